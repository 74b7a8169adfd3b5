"""A task's diagrams under bounds that differ only in their height."""

from collections.abc import Sequence
from contextlib import suppress

from kmdist.compile.race import Races
from kmdist.compile.sat import Optimum, clauses_of, some_cost
from kmdist.compile.search import compile_whole
from kmdist.compile.task import Task
from kmdist.diagram import FALSE, Diagram, OverBudgetError, from_sons
from kmdist.diagram.bounded import Bound, pruned
from kmdist.diagram.costs import cost_span
from kmdist.ground.limits import Limits


class Ladder:
    def __init__(self, task: Task, costs: Sequence[int], keep_order: bool) -> None:
        """`costs` are of the task's result, by column."""
        self._task, self._costs, self._races = task, _of_variables(task, costs), Races(keep_order)
        self._optimum: Optimum | None = None
        self.least = sum(min(cost, 0) for cost in costs)
        """No model costs less. If `is_exact`, one costs this."""
        self.is_exact = self.has_no_model = False
        if isinstance(task.function, Diagram):
            if task.is_compiled and (span := cost_span(task.function, costs)):
                self.least, self.is_exact = span.start, True
            return
        with suppress(OverBudgetError):
            self._optimum = optimum = Optimum(clauses_of(task), self._costs)
            self.least, self.is_exact, self.has_no_model = optimum.least, optimum.is_exact, optimum.has_no_model

    def diagram(self, most: int, budget: int, description: str) -> Diagram:
        """Right on the assignments that cost at most `most`. Raises OverBudgetError past `budget` nodes."""
        task, bound = self._task, Bound(self._costs, most)
        if most < self.least:
            return from_sons(task.names, range(len(task.names)), [], FALSE)
        if isinstance(task.function, Diagram):
            light = Task(pruned(task.function, bound), task.units, task.shown, task.rules)
            return compile_whole(light, True, Limits(max_nodes=budget))
        if self._optimum:
            task = task.fixing(self._optimum.backbone(most))
        return self._races.diagram(task, bound, budget, description)


def nearer_end(task: Task, bounds: Sequence[tuple[Sequence[int], int]]) -> int:
    """The position of the bound, as costs and their most, that seems to leave the least slack."""

    def slack(costs: Sequence[int], most: int) -> int:
        spread, least = _of_variables(task, costs), None
        if isinstance(task.function, Diagram):
            least = cost_span(task.function, spread).start
        else:
            with suppress(OverBudgetError):
                least = some_cost(clauses_of(task), spread)
        return most - (sum(min(cost, 0) for cost in costs) if least is None else least)

    return min(range(len(bounds)), key=lambda position: slack(*bounds[position]))


def _of_variables(task: Task, costs: Sequence[int]) -> list[int]:
    """A hidden variable costs nothing."""
    of_shown = dict(zip(range(task.n) if task.shown is None else task.shown, costs, strict=True))
    return [of_shown.get(variable, 0) for variable in range(task.n)]
