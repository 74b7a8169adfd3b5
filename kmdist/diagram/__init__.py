"""An immutable, reduced, ordered BDD in flat arrays."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmdist.ground.arrays import Ints, int32s
from kmdist.ground.names import column_names

FALSE = 0
TRUE = 1


class OverBudgetError(Exception):
    """An operation needs more nodes than it was given."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """Nodes 0 and 1 are ⊥ and ⊤, at level n. Sons come before fathers, and the root is last.

    The numbering is canonical: one function in one order always gives the same arrays.
    """

    names: tuple[str, ...]
    order: Ints
    """The column that each level tests."""
    level: Ints
    low: Ints
    high: Ints
    root: int

    @property
    def n(self) -> int:
        return len(self.names)

    @property
    def branching(self) -> range:
        """The branching nodes, in the order of a shelling from below."""
        return range(2, len(self.level))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return column_names(self.names)

    @cached_property
    def digest(self) -> str:
        arrays = (self.order, self.level, self.low, self.high, int32s([self.root, self.n]))
        return hashlib.sha256(b"".join(array.astype("<i4").tobytes() for array in arrays)).hexdigest()

    @cached_property
    def lists(self) -> tuple[list[int], list[int], list[int]]:
        """`level`, `low` and `high` as lists, which Python loops index several times faster."""
        return self.level.tolist(), self.low.tolist(), self.high.tolist()

    @property
    def is_ordered(self) -> bool:
        """Compiled loops index with these arrays unchecked, and a digest can be made to match."""
        level, sons = self.level, np.stack([self.low, self.high])
        return bool(
            np.array_equal(np.sort(self.order), np.arange(self.n))
            and sons.shape == (2, *level.shape)
            and level[:2].tolist() == [self.n] * 2
            and 0 <= self.root < len(level)
            and min(level.min(), sons.min()) >= 0
            and (sons[:, 2:] < np.arange(2, len(level))).all()
            and (level[sons[:, 2:]] > level[2:]).all()
        )

    def __reduce__(self) -> tuple[type["Diagram"], tuple[object, ...]]:
        """Ships the arrays without what is cached."""
        return Diagram, (self.names, self.order, self.level, self.low, self.high, self.root)


def from_nodes(
    names: Sequence[str], order: Sequence[int] | Ints, nodes: Sequence[tuple[int, int, int]] | Ints, root: int
) -> Diagram:
    """The diagram of an ordered table of (level, 0-son, 1-son), which need not be reduced or sorted.

    References are CUDD's: 1 is ⊤, `nodes[i]` is i + 2, and a minus sign complements, so -1 is ⊥.
    """
    n = len(names)
    table = np.asarray(nodes, dtype=np.int64).reshape(-1, 3)

    def unsigned(references: Ints) -> Ints:
        return np.where(references > 0, 2 * references - 1, -2 * references - 2)

    # Each node is listed twice, its complement first, which makes ⊥ and ⊤ the nodes 0 and 1.
    level = np.repeat(np.append(n, table[:, 0]), 2)
    low, high = (np.repeat(np.append(TRUE, unsigned(table[:, side])), 2) for side in (1, 2))
    low[::2] ^= 1
    high[::2] ^= 1
    top = int(unsigned(np.array([root]))[0])

    by_level = np.argsort(level[2:], kind="stable") + 2
    levels = np.split(by_level, np.flatnonzero(np.diff(level[by_level])) + 1)
    reached = np.zeros(len(level), dtype=bool)
    reached[top] = True
    for position, members in enumerate(levels):
        levels[position] = live = members[reached[members]]
        reached[low[live]] = reached[high[live]] = True

    renumbered = np.arange(len(level))
    pieces = [np.array([[n, n], [FALSE, TRUE], [FALSE, TRUE]])]
    count = 2
    for members in reversed(levels):
        zero_sons, one_sons = renumbered[low[members]], renumbered[high[members]]
        renumbered[members] = zero_sons
        testing = zero_sons != one_sons
        if testing.any():
            pairs, inverse = np.unique((zero_sons << 32 | one_sons)[testing], return_inverse=True)
            renumbered[members[testing]] = count + inverse
            pieces.append(np.array([np.full(len(pairs), level[members[0]]), pairs >> 32, pairs & 0xFFFFFFFF]))
            count += len(pairs)
    new_level, new_low, new_high = int32s(np.concatenate(pieces, axis=1))
    return Diagram(tuple(names), int32s(order), new_level, new_low, new_high, int(renumbered[top]))


def from_sons(
    names: Sequence[str], order: Sequence[int] | Ints, nodes: Sequence[tuple[int, int, int]] | Ints, root: int
) -> Diagram:
    """As `from_nodes`, for a table with no complements: 0 and 1 are ⊥ and ⊤, and `nodes[i]` is i + 2."""
    table = np.array(nodes, dtype=np.int64).reshape(-1, 3)
    table[:, 1:][table[:, 1:] == FALSE] = -1
    return from_nodes(names, order, table, root or -1)
