"""Proposes classes of interchangeable variables, and gathers each class in the order.

A proposal may be wrong and costs only compression: `analysis.blocks` makes the exact test.
The signatures come from F(p), the chance of a model when the variable at level i is true with chance p[i].
"""

import random
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kmdist.compile.build import build
from kmdist.compile.task import Task
from kmdist.diagram import FALSE, TRUE, Diagram

_PRIME = 2**31 - 1
_SPLITTING_VISITS = 2_000_000
_ATTEMPTS = 6


def gathered(diagram: Diagram, budget: int) -> Diagram:
    """The same function with each class side by side. If that passes the budget, with the classes that fit."""
    apart = [levels for levels in propose_classes(diagram) if levels[-1] - levels[0] >= len(levels)]
    # Gathering a class costs more the further its members lie apart.
    apart.sort(key=lambda levels: (levels[-1] - levels[0]) / len(levels))
    # A feature model's fixed variables are two classes that lie all over it. As constants, they cost nothing to move.
    task = Task(diagram, fixed_literals(diagram))
    best, kept, step = diagram, 0, len(apart)
    for _ in range(_ATTEMPTS):
        if kept == len(apart) or not step:
            break
        position = np.arange(diagram.n)
        for levels in apart[: kept + step]:
            position[levels] = levels[0]
        order = diagram.order[np.argsort(position, kind="stable")].tolist()
        if found := build(task, order, budget, "Gathering interchangeable variables").diagram:
            best, kept = found, min(kept + step, len(apart))
        step = (step + 1) // 2 if step > 1 else 0
    return best


def fixed_literals(diagram: Diagram) -> tuple[int, ...]:
    """Those that are true in every model: no path to ⊤ skips their level, or leaves it by the other side."""
    level, sides = diagram.level[2:], (diagram.low[2:], diagram.high[2:])
    # By level: the edges that begin to skip there, less those that end. One enters the root.
    skipping = np.zeros(diagram.n + 1, int)
    np.add.at(skipping, [0, diagram.level[diagram.root]], [1, -1])
    for sons in sides:
        np.add.at(skipping, level[sons != FALSE] + 1, 1)
        np.add.at(skipping, diagram.level[sons[sons != FALSE]], -1)
    may_be_0, may_be_1 = (np.isin(np.arange(diagram.n), level[sons != FALSE]) for sons in sides)
    fixed = (np.cumsum(skipping)[:-1] == 0) & (may_be_0 != may_be_1)
    return tuple(((diagram.order + 1) * np.where(may_be_1, 1, -1))[fixed].tolist())


def propose_classes(diagram: Diagram) -> list[list[int]]:
    """Sets of levels, each ascending. No two interchangeable variables are set apart."""
    chance = random.Random(0)
    classes = list(_second_order_twins(diagram, chance))
    point = [chance.randrange(_PRIME) for _ in range(diagram.n)]
    turned = point.copy()
    for levels in classes:
        # A cycle and a swap between them generate every permutation of the class.
        for here, there in zip(levels, [*levels[1:], levels[0]], strict=True):
            turned[here] = point[there]
    swapped = point.copy()
    for first, second, *_ in classes:
        swapped[first], swapped[second] = point[second], point[first]
    if len({_gradient(diagram, values, _PRIME)[0] for values in (point, turned, swapped)}) == 1:
        return classes
    return _split_by_pivots(diagram, classes, point)


def _second_order_twins(diagram: Diagram, chance: random.Random) -> Iterator[list[int]]:
    """Variables with equal first derivatives of F, and equal second derivatives toward every third variable.

    Modulo a prime's square, the gradient at centre + prime·ρ gives both the gradient and the Hessian times ρ.
    For twins i and j, that product differs by one multiple of ρ[i] − ρ[j], whatever ρ is.
    """
    centre = chance.randrange(_PRIME)
    directions = [[chance.randrange(_PRIME) for _ in range(diagram.n)] for _ in range(2)]
    gradients = [_gradient(diagram, [centre + _PRIME * step for step in way], _PRIME**2)[1] for way in directions]
    steps, bends = np.array(directions, dtype=np.int64), np.array(gradients, dtype=np.int64) // _PRIME
    buckets = defaultdict(list)
    for level, slope in enumerate(gradients[0]):
        buckets[slope % _PRIME].append(level)
    for bucket in buckets.values():
        left = np.array(bucket)
        while len(left) > 1:
            step, bend = steps[:, left] - steps[:, left[:1]], bends[:, left] - bends[:, left[:1]]
            twin = (bend[0] * step[1] - bend[1] * step[0]) % _PRIME == 0
            if twin[1:].any():
                yield left[twin].tolist()
            left = left[~twin]


def _split_by_pivots(diagram: Diagram, classes: list[list[int]], point: list[int]) -> list[list[int]]:
    """For designs such as Steiner systems, in which all pairs look alike: two passes find one variable's twins."""
    pending, settled = sorted(classes, key=len), []
    for _ in range(_SPLITTING_VISITS // (2 * len(diagram.level) + 2 * diagram.n)):
        if not pending:
            break
        pivot, *others = pending.pop()
        (off, off_slopes), (on, on_slopes) = (
            _gradient(diagram, [*point[:pivot], value, *point[pivot + 1 :]], _PRIME) for value in (0, 1)
        )
        twins = {
            level
            for level in others
            if (on - point[level] * on_slopes[level] - off - (1 - point[level]) * off_slopes[level]) % _PRIME == 0
        }
        settled.append([pivot, *sorted(twins)])
        if len(rest := [level for level in others if level not in twins]) > 1:
            pending.append(rest)
    return [levels for levels in settled + pending if len(levels) > 1]


def _gradient(diagram: Diagram, point: list[int], modulus: int) -> tuple[int, list[int]]:
    """F at a point, and its derivative by each level."""
    level, low, high = diagram.lists
    value = [0] * len(level)
    value[TRUE] = 1
    for node in diagram.branching:
        value[node] = (value[low[node]] + point[level[node]] * (value[high[node]] - value[low[node]])) % modulus
    flow = [0] * len(level)
    flow[diagram.root] = 1
    slopes = [0] * diagram.n
    for node in reversed(diagram.branching):
        arriving = flow[node] % modulus
        upward = arriving * point[level[node]]
        flow[high[node]] += upward
        flow[low[node]] += arriving - upward
        slopes[level[node]] += arriving * (value[high[node]] - value[low[node]])
    return value[diagram.root], [slope % modulus for slope in slopes]
