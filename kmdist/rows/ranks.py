"""The exact number of rows before any is built, and the path of the row of any rank.

No path can have both too many ones and too many zeros. So the rows below a node are all its paths, less those
with too many ones, less those with too many zeros.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import gmpy2

from kmdist.analysis.counts import Packed, table_too_large
from kmdist.ground import progress
from kmdist.ground.limits import Limits
from kmdist.rows.graph import SINK, RowGraph


class Ranks:
    def __init__(self, graph: RowGraph, weights: range | None, limits: Limits) -> None:
        self.graph = graph
        self._edges = [range(*ends) for ends in pairwise(graph.first_edge.tolist())]
        self._ones, self._zeros, self._target = graph.ones.tolist(), graph.zeros.tolist(), graph.target.tolist()
        self._paths = [1]
        for edges in self._edges[1:]:
            self._paths.append(sum(self._paths[self._target[edge]] for edge in edges))
        self._slot = max(self._paths).bit_length() + 1
        ks: range | list[None] = [None] if weights is None else weights
        ones, zeros = zip(*map(graph.allowances, (ks[0], ks[-1]) if ks else (None,)), strict=True)
        self._too_many_ones = self._excess(self._ones, min(ones), max(ones), limits)
        self._too_many_zeros = self._excess(self._zeros, min(zeros), max(zeros), limits)
        counted = ((k, self.rows(graph.root, *graph.allowances(k))) for k in ks)
        self.by_weight: dict[int | None, int] = {k: rows for k, rows in counted if rows}
        self.total = sum(self.by_weight.values())

    def rows(self, node: int, ones: int, zeros: int) -> int:
        """Exact for allowances that a path from the root can leave to the node; for lower ones, an upper bound."""
        return int(self._paths[node] - self._too_many_ones(node, ones) - self._too_many_zeros(node, zeros))

    def descend(self, k: int | None, rank: int) -> Iterator[tuple[int, int]]:
        """The edges of a row, each with the row's rank among those that share its path so far."""
        node, (ones, zeros) = self.graph.root, self.graph.allowances(k)
        while node != SINK:
            *earlier, taken = self._edges[node]
            for edge in earlier:
                below = self.rows(self._target[edge], ones - self._ones[edge], zeros - self._zeros[edge])
                if rank < below:
                    taken = edge
                    break
                rank -= below
            yield taken, rank
            node, ones, zeros = self._target[taken], ones - self._ones[taken], zeros - self._zeros[taken]

    def _excess(self, costs: list[int], lowest: int, highest: int, limits: Limits) -> Callable[[int, int], int]:
        """Counts the paths that cost more than an allowance, from whichever end needs the smaller table."""
        gains = [-cost for cost in costs]
        cheapest, dearest = self._cheapest(costs), self._cheapest(gains)
        spreads = [1 - low - high for low, high in zip(cheapest, dearest, strict=True)]
        low_widths = self._widths(costs, cheapest, spreads, highest)
        high_widths = self._widths(gains, dearest, spreads, -lowest - 1)
        if min(sum(low_widths), sum(high_widths)) * self._slot > 4 * limits.max_table_bytes:
            raise table_too_large(limits)
        if sum(low_widths) < sum(high_widths):
            within = self._at_most(costs, cheapest, low_widths)
            return lambda node, allowance: self._paths[node] - within(node, allowance)
        beyond = self._at_most(gains, dearest, high_widths)
        return lambda node, allowance: beyond(node, -allowance - 1)

    def _cheapest(self, costs: list[int]) -> list[int]:
        cheapest: list[int] = []
        for edges in self._edges:
            cheapest.append(min([costs[edge] + cheapest[self._target[edge]] for edge in edges], default=0))
        return cheapest

    def _widths(self, costs: list[int], cheapest: list[int], spreads: list[int], budget: int) -> list[int]:
        """How many costs, from a node's cheapest up, can still be within the budget when a path comes to it."""
        left = [-2 * self.graph.n - 2] * (len(cheapest) - 1) + [budget]
        for node in reversed(range(len(left))):
            for edge in self._edges[node]:
                left[self._target[edge]] = max(left[self._target[edge]], left[node] - costs[edge])
        return [
            max(0, min(spread, most - least + 1)) for most, least, spread in zip(left, cheapest, spreads, strict=True)
        ]

    def _at_most(self, costs: list[int], cheapest: list[int], widths: list[int]) -> Callable[[int, int], int]:
        """Each node's paths by cost, packed into one integer as in `analysis.counts`."""
        slot, table = self._slot, list[Packed]([gmpy2.mpz(1)])
        for node in progress.track(range(1, len(widths)), "Counting rows"):
            packed = 0
            for edge in self._edges[node]:
                shift = costs[edge] + cheapest[self._target[edge]] - cheapest[node]
                if shift < widths[node]:
                    packed += table[self._target[edge]] << shift * slot
            table.append(gmpy2.f_mod_2exp(packed, widths[node] * slot))
        # The remainder by 2^slot − 1 is the sum of the slots, as that by 9 is the sum of the digits.
        nines = gmpy2.bit_mask(slot)
        return lambda node, cost: gmpy2.f_mod_2exp(table[node], max(cost - cheapest[node] + 1, 0) * slot) % nines
