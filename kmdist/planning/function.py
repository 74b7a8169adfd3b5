"""From whatever a caller has to a compiled function."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict, Unpack

from kmdist import inputs
from kmdist.analysis.weights import K, resolve
from kmdist.compile.manager import from_dd, is_bdd
from kmdist.compile.search import compile_task
from kmdist.compile.task import Task, make_task
from kmdist.diagram import Diagram
from kmdist.errors import InputError, LimitError
from kmdist.formula import Formula
from kmdist.ground import progress
from kmdist.ground.checks import check_choice
from kmdist.ground.limits import Limits
from kmdist.ground.names import column_names, positions
from kmdist.ground.wording import counted, note, printable, quoted, without_credentials
from kmdist.inputs.text import Reading

ORDERS = ("auto", "input")

Source = Any
"""A path, the path or URI of a dataset, a `Dataset`, a dd function, or a `Function`."""


class LoadOptions(TypedDict, total=False):
    order: str
    assume: Mapping[str, int]
    project: bool
    root: str | int | None
    format: str | None
    graph: str | None
    header: bool | None
    limits: Limits


@dataclass(frozen=True)
class Compiled:
    task: Task
    diagram: Diagram
    keep_order: bool
    limits: Limits
    default_weights: range | None = None
    """A dataset's own."""

    def weights(self, k: K) -> range | None:
        return self.default_weights if k is None else resolve(self.diagram, k)


class Function:
    """A compiled Boolean function, as `load` returns it. Pass it in place of a path to compile only once."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled

    @property
    def columns(self) -> tuple[str, ...]:
        return self._compiled.diagram.columns

    @property
    def nodes(self) -> int:
        """The branching nodes of the BDD, which has no complement edges."""
        return len(self._compiled.diagram.branching)

    def __repr__(self) -> str:
        return f"<Function of {counted(len(self.columns), 'variable')}, {counted(self.nodes, 'node')}>"


def compiled(source: Source, **options: Unpack[LoadOptions]) -> Compiled:
    if unknown := options.keys() - LoadOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    check_choice("order", options.get("order", "auto"), ORDERS)
    earlier = source._compiled if isinstance(source, Function) else None
    if earlier and not options:
        return earlier
    limits = options.get("limits", earlier.limits if earlier else Limits())
    keep_order = options["order"] == "input" if "order" in options else bool(earlier and earlier.keep_order)
    root = options.get("root")
    reading = Reading(
        options.get("format"), None if root is None else str(root), options.get("graph"), options.get("header"), limits
    )
    function, default_weights = _read(source, reading)
    place = printable(without_credentials(os.fspath(source))) if isinstance(source, str | os.PathLike) else "the input"
    shown = _projection(function, options.get("project", False), place)
    task = make_task(function, _literals(function, shown, options.get("assume", {})), shown)
    try:
        return Compiled(task, compile_task(task, keep_order, limits), keep_order, limits, default_weights)
    except LimitError as fault:
        raise LimitError(f"{place}: {fault}") from None


def _read(source: Source, reading: Reading) -> tuple[Formula | Diagram, range | None]:
    if isinstance(source, inputs.record.Input):
        return source.function, None
    if isinstance(source, list):
        return inputs.read(source, reading).function, None
    if isinstance(source, str | os.PathLike) and not _is_dataset(os.fspath(source)):
        with progress.stage("Reading"):
            return inputs.read([os.fspath(source)], reading).function, None
    if replace(reading, limits=Limits()) != Reading():
        raise InputError("--format, --root and --graph apply to files only")
    if isinstance(source, Function):
        return source._compiled.diagram, source._compiled.default_weights
    if is_bdd(source):
        return from_dd(source), None
    from kmdist.dataset.reader import function_of

    return function_of(source)


def _is_dataset(place: str) -> bool:
    return "://" in place or os.path.isfile(os.path.join(place, "manifest.json"))


def _projection(function: Formula | Diagram, project: bool, place: str) -> tuple[int, ...] | None:
    declared = function.projection if isinstance(function, Formula) else None
    if project and declared is None:
        raise InputError(f"{place}: --project needs a DIMACS file with a line 'c p show ...' or 'c ind ...'")
    if declared is not None and not project:
        note(f"{place}: the declared projection was not used; --project uses it")
    return declared if project else None


def _literals(function: Formula | Diagram, shown: tuple[int, ...] | None, assume: Mapping[str, int]) -> list[int]:
    if not assume:
        return []
    # Variables that a projection hides can be assumed too, but the result's own column names come first.
    variable_of = {name: variable for variable, name in enumerate(column_names(function.names))}
    variable_of |= zip(column_names(function.names[variable] for variable in shown or ()), shown or (), strict=True)
    variables = list(variable_of.values())
    literals = []
    for (name, value), position in zip(assume.items(), positions(map(str, assume), list(variable_of)), strict=True):
        if value not in (0, 1):
            raise InputError(f"{quoted(str(name))} can be assumed to be 0 or 1, not {printable(repr(value))}")
        literals.append((variables[position] + 1) * (1 if value else -1))
    return literals
