"""Diagrams that are right only on the assignments within a bound."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from kmdist.diagram import FALSE, TRUE, Diagram, from_sons
from kmdist.diagram.apply import AND, FALSE_TABLE, HEAVY, HIGH, LIGHTEST, LOW, OR, TRUE_TABLE, XOR, Table, Workspace
from kmdist.diagram.costs import least_costs


class Bound(NamedTuple):
    """Holds for the assignments whose true variables cost at most `most`. A cost of -1 each bounds the zeros."""

    costs: Sequence[int]
    most: int

    def given(self, literals: Iterable[int]) -> "Bound":
        """The same bound where these literals are true, with their cost already spent."""
        costs, most = list(self.costs), self.most
        for literal in literals:
            most -= costs[literal - 1] if literal > 0 else 0
            costs[abs(literal) - 1] = 0
        return Bound(costs, most)


class Pruner:
    """Operations on tables in one order, within one bound, and under a budget of nodes that may be raised.

    A variable of negative cost is turned round in the tables, so that every weight is one that a 1 adds.
    """

    def __init__(self, order: Sequence[int], bound: Bound, workspace: Workspace, budget: int = 0) -> None:
        self.budget = budget
        self.work = 0
        """The nodes read and made so far."""
        self._order, self._workspace = order, workspace
        self.level = sorted(range(len(order)), key=order.__getitem__)
        self._turned = [bound.costs[column] < 0 for column in order]
        slack = bound.most - sum(min(cost, 0) for cost in bound.costs)
        # Rounding large weights down only counts more assignments as light.
        scale = max(slack, 0) // (HEAVY // 2) + 1
        self._bound = max(slack // scale, -1)
        self._weight_list = [min(abs(bound.costs[column]) // scale, self._bound + 1) for column in order]
        self._weights = np.array(self._weight_list, np.int32)

    def apply(self, operator: int, left: Table, right: Table) -> Table:
        result = self._workspace.apply(operator, left, right, self._weights, self._bound, self.budget)
        self.work += len(left) + len(right) + len(result)
        return result

    def negated(self, table: Table) -> Table:
        return self.apply(XOR, table, TRUE_TABLE)

    def ite(self, condition: Table, then: Table, otherwise: Table) -> Table:
        return self.apply(OR, self.apply(AND, condition, then), self.apply(AND, self.negated(condition), otherwise))

    def joined(self, operator: int, tables: Sequence[Table]) -> Table:
        """Combines neighbours, then neighbouring pairs, and so on: most steps then stay small."""
        if len(tables) <= 2:
            neutral = TRUE_TABLE if operator == AND else FALSE_TABLE
            return reduce(lambda left, right: self.apply(operator, left, right), tables or [neutral])
        half = len(tables) // 2
        return self.apply(operator, self.joined(operator, tables[:half]), self.joined(operator, tables[half:]))

    def chain(self, operator: int, literals: Iterable[int]) -> Table:
        """The AND or the OR of literals of different variables."""
        lines, below = TRUE_TABLE.tolist(), TRUE if operator == AND else FALSE
        for level, positive in sorted(((self.level[abs(one) - 1], one > 0) for one in literals), reverse=True):
            sons = (FALSE, below) if operator == AND else (below, TRUE)
            low, high = sons if positive != self._turned[level] else sons[::-1]
            lines.append(
                [level, low, high, min(lines[low][LIGHTEST], self._weight_list[level] + lines[high][LIGHTEST])]
            )
            below = len(lines) - 1
        return np.array(lines[: below + 1], np.int32)

    def table(self, diagram: Diagram) -> Table:
        """Of a diagram in this order."""
        table = np.stack([diagram.level, diagram.low, diagram.high, diagram.level], axis=1)
        self._turn(table)
        turned = Diagram(
            diagram.names, np.arange(diagram.n), diagram.level, table[:, LOW], table[:, HIGH], diagram.root
        )
        table[:, LIGHTEST] = [min(least, HEAVY) for least in least_costs(turned, self._weight_list)[0]]
        table[:2] = TRUE_TABLE
        return self.apply(AND, table[: diagram.root + 1].copy(), TRUE_TABLE)

    def diagram(self, names: Sequence[str], table: Table) -> Diagram:
        self._turn(table := table.copy())
        return from_sons(names, self._order, table[2:, :LIGHTEST], len(table) - 1)

    def _turn(self, table: Table) -> None:
        turned = 2 + np.flatnonzero(np.array(self._turned, bool)[table[2:, 0]])
        table[turned, LOW], table[turned, HIGH] = table[turned, HIGH], table[turned, LOW]


def pruned(diagram: Diagram, bound: Bound) -> Diagram:
    """A diagram that agrees with this one within the bound, and is no larger."""
    pruner = Pruner(diagram.order.tolist(), bound, Workspace(diagram.n), len(diagram.level))
    return pruner.diagram(diagram.names, pruner.table(diagram))
