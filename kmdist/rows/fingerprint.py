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
from kmdist.rows.batches import ANY, RowBatch

PRIME = 2**31 - 1

FAULTS = (
    "",
    "a symbol names a group that the row does not list",
    "_g_sizes disagrees with the symbols",
    "a group's number of ones is not between 1 and its size less 1",
    "its number of ones is not its _k",
    "_models is not its number of models",
)

_TILE_ROWS = 64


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


@kernel
def batch_fingerprint(batch: RowBatch, values: Ints) -> tuple[int, int, int]:
    """The rows' sum; and for the first row that breaks the format, its entry in FAULTS and its position.

    With no `values`, only the format is checked.
    """
    n, rows = batch.symbols.shape
    summing = len(values) == n
    values = values if summing else np.zeros(n, np.int64)
    tile = np.empty((_TILE_ROWS, n), np.int32)
    members, terms = np.empty(n, np.int64), np.empty(n + 1, np.int64)
    ends = np.empty(int(np.diff(batch.first_group).max()) + 1 if rows else 1, np.int64)
    total = 0
    for row in range(rows):
        if row % _TILE_ROWS == 0:
            for column in range(n):
                for line in range(min(_TILE_ROWS, rows - row)):
                    tile[line, column] = batch.symbols[column, row + line]
        first, groups = batch.first_group[row], batch.first_group[row + 1] - batch.first_group[row]
        ends[0] = 0
        for group in range(groups):
            ends[group + 1] = ends[group] + batch.group_sizes[first + group]
            if not ends[group] <= ends[group + 1] <= n:
                return 0, 2, row
        product, weight, ways, grouped = 1, 0, 1.0, ends[groups]
        for column in range(n):
            symbol = tile[row % _TILE_ROWS, column]
            if symbol == 1:
                product, weight = product * values[column] % PRIME, weight + 1
            elif symbol < 0 or symbol - 2 >= groups:
                return 0, 1, row
            elif symbol:
                if ends[symbol - 2] >= grouped:
                    return 0, 2, row
                members[ends[symbol - 2]] = values[column]
                ends[symbol - 2] += 1
        begin = 0
        for group in range(groups):
            ones, size = batch.group_ones[first + group], batch.group_sizes[first + group]
            if ends[group] != begin + size:
                return 0, 2, row
            if ones == ANY and batch.k == ANY and size:
                for member in range(begin, begin + size):
                    product, ways = product * (1 + members[member]) % PRIME, 2 * ways
            elif 0 < ones < size:
                # The elementary symmetric polynomial, with only the terms that can still reach its degree.
                terms[0] = 1
                terms[1 : ones + 1] = 0
                for seen in range(1, size + 1 if summing else 0):
                    for degree in range(min(seen, ones), max(0, ones - size + seen - 1), -1):
                        terms[degree] = (terms[degree] + terms[degree - 1] * members[begin + seen - 1]) % PRIME
                product, weight = product * terms[ones] % PRIME, weight + ones
                for taken in range(min(ones, size - ones)):
                    ways *= (size - taken) / (taken + 1)
            elif ones or size:
                return 0, 3, row
            begin += size
        if batch.k not in (ANY, weight):
            return 0, 4, row
        if not (abs(batch.models[row] - ways) <= 1e-9 * ways < np.inf or min(batch.models[row], ways) > 1e308):
            return 0, 5, row
        total = (total + product) % PRIME
    return total, 0, 0
