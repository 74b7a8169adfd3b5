"""Boolean operations on flat arrays that are right only on the light assignments.

Each level's variable has a weight, and an assignment is light if its true variables weigh at most a bound. "Agrees on
the light assignments" is kept by every Boolean operation. So an operation may skip a pair of nodes that only heavy
assignments can reach, or complete to a model. This is the paper's relevant set, applied while compiling.
"""

import numpy as np

from kmdist.diagram import FALSE, TRUE, OverBudgetError
from kmdist.ground.arrays import Ints
from kmdist.ground.kernel import kernel

Table = Ints
"""A line for each node: level, 0-son, 1-son, and the weight of its lightest model. Sons come first, the root last."""

AND, OR, XOR = range(3)
LEVEL, LOW, HIGH, LIGHTEST = range(4)
HEAVY = 1 << 29
"""Above every bound and every level. Three of them still fit 32 bits."""

FALSE_TABLE = np.array([[HEAVY, FALSE, FALSE, HEAVY]], np.int32)
TRUE_TABLE = np.array([*FALSE_TABLE, [HEAVY, TRUE, TRUE, 0]], np.int32)

# An edge of the product: the pair that it leads to, the least weight above, and its link. The link is the next edge
# that waits at the same level, and later the pair's number. Edges 2p and 2p + 1 leave pair p, and edge 1 enters the top.
_LEFT, _RIGHT, _ABOVE, _LINK = range(4)
_ENTRY = 1


def apply(operator: int, left: Table, right: Table, weights: Ints, bound: int, budget: int) -> Table:
    """`weights` are by level. Raises OverBudgetError if it takes more than `budget` pairs of nodes."""
    room = 2 * (len(left) + len(right)) + 16
    while not len(result := _apply(operator, left, right, weights, bound, min(room, budget))):
        if room >= budget:
            raise OverBudgetError
        room *= 4
    return result


@kernel
def _apply(operator: int, left: Table, right: Table, weights: Ints, bound: int, room: int) -> Table:
    """Pairs are found level by level from the top, and made into nodes from below. Empty if there is no room."""
    edges, above = np.empty((2 * room + 4, 4), np.int32), np.empty(room + 2, np.int32)
    top = min(left[-1, LEVEL], right[-1, LEVEL], len(weights))
    bottom = max(top, _deepest(left), _deepest(right)) + 1
    # For each level from the top: the last edge that waits there, and how many do.
    waiting, first_pair = np.zeros((bottom - top, 2), np.int32), np.empty(bottom - top + 1, np.int32)
    slots = np.empty(4 * room + 16, np.int32)
    _lead(operator, left, right, bound, edges, waiting, top, _ENTRY, len(left) - 1, len(right) - 1, 0)
    pairs = 2
    for level in range(top, bottom):
        first_pair[level - top] = first = pairs
        if waiting[level - top, 1]:
            pairs = _number_pairs(edges, above, slots, waiting[level - top, 0], waiting[level - top, 1], first)
            if pairs < 0:
                return np.empty((0, 4), np.int32)
        for pair in range(first, pairs):
            one, other = edges[2 * pair, _LEFT], edges[2 * pair, _RIGHT]
            for bit in range(2):
                son = left[one, LOW + bit] if left[one, LEVEL] == level else one
                other_son = right[other, LOW + bit] if right[other, LEVEL] == level else other
                spent = above[pair] + bit * weights[level]
                _lead(operator, left, right, bound, edges, waiting, top, 2 * pair + bit, son, other_son, spent)
    first_pair[-1] = pairs
    return _reduced(edges, above, slots, first_pair, top, weights, bound)


@kernel
def _deepest(table: Table) -> int:
    """Nodes are made from below, so the first branching node is at the deepest level."""
    return int(table[2, LEVEL]) if len(table) > 2 else 0


