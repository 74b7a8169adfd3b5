"""Exact model counts: in all (§2.1) and by weight (§2.2).

A node's counts are a polynomial in x, whose coefficient j is the number of its models with j ones. It is kept
only inside the node's window, and packed into one integer, so that GMP adds and multiplies all of it at once.
"""

from collections.abc import Iterator
from functools import lru_cache
from operator import mul
from typing import Any

import gmpy2

from kmdist.analysis.spans import EMPTY, model_span, overlap, sons, top_gap, windows
from kmdist.diagram import TRUE, Diagram
from kmdist.ground import progress
from kmdist.ground.limits import Limits, past_limit

Packed = Any
"""A `gmpy2.mpz`."""


def _shelling(diagram: Diagram, table: list[Packed], keep: bool) -> Iterator[int]:
    """The branching nodes from below. Unless kept, a node's entry is freed after its last father."""
    _, low, high = diagram.lists
    last_father = {} if keep else {son: node for node in diagram.branching for son in (low[node], high[node])}
    for node in progress.track(diagram.branching, "Counting"):
        yield node
        for son in (low[node], high[node]):
            if last_father.get(son) == node:
                table[son] = 0


@lru_cache(maxsize=1)
def model_count(diagram: Diagram) -> int:
    counts = [0] * len(diagram.level)
    counts[TRUE] = 1
    for node in _shelling(diagram, counts, keep=False):
        counts[node] = sum(counts[son] << gap for _, son, gap in sons(diagram, node))
    return counts[diagram.root] << top_gap(diagram)


def table_too_large(limits: Limits) -> Exception:
    return past_limit(limits, "max_table_bytes", "the bytes of the counting tables", "ask for a k nearer min or max")


@lru_cache(maxsize=256)
def _binomials(size: int, wanted: range) -> list[Packed]:
    row = [gmpy2.comb(size, wanted.start)]
    for ones in wanted[:-1]:
        row.append(row[-1] * (size - ones) // (ones + 1))
    return row


class CountTable:
    """With `weights` None a one weighs nothing, so each polynomial is a single number: the count of all models."""

    def __init__(self, diagram: Diagram, weights: range | None, limits: Limits, keep: bool = True) -> None:
        self.diagram = diagram
        self.unit = 0 if weights is None else 1
        """What a one weighs."""
        self.weights = range(1) if weights is None else overlap(weights, model_span(diagram))
        self.window = [EMPTY] + [range(1)] * (len(diagram.level) - 1) if weights is None else windows(diagram, weights)
        self.slot = model_count(diagram).bit_length() + 1
        self._table: list[Packed] = [0] * len(diagram.level)
        self._table[TRUE] = gmpy2.mpz(1)
        self.coefficients = lru_cache(maxsize=1024)(self._coefficients)
        if keep and sum(map(len, self.window)) * self.slot > 8 * limits.max_table_bytes:
            raise table_too_large(limits)
        for node in _shelling(diagram, self._table, keep):
            if window := self.window[node]:
                for bit, son, gap in sons(diagram, node):
                    below = self.window[son]
                    shifted = range(below.start + bit * self.unit, below.stop + bit * self.unit)
                    self._table[node] += self.widened(self._table[son], shifted, gap, window)
            if node % 4096 == 0 and sum(map(gmpy2.bit_length, self._table[:node])) > 8 * limits.max_table_bytes:
                raise table_too_large(limits)
        root = diagram.root
        top = self.widened(self._table[root], self.window[root], top_gap(diagram), self.weights)
        found = zip(self.weights, self.unpacked(top, self.weights), strict=True)
        self.by_weight = {weight: int(count) for weight, count in found if count}
        self.total = sum(self.by_weight.values())

    def widened(self, packed: Packed, held: range, gap: int, wanted: range) -> Packed:
        """The `wanted` coefficients of (1 + x)^gap times a polynomial whose coefficients `held` are packed."""
        if not self.unit:
            return packed << gap
        useful = overlap(range(gap + 1), range(wanted.start - held.stop + 1, wanted.stop - held.start))
        if not (useful and packed and wanted):
            return 0
        if gap:
            packed *= gmpy2.pack(_binomials(gap, useful), self.slot)
        shift = (held.start + useful.start - wanted.start) * self.slot
        return gmpy2.f_mod_2exp(packed << shift if shift >= 0 else packed >> -shift, len(wanted) * self.slot)

    def unpacked(self, packed: Packed, held: range) -> list[Packed]:
        found: list[Packed] = gmpy2.unpack(packed, self.slot) if packed else []
        return found + [0] * (len(held) - len(found))

    def _coefficients(self, node: int) -> list[Packed]:
        return self.unpacked(self._table[node], self.window[node])

    def completions(self, node: int, free: int, ones: int) -> int:
        """The ways to spread `ones` ones over `free` free variables and a model of the node."""
        if not self.unit:
            return int(self._table[node]) << free
        window = self.window[node]
        own = overlap(window, range(ones - free, ones + 1))
        if not own:
            return 0
        counts = self.coefficients(node)[own.start - window.start : own.stop - window.start]
        return int(sum(map(mul, counts, _binomials(free, range(free - ones + own.start, free - ones + own.stop)))))
