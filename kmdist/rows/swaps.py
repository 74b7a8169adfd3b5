"""The style `swaps`: groups of variables that can stand in for each other, given the rest of the row.

Stored datasets are verified and resumed by building their rows again. So no rule or number here may change.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from kmdist.diagram import FALSE, TRUE, Diagram, OverBudgetError
from kmdist.diagram.families import HIGH, LEVEL, Store, limit_steps, models_by_weight, new_store, node_count, steps_left
from kmdist.ground.arrays import Ints, frozen
from kmdist.rows.graph import NO_ORIGIN, POOL, RowGraph, check_groups
from kmdist.rows.splitting import split
from kmdist.rows.sweeps import cheapest_paths, path_sums

T = TypeVar("T")

_FIRST_REACH = 4
_SHORTEST_LAST_REACH = 32
# A step takes about as long as writing 32 symbols, and a row as 128 more. Few rows get more: someone may read them.
_SYMBOLS_PER_STEP = 32
_SYMBOLS_OF_A_ROW = 128
_FEW_ROWS = 10_000
_STEPS_FOR_A_FEW = 300
_LEAST_STEPS = 50_000
_MOST_STEPS = 40_000_000


def swap_graph(diagram: Diagram, weights: range | None, rows: int, patience: int | None = None) -> RowGraph | None:
    """The graph with the fewest rows that the budget finds; None unless they are fewer than `rows`.

    A group's *reach* is how many variables it tries that cost it companions. A longer reach gives fewer rows and takes
    more steps, so it is doubled for as long as the rows that are left to write can repay that.
    `patience` never changes the result: past that many steps, OverBudgetError is raised.
    """
    store = new_store(diagram.n, steps_for(rows, diagram.n))
    spent = 0

    def charged(work: Callable[[], T]) -> T:
        nonlocal spent
        if patience is not None:
            limit_steps(store, patience - spent)
        before, result = steps_left(store), work()
        spent += before - steps_left(store)
        if patience is not None and spent > patience:
            raise OverBudgetError
        return result

    if not (roots := charged(partial(models_by_weight, store, diagram, weights))):
        return None
    varying = _varying_levels(store, roots, diagram.n)
    best, earlier, reach = None, rows, _FIRST_REACH
    while True:
        before = spent
        graph = _row_graph(diagram.order, store, *charged(partial(split, store, roots, varying, reach)))
        if (found := path_sums(graph.first_edge, graph.target)[-1]) < rows:
            best, rows = graph, found
        # The next pass will take about three times the steps, and may halve the rows.
        left = steps_for(rows // 2, diagram.n) - spent
        settled = reach >= _SHORTEST_LAST_REACH and 50 * found > 49 * earlier
        if settled or reach >= len(varying) or rows <= len(roots) or left < 3 * (spent - before):
            return best
        limit_steps(store, left)
        reach, earlier = 2 * reach, found


def steps_for(rows: int, variables: int) -> int:
    """What it may cost to replace this many rows."""
    writing = rows * (variables + _SYMBOLS_OF_A_ROW) // _SYMBOLS_PER_STEP
    return min(_LEAST_STEPS + _STEPS_FOR_A_FEW * min(rows, _FEW_ROWS) + writing, _MOST_STEPS)


def _varying_levels(store: Store, roots: list[int], n: int) -> Ints:
    """Those that are true in some model and false in another. The store must hold nothing but these families."""
    level, low, high = store.nodes[: node_count(store), : HIGH + 1].T
    skips = np.zeros(n + 1, np.int64)
    skips[0] += len(roots)
    np.subtract.at(skips, level[roots], 1)
    for sons, first in ((low[2:], level[2:]), (high[2:], level[2:] + 1)):
        live = sons != FALSE
        skips += np.bincount(first[live], minlength=n + 1) - np.bincount(level[sons[live]], minlength=n + 1)
    return np.flatnonzero((np.cumsum(skips) > 0) & (np.bincount(level[2:], minlength=n + 1) > 0))


def _row_graph(order: Ints, store: Store, edges: Ints, members: Ints) -> RowGraph:
    """From the edges between families that `split` gives."""
    source, ones, son, first_member, size = edges[::-1].T
    firsts = np.flatnonzero(np.diff(source, prepend=TRUE))
    families = np.append(TRUE, source[firsts])
    number = np.zeros(node_count(store), np.int32)
    number[families] = np.arange(len(families))
    start = np.append(store.nodes[families[:-1], LEVEL], 0)
    first_edge, target = frozen(np.concatenate([[0], firsts, [len(source)]])), frozen(number[son])
    most_groups = -cheapest_paths(first_edge, target, np.where(size > ones, -1, 0))
    check_groups(POOL + int(most_groups[-1]))
    return RowGraph(
        n=len(order),
        order=frozen(order),
        start=frozen(start),
        origin=frozen(np.full(len(start), NO_ORIGIN)),
        first_edge=first_edge,
        ones=frozen(ones.copy()),
        zeros=frozen(start[target] - start[number[source]] - ones),
        target=target,
        first_member=frozen(first_member.copy()),
        size=frozen(size.copy()),
        members=frozen(members),
        least=frozen(cheapest_paths(first_edge, target, ones)),
        most=frozen(-cheapest_paths(first_edge, target, -ones)),
        first_floor=frozen(np.full(len(start), -1)),
        floors=frozen([]),
        most_groups=frozen(most_groups),
        first_group=POOL,
    )
