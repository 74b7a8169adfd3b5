"""For every variable, the number of models in which it is true: one pass from below, one from above."""

from itertools import accumulate
from operator import mul

import gmpy2

from kmdist.analysis.counts import CountTable, Packed
from kmdist.analysis.spans import sons, top_gap
from kmdist.ground import progress


def marginals(counts: CountTable) -> list[int]:
    """In column order."""
    diagram, unit = counts.diagram, counts.unit
    # Coefficient j of a node: the assignments above it that lead there and leave it j ones.
    prefixes: list[Packed] = [0] * len(diagram.level)
    changes = [0] * (diagram.n + 1)

    def cross(above: Packed, held: range, spent: int, gap: int, son: int) -> Packed:
        # Weights fall on the way down, and (1 + 1/x)^gap is (1 + x)^gap shifted.
        fall = (spent + gap) * unit
        return counts.widened(above, range(held.start - fall, held.stop - fall), gap, counts.window[son])

    def credit(first: int, stop: int, arriving: Packed, son: int) -> None:
        models = sum(map(mul, counts.unpacked(arriving, counts.window[son]), counts.coefficients(son)))
        changes[first] += models
        changes[stop] -= models

    def follow(above: Packed, held: range, bit: int, gap: int, son: int) -> None:
        stop = int(diagram.level[son])
        arriving = cross(above, held, bit, gap, son)
        prefixes[son] += arriving
        if bit:
            credit(stop - gap - 1, stop - gap, arriving, son)
        if gap:
            credit(stop - gap, stop, cross(above, held, bit + 1, gap - 1, son), son)

    if counts.total:
        follow(gmpy2.pack([1] * len(counts.weights), counts.slot), counts.weights, 0, top_gap(diagram), diagram.root)
    for node in progress.track(diagram.branching[::-1], "Summing marginals"):
        if prefixes[node]:
            for bit, son, gap in sons(diagram, node):
                follow(prefixes[node], counts.window[node], bit, gap, son)
            prefixes[node] = 0
    by_level = list(accumulate(changes))
    return [int(by_level[level]) for level in diagram.order.argsort()]
