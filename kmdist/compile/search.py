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

# What a search may spend, in the budgets of its failed builds and the literals that they read.
BRIEF = 80_000
MODEST = 750_000
MODEST_NODES = 320_000

_GROWTH = 4
_FIRST_BUDGET = 20_000
_NODES_PER_VARIABLE = 4
# Up to these sizes a build takes less time than a child process takes to start.
_SMALL_BUDGET = 80_000
_SMALL_TASK = 30_000
_FEW_VARIABLES = 250
# Turning a BDD upside down takes time that grows with the square of its size.
_MOST_NODES_TO_TURN = 5_000


_Failures = dict[tuple[int, int], float]
"""For a recipe's number and a budget that was too small: the share of the task that the build got through."""


class Search:
    """Its builds come in one fixed sequence, and a later call goes on where an earlier one stopped."""

    def __init__(self, task: Task, keep_order: bool, limits: Limits) -> None:
        self._task, self._keep_order, self._limits = task, keep_order, limits
        self._failures: _Failures = {}
        self._found = task.function if isinstance(task.function, Diagram) and task.is_compiled else None

    def diagram(self, effort: int | None = None) -> Diagram:
        """Raises OverBudgetError if no order fits, or none that the effort allows."""
        task, limits = self._task, self._limits
        most_nodes = limits.max_nodes if effort is None else min(MODEST_NODES, limits.max_nodes)
        for budget in dict.fromkeys([min(_SMALL_BUDGET, most_nodes), most_nodes]):
            if not self._found and (budget == most_nodes or _is_small(task, budget)):
                search = partial(_search, task, self._keep_order, budget, effort, self._failures)
                if effort is None or _spent(task, self._failures) < effort:
                    self._found, self._failures = guarded(search, task, budget, limits)
        if not self._found:
            raise OverBudgetError
        return self._found


def compile_whole(task: Task, keep_order: bool, limits: Limits) -> Diagram:
    return Search(task, keep_order, limits).diagram()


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


def _spent(task: Task, failures: _Failures) -> int:
    return sum(budget + task.size for _, budget in failures)


def _search(
    task: Task, keep_order: bool, most_nodes: int, effort: int | None, failures: _Failures
) -> tuple[Diagram | None, _Failures]:
    """Each round multiplies the budget, and drops the orders that came least far."""
    orders = [partial(input_order, task)] if keep_order else recipes(task)
    active = [*range(len(orders))]
    budget = max(_FIRST_BUDGET, _NODES_PER_VARIABLE * task.n)
    while True:
        budget = most_nodes if len(active) == 1 else min(budget, most_nodes)
        for number in active:
            if (number, budget) in failures:
                continue
            if effort is not None and _spent(task, failures) >= effort:
                return None, failures
            attempt = build(task, orders[number](), budget, f"Compiling the whole function within {budget:,} nodes")
            if attempt.diagram:
                return attempt.diagram, failures
            failures[number, budget] = attempt.reached
        if budget == most_nodes:
            return None, failures
        active = sorted(active, key=lambda number: -failures[number, budget])[: len(active) * 2 // 3]
        budget *= _GROWTH