@kernel
def _lead(
    operator: int,
    left: Table,
    right: Table,
    bound: int,
    edges: Ints,
    waiting: Ints,
    top: int,
    edge: int,
    one: int,
    other: int,
    spent: int,
) -> None:
    """Leads an edge to a leaf where that settles it, and else lets it wait at the level of its pair."""
    lightest, other_lightest = left[one, LIGHTEST], right[other, LIGHTEST]
    if spent + (max(lightest, other_lightest) if operator == AND else min(lightest, other_lightest)) > bound:
        edges[edge, _LINK] = FALSE
    elif operator == OR and (one == TRUE or other == TRUE):
        edges[edge, _LINK] = TRUE
    elif max(one, other) <= TRUE:
        edges[edge, _LINK] = TRUE if operator == AND else one ^ other
    else:
        place = min(left[one, LEVEL], right[other, LEVEL]) - top
        edges[edge, _LEFT], edges[edge, _RIGHT], edges[edge, _ABOVE] = one, other, spent
        edges[edge, _LINK], waiting[place, 0] = waiting[place, 0], edge
        waiting[place, 1] += 1


@kernel
def _cleared(slots: Ints, entries: int) -> int:
    """Empties a hash table for one level, which is small enough to stay in the cache. Returns its mask."""
    size = 2
    while size < 2 * entries and 2 * size <= len(slots):
        size *= 2
    for slot in range(size):
        slots[slot] = 0
    return size - 1


@kernel
def _hashed(one: int, other: int) -> int:
    return (one * 0x1E3779B97F4A7C15 + other * 0x42B2AE3D27D4EB4F) >> 30


@kernel
def _number_pairs(edges: Ints, above: Ints, slots: Ints, edge: int, count: int, pairs: int) -> int:
    """Gives one number to the waiting edges that lead to the same pair. Returns the next number, or -1."""
    mask = _cleared(slots, count)
    for _ in range(count):
        one, other, spent = edges[edge, _LEFT], edges[edge, _RIGHT], edges[edge, _ABOVE]
        slot = _hashed(one, other) & mask
        pair = slots[slot]
        while pair != 0 and (edges[2 * pair, _LEFT] != one or edges[2 * pair, _RIGHT] != other):
            slot = (slot + 1) & mask
            pair = slots[slot]
        if not pair:
            if pairs == len(above):
                return -1
            pair = slots[slot] = pairs
            edges[2 * pair, _LEFT], edges[2 * pair, _RIGHT], above[pair] = one, other, spent
            pairs += 1
        above[pair] = min(above[pair], spent)
        following = edges[edge, _LINK]
        edges[edge, _LINK], edge = pair, following
    return pairs


@kernel
def _reduced(edges: Ints, above: Ints, slots: Ints, first_pair: Ints, top: int, weights: Ints, bound: int) -> Table:
    """Makes the pairs into nodes, and cuts once more, now that the lightest models below are known exactly."""
    table, node_of = np.empty((first_pair[-1], 4), np.int32), np.empty(first_pair[-1], np.int32)
    for leaf in (FALSE, TRUE):
        node_of[leaf] = table[leaf, LOW] = table[leaf, HIGH] = leaf
        table[leaf, LEVEL], table[leaf, LIGHTEST] = HEAVY, 0 if leaf else HEAVY
    nodes = 2
    for place in range(len(first_pair) - 2, -1, -1):
        mask = _cleared(slots, first_pair[place + 1] - first_pair[place])
        for pair in range(first_pair[place], first_pair[place + 1]):
            low, high = node_of[edges[2 * pair, _LINK]], node_of[edges[2 * pair + 1, _LINK]]
            left, weight = bound - above[pair], weights[top + place]
            if table[low, LIGHTEST] > left:
                low = FALSE
            if weight + table[high, LIGHTEST] > left:
                # Where the bound alone rules out a 1, the variable needs no test. That keeps the gaps.
                high = low if weight + table[low, LIGHTEST] > left else FALSE
            node = low
            if low != high:
                slot = _hashed(low, high) & mask
                node = slots[slot]
                while node != 0 and (table[node, LOW] != low or table[node, HIGH] != high):
                    slot = (slot + 1) & mask
                    node = slots[slot]
                if not node:
                    node = slots[slot] = nodes
                    table[node, LEVEL], table[node, LOW], table[node, HIGH] = top + place, low, high
                    table[node, LIGHTEST] = min(table[low, LIGHTEST], weight + table[high, LIGHTEST])
                    nodes += 1
            node_of[pair] = node
    return table[: node_of[edges[_ENTRY, _LINK]] + 1].copy()
