"""The variable orders worth trying for a task. No single recipe wins on all real inputs."""

from collections.abc import Callable
from functools import cache, partial

from kmdist.compile.bisection import Ties, bisection_order
from kmdist.compile.task import Task
from kmdist.diagram import Diagram
from kmdist.formula import Formula

Recipe = Callable[[], list[int]]

_SEEDS = range(1, 7)


def input_order(task: Task) -> list[int]:
    order: list[int] = task.function.order.tolist() if isinstance(task.function, Diagram) else list(range(task.n))
    return order


def recipes(task: Task) -> list[Recipe]:
    """The most promising first. Each computes its order when first called."""
    function = task.function
    if isinstance(function, Diagram):
        return [partial(input_order, task)]
    ties = cache(partial(_ties, function))

    def bisection(seed: int) -> list[int]:
        return bisection_order(ties(), seed)

    found: list[Recipe] = [partial(input_order, task), *(partial(bisection, seed) for seed in _SEEDS)]
    if function.gates and not function.clauses:
        found[:0] = [partial(_depth_first, function, direction) for direction in (0, 1, -1)]
    if function.order is not None:
        found.insert(0, partial(list, function.order))
    return [cache(recipe) for recipe in found]


def _ties(formula: Formula) -> Ties:
    n = len(formula.names)
    clauses = [[abs(literal) - 1 for literal in clause] for clause in formula.clauses]
    wires = [[vertex, abs(literal) - 1] for vertex, gate in enumerate(formula.gates, n) for literal in gate.inputs]
    return Ties(n, n + len(formula.gates), clauses + wires)


def _depth_first(circuit: Formula, direction: int) -> list[int]:
    """Visits a gate's inputs as listed (0), the shallowest first (1) or the deepest first (-1)."""
    n = len(circuit.names)
    depth = [0] * (n + 1)
    for listed in circuit.gates:
        depth.append(1 + max((depth[abs(literal)] for literal in listed.inputs), default=0))
    visited: dict[int, None] = {}
    pending = [*range(n, 0, -1), *map(abs, reversed(circuit.required))]
    while pending:
        if (number := pending.pop()) not in visited:
            visited[number] = None
            if gate := circuit.gate(number):
                pending += sorted(map(abs, gate.inputs), key=lambda wire: direction * depth[wire])[::-1]
    return [number - 1 for number in visited if number <= n]
