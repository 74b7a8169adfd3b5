"""The commands and their options. An option that is not given is left out, so the API's default holds."""

import argparse
from collections.abc import Sequence
from typing import Any

from kmdist.cli import values
from kmdist.ground.limits import Limits, flag_of
from kmdist.ground.wording import byte_size, printable, without_credentials
from kmdist.inputs import FORMATS, GRAPH_PROBLEMS
from kmdist.planning.function import ORDERS
from kmdist.rows.styles import STYLES
from kmdist.version import __version__

Options = dict[str, Any]

_NUMBER: Options = {"type": values.whole_number, "metavar": "N"}
_SIZE: Options = {"type": values.byte_count, "metavar": "SIZE"}
_LIMITS: dict[str, tuple[Options, str]] = {
    "max_input_bytes": (_SIZE, "of the input, unpacked"),
    "max_variables": (_NUMBER, "of the input"),
    "max_nesting": (_NUMBER, "of brackets or XML elements"),
    "max_nodes": (_NUMBER, "of the BDD"),
    "max_compile_seconds": ({"type": float, "metavar": "SECONDS"}, "for each step of compiling"),
    "max_table_bytes": (_SIZE, "of the counting tables"),
    "max_rows": (_NUMBER, "of a run"),
}


def parse(argv: Sequence[str] | None) -> tuple[str, Options]:
    """The command's name, and its options under the names that the API gives them."""
    parser, commands = _parser()
    parsed, unknown = parser.parse_known_args(argv)
    options, run = vars(parsed), commands["run"]
    command = options.pop("command")
    if unknown:
        commands[command].error(f"unrecognized arguments: {printable(without_credentials(' '.join(unknown)))}")
    if len(options.get("source", ())) == 1:
        options["source"] = options["source"][0]
    if "assume" in options:
        options["assume"] = values.assumptions(options["assume"])
    if "job" in options:
        from kmdist.cli.jobfile import read_job

        job = read_job(options.pop("job"), run)
        options = job | options | {"assume": job.get("assume", {}) | options.get("assume", {})}
    if command == "run" and not {"source", "out"} <= options.keys():
        run.error("INPUT and -o OUT are required, here or in a --job file")
    if limits := {name: options.pop(name) for name in _LIMITS if name in options}:
        options["limits"] = Limits(**limits)
    return command, options


