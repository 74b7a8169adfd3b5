"""The models in the order of their cost: the shortest paths of the diagram."""

import heapq
from collections.abc import Iterator, Sequence

from kmdist.diagram import FALSE, Diagram
from kmdist.diagram.costs import least_costs
from kmdist.ground import progress

_Ones = tuple[int, "_Ones"] | None
"""The true columns of a path, the last first. Paths share their beginnings."""


def cheapest(diagram: Diagram, costs: Sequence[int], count: int) -> Iterator[tuple[int, list[int]]]:
    """The `count` cheapest models, each as its cost and its true columns. Ties come in a fixed order.

    The queue holds beginnings of models, by the cost of their cheapest completion. Completing one queues each
    beginning that leaves the completion at one variable.
    """
    (level, low, high), order = diagram.lists, diagram.order.tolist()
    least, saved = least_costs(diagram, costs)

    def rest(node: int, at: int) -> int:
        return int(least[node]) + saved[level[node]] - saved[at]

    queue: list[tuple[int, int, int, int, _Ones]] = []
    if diagram.root != FALSE:
        queue.append((rest(diagram.root, 0), 0, 0, diagram.root, None))
    queued = 0
    for wanted in progress.track(range(count, 0, -1), "Ranking models", count):
        if not queue:
            return
        total, _, start, node, ones = heapq.heappop(queue)
        for at in range(start, diagram.n):
            spent, column = total - rest(node, at), order[at]
            sons = (low[node], high[node]) if level[node] == at else (node, node)
            ways = [
                (spent + bit * costs[column] + rest(son, at + 1), son, (column, ones) if bit else ones)
                for bit, son in enumerate(sons)
                if son != FALSE
            ]
            _, node, ones = ways.pop(ways[0][0] != total)
            for dearer, other_node, other_ones in ways:
                heapq.heappush(queue, (dearer, queued := queued + 1, at + 1, other_node, other_ones))
        if len(queue) > 2 * wanted + diagram.n:
            queue = heapq.nsmallest(wanted, queue)
        yield total, sorted(_unlinked(ones))


def _unlinked(ones: _Ones) -> Iterator[int]:
    while ones:
        column, ones = ones
        yield column
