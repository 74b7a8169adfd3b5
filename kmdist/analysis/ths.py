"""The triggered Hamming-weight sets (§5), for every node."""

from kmdist.analysis.spans import sons, top_gap, windows
from kmdist.analysis.weightset import NO_WEIGHT, WeightSet
from kmdist.diagram import TRUE, Diagram


def ths_star(diagram: Diagram, within: list[range] | None = None) -> list[WeightSet]:
    """THS*, the weights of a node's own models (§5.2.1), by a shelling from below."""
    sets = [NO_WEIGHT] * len(diagram.level)
    sets[TRUE] = WeightSet.of(range(1))
    for node in diagram.branching:
        if within is None or within[node]:
            for bit, son, gap in sons(diagram, node):
                sets[node] |= sets[son].plus(bit, bit + gap)
            if within:
                sets[node] &= WeightSet.of(within[node])
    return sets


def ths_prime(diagram: Diagram, weights: range) -> list[WeightSet]:
    """THS′, the weights that the paths from the root leave to a node (§5.1)."""
    return _from_above(diagram, weights, [WeightSet.of(range(diagram.n + 1))] * len(diagram.level))


def ths(diagram: Diagram, weights: range) -> list[WeightSet]:
    """THS = THS′ ∩ THS* (Lemma 2). Cutting down at each node spares all work on weights that do not matter."""
    return _from_above(diagram, weights, ths_star(diagram, windows(diagram, weights)))


def model_weights(diagram: Diagram) -> WeightSet:
    return ths_star(diagram)[diagram.root].plus(0, top_gap(diagram))


def _from_above(diagram: Diagram, weights: range, allowed: list[WeightSet]) -> list[WeightSet]:
    sets = [NO_WEIGHT] * len(diagram.level)
    sets[diagram.root] = WeightSet.of(weights).plus(-top_gap(diagram), 0) & allowed[diagram.root]
    for node in reversed(diagram.branching):
        if sets[node]:
            for bit, son, gap in sons(diagram, node):
                sets[son] |= sets[node].plus(-bit - gap, -bit) & allowed[son]
    return sets
