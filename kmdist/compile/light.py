"""Builds a task's diagram within a bound, in one order and one schedule of its clauses."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from kmdist.compile.task import Task
from kmdist.diagram import Diagram, OverBudgetError
from kmdist.diagram.apply import AND, FALSE_TABLE, LEVEL, OR, TRUE_TABLE, XOR, Table
from kmdist.diagram.bounded import Pruner
from kmdist.diagram.costs import threshold
from kmdist.formula import Clause, Formula, Gate
from kmdist.formula.gates import needed_gates
from kmdist.ground import progress

Schedule = Callable[[int, int], tuple[int, int]]
"""A sort key, from the top level and the bottom level of a clause."""

SCHEDULES: tuple[Schedule, ...] = (
    lambda top, bottom: (bottom, top),
    lambda top, bottom: (bottom - top, top),
    lambda top, bottom: (-top, -bottom),
)
"""From the top down, the shortest first, and from the bottom up. Which of them suits an input cannot be foreseen."""

_OPERATORS = {"and": AND, "or": OR, "xor": XOR}
_BATCH_NODES = 2000
_GROWTH = 3
_PROGRESS_STEPS = 1000


class LightBuild:
    """It can go on with a larger budget from where a smaller one stopped it."""

    def __init__(self, task: Task, pruner: Pruner, schedule: Schedule) -> None:
        assert isinstance(task.function, Formula)
        self._task, self._formula, self._pruner, self._schedule = task, task.function, pruner, schedule
        self._required = self.conjoined_wires(self._formula)
        self._gates = list(needed_gates(replace(self._formula, required=self._required)).items())
        self._uses = Counter(abs(wire) for _, gate in self._gates for wire in gate.inputs)
        self._uses.update(map(abs, self._required))
        self._values = {abs(unit): TRUE_TABLE if unit > 0 else FALSE_TABLE for unit in task.units}
        self._conjuncts: list[Clause | Table] | None = None
        self._result = TRUE_TABLE
        self._gates_done = self._conjuncts_done = 0
        self._batch_size = 1

    @staticmethod
    def conjoined_wires(formula: Formula) -> tuple[int, ...]:
        """The required literals, with an `and` taken apart so that the schedule can order its inputs."""
        gates = needed_gates(formula)
        parts = (
            gates[one].inputs if one in gates and gates[one].operator == "and" else [one] for one in formula.required
        )
        return tuple(wire for part in parts for wire in part)

    @property
    def reached(self) -> float:
        """The share of the gates and clauses that are done."""
        total = len(self._gates) + len(self._formula.clauses) + len(self._required)
        return (self._gates_done + self._conjuncts_done) / max(total, 1)

    def go_on(self, budget: int, most_work: int | None, stage: progress.Stage) -> Diagram | None:
        """None if a step needs more than `budget` nodes, or all steps so far have taken more than `most_work`."""
        pruner, stage.total = self._pruner, _PROGRESS_STEPS
        pruner.budget = budget
        with suppress(OverBudgetError):
            while self._step():
                stage.done = int(self.reached * _PROGRESS_STEPS)
                if most_work is not None and pruner.work > most_work:
                    return None
            finished = pruner.apply(AND, self._result, pruner.chain(AND, self._task.units))
            return pruner.diagram(self._formula.names, finished)
        return None

    def _step(self) -> bool:
        """False if nothing is left to do."""
        if self._gates_done < len(self._gates):
            self._build_a_gate(*self._gates[self._gates_done])
            return True
        if self._conjuncts is None:
            conjuncts: list[Clause | Table] = [*self._formula.clauses, *map(self._value, self._required)]
            self._conjuncts = sorted(conjuncts, key=self._turn_of)
        if self._conjuncts_done == len(self._conjuncts) or len(self._result) == len(FALSE_TABLE):
            return False
        self._conjoin_a_batch(self._conjuncts)
        return True

    def _build_a_gate(self, number: int, gate: Gate) -> None:
        self._values[number] = self._gate(gate, [*map(self._value, gate.inputs)])
        for used in map(abs, gate.inputs):
            self._uses[used] -= 1
            if not self._uses[used]:
                self._values.pop(used, None)
        self._gates_done += 1

    def _turn_of(self, conjunct: Clause | Table) -> tuple[int, int]:
        if isinstance(conjunct, tuple):
            levels = [self._pruner.level[abs(literal) - 1] for literal in conjunct]
        else:
            levels = conjunct[2:, LEVEL].tolist()
        return self._schedule(min(levels, default=0), max(levels, default=0))

    def _conjoin_a_batch(self, conjuncts: list[Clause | Table]) -> None:
        """Each step walks the whole result, so clauses go in together, as many as leave it about as large."""
        pruner, first, budget = self._pruner, self._conjuncts_done, self._pruner.budget
        size = min(self._batch_size, len(conjuncts) - first)
        members = conjuncts[first : first + size]
        try:
            tables = [pruner.chain(OR, one) if isinstance(one, tuple) else one for one in members]
            pruner.budget = min(budget, 2 * _BATCH_NODES)
            batch = pruner.joined(AND, tables)
            pruner.budget = budget if size == 1 else min(budget, _GROWTH * len(self._result) + 4 * _BATCH_NODES)
            self._result = pruner.apply(AND, self._result, batch)
        except OverBudgetError:
            if size == 1:
                raise
            self._batch_size = max(size // 4, 1)
        else:
            self._conjuncts_done += size
            self._batch_size = 2 * size if len(batch) < _BATCH_NODES // 2 else size
        finally:
            pruner.budget = budget

    def _value(self, wire: int) -> Table:
        if abs(wire) not in self._values:
            return self._pruner.chain(OR, [wire])
        return self._values[wire] if wire > 0 else self._pruner.negated(self._values[-wire])

    def _gate(self, gate: Gate, inputs: list[Table]) -> Table:
        pruner = self._pruner
        if gate.operator == "ite":
            return pruner.ite(*inputs)
        ranked = sorted(
            zip(inputs, gate.weights or [1] * len(inputs), strict=True), key=lambda pair: pair[0][-1, LEVEL]
        )
        if gate.operator != "atleast":
            return pruner.joined(_OPERATORS[gate.operator], [table for table, _ in ranked])
        network = threshold([weight for _, weight in ranked], gate.threshold, pruner.budget)
        values = [FALSE_TABLE, TRUE_TABLE]
        for level, low, high in list(zip(*network.lists, strict=True))[2:]:
            # The network is monotone: what suffices without an input suffices with it.
            values.append(pruner.apply(OR, pruner.apply(AND, ranked[level][0], values[high]), values[low]))
        return values[network.root]