def _parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    # Abbreviations would make every new flag a break for someone's script.
    settings: Options = {"allow_abbrev": False, "argument_default": argparse.SUPPRESS}
    description = "Lists every model of a Boolean function that has exactly k ones, as wildcard rows in Parquet."
    parser = argparse.ArgumentParser("kmdist", description=description, **settings)
    parser.add_argument("--version", action="version", version=f"kmdist {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *features: Any) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary, usage=_usage(name, features), **settings)
        for feature in features:
            feature(added)
        return added

    run = command("run", "write the models as a dataset of rows", _input, _k, _out, _job, _placement, _json, _reading)
    run.add_argument("--overwrite", action=argparse.BooleanOptionalAction, help="replace another job's dataset")
    run.add_argument("--memory-budget", **_SIZE, help="for the row sets that layer tasks build (default: 64M)")
    run.add_argument("--job", metavar="FILE", help="take options from a TOML file; flags override it")

    command("count", "count the models by weight, exactly", _input, _k, _plot, _all, _json, _reading)
    command("plan", "tell what run would do, writing nothing", _input, _k, _job, _json, _reading)
    explain = command("explain", "show each node's THS sets, the layers and the bound", _input, _k, _json, _reading)
    explain.add_argument("--dot", action="store_true", help="print the labelled BDD for Graphviz")

    show = command("show", "summarise a dataset and print its first rows", _dataset, _unfinished, _json)
    show.add_argument("-n", "--rows", **_NUMBER, help="how many rows (default: a screenful)")
    show.add_argument("--as", dest="form", choices=("notation", "words"), help="print each row in full, in this form")
    verify = command("verify", "prove that the rows are exactly the models, each once", _dataset, _placement, _json)
    _limits(verify, ["max_table_bytes"])
    expand = command("expand", "print a dataset's models one by one", _dataset, _unfinished, _models)
    expand.add_argument("--limit", **_NUMBER, help="only the first N models")

    sample = command("sample", "draw models uniformly", _input, _k, _models, _reading)
    sample.add_argument("-n", **_NUMBER, help="how many models (default: 1)")
    sample.add_argument("--seed", type=int, help="the same seed draws the same models")
    sample.add_argument("--distinct", action="store_true", help="draw no model twice")
    command("marginals", "count the models in which each variable is true", _input, _k, _plot, _all, _json, _reading)
    save = command("compile", "save the BDD, for use as INPUT", _input, _json, _reading)
    save.add_argument("-o", "--out", required=True, metavar="FILE", help="dd's JSON, or DDDMP if it ends in .dddmp")
    return parser, commands.choices


def _usage(name: str, features: Sequence[Any]) -> str:
    words = {_input: "INPUT", _dataset: "OUT", _k: "-k K" if name == "explain" else "[-k K]"}
    output = {"run": ["-o OUT"], "compile": ["-o FILE"]}.get(name, [])
    return " ".join(
        ["kmdist", name, *(words[feature] for feature in features if feature in words), *output, "[options]"]
    )


def _input(parser: argparse.ArgumentParser) -> None:
    # A job file can name the input of `run`.
    optional: Options = {"nargs": "*" if parser.prog.endswith(" run") else "+"}
    parser.add_argument("source", metavar="INPUT", **optional, help="a file, - for standard input, or a dataset")


def _dataset(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="OUT", help="a dataset's folder or URI")


def _out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--out", help="the dataset's folder or URI; the same command again resumes")


def _k(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k",
        type=values.weights,
        help="the number of ones: a number, min, max or a range A..B (default: a dataset's own, else any)",
    )


def _reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    repeatable: Options = {"action": "append", "type": values.assumption, "metavar": "NAME=0|1"}
    group.add_argument("--assume", **repeatable, help="keep only the models with this value; repeatable")
    group.add_argument("--order", choices=ORDERS, help="of the BDD's variables (default: auto)")
    group.add_argument("--project", action=argparse.BooleanOptionalAction, help="use the file's declared projection")
    group.add_argument("--header", action=argparse.BooleanOptionalAction, help="whether the first line is a header")
    group.add_argument("--root", metavar="NAME", help="the root or top gate, in a file with several")
    group.add_argument(
        "--format", choices=FORMATS, metavar="FORMAT", help="if the content does not tell: " + ", ".join(FORMATS)
    )
    group.add_argument(
        "--graph", choices=GRAPH_PROBLEMS, metavar="PROBLEM", help="for a graph: " + ", ".join(GRAPH_PROBLEMS)
    )
    _limits(parser, [name for name in _LIMITS if name != "max_rows" or parser.prog.endswith(" run")])


def _limits(parser: argparse.ArgumentParser, names: Sequence[str]) -> None:
    group = parser.add_argument_group("limits")
    for name in names:
        kind, meaning = _LIMITS[name]
        default = byte_size(getattr(Limits, name)) if kind is _SIZE else f"{getattr(Limits, name):,}"
        group.add_argument(flag_of(name), **kind, help=f"{meaning} (default: {default})")


def _job(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--style", choices=("auto", *STYLES), help="of the rows (default: auto, the fewest)")
    parser.add_argument("--limit", **_NUMBER, help="only the first N rows")
    parser.add_argument("--shard-rows", **_NUMBER, help="rows in a part")


def _placement(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--executor", choices=("auto", "inline", "ray"), help="where tasks run (default: auto, Ray when it pays)"
    )
    parser.add_argument("--address", help="of an existing Ray cluster; RAY_ADDRESS works too")
    parser.add_argument("--workers", **_NUMBER, help="tasks at once")


def _models(parser: argparse.ArgumentParser) -> None:
    forms = ("names", "bits", "dimacs", "csv", "parquet")
    parser.add_argument(
        "--as", dest="form", choices=forms, help="the form of a model (default: names; csv or parquet if FILE ends so)"
    )
    parser.add_argument("-o", "--out", metavar="FILE", help="write to a file")


def _unfinished(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--unfinished", action="store_true", help="read what there is of an unfinished dataset")


def _plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="also draw a picture, as .png or .svg")


def _all(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="print every line and digit, however many")


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
