"""The weights that a user asks for."""

import operator
import re

from kmdist.analysis.spans import EMPTY, model_span
from kmdist.analysis.ths import model_weights
from kmdist.diagram import Diagram
from kmdist.errors import InputError
from kmdist.ground.wording import note, quoted

K = int | str | range | None
"""A number, "min", "max", "A..B", a range, or None for all models."""

_END = r"\s*(min|max|[-+]?[0-9]{1,30})\s*"


def parse_ends(k: int | str | range) -> tuple[str, str]:
    if isinstance(k, range) and k.step == 1:
        k = f"{k.start}..{k.stop - 1}"
    elif hasattr(k, "__index__") and not isinstance(k, bool):
        k = operator.index(k)
    match = re.fullmatch(rf"{_END}(?:\.\.{_END})?", str(k).lower())
    if not match:
        raise InputError(f"k is a number, min, max or a range A..B, not {quoted(str(k))}")
    return match[1], match[2] or match[1]


def resolve(diagram: Diagram, k: int | str | range) -> range:
    """The range is empty where `min` or `max` leaves no weight to ask for."""
    ends = parse_ends(k)
    numbers = [int(end) for end in ends if end not in ("min", "max")]
    for number in numbers:
        if not 0 <= number <= diagram.n:
            raise InputError(f"k = {number} is outside 0..{diagram.n}: the function has {diagram.n:,} variables")
    if numbers != sorted(numbers) or ends == ("max", "min"):
        raise InputError(f"the range {'..'.join(ends)} runs backwards")
    if len(numbers) == 2:
        return range(numbers[0], numbers[1] + 1)
    if not (span := model_span(diagram)):
        return EMPTY
    first, last = (span[0] if end == "min" else span[-1] if end == "max" else int(end) for end in ends)
    return range(first, last + 1) or EMPTY


def spelled(weights: range | None) -> str:
    if not weights:
        return "any" if weights is None else "none"
    return str(weights[0]) if len(weights) == 1 else f"{weights[0]}..{weights[-1]}"


def note_no_model(diagram: Diagram, weights: range | None) -> None:
    """Tells the user the nearest weights that have models."""
    span = model_span(diagram)
    if not span or weights is None:
        note("the function has no model at all")
    elif not weights:
        note(f"no model has such a weight; the models have {span[0]} to {span[-1]} ones")
    else:
        inside = span[0] < weights[0] and weights[-1] < span[-1]
        present = list(model_weights(diagram)) if inside else [span[0], span[-1]]
        nearest = [k for k in present if k < weights[0]][-1:] + [k for k in present if k > weights[-1]][:1]
        note(
            f"no model has k = {spelled(weights)}; the nearest with models: {' and '.join(f'k = {k}' for k in nearest)}"
        )
