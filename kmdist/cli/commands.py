"""One function for each command: it calls the API, and prints the result as text or as JSON."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import asdict
from itertools import islice
from typing import Any

import kmdist
from kmdist.api.plots import picture_format
from kmdist.cli import reports
from kmdist.cli.arguments import Options
from kmdist.cli.terminal import silence_output
from kmdist.errors import InputError
from kmdist.ground import progress
from kmdist.ground.wording import counted, decimal, printable, without_credentials

_SHOWN_ROWS = 20


def _print(as_json: bool, document: Callable[[], Any], lines: Iterable[str]) -> None:
    progress.erase_meter()
    try:
        for line in [json.dumps(document(), indent=2)] if as_json else lines:
            print(line)
        sys.stdout.flush()
    except BrokenPipeError:
        # `| head` must cost neither the plot nor the exit status.
        silence_output()


def _plot_path(options: Options) -> str | None:
    path: str | None = options.pop("plot", None)
    if path is not None:
        picture_format(path)
    return path


def run(options: Options) -> None:
    as_json = options.pop("json", False)
    result = kmdist.run(**options)
    summary = reports.run(result, printable(without_credentials(options["out"])))
    if as_json:
        progress.erase_meter()
        print(*summary, sep="\n", file=sys.stderr)
    _print(as_json, lambda: kmdist.open_dataset(options["out"]).manifest, summary)


def count(options: Options) -> None:
    as_json, in_full, plot = options.pop("json", False), options.pop("all", False), _plot_path(options)
    result = kmdist.count(**options)

    def document() -> Any:
        by_weight = {str(k): decimal(models) for k, models in result.by_weight.items()}
        return {"variables": result.variables, "models": decimal(result.models), "by_weight": by_weight}

    _print(as_json, document, reports.counts(result, in_full))
    if plot:
        result.plot(plot)


def marginals(options: Options) -> None:
    as_json, in_full, plot = options.pop("json", False), options.pop("all", False), _plot_path(options)
    result = kmdist.marginals(**options)

    def document() -> Any:
        counts = {name: decimal(models) for name, models in result.marginals.items()}
        return {"models": decimal(result.models), "marginals": counts}

    _print(as_json, document, reports.marginals(result, in_full))
    if plot:
        result.plot(plot)


def plan(options: Options) -> None:
    as_json = options.pop("json", False)
    result = kmdist.plan(**options)

    def document() -> Any:
        weights = result.weights
        return {
            **{key: decimal(getattr(result, key)) for key in ("rows", "models", "shards", "estimated_bytes")},
            **{key: getattr(result, key) for key in ("style", "variables", "nodes")},
            "k": None if weights is None else [*weights[:1], *weights[-1:]],
            "rows_by_style": {
                key: None if rows is None else decimal(rows) for key, rows in result.rows_by_style.items()
            },
        }

    _print(as_json, document, reports.plan(result))


def explain(options: Options) -> None:
    as_json, as_dot = options.pop("json", False), options.pop("dot", False)
    if as_json and as_dot:
        raise InputError("give --json or --dot, not both")
    result = kmdist.explain(**options)

    def document() -> Any:
        return asdict(result) | {"bound": decimal(result.bound), "printed_bound": decimal(result.printed_bound)}

    _print(as_json, document, [result.dot()] if as_dot else reports.explanation(result))


def show(options: Options) -> None:
    from kmdist.cli.overview import overview

    dataset = kmdist.open_dataset(options["path"], unfinished=options.get("unfinished", False))
    rows = list(islice(dataset.rows(), min(options.get("rows", _SHOWN_ROWS), sys.maxsize)))

    def document() -> Any:
        first = [
            {"notation": repr(row), "ones": row.ones, "groups": [*map(asdict, row.groups)], "models": decimal(row.size)}
            for row in rows
        ]
        return dataset.manifest | {"first_rows": first}

    _print(options.get("json", False), document, overview(dataset, rows, options.get("form"), "rows" in options))


def verify(options: Options) -> int:
    as_json = options.pop("json", False)
    verdict = kmdist.verify(**options)
    document = asdict(verdict) | {"ok": verdict.ok, "rows": decimal(verdict.rows), "models": decimal(verdict.models)}
    _print(as_json, lambda: document, reports.verdict(verdict))
    return 0 if verdict.ok else 1


def expand(options: Options) -> None:
    dataset = kmdist.open_dataset(options["path"], unfinished=options.get("unfinished", False))
    _write(dataset.expand(options.get("limit")), options.get("out"), options.get("form"))


def sample(options: Options) -> None:
    out, form = options.pop("out", None), options.pop("form", None)
    _write(kmdist.sample(**options), out, form)


def _write(models: "kmdist.Models", out: str | None, form: str | None) -> None:
    if out not in (None, "-"):
        models.write(str(out), form)
    elif form == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not for a terminal; give -o FILE")
    else:
        # A meter would land among the models, also where a pipe carries them on to the same terminal.
        with nullcontext() if os.path.isfile("/dev/stdout") else progress.hidden():
            models.write(sys.stdout.buffer, form)


def compile(options: Options) -> None:
    as_json, out = options.pop("json", False), options.pop("out")
    function = kmdist.load(**options)
    kmdist.save(function, out)
    size = f"{counted(len(function.columns), 'variable')}, {counted(function.nodes, 'node')}"
    document = {"file": out, "variables": len(function.columns), "nodes": function.nodes}
    _print(as_json, lambda: document, [f"Saved {printable(out)}: {size}"])
