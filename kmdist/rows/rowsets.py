"""Row sets: for a node, the paths from it to the sink whose range of weights meets its THS (§4.3)."""

from collections.abc import Iterable, Sequence

import numpy as np

from kmdist.ground.arrays import Ints, frozen, ranges
from kmdist.ground.kernel import kernel
from kmdist.rows.graph import SINK, RowGraph
from kmdist.rows.walk import Paths, RowSets, Walk


def build_row_sets(graph: RowGraph, nodes: Sequence[int], *finished: RowSets) -> RowSets:
    """The row sets of one layer's nodes, from those of their sons. This is a layer task."""
    sons = {int(graph.target[edge]) for node in nodes for edge in graph.edges(node)}
    walk = Walk(graph, gather_row_sets(graph, sons, *finished))
    pieces = {}
    for node in nodes:
        allowances = int(graph.most[node]), graph.n - int(graph.start[node] + graph.least[node])
        pieces[node] = [_meeting_ths(graph, node, *tile) for tile in walk.tiles(node, allowances)]
    return _joined(graph, pieces)


def gather_row_sets(graph: RowGraph, wanted: Iterable[int], *finished: RowSets) -> RowSets:
    """The wanted nodes' sets in one piece, and the sink's, which is the one empty path."""
    nodes = set(wanted)
    nothing, zero = np.zeros(0, np.int32), np.zeros(1, np.int32)
    pieces = {SINK: [Paths(nothing.astype(graph.symbol_type), zero, zero, np.zeros(2, np.int32), nothing, nothing)]}
    for sets in finished:
        for index, node in enumerate(sets.nodes.tolist()):
            if node in nodes:
                paths, (first, stop) = sets.paths, sets.first_row[index : index + 2]
                groups = slice(paths.first_group[first], paths.first_group[stop])
                symbols = paths.symbols[sets.first_symbol[index] : sets.first_symbol[index + 1]]
                rows = (paths.ones[first:stop], paths.zeros[first:stop], paths.first_group[first : stop + 1])
                pieces[node] = [Paths(symbols, *rows, paths.group_ones[groups], paths.group_sizes[groups])]
    return _joined(graph, pieces)


def _meeting_ths(graph: RowGraph, node: int, tile: Paths, count: int) -> Paths:
    """A copy of the tile without the paths that fall into a hole of the THS."""
    width, kept = graph.n - graph.start[node], np.arange(count)
    if graph.first_floor[node] >= 0:
        heaviest = np.minimum(width - tile.zeros[:count], graph.most[node])
        kept = kept[graph.floors[graph.first_floor[node] + heaviest - graph.least[node]] >= tile.ones[:count]]
    lengths = tile.first_group[kept + 1] - tile.first_group[kept]
    groups = ranges(tile.first_group[kept], lengths)
    symbols = tile.symbols[: count * width].reshape(count, width)[kept].ravel()
    first_group = np.append(0, np.cumsum(lengths))
    return Paths(
        symbols, tile.ones[kept], tile.zeros[kept], first_group, tile.group_ones[groups], tile.group_sizes[groups]
    )


def _joined(graph: RowGraph, pieces: dict[int, list[Paths]]) -> RowSets:
    nodes = sorted(pieces)
    every = [piece for node in nodes for piece in pieces[node]]
    rows = np.array([sum(len(piece.ones) for piece in pieces[node]) for node in nodes], dtype=np.int64)
    first_row = frozen(np.append(0, np.cumsum(rows)))
    paths = Paths(
        frozen(np.concatenate([piece.symbols for piece in every]), graph.symbol_type),
        frozen(np.concatenate([piece.ones for piece in every])),
        frozen(np.concatenate([piece.zeros for piece in every])),
        frozen(np.cumsum(np.concatenate([[0], *(np.diff(piece.first_group) for piece in every)]))),
        frozen(np.concatenate([piece.group_ones for piece in every])),
        frozen(np.concatenate([piece.group_sizes for piece in every])),
    )
    first_symbol = frozen(np.append(0, np.cumsum(rows * (graph.n - graph.start[nodes]))), np.int64)
    leaps = (frozen(_to_fewer(values)) for values in (paths.ones, paths.zeros))
    return RowSets(frozen(nodes), first_row, first_symbol, paths, *leaps)


@kernel
def _to_fewer(values: Ints) -> Ints:
    """A leap may pass the end of a node's set, which ends the splice just as well."""
    leaps = np.empty(len(values), np.int32)
    for here in range(len(values) - 1, -1, -1):
        there = here + 1
        while there < len(values) and values[there] >= values[here]:
            there += leaps[there]
        leaps[here] = there - here
    return leaps
