"""A set of Hamming weights, as a bit mask."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby


@dataclass(slots=True, unsafe_hash=True)
class WeightSet:
    """Bit i stands for the weight `least` + i. Bit 0 is set unless the set is empty.

    It never changes, but is not frozen: that would double the time to make one.
    """

    least: int = 0
    bits: int = 0

    @staticmethod
    def of(weights: range) -> "WeightSet":
        return WeightSet(weights.start, (1 << len(weights)) - 1) if weights else NO_WEIGHT

    @property
    def hull(self) -> range:
        return range(self.least, self.least + self.bits.bit_length())

    def plus(self, first: int, last: int) -> "WeightSet":
        """Every member plus every number of [first, last]."""
        if first == last == 0:
            return self
        bits, covered = self.bits, 0
        while covered < last - first:
            step = min(covered + 1, last - first - covered)
            bits, covered = bits | bits << step, covered + step
        return WeightSet(self.least + first, bits) if bits else NO_WEIGHT

    def __or__(self, other: "WeightSet") -> "WeightSet":
        if not (self.bits and other.bits):
            return self if self.bits else other
        least = min(self.least, other.least)
        return WeightSet(least, self.bits << self.least - least | other.bits << other.least - least)

    def __and__(self, other: "WeightSet") -> "WeightSet":
        least = max(self.least, other.least)
        bits = self.bits >> least - self.least & other.bits >> least - other.least
        unused = (bits & -bits).bit_length() - 1
        return WeightSet(least + unused, bits >> unused) if bits else NO_WEIGHT

    def __bool__(self) -> bool:
        return self.bits != 0

    def __len__(self) -> int:
        return self.bits.bit_count()

    def __iter__(self) -> Iterator[int]:
        return (weight for weight, digit in enumerate(f"{self.bits:b}"[::-1], self.least) if digit == "1")

    def intervals(self) -> list[tuple[int, int]]:
        runs = ([weight for _, weight in run] for _, run in groupby(enumerate(self), lambda pair: pair[1] - pair[0]))
        return [(run[0], run[-1]) for run in runs]


NO_WEIGHT = WeightSet()
