"""The style `swaps`: groups of variables that can stand in for each other, given the rest of the row.

Stored datasets are verified and resumed by building their rows again. So no rule or number here may change.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from kmdist.diagram import FALSE, TRUE, Diagram, OverBudgetError
from kmdist.diagram.families import (
    HIGH,
    LEVEL,
    Store,
    allow_steps,
    is_full,
    models_by_weight,
    new_store,
    node_count,
    steps_left,
)
from kmdist.ground.arrays import Ints, frozen
from kmdist.rows.graph import NO_ORIGIN, POOL, RowGraph, check_groups
from kmdist.rows.splitting import split
from kmdist.rows.sweeps import cheapest_paths, path_sums

T = TypeVar("T")

_SECOND_REACH = 4
_SHORTEST_LAST_REACH = 32
_NEAR_ENOUGH = 4
# A trial takes under a fifth of the time that it took to start and to count the rows of the other styles.
_STEPS_OF_A_TRIAL = 1_000_000
_STEPS_PER_EDGE = 40
# A step takes about as long as writing 32 symbols, and a row as 128 more. Few rows get more: someone may read them.
_SYMBOLS_PER_STEP = 32
_SYMBOLS_OF_A_ROW = 128
_FEW_ROWS = 10_000
_STEPS_FOR_A_FEW = 200
_LEAST_STEPS = 50_000
_MOST_STEPS = 40_000_000


def swap_graph(
    diagram: Diagram, weights: range | None, rows: int, edges: int, patience: int | None = None
) -> RowGraph | None:
    """The graph with the fewest rows that the budget finds; None unless it beats `rows` rows from `edges` edges.

    A group's *reach* is how many variables it tries that cost it companions. A longer reach gives fewer rows and takes
    more steps. So there are passes with the reaches 1, 4, 8, 16, …: first on trial, until one beats or nears `rows`,
    and then for as long as the rows that the next may save can repay it.
    `patience` never changes the result: past that many steps, OverBudgetError is raised.
    """
    trial = min(_STEPS_OF_A_TRIAL, steps_for(rows, diagram.n)) + _STEPS_PER_EDGE * edges
    meter = _Meter(new_store(diagram.n, min(trial + steps_for(rows, diagram.n), _MOST_STEPS)), patience)
    store = meter.store
    if not (roots := meter.run(partial(models_by_weight, store, diagram, weights), trial // 4)):
        return None
    varying = _varying_levels(store, roots, diagram.n)

    def one_pass(reach: int, allowed: int) -> tuple[RowGraph, int]:
        graph = _row_graph(diagram.order, store, *meter.run(partial(split, store, roots, varying, reach), allowed))
        return graph, path_sums(graph.first_edge, graph.target)[-1]

    best, on_trial, reach, allowed, earlier = None, True, 1, trial, 0
    while True:
        before = meter.spent
        graph, found = one_pass(reach, allowed)
        ran_out, cost = steps_left(store) < 0, meter.spent - before
        if found < rows:
            best, rows = graph, found
        settled = reach >= _SHORTEST_LAST_REACH and 50 * found > 49 * earlier
        if settled or reach >= len(varying) or rows <= len(roots) or is_full(store) or (ran_out and not on_trial):
            return best
        if on_trial and not best and not ran_out and found < _NEAR_ENOUGH * rows:
            # A pass with no reach makes no group, so its rows are the models.
            on_trial = 2 * found > (earlier or one_pass(0, allowed)[1])
        if not (on_trial := on_trial and not best):
            allowed = trial + steps_for(rows, diagram.n, _likely_saving(rows, found, 0 if ran_out else earlier))
        if min(allowed, _MOST_STEPS) - meter.spent < (cost if on_trial else 2 * cost):
            return best
        reach, earlier = max(2 * reach, _SECOND_REACH), found


def steps_for(rows: int, variables: int, saved: int | None = None) -> int:
    """What it may cost to replace this many rows, and so to save the writing of `saved`, or of all."""
    writing = (rows if saved is None else saved) * (variables + _SYMBOLS_OF_A_ROW) // _SYMBOLS_PER_STEP
    return _LEAST_STEPS + _STEPS_FOR_A_FEW * min(rows, _FEW_ROWS) + writing


def _likely_saving(rows: int, found: int, earlier: int) -> int:
    """The share of the rows that the last pass saved, but at least an eighth and at most a half."""
    return max(rows // 8, min(rows - rows * found // earlier if earlier else rows, rows // 2))


class _Meter:
    """Counts the steps of all work on a store."""

    def __init__(self, store: Store, patience: int | None) -> None:
        self.store, self.spent = store, 0
        self._patience = _MOST_STEPS if patience is None else patience

    def run(self, work: Callable[[], T], allowed: int) -> T:
        """Lets the work go on until `allowed` steps have been spent in all."""
        allowed = min(allowed, _MOST_STEPS)
        granted = min(allowed, self._patience)
        allow_steps(self.store, granted - self.spent)
        result = work()
        if steps_left(self.store) < 0 and granted < allowed:
            raise OverBudgetError
        self.spent = granted - steps_left(self.store)
        return result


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
