"""Compiles a task within a bound. No order or schedule wins everywhere, so they race under growing budgets."""

from collections.abc import Callable, Sequence
from functools import cache, partial

from more_itertools import interleave

from kmdist.compile.build import build
from kmdist.compile.light import SCHEDULES, LightBuild
from kmdist.compile.orders import Recipe, input_order, recipes
from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.diagram.apply import Workspace
from kmdist.diagram.bounded import Bound, Pruner
from kmdist.formula import Formula
from kmdist.ground import progress

_FIRST_BUDGET = 20_000
_GROWTH = 4
_ORDERS = 4
# A build that stays small but crawls has to wait for the next round too.
_WORK_PER_NODE = 60

_Runner = Callable[[], LightBuild]


def compile_within(task: Task, bound: Bound, keep_order: bool, most_nodes: int, description: str) -> Diagram:
    """A diagram that is right on the assignments within the bound, which has a cost for each of the task's variables.

    Raises OverBudgetError if no build stays within `most_nodes`.
    """
    diagram = _race(task, bound, keep_order, most_nodes, description)
    if task.shown is None:
        return diagram
    # Hidden variables cost nothing, so quantifying them away keeps the diagram right within the bound.
    if projected := build(Task(diagram, shown=task.shown), diagram.order.tolist(), most_nodes, "Projecting").diagram:
        return projected
    raise OverBudgetError


def _race(task: Task, bound: Bound, keep_order: bool, most_nodes: int, description: str) -> Diagram:
    """Each round multiplies the budget, and drops from each schedule the order that came least far."""
    assert isinstance(task.function, Formula)
    workspace, left = Workspace(task.n), bound.given(task.units)

    def start(recipe: Recipe, schedule: int) -> LightBuild:
        order = recipe() if keep_order else _fixed_first(recipe(), task.units)
        return LightBuild(task, Pruner(order, left, workspace), SCHEDULES[schedule])

    orders = [partial(input_order, task)] if keep_order else recipes(task)[:_ORDERS]
    schedules = len(SCHEDULES) if len(task.function.clauses) + len(LightBuild.conjoined_wires(task.function)) > 4 else 1
    lanes: list[list[_Runner]] = [
        [cache(partial(start, recipe, schedule)) for recipe in orders] for schedule in range(schedules)
    ]
    budget = min(_FIRST_BUDGET, most_nodes)
    while True:
        for runner in interleave(*lanes):
            with progress.stage(f"{description} within {budget:,} nodes") as stage:
                if diagram := runner().go_on(budget, None if budget == most_nodes else _WORK_PER_NODE * budget, stage):
                    return diagram
        if budget == most_nodes:
            raise OverBudgetError
        lanes = [sorted(lane, key=lambda runner: -runner().reached)[: max(len(lane) - 1, 1)] for lane in lanes]
        budget = min(_GROWTH * budget, most_nodes)


def _fixed_first(order: Sequence[int], units: Sequence[int]) -> list[int]:
    """At the top a fixed variable takes one node, and elsewhere one for each node that passes it."""
    fixed = {abs(unit) - 1 for unit in units}
    return sorted(order, key=lambda column: column not in fixed)
