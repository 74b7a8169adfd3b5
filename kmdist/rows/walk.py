"""The depth-first walk of a row graph. At a node whose row set is finished, it splices that set on."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kmdist.ground.arrays import Ints
from kmdist.ground.kernel import kernel, unsigned
from kmdist.rows.graph import POOL, RowGraph

# A tile stays in the processor's cache while it is turned into columns.
_TILE_BYTES = 1 << 18
_FEWEST_TILE_ROWS = 64


class Paths(NamedTuple):
    """Rows whose pool is still open: one after another, in level order. Row r has the groups first_group[r:r + 2]."""

    symbols: Ints
    ones: Ints
    zeros: Ints
    first_group: Ints
    group_ones: Ints
    group_sizes: Ints


class RowSets(NamedTuple):
    """The row sets of some nodes, in ascending order. The i-th has the rows first_row[i:i + 2]."""

    nodes: Ints
    first_row: Ints
    first_symbol: Ints
    paths: Paths
    to_fewer_ones: Ints
    to_fewer_zeros: Ints
    """How far it is to the next row with fewer: a splice leaps over rows that do not fit."""


class _Stack(NamedTuple):
    """What the walk holds at each depth, so that it can stop when a tile is full and go on later."""

    node: Ints
    next: Ints
    """The next edge to take, or the next row to splice."""
    route: Ints
    """The edge to take first, on the way to the first row; then -1."""
    ones: Ints
    zeros: Ints
    groups: Ints
    group_edges: Ints
    symbols: Ints
    depth_and_skip: Ints


class Walk:
    """The paths from `node` with at most `allowances` ones and zeros, from the `skip`-th at the end of `route` on."""

    def __init__(self, graph: RowGraph, sets: RowSets) -> None:
        self._graph, self._sets = graph, sets
        self._set_of = np.full(len(graph.start), -1, dtype=np.int32)
        self._set_of[sets.nodes] = np.arange(len(sets.nodes))
        groups = int(graph.most_groups.max())
        rows = max(_FEWEST_TILE_ROWS, _TILE_BYTES // (graph.n + 8 * groups + 16))
        lengths = (rows, rows, rows + 1, rows * groups, rows * groups)
        self._tile = Paths(np.empty(rows * graph.n, graph.symbol_type), *(np.zeros(size, np.int32) for size in lengths))

    def tiles(
        self, node: int, allowances: tuple[int, int], route: Sequence[int] = (), skip: int = 0, most: int | None = None
    ) -> Iterator[tuple[Paths, int]]:
        """Each tile, with its number of rows, is overwritten by the next."""
        graph = self._graph
        depths = np.zeros((7, graph.n + 3), dtype=np.int32)
        stack = _Stack._make([*depths, np.empty(graph.n, graph.symbol_type), np.array([0, skip])])
        stack.route[:] = -1
        stack.route[: len(route)] = route
        stack.node[0], stack.next[0] = node, -1
        while most != 0:
            room = len(self._tile.ones) if most is None else min(most, len(self._tile.ones))
            count = _walk(graph, self._sets, self._set_of, stack, *allowances, self._tile, room)
            yield self._tile, count
            if count < room:
                return
            most = most and most - count


@kernel
def _walk(
    graph: RowGraph, sets: RowSets, set_of: Ints, stack: _Stack, most_ones: int, most_zeros: int, tile: Paths, room: int
) -> int:
    finished, row_symbols, tile_symbols = sets.paths, stack.symbols, tile.symbols
    set_symbols, first_symbol = finished.symbols, row_symbols.dtype.type(graph.first_group)
    depth, skip = stack.depth_and_skip
    top = graph.start[stack.node[0]]
    count = listed = 0
    while depth >= 0 and count < room:
        node, position = stack.node[depth], stack.next[depth]
        ones, zeros, groups = stack.ones[depth], stack.zeros[depth], stack.groups[depth]
        start, which = graph.start[node], set_of[node]
        if which >= 0:
            first, stop, width = sets.first_row[which], sets.first_row[which + 1], graph.n - start
            position = max(position, first)
            shift = row_symbols.dtype.type(groups)
            _stamp_groups(graph, stack.group_edges[:groups], start, row_symbols)
            while position < stop and count < room:
                if ones + finished.ones[position] > most_ones:
                    position += sets.to_fewer_ones[position]
                    continue
                if zeros + finished.zeros[position] > most_zeros:
                    position += sets.to_fewer_zeros[position]
                    continue
                if skip:
                    skip -= 1
                else:
                    written = count * (graph.n - top)
                    for offset in range(start - top):
                        tile_symbols[unsigned(written + offset)] = row_symbols[unsigned(top + offset)]
                    written, source = written + start - top, sets.first_symbol[which] + (position - first) * width
                    for offset in range(width):
                        symbol = set_symbols[unsigned(source + offset)]
                        symbol = symbol + shift if symbol >= first_symbol else symbol
                        tile_symbols[unsigned(written + offset)] = symbol | row_symbols[unsigned(start + offset)]
                    for group in range(groups):
                        tile.group_ones[listed] = graph.ones[stack.group_edges[group]]
                        tile.group_sizes[listed] = graph.size[stack.group_edges[group]]
                        listed += 1
                    for group in range(finished.first_group[position], finished.first_group[position + 1]):
                        tile.group_ones[listed] = finished.group_ones[group]
                        tile.group_sizes[listed] = finished.group_sizes[group]
                        listed += 1
                    tile.ones[count] = ones + finished.ones[position]
                    tile.zeros[count] = zeros + finished.zeros[position]
                    count += 1
                    tile.first_group[count] = listed
                position += 1
            stack.next[depth] = position
            depth -= position >= stop
            continue

        if position < 0:
            position = max(graph.first_edge[node], stack.route[depth])
            stack.route[depth] = -1
        if position == graph.first_edge[node + 1]:
            depth -= 1
            continue
        stack.next[depth] = position + 1
        new_ones, new_zeros, target = graph.ones[position], graph.zeros[position], graph.target[position]
        # No empty row is visited: the target's THS must hold a weight that both allowances leave room for.
        weight = min(most_ones - ones - new_ones, graph.most[target])
        if weight < graph.least[target]:
            continue
        if graph.first_floor[target] >= 0:
            weight = graph.floors[graph.first_floor[target] + weight - graph.least[target]]
        if graph.n - graph.start[target] - weight > most_zeros - zeros - new_zeros:
            continue
        for level in range(start, graph.start[target]):
            row_symbols[unsigned(level)] = 0 if level < start + new_ones + new_zeros else POOL
        if new_ones < graph.size[position]:
            stack.group_edges[groups] = position
            groups += 1
        else:
            for member in range(graph.first_member[position], graph.first_member[position] + new_ones):
                row_symbols[graph.members[member]] = 1
        depth += 1
        stack.node[depth], stack.next[depth] = target, -1
        stack.ones[depth], stack.zeros[depth], stack.groups[depth] = ones + new_ones, zeros + new_zeros, groups
    stack.depth_and_skip[0], stack.depth_and_skip[1] = depth, skip
    return count


@kernel
def _stamp_groups(graph: RowGraph, edges: Ints, start: int, symbols: Ints) -> None:
    """Writes the groups of a path that ends at level `start`. From there on, all other symbols become 0."""
    symbols[start:] = 0
    for group, edge in enumerate(edges):
        for member in range(graph.first_member[edge], graph.first_member[edge] + graph.size[edge]):
            symbols[graph.members[member]] = graph.first_group + group
