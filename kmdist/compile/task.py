"""What is to be compiled, simplified by what its unit clauses force."""

from collections import defaultdict
from collections.abc import Iterable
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

    @property
    def n(self) -> int:
        return len(self.function.names)

    @property
    def size(self) -> int:
        if isinstance(self.function, Diagram):
            return len(self.function.branching)
        return sum(map(len, self.function.clauses)) + sum(len(gate.inputs) for gate in self.function.gates)


def make_task(function: Formula | Diagram, assumed: Iterable[int], shown: tuple[int, ...] | None) -> Task:
    if not isinstance(function, Formula):
        return Task(function, tuple(assumed), shown)
    clauses, units = propagate([*function.clauses, *((literal,) for literal in assumed)])
    return Task(replace(function, clauses=clauses), units, shown)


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
