"""Fingerprints of sets of models, from the diagram and from rows.

Each variable gets a random value modulo a prime, a model the product of its true variables' values, and a set the
sum over its models. Two different multisets of models agree with a chance of at most n / PRIME.
"""

import numpy as np

from kmdist.analysis.counts import CountTable
from kmdist.analysis.spans import EMPTY
from kmdist.diagram import FALSE, TRUE
from kmdist.ground.arrays import Ints
from kmdist.ground.kernel import kernel
from kmdist.rows.batches import ANY

PRIME = 2**31 - 1


def diagram_fingerprints(counts: CountTable, values: Ints) -> dict[int, int]:
    """By weight; under ANY where all models are asked for. `values` are in column order."""
    diagram = counts.diagram
    if not counts.total:
        return {}
    # One more node, above level 0, has the root as its only son and the wanted weights as its window.
    windows = [EMPTY, *counts.window[1:], counts.weights]
    level = np.append(diagram.level, -1).astype(np.int64)
    fathers = np.tile(np.arange(2, len(level)), 2)
    sons = np.concatenate([diagram.low[2:], [diagram.root], diagram.high[2:], [FALSE]])
    edges = np.stack([fathers, np.repeat([0, 1], len(level) - 2), sons], axis=1)
    widths = np.array([len(window) for window in windows])
    edges = edges[(widths[fathers] > 0) & (widths[sons] > 0)]
    edges = edges[np.lexsort((-level[edges[:, 0]], edges[:, 2]))]
    least = np.array([window.start for window in windows])
    sums = _sum_upward(edges, level, least, np.append(0, np.cumsum(widths)), values[diagram.order], counts.unit)
    return {k if counts.unit else ANY: int(sums[k - counts.weights.start]) for k in counts.by_weight}


@kernel
def _sum_upward(edges: Ints, level: Ints, least: Ints, first: Ints, values: Ints, unit: int) -> Ints:
    """Edges come by son, the nearest father first, so that each son's polynomial crosses each level only once."""
    table = np.zeros(first[-1], np.int64)
    table[first[TRUE]] = 1
    lifted = np.zeros(len(values) + 2, np.int64)
    reach = np.zeros(len(level), np.int64)
    for father, bit, son in edges:
        reach[son] = max(reach[son], least[father] + first[father + 1] - first[father] - bit * unit - least[son])
    current, height, held = -1, 0, 0
    for father, bit, son in edges:
        if son != current:
            current, height, held = son, level[son], first[son + 1] - first[son]
            lifted[:held] = table[first[son] : first[son + 1]]
        while height > level[father] + 1:
            height -= 1
            if unit and held < reach[son]:
                lifted[held] = 0
                held += 1
            for power in range(held - 1, unit - 1, -1):
                lifted[power] = (lifted[power] + lifted[power - unit] * values[height]) % PRIME
        factor, shift = values[level[father]] if bit else 1, least[son] + bit * unit - least[father]
        for power in range(max(-shift, 0), min(held, first[father + 1] - first[father] - shift)):
            place = first[father] + power + shift
            table[place] = (table[place] + lifted[power] * factor) % PRIME
    return table[first[-2] :]
