"""Compiles a task within a bound. No order or schedule wins everywhere, so they race under growing budgets."""

from collections.abc import Sequence
from functools import cache, partial

from more_itertools import interleave

from kmdist.compile.build import build
from kmdist.compile.light import SCHEDULES, LightBuild
from kmdist.compile.orders import input_order, recipes
from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.diagram.apply import Workspace
from kmdist.diagram.bounded import Bound, Pruner
from kmdist.formula import Formula
from kmdist.ground import progress

_FIRST_BUDGET = 20_000
_GROWTH = 4
_ORDERS = 4
_FEW_CONJUNCTS = 4
# A build that stays small but crawls has to wait for the next round too.
_WORK_PER_NODE = 60

_Entrant = tuple[int, int]
"""The numbers of a schedule and of an order."""


class Races:
    """Of one function under ever higher bounds. The last winner runs first, as it mostly wins again."""

    def __init__(self, keep_order: bool) -> None:
        self._keep_order = keep_order
        self._winner: tuple[_Entrant, int] | None = None
        """With the budget that it won in."""

    def diagram(self, task: Task, bound: Bound, most_nodes: int, description: str) -> Diagram:
        """Right on the assignments within the bound, which has a cost for each of the task's variables.

        Raises OverBudgetError if no build stays within `most_nodes`.
        """
        diagram = self._race(task, bound, most_nodes, description)
        if task.shown is None:
            return diagram
        # Hidden variables cost nothing, so quantifying them away keeps the diagram right within the bound.
        projecting = Task(diagram, shown=task.shown)
        if projected := build(projecting, diagram.order.tolist(), most_nodes, "Projecting").diagram:
            return projected
        raise OverBudgetError

    def _race(self, task: Task, bound: Bound, most_nodes: int, description: str) -> Diagram:
        """Each round multiplies the budget, and drops from each schedule the order that came least far."""
        assert isinstance(task.function, Formula)
        workspace, left = Workspace(task.n), bound.given(task.units)
        orders = [partial(input_order, task)] if self._keep_order else recipes(task)[:_ORDERS]

        @cache
        def runner(entrant: _Entrant) -> LightBuild:
            order = orders[entrant[1] % len(orders)]()
            pruner = Pruner(order if self._keep_order else _fixed_first(order, task.units), left, workspace)
            return LightBuild(task, pruner, SCHEDULES[entrant[0]])

        def go_on(entrant: _Entrant, budget: int) -> Diagram | None:
            with progress.stage(f"{description} within {budget:,} nodes") as stage:
                most_work = None if budget == most_nodes else _WORK_PER_NODE * budget
                if diagram := runner(entrant).go_on(budget, most_work, stage):
                    self._winner = entrant, budget
                return diagram

        if self._winner:
            favourite, enough = self._winner
            for budget in (enough, _GROWTH * enough):
                if diagram := go_on(favourite, min(budget, most_nodes)):
                    return diagram
        conjuncts = len(task.function.clauses) + len(LightBuild.conjoined_wires(task.function))
        schedules = len(SCHEDULES) if conjuncts > _FEW_CONJUNCTS else 1
        lanes = [[(schedule, order) for order in range(len(orders))] for schedule in range(schedules)]
        budget = min(_FIRST_BUDGET, most_nodes)
        while True:
            for entrant in interleave(*lanes):
                if diagram := go_on(entrant, budget):
                    return diagram
            if budget == most_nodes:
                raise OverBudgetError
            lanes = [sorted(lane, key=lambda one: -runner(one).reached)[: max(len(lane) - 1, 1)] for lane in lanes]
            budget = min(_GROWTH * budget, most_nodes)


def _fixed_first(order: Sequence[int], units: Sequence[int]) -> list[int]:
    """At the top a fixed variable takes one node, and elsewhere one for each node that passes it."""
    fixed = {abs(unit) - 1 for unit in units}
    return sorted(order, key=lambda column: column not in fixed)
