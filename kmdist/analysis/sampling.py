"""Exactly uniform models: each is the model of a uniformly drawn rank, which may have any number of digits."""

import random
from collections.abc import Iterator
from itertools import accumulate, islice

import numpy as np

from kmdist.analysis.counts import CountTable
from kmdist.ground import progress
from kmdist.ground.arrays import Bytes

_BATCH_BITS = 1 << 24
_BATCH_MODELS = 1 << 16


def sample(counts: CountTable, size: int, seed: int, distinct: bool) -> Iterator[Bytes]:
    """Batches of models, one to a line, in column order."""
    # Text keeps -1 and 1 apart, which as numbers would seed alike.
    chance = random.Random(str(seed))
    ranks = _distinct_ranks(counts.total, chance) if distinct else iter(lambda: chance.randrange(counts.total), None)
    batch = min(_BATCH_MODELS, _BATCH_BITS // (counts.diagram.n + 1) + 1)
    for start in progress.track(range(0, size, batch), "Sampling"):
        yield _models(counts, list(islice(ranks, min(batch, size - start))))


def _distinct_ranks(total: int, chance: random.Random) -> Iterator[int]:
    """A Fisher-Yates shuffle that stores only the entries that have moved."""
    moved: dict[int, int] = {}
    for position in range(total):
        drawn = chance.randrange(position, total)
        yield moved.get(drawn, drawn)
        moved[drawn] = moved.get(position, position)
        moved.pop(position, None)


def _models(counts: CountTable, ranks: list[int]) -> Bytes:
    """Ranks count by weight, then in the diagram's order with 0 before 1. All models descend a level at a time."""
    diagram = counts.diagram
    rank = np.array(ranks, dtype=object)
    firsts = np.array([0, *accumulate(counts.by_weight.values())], dtype=object)
    position = np.searchsorted(firsts, rank, side="right") - 1
    rank -= firsts[position]
    ones = np.array(list(counts.by_weight))[position]
    node = np.full(len(ranks), diagram.root)
    bits = np.empty((diagram.n, len(ranks)), dtype=np.uint8)
    for level, column in enumerate(diagram.order.tolist()):
        tested = diagram.level[node] == level
        low, high = (np.where(tested, side[node], node).astype(np.int64) for side in (diagram.low, diagram.high))
        states, state = np.unique(low << 32 | ones, return_inverse=True)
        sons = states >> 32
        cases = zip(
            sons.tolist(), (diagram.level[sons] - level - 1).tolist(), (states & 0xFFFFFFFF).tolist(), strict=True
        )
        with_zero = np.array([counts.completions(*case) for case in cases], dtype=object)[state]
        bits[column] = one = rank >= with_zero
        rank[one] -= with_zero[one]
        ones = ones - one * counts.unit
        node = np.where(one, high, low)
    return np.ascontiguousarray(bits.T)
