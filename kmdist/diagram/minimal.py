"""The minimal models: those that contain no other model. The function need not be monotone.

They are built as a family of sets, in a ZDD: there a skipped variable is 0, as it is in a minimal model.
A minimal model with x is a minimal model of f(x=1) that contains no minimal model of f(x=0).
"""

import numpy as np

from kmdist.diagram import FALSE, TRUE, Diagram, OverBudgetError, from_sons
from kmdist.diagram.apply import hashed
from kmdist.ground.arrays import Ints, ranges
from kmdist.ground.kernel import kernel

_LEVEL, _LOW, _HIGH = range(3)
_NO_ROOM = -1
_STEPS_PER_NODE = 64
# What a frame of the recursion waits for.
_START, _WITHOUT_X, _HALF_WITH_X, _WITH_X = range(4)


def minimal(diagram: Diagram, budget: int) -> Diagram:
    """Its models up to a weight depend on no heavier model, so a diagram that is bounded in its ones will do."""
    source, room = np.stack([diagram.level, diagram.low, diagram.high], axis=1), len(diagram.level) + 1024
    while True:
        room = min(4 * room, budget)
        family, size = np.empty((room + 2, 3), np.int32), 1 << room.bit_length()
        family[:2] = source[:2]
        tables = np.zeros(2 * size, np.int32), np.zeros((2 * size, 3), np.int32), np.empty((diagram.n + 3, 4), np.int32)
        if (root := _minimal_family(source, diagram.root, family, *tables)) != _NO_ROOM:
            return _with_zeros(diagram, family[: max(root, TRUE) + 1], root, budget)
        if room == budget:
            raise OverBudgetError


def _with_zeros(diagram: Diagram, family: Ints, root: int, budget: int) -> Diagram:
    """The BDD of a ZDD. Above each node comes a chain that tests the skipped variables, up to its highest father."""
    level, top = family[:, _LEVEL], _highest_entries(family, root)
    top[FALSE] = diagram.n + 1
    lengths = np.maximum(level - top + 1, 0).astype(np.int64)
    if lengths.sum() > budget + 1:
        raise OverBudgetError
    first = 2 + np.cumsum(lengths) - lengths

    def entry(nodes: Ints, at: Ints) -> Ints:
        return np.where(nodes == FALSE, FALSE, np.where(at == diagram.n, TRUE, first[nodes] + at - top[nodes]))

    owner, at = np.repeat(np.arange(len(family)), lengths), ranges(top, lengths)
    own = (at == level[owner]) & (owner != TRUE)
    low, high = np.where(own, family[owner, _LOW], owner), np.where(own, family[owner, _HIGH], FALSE)
    nodes = np.stack([at, entry(low, at + 1), entry(high, at + 1)], axis=1)
    nodes[at == diagram.n] = (0, FALSE, FALSE)  # ⊤ itself ends its chain, and is no node.
    return from_sons(diagram.names, diagram.order, nodes, int(entry(np.array(root), np.array(0))))


@kernel
def _highest_entries(family: Ints, root: int) -> Ints:
    """For each node, the highest level from which a path from the root falls to it; past the leaves if none does."""
    top = np.full(len(family), family[TRUE, _LEVEL] + 1)
    top[root] = 0
    for node in range(root, TRUE, -1):
        if top[node] <= family[node, _LEVEL]:
            for side in range(_LOW, _HIGH + 1):
                top[family[node, side]] = min(top[family[node, side]], family[node, _LEVEL] + 1)
    return top


@kernel
def _minimal_family(source: Ints, root: int, family: Ints, slots: Ints, memo: Ints, stack: Ints) -> int:
    """Fills `family`, and returns its root. `slots` finds its nodes by their sons, and `memo` keeps recent results."""
    used = np.array([2, _STEPS_PER_NODE * len(family)])
    of_node = np.arange(len(source))
    for node in range(2, root + 1):
        without_x, with_x = of_node[source[node, _LOW]], of_node[source[node, _HIGH]]
        with_x = _containing_none(with_x, without_x, family, slots, memo, stack, used)
        if with_x == _NO_ROOM or used[0] == len(family):
            return _NO_ROOM
        of_node[node] = _node(source[node, _LEVEL], without_x, with_x, family, slots, used)
    return int(of_node[root])


@kernel
def _node(level: int, low: int, high: int, family: Ints, slots: Ints, used: Ints) -> int:
    if high == FALSE:
        return low
    slot = hashed(low + (level << 32), high) & (len(slots) - 1)
    while slots[slot]:
        node = slots[slot]
        if family[node, _LEVEL] == level and family[node, _LOW] == low and family[node, _HIGH] == high:
            return int(node)
        slot = (slot + 1) & (len(slots) - 1)
    node = slots[slot] = used[0]
    family[node, _LEVEL], family[node, _LOW], family[node, _HIGH] = level, low, high
    used[0] += 1
    return int(node)


@kernel
def _containing_none(sets: int, others: int, family: Ints, slots: Ints, memo: Ints, stack: Ints, used: Ints) -> int:
    """Those of `sets` that contain none of `others`. Neither family has a set within another of its own.

    A frame of `stack` is the two families, its phase, and the result without the top variable x.
    `used` is the number of nodes, and the steps that are left.
    """
    depth = result = 0
    stack[0, 0], stack[0, 1], stack[0, 2] = sets, others, _START
    while depth >= 0:
        sets, others, phase = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        level = family[sets, _LEVEL]
        while sets > TRUE and family[others, _LEVEL] < level:
            others = stack[depth, 1] = family[others, _LOW]
        shares_x, slot = family[others, _LEVEL] == level, hashed(sets, others) & (len(memo) - 1)
        others_without_x = family[others, _LOW] if shares_x else others
        if phase == _WITH_X:
            used[1] -= 1
            if used[0] == len(family) or used[1] < 0:
                return _NO_ROOM
            result = _node(level, stack[depth, 3], result, family, slots, used)
            memo[slot, 0], memo[slot, 1], memo[slot, 2] = sets, others, result
            depth -= 1
            continue
        if phase == _HALF_WITH_X:
            sets, others = result, others_without_x
        elif phase == _WITHOUT_X:
            stack[depth, 3] = result
            sets, others = family[sets, _HIGH], family[others, _HIGH] if shares_x else FALSE
        elif min(sets, others) <= TRUE or sets == others:
            result, depth = FALSE if others == TRUE else FALSE if others == sets else sets, depth - 1
            continue
        elif memo[slot, 0] == sets and memo[slot, 1] == others:
            result, depth = memo[slot, 2], depth - 1
            continue
        else:
            sets, others = family[sets, _LOW], others_without_x
        stack[depth, 2] = phase + 1
        depth += 1
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = sets, others, _START
    return result
