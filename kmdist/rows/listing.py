"""All rows of one diagram, style and range of k, in their fixed order, with random access to rows and models."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmdist.analysis.counts import CountTable
from kmdist.diagram import TRUE, Diagram
from kmdist.ground.limits import Limits
from kmdist.rows.graph import SINK, RowGraph
from kmdist.rows.ranks import Ranks
from kmdist.rows.row import Group, Model, Row, model_index, nth_model
from kmdist.rows.styles import build_graph


class _Prefix(NamedTuple):
    """A path from the root."""

    node: int
    ones: int = 0
    stamped: int = 0
    ways: int = 1


@dataclass(eq=False)
class Listing:
    """Rows are ordered by weight, then depth first along the graph's edges."""

    diagram: Diagram
    weights: range | None
    style: str
    limits: Limits

    @cached_property
    def graph(self) -> RowGraph:
        return build_graph(self.diagram, self.weights, self.style, self.limits)

    @cached_property
    def ranks(self) -> Ranks:
        return Ranks(self.graph, self.weights, self.limits)

    @cached_property
    def counts(self) -> CountTable:
        return CountTable(self.diagram, self.weights, self.limits)

    @cached_property
    def _models_by_weight(self) -> dict[int | None, int]:
        return {None if self.weights is None else k: models for k, models in self.counts.by_weight.items()}

    def row(self, rank: int) -> Row:
        k, rank = locate(self.ranks.by_weight, rank)
        return self._row(k, [edge for edge, _ in self.ranks.descend(k, rank)])

    def models_before(self, rank: int) -> int:
        """The models in the first `rank` rows."""
        if rank == self.ranks.total:
            return self.counts.total
        k, rank = locate(self.ranks.by_weight, rank)
        path = {edge for edge, _ in self.ranks.descend(k, rank)}
        return self._follow(k, lambda edge, _: edge in path)[1]

    def nth_model(self, index: int) -> Model:
        k, _ = locate(self._models_by_weight, index)
        path, passed = self._follow(k, lambda _, models: index < models)
        return nth_model(self._row(k, path), index - passed)

    def model_index(self, columns: Iterable[int]) -> int | None:
        """None if the assignment in which just these columns are true is not listed."""
        graph, true = self.graph, sorted(set(columns))
        bits = np.isin(graph.order, true)
        k = None if self.weights is None else len(true)
        level, low, high = self.diagram.lists
        reached = [self.diagram.root]
        while reached[-1] > TRUE:
            reached.append((high if bits[level[reached[-1]]] else low)[reached[-1]])
        if reached[-1] != TRUE or k not in self._models_by_weight:
            return None
        ones_above = np.append(0, np.cumsum(bits))
        source = np.repeat(graph.start, np.diff(graph.first_edge))
        stamps_fit = ones_above[source + graph.ones + graph.zeros] - ones_above[source] == graph.ones
        # Where an edge that pools its block fits and its target is visited, its row holds a model of this weight
        # with these very bits. Rows are disjoint, so it is the right edge.
        fits = stamps_fit & np.isin(graph.origin[graph.target], reached)
        path, passed = self._follow(k, lambda edge, _: bool(fits[edge]))
        return passed + model_index(self._row(k, path), {self.diagram.columns[column] for column in true})

    def _follow(self, k: int | None, takes: Callable[[int, int], bool]) -> tuple[list[int], int]:
        """A path, and the models before its row. `takes` is given an edge and the models up to that edge's last."""
        graph, prefix, path = self.graph, _Prefix(self.graph.root), []
        passed = sum(models for weight, models in self._models_by_weight.items() if (weight or 0) < (k or 0))
        while prefix.node != SINK:
            for edge in graph.edges(prefix.node):
                ones, size = int(graph.ones[edge]), int(graph.ones[edge] + graph.zeros[edge])
                ways = prefix.ways * math.comb(size, ones)
                longer = _Prefix(int(graph.target[edge]), prefix.ones + ones, prefix.stamped + size, ways)
                origin = int(graph.origin[longer.node])
                free = int(self.diagram.level[origin]) - longer.stamped
                models = ways * self.counts.completions(origin, free, (k or 0) - longer.ones)
                if takes(edge, passed + models):
                    break
                passed += models
            prefix = longer
            path.append(edge)
        return path, passed

    def _row(self, k: int | None, path: list[int]) -> Row:
        graph, columns = self.graph, self.diagram.columns
        node, pool = graph.root, np.ones(graph.n, dtype=bool)
        stamps: list[tuple[list[int], int | None]] = []
        for edge in path:
            members = graph.order[graph.start[node] :][: graph.ones[edge] + graph.zeros[edge]]
            stamps.append((sorted(members.tolist()), int(graph.ones[edge])))
            node, pool[members] = graph.target[edge], False
        stamps.insert(0, (np.flatnonzero(pool).tolist(), None if k is None else k - int(graph.ones[path].sum())))
        true = sorted(column for members, ones in stamps if ones == len(members) for column in members)
        groups = (
            Group(tuple(columns[column] for column in members), ones)
            for members, ones in stamps
            if members and ones not in (0, len(members))
        )
        return Row(columns, tuple(columns[column] for column in true), tuple(groups))


def locate(sizes: Mapping[int | None, int], index: int) -> tuple[int | None, int]:
    """The weight that holds an index, and the index within it."""
    for k, size in sizes.items():
        if index < size:
            return k, index
        index -= size
    raise IndexError(index)
