"""One 01g-row, as a small object."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, takewhile

from more_itertools import combination_index, nth_combination

from kmdist.names import positions
from kmdist.wording import listed, printable

Model = tuple[str, ...]
"""The columns that are true, in column order."""

_MOST_PRIMES = 3


@dataclass(frozen=True)
class Group:
    members: tuple[str, ...]
    ones: int | None
    """Exactly this many members are true. None: any number."""

    @property
    def size(self) -> int:
        return 1 << len(self.members) if self.ones is None else math.comb(len(self.members), self.ones)


@dataclass(frozen=True, repr=False)
class Row:
    """The columns in `ones` are true, those in a group are as it says, and all others are false."""

    columns: tuple[str, ...]
    ones: tuple[str, ...]
    groups: tuple[Group, ...]

    @property
    def size(self) -> int:
        """The number of models."""
        return math.prod(group.size for group in self.groups)

    def __contains__(self, model: Iterable[str]) -> bool:
        true = {self.columns[position] for position in positions(model, self.columns)}
        for group in self.groups:
            if group.ones not in (None, len(true.intersection(group.members))):
                return False
            true.difference_update(group.members)
        return true == set(self.ones)

    def models(self) -> Iterator[Model]:
        """In the order of `expand`: the last group changes fastest."""
        size = self.size
        return (nth_model(self, index) for index in takewhile(lambda index: index < size, count()))

    def words(self, most: int | None = None) -> str:
        """Such as "Colour; exactly 1 of {A4, A5, Letter}", with at most `most` names in each list."""

        def names(columns: tuple[str, ...]) -> str:
            return listed([*map(printable, columns)], most or len(columns))

        phrases = [names(self.ones)] if self.ones else []
        for group in self.groups:
            phrases.append(f"{'any' if group.ones is None else f'exactly {group.ones}'} of {{{names(group.members)}}}")
        return "; ".join(phrases) or "nothing is true"

    def __repr__(self) -> str:
        """The paper's notation. 2 is "don't care"; primes tell groups with equally many ones apart."""
        symbols = dict.fromkeys(self.columns, "0") | dict.fromkeys(self.ones, "1")
        seen = Counter[int | None]()
        for group in self.groups:
            mark = "'" * seen[group.ones] if seen[group.ones] <= _MOST_PRIMES else f"#{seen[group.ones] + 1}"
            symbols |= dict.fromkeys(group.members, "2" if group.ones is None else f"g{group.ones}{mark}")
            seen[group.ones] += 1
        return f"({', '.join(symbols.values())})"


def nth_model(row: Row, index: int) -> Model:
    true = set(row.ones)
    for group in reversed(row.groups):
        index, digit = divmod(index, group.size)
        if group.ones is None:
            true.update(member for place, member in enumerate(reversed(group.members)) if digit >> place & 1)
        else:
            true.update(nth_combination(group.members, group.ones, digit))
    return tuple(column for column in row.columns if column in true)


def model_index(row: Row, true: set[str]) -> int:
    """The inverse of `nth_model`."""
    index = 0
    for group in row.groups:
        if group.ones is None:
            digit = sum((member in true) << place for place, member in enumerate(reversed(group.members)))
        else:
            digit = combination_index([member for member in group.members if member in true], group.members)
        index = index * group.size + digit
    return index
