"""A dd manager in a fixed order, under a budget of nodes; and dd's functions as diagrams."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any

from kmdist.diagram import Diagram, OverBudgetError, from_nodes
from kmdist.errors import InputError
from kmdist.ground.wording import note

Bdd = Any
"""A `dd.cudd.Function` or a `dd.autoref.Function`."""

# CUDD's memory limit stops a single operation that explodes. It lies so far above the budget that
# the count of nodes, which unlike memory is the same in every run, decides whether a build succeeds.
_BASE_BYTES = 24 << 20
_BYTES_PER_VARIABLE = 4 << 10
_BYTES_PER_NODE = 256
_BYTES_PER_CACHED_RESULT = 96
_UNCOLLECTED_NODES = 200_000


class Manager:
    def __init__(self, order: Sequence[int], budget: int) -> None:
        try:
            from dd import cudd
        except ImportError:
            from dd import autoref

            self._bdd = autoref.BDD()
        else:
            self._bdd = cudd.BDD(memory_estimate=min(_BASE_BYTES + 128 * budget, 1 << 30))
            most_bytes = _BASE_BYTES + _BYTES_PER_VARIABLE * len(order) + _BYTES_PER_NODE * budget
            # An operation that far outgrows the cache repeats its work, and can take minutes to reach the limit.
            entries = min(most_bytes // _BYTES_PER_CACHED_RESULT, 1 << 25)
            self._bdd.configure(max_memory=min(most_bytes + 32 * entries, 1 << 62), max_cache_hard=entries, min_hit=0)
        self._bdd.configure(reordering=False)
        self._bdd.declare(*map(str, order))
        self._variables = [self._bdd.var(str(column)) for column in range(len(order))]
        self.budget = budget
        self._collect_at = _UNCOLLECTED_NODES
        self.level = sorted(range(len(order)), key=order.__getitem__)
        self.true, self.false, self.ite = self._bdd.true, self._bdd.false, self._bdd.ite

    def literal(self, literal: int) -> Bdd:
        return self._variables[literal - 1] if literal > 0 else ~self._variables[-literal - 1]

    def clause(self, literals: Iterable[int]) -> Bdd:
        clause = self.false
        for literal in sorted(literals, key=lambda literal: -self.level[abs(literal) - 1]):
            clause |= self.literal(literal)
        return clause

    def exists(self, columns: Iterable[int], function: Bdd) -> Bdd:
        return self._bdd.exist({str(column) for column in columns}, function)

    def charge(self, nodes: int) -> None:
        """Ends the attempt if this many nodes, in use at once, pass the budget."""
        if nodes > self.budget:
            raise OverBudgetError
        # dd.autoref keeps every node that it ever made until it is told otherwise.
        if hasattr(self._bdd, "collect_garbage") and len(self._bdd) > self._collect_at:
            self._bdd.collect_garbage()
            self._collect_at = max(self._collect_at, 2 * len(self._bdd))


@cache
def note_if_slow() -> None:
    """Once in a process."""
    # Importing dd to ask it would take a third of a second.
    folders = (package := find_spec("dd")) and package.submodule_search_locations
    if not sys.modules.get("dd.cudd", PathFinder.find_spec("dd.cudd", folders or [])):
        note("dd has no CUDD here, so compiling a whole function takes much longer")


def is_bdd(value: object) -> bool:
    return {"bdd", "negated", "low", "high"} <= set(dir(value))


def from_dd(function: Bdd) -> Diagram:
    """A caller's function. The columns are all of its manager's variables, as they were declared."""
    if hasattr(function, "zdd"):
        raise InputError("this is a ZDD; kmdist takes the BDDs of dd.cudd and dd.autoref")
    manager = function.bdd
    # dd.cudd keeps its variables in a set, and their indices beside it.
    indices = getattr(manager, "_index_of_var", None)
    names = sorted(indices, key=indices.get) if indices is not None else list(manager.vars)
    levels = [manager.level_of_var(name) for name in names]
    order = sorted(range(len(names)), key=levels.__getitem__)
    return flatten(
        function, [str(name) for name in names], order, {levels[column]: at for at, column in enumerate(order)}
    )


def flatten(function: Bdd, names: Sequence[str], order: Sequence[int], levels: Mapping[int, int]) -> Diagram:
    """`levels` maps the manager's levels to the diagram's."""
    references = {int(function.bdd.true): 1, int(function.bdd.false): -1}
    found: list[Bdd] = []

    def reference(node: Bdd) -> int:
        key = int(node)
        if key not in references:
            found.append(node)
            references[key] = -(len(found) + 1) if node.negated else len(found) + 1
            references[int(~node)] = -references[key]
        return references[key]

    root = reference(function)
    # dd gives the sons of the node itself, whether or not the edge to it is complemented.
    nodes = [(levels[node.level], reference(node.low), reference(node.high)) for node in found]
    return from_nodes(names, order, nodes, root)
