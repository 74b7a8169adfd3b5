"""Finished rows, column by column, ready for Arrow without a copy."""

from collections.abc import Container, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from kmdist.ground.arrays import Floats, Ints
from kmdist.ground.kernel import kernel, unsigned
from kmdist.rows.graph import POOL, RowGraph
from kmdist.rows.ranks import Ranks
from kmdist.rows.walk import Paths, RowSets, Walk

ANY = -1
"""In place of a number of ones: of a don't-care group, or of a row of all models."""

_BATCH_BYTES = 1 << 26
# Below this size every binomial coefficient is a finite float.
_PASCAL_ROWS = 1030
_TURNED_AT_ONCE = 256


class RowBatch(NamedTuple):
    """Rows of one weight. Row r has the groups first_group[r:r + 2]."""

    k: int
    symbols: Ints
    """One line for each column."""
    first_group: Ints
    group_ones: Ints
    group_sizes: Ints
    models: Floats


class Stretch(NamedTuple):
    """Consecutive rows of one weight, and the way to the first."""

    k: int | None
    rows: int
    route: list[int]
    skip: int


def find_stretch(ranks: Ranks, finished: Container[int], k: int | None, rank: int, rows: int) -> Stretch:
    """`finished` holds the nodes whose row sets will be at hand."""
    route, skip = [], 0
    for edge, skip in ranks.descend(k, rank) if rows else ():  # noqa: B007
        route.append(edge)
        if ranks.graph.target[edge] in finished:
            break
    return Stretch(k, rows, route, skip)


def row_bytes(graph: RowGraph) -> int:
    return graph.n * np.dtype(graph.symbol_type).itemsize + 8 * (int(graph.most_groups[-1]) + 1) + 16


def batch_rows(graph: RowGraph) -> int:
    return max(_BATCH_BYTES // row_bytes(graph), 1)


def build_batches(graph: RowGraph, sets: RowSets, stretch: Stretch) -> Iterator[RowBatch]:
    """Batches of about equal size. Each is overwritten by the next."""
    if not stretch.rows:
        return
    capacity = -(-stretch.rows // -(-stretch.rows // batch_rows(graph)))
    groups = capacity * (int(graph.most_groups[-1]) + 1)
    lists = (np.zeros(size, np.int32) for size in (capacity + 1, groups, groups))
    k = ANY if stretch.k is None else stretch.k
    batch = RowBatch._make([k, np.empty((graph.n, capacity), graph.symbol_type), *lists, np.empty(capacity)])
    pascal, filled = _pascal(min(graph.n + 1, _PASCAL_ROWS)), 0
    allowances = graph.allowances(stretch.k)
    for tile, count in Walk(graph, sets).tiles(graph.root, allowances, stretch.route, stretch.skip, stretch.rows):
        taken = 0
        while taken < count:
            rows = min(count - taken, capacity - filled)
            _finish(graph.order, graph.first_group > POOL, pascal, tile, taken, rows, batch, filled)
            taken, filled = taken + rows, filled + rows
            if filled == capacity:
                yield _first(batch, filled)
                filled = 0
    if filled:
        yield _first(batch, filled)


def _first(batch: RowBatch, rows: int) -> RowBatch:
    groups = batch.first_group[rows]
    lists = batch.first_group[: rows + 1], batch.group_ones[:groups], batch.group_sizes[:groups]
    return RowBatch(batch.k, batch.symbols[:, :rows], *lists, batch.models[:rows])


@cache
def _pascal(size: int) -> Floats:
    triangle = np.zeros((size, size))
    triangle[:, 0] = 1
    for row in range(1, size):
        triangle[row, 1:] = triangle[row - 1, 1:] + triangle[row - 1, :-1]
    return triangle


@kernel
def _binomial(size: int, ones: int) -> float:
    ways = 1.0
    for taken in range(min(ones, size - ones)):
        ways = np.rint(ways / (taken + 1) * (size - taken))
        if ways == np.inf:
            break
    return ways


@kernel
def _finish(
    order: Ints, has_pool: bool, pascal: Floats, tile: Paths, first: int, rows: int, batch: RowBatch, at: int
) -> None:
    """Gives the pool the ones that are missing, lists the groups, and turns rows into columns."""
    n, listed = len(order), batch.first_group[at]
    pool_symbols = np.empty(rows, tile.symbols.dtype)
    for row in range(rows):
        size = n - tile.ones[first + row] - tile.zeros[first + row]
        ones = ANY if batch.k == ANY else batch.k - tile.ones[first + row]
        pool_symbols[row] = 0 if ones == 0 or size == 0 else 1 if ones == size else POOL
        begin, end = tile.first_group[first + row], tile.first_group[first + row + 1]
        models = 1.0
        if pool_symbols[row] == POOL:
            models = 2.0**size if ones == ANY else pascal[size, ones] if size < len(pascal) else _binomial(size, ones)
            batch.group_ones[listed], batch.group_sizes[listed] = ones, size
            listed += 1
        elif has_pool and begin < end:
            batch.group_ones[listed] = batch.group_sizes[listed] = 0
            listed += 1
        for group in range(begin, end):
            ones, size = tile.group_ones[group], tile.group_sizes[group]
            models *= pascal[size, ones] if size < len(pascal) else _binomial(size, ones)
            batch.group_ones[listed], batch.group_sizes[listed] = ones, size
            listed += 1
        batch.first_group[at + row + 1], batch.models[at + row] = listed, models
    pool = tile.symbols.dtype.type(POOL if has_pool else -1)
    for begin in range(0, rows, _TURNED_AT_ONCE):
        end = min(begin + _TURNED_AT_ONCE, rows)
        symbols = tile.symbols[(first + begin) * n : (first + end) * n]
        _turn(symbols, order, pool, pool_symbols[begin:end], batch.symbols, at + begin)


@kernel
def _turn(symbols: Ints, order: Ints, pool: np.integer[Any], pool_symbols: Ints, columns: Ints, at: int) -> None:
    """Neighbouring rows agree at most levels, and filling a column is much faster than gathering it."""
    n, rows = unsigned(len(order)), unsigned(len(pool_symbols))
    varies = np.zeros(len(order), symbols.dtype)
    for row in range(rows):
        for level in range(n):
            varies[level] |= symbols[row * n + level] ^ symbols[level]
    for level in range(n):
        column, top, start = unsigned(order[level]), symbols[level], unsigned(at)
        if varies[level]:
            for row in range(rows):
                symbol, filling = symbols[row * n + level], pool_symbols[row]
                columns[column, start + row] = filling if symbol == pool else symbol
        elif top == pool:
            for row in range(rows):
                columns[column, start + row] = pool_symbols[row]
        else:
            for row in range(rows):
                columns[column, start + row] = top
