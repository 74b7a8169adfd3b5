"""Each node's least and greatest weight, and the window of weights that a job can ask of it."""

from collections.abc import Iterator
from functools import lru_cache

from kmdist.diagram import FALSE, Diagram

EMPTY = range(0)


def sons(diagram: Diagram, node: int) -> Iterator[tuple[int, int, int]]:
    """For each son but ⊥: the bit that leads there, the son, and the gap of variables between the two."""
    level, low, high = diagram.lists
    for bit, son in enumerate((low[node], high[node])):
        if son != FALSE:
            yield bit, son, level[son] - level[node] - 1


def top_gap(diagram: Diagram) -> int:
    return int(diagram.level[diagram.root])


@lru_cache(maxsize=1)
def spans(diagram: Diagram) -> list[range]:
    """For each node a, the weights from the least to the greatest of Mod(φ_a)."""
    found = [EMPTY, range(1)]
    for node in diagram.branching:
        start, stop = diagram.n, 0
        for bit, son, gap in sons(diagram, node):
            start, stop = min(start, found[son].start + bit), max(stop, found[son].stop + bit + gap)
        found.append(range(start, stop))
    return found


def model_span(diagram: Diagram) -> range:
    span = spans(diagram)[diagram.root]
    return range(span.start, span.stop + top_gap(diagram)) if span else EMPTY


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop)) or EMPTY


def hull(first: range, second: range) -> range:
    if first and second:
        return range(min(first.start, second.start), max(first.stop, second.stop))
    return first or second


def windows(diagram: Diagram, weights: range) -> list[range]:
    """For each node, an interval that holds its THS. All later work stays inside these."""
    span = spans(diagram)
    found = [EMPTY] * len(span)
    if weights:
        found[diagram.root] = overlap(range(weights.start - top_gap(diagram), weights.stop), span[diagram.root])
    for node in reversed(diagram.branching):
        if window := found[node]:
            for bit, son, gap in sons(diagram, node):
                found[son] = hull(found[son], overlap(range(window.start - bit - gap, window.stop - bit), span[son]))
    return found
