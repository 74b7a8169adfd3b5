"""Chooses the order and the style that give the fewest rows, by counting the candidates' rows exactly."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from kmdist.compile.search import guarded, other_orders
from kmdist.compile.symmetry import gathered
from kmdist.compile.task import Task
from kmdist.diagram import Diagram
from kmdist.errors import LimitError
from kmdist.function import Compiled
from kmdist.rows.listing import Listing

# Below this many rows, writing them takes less time than looking for a better order.
_ROWS_WORTH_A_SEARCH = 10_000
_SEARCH_WORK = 2_000_000
_WORK_OF_A_NODE = 8
_LEAST_BUDGET = 40_000
_TABLE_BYTES_TO_COMPARE = 256 << 20


class Candidates:
    """They do not depend on the style asked for, so `auto` never gives more rows than another style."""

    def __init__(self, function: Compiled, weights: range | None) -> None:
        self._function, self._weights, self._limits = function, weights, function.limits
        first = function.diagram
        self._budget = min(max(_LEAST_BUDGET, 2 * len(first.level)), self._limits.max_nodes)
        self._diagrams = [first]
        self._best: dict[str, Listing] = {}
        paths = Listing(first, weights, "paths", self._limits)
        tries = _SEARCH_WORK // (function.task.size + _WORK_OF_A_NODE * len(first.level))
        if paths.ranks.total > _ROWS_WORTH_A_SEARCH and tries and not function.keep_order:
            search = partial(other_orders, function.task, first, tries, self._budget)
            self._diagrams += guarded(search, function.task, self._budget, self._limits)
        self._best["paths"] = _fewest_rows([paths, *self._listings(self._diagrams[1:], "paths")])

    def best(self, style: str) -> Listing:
        if style == "auto":
            # In one order, `paper` only ever splits the rows of `paths`.
            return _fewest_rows([self.best("paths"), self.best("blocks")])
        if style not in self._best:
            diagrams = self._diagrams
            if style == "blocks" and not self._function.keep_order:
                gathering = partial(_gather_each, diagrams, self._budget)
                diagrams = diagrams + guarded(gathering, Task(diagrams[0]), self._budget, self._limits)
            self._best[style] = _fewest_rows(self._listings(diagrams, style))
        return self._best[style]

    def rows(self, style: str) -> int | None:
        """For a comparison only: None where counting them would be a job of its own."""
        if style in self._best or style != "paper":
            return self.best(style).ranks.total
        thrifty = replace(self._limits, max_table_bytes=min(_TABLE_BYTES_TO_COMPARE, self._limits.max_table_bytes))
        with suppress(LimitError):
            return min(Listing(diagram, self._weights, style, thrifty).ranks.total for diagram in self._diagrams)
        return None

    def _listings(self, diagrams: Sequence[Diagram], style: str) -> Iterable[Listing]:
        distinct = {diagram.digest: diagram for diagram in diagrams}
        return (Listing(diagram, self._weights, style, self._limits) for diagram in distinct.values())


def _gather_each(diagrams: Sequence[Diagram], budget: int) -> list[Diagram]:
    return [gathered(diagram, budget) for diagram in diagrams]


def _fewest_rows(listings: Iterable[Listing]) -> Listing:
    return min(listings, key=lambda listing: listing.ranks.total)
