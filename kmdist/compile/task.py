"""What is to be compiled, simplified by what its unit clauses force."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from kmdist.diagram import Diagram
from kmdist.formula import Clause, Formula


@dataclass(frozen=True)
class Task:
    function: Formula | Diagram
    units: tuple[int, ...] = ()
    """Literals that every model makes true."""
    shown: tuple[int, ...] | None = None
    """The columns to keep; the other variables are quantified away."""
    rules: Formula | None = None
    """What must hold beside a diagram. A formula takes its rules in."""

    @property
    def n(self) -> int:
        return len(self.function.names)

    @property
    def size(self) -> int:
        if isinstance(self.function, Diagram):
            return len(self.function.branching)
        return sum(map(len, self.function.clauses)) + sum(len(gate.inputs) for gate in self.function.gates)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the result."""
        names = self.function.names
        return names if self.shown is None else tuple(names[variable] for variable in self.shown)

    @property
    def is_compiled(self) -> bool:
        return isinstance(self.function, Diagram) and not self.units and self.shown is None and self.rules is None

    def restricted(self, units: Sequence[int], rules: Formula | None, shown: Sequence[int] | None) -> "Task":
        """The task with more units and rules, and then fewer columns. All three speak of its result's columns."""
        own = tuple(range(self.n)) if self.shown is None else self.shown
        all_units = (*self.units, *((own[abs(unit) - 1] + 1) * (1 if unit > 0 else -1) for unit in units))
        kept = self.shown if shown is None else tuple(own[column] for column in shown)
        function = self.function
        if isinstance(function, Diagram):
            joined = (self.rules or Formula(function.names)).conjoined(rules, own) if rules else self.rules
            return Task(function, all_units, kept, joined)
        function = function.conjoined(rules, own) if rules else function
        clauses, forced = propagate([*function.clauses, *((unit,) for unit in all_units)])
        return Task(replace(function, clauses=clauses, projection=None), forced, kept)

    def fixing(self, units: Sequence[int]) -> "Task":
        """With more units, which speak of its own variables, hidden or not."""
        return replace(replace(self, shown=None).restricted(units, None, None), shown=self.shown)


def propagate(clauses: list[Clause]) -> tuple[list[Clause], tuple[int, ...]]:
    """Unit propagation: the clauses that are left, without repeats and tautologies, and the forced literals."""
    distinct = dict.fromkeys(tuple(sorted(set(clause))) for clause in clauses)
    kept = [clause for clause in distinct if len(set(map(abs, clause))) == len(clause)]
    containing = defaultdict(list)
    for index, clause in enumerate(kept):
        for literal in clause:
            containing[literal].append(index)
    not_false = [len(clause) for clause in kept]
    forced: set[int] = set()
    pending = [index for index, count in enumerate(not_false) if count <= 1]
    while pending:
        unit = next((literal for literal in kept[pending.pop()] if -literal not in forced), None)
        if unit is None:
            return [()], ()
        if unit not in forced:
            forced.add(unit)
            for index in containing[-unit]:
                not_false[index] -= 1
                if not_false[index] <= 1:
                    pending.append(index)
    unsatisfied = (clause for clause in kept if forced.isdisjoint(clause))
    left = dict.fromkeys(tuple(literal for literal in clause if -literal not in forced) for clause in unsatisfied)
    return list(left), tuple(sorted(forced))
