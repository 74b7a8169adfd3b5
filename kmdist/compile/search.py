"""Finds an order in which a task compiles. Budgets are in nodes, not seconds, so the choice is repeatable."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from kmdist.compile.build import build
from kmdist.compile.isolation import isolated
from kmdist.compile.orders import input_order, recipes
from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.ground.limits import Limits

T = TypeVar("T")

MODEST_NODES = 320_000

_MODEST_LITERALS = 1_000_000
_MODEST_BUILDS = 2
_GROWTH = 4
_FIRST_BUDGET = 20_000
_NODES_PER_VARIABLE = 4
# Up to these sizes a build takes less time than a child process takes to start.
_SMALL_BUDGET = 80_000
_SMALL_TASK = 30_000
_FEW_VARIABLES = 250
# Turning a BDD upside down takes time that grows with the square of its size.
_MOST_NODES_TO_TURN = 5_000


def compile_whole(task: Task, keep_order: bool, limits: Limits, modest: bool = False) -> Diagram:
    """Raises OverBudgetError if no order fits. A modest search is the beginning of the full one."""
    if task.is_compiled:
        assert isinstance(task.function, Diagram)
        return task.function
    most_nodes = min(MODEST_NODES, limits.max_nodes) if modest else limits.max_nodes
    most_builds = max(_MODEST_LITERALS // (task.size + 1), _MODEST_BUILDS) if modest else None
    for budget in dict.fromkeys([min(_SMALL_BUDGET, most_nodes), most_nodes]):
        if budget == most_nodes or _is_small(task, budget):
            found = guarded(partial(_search, task, keep_order, budget, most_builds), task, budget, limits)
            if found:
                return found
    raise OverBudgetError


def other_orders(task: Task, first: Diagram, count: int, budget: int) -> list[Diagram]:
    """The task's diagrams in up to `count` more orders."""
    found = {first.digest: first}
    tried = [first.order.tolist()]
    for order in _alternatives(task, first):
        if order not in tried:
            tried.append(order)
            if diagram := build(task, order, budget, "Trying another order").diagram:
                found.setdefault(diagram.digest, diagram)
        if len(tried) > count:
            break
    return list(found.values())[1:]


def _alternatives(task: Task, first: Diagram) -> Iterator[list[int]]:
    """An order upside down keeps what belongs together close, yet can give a tenth of the rows."""
    if isinstance(task.function, Diagram) and task.size > _MOST_NODES_TO_TURN:
        return
    if task.shown is None:
        yield first.order[::-1].tolist()
    for recipe in reversed(recipes(task)):
        yield from (recipe(), recipe()[::-1])


def guarded(work: Callable[[], T], task: Task, budget: int, limits: Limits) -> T:
    return work() if _is_small(task, budget) else isolated(work, limits)


def _is_small(task: Task, budget: int) -> bool:
    return budget <= _SMALL_BUDGET and task.size <= _SMALL_TASK and task.n <= _FEW_VARIABLES


def _search(task: Task, keep_order: bool, most_nodes: int, most_builds: int | None) -> Diagram | None:
    """Each round multiplies the budget, and drops the orders that came least far."""
    active = [partial(input_order, task)] if keep_order else recipes(task)
    budget = max(_FIRST_BUDGET, _NODES_PER_VARIABLE * task.n)
    builds = 0
    while True:
        budget = most_nodes if len(active) == 1 else min(budget, most_nodes)
        reached = []
        for recipe in active:
            if builds == most_builds:
                return None
            builds += 1
            attempt = build(task, recipe(), budget, f"Compiling the whole function within {budget:,} nodes")
            if attempt.diagram:
                return attempt.diagram
            reached.append(attempt.reached)
        if budget == most_nodes:
            return None
        ranking = sorted(range(len(active)), key=lambda index: -reached[index])
        active = [active[index] for index in ranking[: len(active) * 2 // 3]]
        budget *= _GROWTH
