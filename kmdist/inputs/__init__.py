"""Bytes to a formula or a diagram. One module reads each format."""

from collections.abc import Callable, Sequence
from importlib import import_module

from kmdist.diagram import Diagram
from kmdist.formula import Formula
from kmdist.ground.checks import check_choice
from kmdist.ground.wording import quoted
from kmdist.inputs.detect import detect
from kmdist.inputs.record import Input
from kmdist.inputs.text import Reading, Text, load_text

FORMATS = ("dimacs", "sets", "graph", "dddmp", "buddy", "ddjson", "openpsa", "expression")
GRAPH_PROBLEMS = ("dominating-sets", "vertex-covers", "independent-sets")


def read(paths: Sequence[str], reading: Reading) -> Input:
    """The function in the file at `path`, or on standard input for `-`."""
    for option, value, choices in (("format", reading.format, FORMATS), ("graph", reading.graph, GRAPH_PROBLEMS)):
        if value is not None:
            check_choice(option, value, choices)
    text = load_text(paths[0], reading)
    kind = reading.format or detect(text)
    if reading.root is not None and kind not in ("dddmp", "ddjson", "openpsa"):
        raise text.error(None, f"--root does not apply: a file of the format {kind} states one function")
    if reading.graph is not None and kind != "graph":
        raise text.error(None, f"--graph does not apply: the file has the format {kind}")
    reader: Callable[[Text], Formula | Diagram] = import_module(f"{__name__}.{kind}").read
    function = reader(text)
    text.check_variables(None, len(function.names))
    if text.legacy and (name := next((name for name in function.names if not name.isascii()), None)):
        text.note(None, f"not UTF-8, so read as Windows-1252; if names such as {quoted(name)} are wrong, save as UTF-8")
    return Input(function, kind, f"the models of a function of {len(function.names):,} variables")
