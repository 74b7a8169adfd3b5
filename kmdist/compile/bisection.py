"""A variable order by recursive bisection with METIS: what is tied together ends up close together."""

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import combinations

import numpy as np

from kmdist.ground import progress
from kmdist.ground.arrays import Ints, ranges

_LONGEST_CLIQUE = 4
_SMALLEST_CUT = 4
# Halves may be uneven (70 to 30), so that a cut can follow the structure.
_IMBALANCE = 400
_SEED_PLACES = 7


class Ties:
    """The graph that joins the vertices of each group. A long group is a star round a vertex of its own."""

    def __init__(self, variables: int, vertices: int, groups: Sequence[Sequence[int]]) -> None:
        pairs: list[tuple[int, int]] = []
        for group in groups:
            if len(group) <= _LONGEST_CLIQUE:
                pairs += combinations(group, 2)
            else:
                pairs += [(vertices, member) for member in group]
                vertices += 1
        first, second = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        arcs = np.unique(np.concatenate([first << 32 | second, second << 32 | first]))
        self.variables = variables
        self.vertices = vertices
        self.degree = np.bincount(arcs >> 32, minlength=vertices)
        self._starts = np.cumsum(self.degree) - self.degree
        self._neighbours = arcs & 0xFFFFFFFF

    def arcs(self, members: Ints) -> tuple[Ints, Ints]:
        """For each arc that leaves a member: the member's position in `members`, and the vertex at the far end."""
        degree = self.degree[members]
        return np.repeat(np.arange(len(members)), degree), self._neighbours[ranges(self._starts[members], degree)]


def bisection_order(ties: Ties, seed: int) -> list[int]:
    line = np.arange(ties.vertices)
    position = line.copy()
    pending = [(0, ties.vertices)]
    with progress.stage("Ordering variables", ties.vertices) as stage:
        while pending:
            start, stop = pending.pop()
            members = line[start:stop].copy()
            if len(members) <= _SMALLEST_CUT:
                stage.done += len(members)
                continue
            near, far = ties.arcs(members)
            far = position[far] - start
            inside = (far >= 0) & (far < len(members))
            piece = _pieces(len(members), near[inside], far[inside], seed)
            # A piece goes to the side where its ties to the rest of the line pull it.
            pull = np.bincount(piece[near[~inside]], np.sign(far[~inside]), minlength=piece.max() + 1)
            piece = np.argsort(np.argsort(pull, kind="stable"))[piece]
            line[start:stop] = members[np.argsort(piece, kind="stable")]
            position[line[start:stop]] = np.arange(start, stop)
            ends = start + np.cumsum(np.bincount(piece))
            pending += reversed(list(zip([start, *ends[:-1]], ends, strict=True)))
    order: list[int] = line[line < ties.variables].tolist()
    return order


def _pieces(size: int, near: Ints, far: Ints, seed: int) -> Ints:
    """A piece for each vertex, numbered as they first occur: the connected components, or else two halves."""
    label = _components(size, near, far)
    if not label.any():
        halve = _halves_by_metis if find_spec("pymetis") else _halves_by_distance
        half = halve(size, near, far, seed)
        label = half ^ half[0] if half.min() < half.max() else 2 * np.arange(size) // size
    pieces: Ints = np.unique(label, return_inverse=True)[1]
    return pieces


def _halves_by_metis(size: int, near: Ints, far: Ints, seed: int) -> Ints:
    import pymetis

    adjacency = pymetis.CSRAdjacency(np.append(0, np.cumsum(np.bincount(near, minlength=size))), far)
    options = pymetis.Options(seed=seed, ufactor=_IMBALANCE)
    return np.asarray(pymetis.part_graph(2, adjacency, recursive=True, options=options)[1])


def _halves_by_distance(size: int, near: Ints, far: Ints, seed: int) -> Ints:
    """Where METIS is not installed: a breadth-first search from a far end, cut where it crosses the fewest ties."""
    degree = np.bincount(near, minlength=size)
    starts, visited = np.cumsum(degree) - degree, np.array([seed * size // _SEED_PLACES % size])
    for _ in range(2):
        layers, seen = [visited[-1:]], np.arange(size) == visited[-1]
        while len(layers[-1]):
            reached = far[ranges(starts[layers[-1]], degree[layers[-1]])]
            reached = reached[~seen[reached]]
            layers.append(reached[np.sort(np.unique(reached, return_index=True)[1])])
            seen[layers[-1]] = True
        visited = np.concatenate(layers)
    place = np.argsort(visited)
    crossing = np.cumsum(np.bincount(place[near], np.sign(place[far] - place[near]), minlength=size))
    smallest = size * (1000 - _IMBALANCE) // 2000
    return (place > smallest + np.argmin(crossing[smallest : size - smallest - 1])).astype(np.int64)


def _components(size: int, near: Ints, far: Ints) -> Ints:
    """The least vertex of each vertex's component."""
    label = np.arange(size)
    while (label[near] != label[far]).any():
        np.minimum.at(label, label[near], label[far])
        while ((shortened := label[label]) != label).any():
            label = shortened
    return label
