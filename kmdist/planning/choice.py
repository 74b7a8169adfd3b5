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
from kmdist.planning.function import Compiled
from kmdist.rows.listing import Listing

_ROWS_WORTH_A_SEARCH = 10_000
# Work is reckoned in literals compiled, about 100,000 a second. A search may take a twentieth of the time to write.
_SYMBOLS_PER_WORK = 30_000
_LEAST_WORK = 100_000
_MOST_WORK = 3_000_000
_WORK_OF_A_NODE = 8
_WORK_OF_A_VARIABLE = 20
_LEAST_BUDGET = 40_000
_TABLE_BYTES_TO_COMPARE = 256 << 20


class Candidates:
    """They do not depend on the style asked for, so `auto` never gives more rows than another style."""

    def __init__(self, function: Compiled, weights: range | None) -> None:
        self._function, self._weights, self._limits = function, weights, function.limits
        first, task = function.diagram, function.task
        self._budget = min(max(_LEAST_BUDGET, 2 * len(first.level)), self._limits.max_nodes)
        self._diagrams = [first]
        self._best: dict[str, Listing] = {}
        self._compared: dict[str, int] = {}
        """For each style, how many of the diagrams it has been counted on."""
        if not function.keep_order and self.best("paths").ranks.total > _ROWS_WORTH_A_SEARCH:
            work = min(max(self.best("auto").ranks.total * first.n // _SYMBOLS_PER_WORK, _LEAST_WORK), _MOST_WORK)
            if tries := work // (task.size + _WORK_OF_A_NODE * len(first.level) + _WORK_OF_A_VARIABLE * task.n):
                search = partial(other_orders, task, first, tries, self._budget)
                self._diagrams += guarded(search, task, self._budget, self._limits)

    def best(self, style: str) -> Listing:
        if style == "auto":
            # In one order, `paper` only ever splits the rows of `paths`.
            return _fewest_rows([self.best("paths"), self.best("blocks")])
        if diagrams := self._diagrams[self._compared.get(style, 0) :]:
            if style == "blocks" and not self._function.keep_order:
                gathering = partial(_gather_each, diagrams, self._budget)
                diagrams = guarded(gathering, Task(diagrams[0]), self._budget, self._limits)
            for diagram in diagrams:
                listing = Listing(diagram, self._weights, style, self._limits)
                self._best[style] = _fewest_rows([self._best.get(style, listing), listing])
            self._compared[style] = len(self._diagrams)
        return self._best[style]

    def rows(self, style: str) -> int | None:
        """For a comparison only: None where counting them would be a job of its own."""
        if style in self._best or style != "paper":
            return self.best(style).ranks.total
        thrifty = replace(self._limits, max_table_bytes=min(_TABLE_BYTES_TO_COMPARE, self._limits.max_table_bytes))
        with suppress(LimitError):
            return min(Listing(diagram, self._weights, style, thrifty).ranks.total for diagram in self._diagrams)
        return None


def _gather_each(diagrams: Sequence[Diagram], budget: int) -> list[Diagram]:
    return [gathered(diagram, budget) for diagram in diagrams]


def _fewest_rows(listings: Iterable[Listing]) -> Listing:
    return min(listings, key=lambda listing: listing.ranks.total)
