"""The table of formats, and how a file's is told.

Each format is the module of its name. It has `read(text)`, and any of these:

    declares(text)    whether a header or keyword says so; this decides first
    EXTENSIONS        these decide next
    resembles(text)   whether the shape says so; it raises if the shape has two readings
    OPTIONS           which of root, graph and header apply
    JOINS_FILES       whether `read` takes several texts

Formats that are known and not read are in `foreign.py`. What is left may be a set system, if it passes `set_checks.py`.
"""

from importlib import import_module
from types import ModuleType

from kmdist.ground.wording import quoted
from kmdist.inputs.text import Text

FORMATS = (
    "openpsa",
    "featureide",
    "ddjson",
    "dddmp",
    "uvl",
    "graph",
    "dimacs",
    "opb",
    "buddy",
    "matrix",
    "orlib",
    "expression",
    "sets",
)
"""In the order in which they are asked."""


def reader_of(kind: str) -> ModuleType:
    return import_module(f"kmdist.inputs.{kind}")


def detect(text: Text) -> str:
    if kind := _first_that("declares", text):
        return kind
    from kmdist.inputs.foreign import refuse_by_content, refuse_by_extension

    refuse_by_content(text)
    line, word = text.problem
    if word:
        cause = f"the header {quoted('p ' + word)} is of no format that kmdist reads (p cnf, p hs, p ds, p edge)"
        raise text.error(line, cause)
    for kind in FORMATS:
        if text.extension in getattr(reader_of(kind), "EXTENSIONS", ()):
            return kind
    refuse_by_extension(text)
    return _first_that("resembles", text) or "sets"


def _first_that(test: str, text: Text) -> str | None:
    return next((kind for kind in FORMATS if getattr(reader_of(kind), test, lambda _: False)(text)), None)
