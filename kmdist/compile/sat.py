"""What a SAT solver can tell about a task before it is compiled. Budgets are in conflicts, so they are repeatable."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF
from pysat.solvers import Solver

from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.formula import Clause, Formula
from kmdist.formula.cnf import Encoding
from kmdist.formula.gates import has_quantifier
from kmdist.ground import progress

_SOLVER = "glucose3"
_CONFLICTS = 50_000
# Easy calls have no conflict, but each costs time that grows with the formula.
_PROPAGATIONS = 300_000_000
_CONFLICTS_OF_A_PLAIN_CORE = 1
_NODES_OF_A_SUM = 200_000


class Thrifty:
    """A solver whose calls share one budget, and raise OverBudgetError when it is spent."""

    def __init__(self, solver: Any) -> None:
        self._solver, self._one_call = solver, _CONFLICTS
        self._conflicts_before = 0
        self.renew()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def renew(self) -> None:
        spent = self._solver.accum_stats()
        self._ends = spent["conflicts"] + _CONFLICTS, spent["propagations"] + _PROPAGATIONS

    def conf_budget(self, budget: int = -1) -> None:
        """RC2 caps the calls that only shorten a core."""
        self._one_call = budget if budget > 0 else _CONFLICTS

    @property
    def last_conflicts(self) -> int:
        return int(self._solver.accum_stats()["conflicts"]) - self._conflicts_before

    def solve_limited(self, assumptions: Sequence[int] = (), expect_interrupt: bool = False) -> bool | None:
        spent = self._solver.accum_stats()
        self._conflicts_before, left = spent["conflicts"], self._ends[0] - spent["conflicts"]
        if left <= 0 or spent["propagations"] > self._ends[1]:
            raise OverBudgetError
        self._solver.conf_budget(min(left, self._one_call))
        answer: bool | None = self._solver.solve_limited(assumptions=assumptions)
        if answer is None and self._one_call >= left:
            raise OverBudgetError
        return answer

    solve = solve_limited


def solver_of(clauses: Sequence[Clause]) -> Thrifty:
    return Thrifty(Solver(name=_SOLVER, bootstrap_with=clauses))


def clauses_of(task: Task) -> list[Clause]:
    encoding = Encoding(task.n, _NODES_OF_A_SUM)
    conditions = _conditions(encoding, task)
    return [*encoding.clauses, *conditions]


def _conditions(encoding: Encoding, task: Task) -> list[Clause]:
    parts: list[Formula | Diagram] = [task.function, *([task.rules] if task.rules else [])]
    return [*(clause for part in parts for clause in encoding.conditions(part)), *((unit,) for unit in task.units)]


def conflicting(task: Task, rules: Sequence[Formula]) -> list[int] | None:
    """The positions of some rules that leave the task no model, though any fewer of them do. None if none are found."""
    if any(map(has_quantifier, (task.function, task.rules, *rules))):
        return None
    columns = tuple(range(task.n)) if task.shown is None else task.shown
    rules = [Formula(task.function.names).conjoined(rule, columns) for rule in rules]
    with suppress(OverBudgetError):
        encoding = Encoding(task.n, _NODES_OF_A_SUM)
        clauses, switches = _conditions(encoding, task), [next(encoding.variables) for _ in rules]
        for switch, rule in zip(switches, rules, strict=True):
            clauses += [(-switch, *clause) for clause in encoding.conditions(rule)]
        solver = solver_of([*encoding.clauses, *clauses])
        if solver.solve(switches):
            return None
        needed = sorted(solver.get_core() or ())
        for switch in needed.copy():
            if not solver.solve(others := [other for other in needed if other != switch]):
                needed = others
        return [switches.index(switch) for switch in needed]
    return None


def some_cost(clauses: list[Clause], costs: Sequence[int]) -> int | None:
    """The cost of a fairly cheap model, if one is easy to find."""
    solver = solver_of(clauses)
    solver.set_phases([-variable if cost >= 0 else variable for variable, cost in enumerate(costs, 1)])
    with suppress(OverBudgetError):
        if solver.solve():
            return sum(cost for cost, literal in zip(costs, solver.get_model(), strict=False) if literal > 0)
    return None


class _SparingCores:
    """Shortening a core takes a whole model for each literal, and seldom gains where propagation alone found it."""

    oracle: Thrifty

    def minimize_core(self) -> None:
        if self.oracle.last_conflicts > _CONFLICTS_OF_A_PLAIN_CORE:
            RC2.minimize_core(self)


class _Unweighted(_SparingCores, RC2): ...  # type: ignore[misc]


class _Weighted(_SparingCores, RC2Stratified): ...  # type: ignore[misc]


class Optimum:
    """The least cost of a model, by MaxSAT; and the literals that all models near it share."""

    def __init__(self, clauses: list[Clause], costs: Sequence[int]) -> None:
        formula = WCNF()
        formula.hard, formula.nv = clauses, max(map(abs, chain.from_iterable(clauses)))
        units = {clause[0] for clause in clauses if len(clause) == 1}
        fixed = 0
        for variable, cost in enumerate(costs, 1):
            if variable in units or -variable in units:
                fixed += cost * (variable in units)
            elif cost:
                formula.append([-variable if cost > 0 else variable], weight=abs(cost))
                fixed += min(cost, 0)
        # Hardening would rule out the models that are only nearly the cheapest.
        kind = partial(_Weighted, nohard=True) if len(set(formula.wght)) > 1 else _Unweighted
        self._maxsat = kind(formula, solver=_SOLVER, adapt=True, exhaust=True, minz=True)
        self._solver = self._maxsat.oracle = Thrifty(self._maxsat.oracle)
        self._n, self.is_exact, self.has_no_model = len(costs), False, False
        with progress.stage("Finding the least weight"), suppress(OverBudgetError):
            self.has_no_model = not self._solver.solve()
            self.is_exact = not self.has_no_model and self._maxsat.compute() is not None
        self.least: int = self._maxsat.cost + fixed
        """No model costs less. If `is_exact`, one costs this."""

    def backbone(self, most: int) -> list[int]:
        """Literals that are true in every model that costs at most `most`; none, if the budget runs out."""
        self._solver.renew()
        with progress.stage("Finding the fixed variables", self._n) as stage, suppress(OverBudgetError):
            assumed = self._within(most - self.least)
            if not self._solver.solve(assumed):
                return []
            candidates = set(self._solver.get_model()[: self._n])
            while candidates:
                # The phases ask for a model that rules out many candidates at once.
                self._solver.set_phases([-literal for literal in sorted(candidates)])
                selector = self._solver.nof_vars() + 1
                self._solver.add_clause([-selector, *(-literal for literal in sorted(candidates))])
                if not self._solver.solve([*assumed, selector]):
                    return sorted(candidates)
                candidates.intersection_update(self._solver.get_model())
                self._solver.add_clause([-selector])
                stage.done = self._n - len(candidates)
        return []

    def _within(self, slack: int) -> list[int]:
        """Assumptions that every model within `slack` of the least cost meets.

        RC2 leaves literals of which each adds its weight to the least cost when it is false.
        """
        left = [*self._maxsat.sels, *self._maxsat.sums] if self.is_exact else []
        return [literal for literal in left if self._maxsat.wght[literal] > slack]
