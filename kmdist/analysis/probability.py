"""The chance of a model when the variables are true independently.

No small result loses its digits to a subtraction. The chances by weight are sums of products. An importance is a
difference, so it is worked out with more bits than the whole range of a float spans.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import gmpy2
import numpy as np

from kmdist.diagram import TRUE, Diagram
from kmdist.ground import progress

_BITS = 1200


def chance_and_importances(diagram: Diagram, probabilities: Sequence[Decimal]) -> tuple[float, list[float]]:
    """The chance of a model; and for each column, Birnbaum's P(model given 1) − P(model given 0)."""
    (level, low, high), order = diagram.lists, diagram.order.tolist()
    with gmpy2.context(precision=_BITS):
        true = [gmpy2.mpfr(str(probabilities[column])) for column in order]
        below: list[Any] = [0, 1]
        for node in progress.track(diagram.branching, "Summing probabilities"):
            below.append(true[level[node]] * below[high[node]] + (1 - true[level[node]]) * below[low[node]])
        reaching: list[Any] = [0] * len(level)
        reaching[diagram.root] = 1
        importances: list[Any] = [0] * diagram.n
        for node in progress.track(diagram.branching[::-1], "Summing importances"):
            chance, reaching[node] = reaching[node], 0
            reaching[high[node]] += chance * true[level[node]]
            reaching[low[node]] += chance * (1 - true[level[node]])
            importances[order[level[node]]] += chance * (below[high[node]] - below[low[node]])
        return float(below[diagram.root]), [float(importance) + 0.0 for importance in importances]


def chances_by_weight(diagram: Diagram, probabilities: Sequence[Decimal]) -> dict[int, float]:
    """Without the weights whose chance is 0, or too small for a float."""
    # For each node that a path can be heading for at this level: the chance of that, by the ones so far.
    nodes, chances, fewest = np.array([diagram.root]), np.ones((1, 1)), 0
    for level, column in enumerate(progress.track(diagram.order.tolist(), "Summing by weight")):
        tested = diagram.level[nodes] == level
        sons = [np.where(tested, side[nodes], nodes) for side in (diagram.low, diagram.high)]
        nodes = np.setdiff1d(np.concatenate(sons), [0])
        following = np.zeros((len(nodes), chances.shape[1] + 1))
        for bit, chance in enumerate((1 - probabilities[column], probabilities[column])):
            alive = sons[bit] > 0
            window = following[:, bit : chances.shape[1] + bit]
            np.add.at(window, np.searchsorted(nodes, sons[bit][alive]), float(chance) * chances[alive])
        held = np.flatnonzero(following.any(axis=0))
        if not len(held):
            return {}
        chances, fewest = following[:, held[0] : held[-1] + 1], fewest + int(held[0])
    found = chances[0].tolist() if nodes[0] == TRUE else []
    return {ones: chance for ones, chance in enumerate(found, fewest) if chance}
