"""Boolean functions as files state them, before they are compiled.

A literal is signed as in DIMACS: column c is c + 1, and a minus sign negates.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Clause = tuple[int, ...]
Operator = Literal["and", "or", "xor", "atleast", "ite", "exists"]


@dataclass(frozen=True)
class Cnf:
    names: tuple[str, ...]
    clauses: list[Clause]
    projection: tuple[int, ...] | None = None
    """The columns that the file declares to be of interest."""


class Gate(NamedTuple):
    """`and` of nothing is true, `or` of nothing false. `exists` takes its body, then the variables that it binds."""

    operator: Operator
    inputs: tuple[int, ...]
    threshold: int = 0


@dataclass(frozen=True)
class Circuit:
    """Gate g is the literal n + g + 1. A gate's inputs come before it."""

    names: tuple[str, ...]
    gates: list[Gate]
    output: int

    def gate(self, literal: int) -> Gate | None:
        index = abs(literal) - len(self.names) - 1
        return self.gates[index] if index >= 0 else None
