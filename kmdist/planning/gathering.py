"""Gathers interchangeable variables for the style `blocks`. A child process loads this, so it imports no kernel."""

from collections.abc import Sequence
from functools import partial

from kmdist.compile.search import guarded
from kmdist.compile.symmetry import gathered
from kmdist.compile.task import Task
from kmdist.diagram import Diagram
from kmdist.ground.limits import Limits


def gather(diagrams: Sequence[Diagram], budget: int, limits: Limits) -> list[Diagram]:
    """Where nothing moves, the result is the diagram itself and no copy, so that what is known of it still serves."""
    moved = guarded(partial(_moved, diagrams, budget), Task(diagrams[0]), budget, limits)
    return [found or diagram for found, diagram in zip(moved, diagrams, strict=True)]


def _moved(diagrams: Sequence[Diagram], budget: int) -> list[Diagram | None]:
    return [None if (found := gathered(diagram, budget)) is diagram else found for diagram in diagrams]
