"""Values as a dictionary, and each value's index in it."""

from typing import Any, NamedTuple

import numpy as np

from kmdist.ground.arrays import Bytes, Floats, Ints
from kmdist.ground.kernel import kernel, unsigned
from kmdist.parquet.hybrid import SLACK, encode, hybrid, run, width_of

_FIRST_SLOT_BITS = 9
# Integers up to this are their own indices, even if most of the dictionary 0, 1, 2, … is then unused.
_MOST_OWN_INDEX = 1023
_OWN_INDICES = np.arange(_MOST_OWN_INDEX + 1, dtype="<i4")
_GOLDEN_RATIO = 0x9E3779B97F4A7C15


class Coded(NamedTuple):
    entries: Ints | Floats
    """The dictionary, as little-endian int32 or float64."""
    indices: bytes | memoryview
    """As a data page holds them: their width, then their runs and groups."""
    least: Any
    most: Any
    """NaN if any value is."""


def coded(values: Ints | Floats) -> Coded:
    """Of at least one value."""
    if values.dtype.kind == "f":
        return _hashed(np.ascontiguousarray(values, np.float64), "<f8")
    if values.itemsize == 1:
        return coded_lines(values[None])[0]
    return _coded_integers(values)


def coded_lines(lines: Ints) -> list[Coded]:
    """`coded` of each line. For int8, all the work is one call that leaves the GIL."""
    if lines.itemsize > 1:
        return [*map(_coded_integers, lines)]
    out = np.empty((len(lines), 1 + lines.shape[1] + SLACK), np.uint8)
    found = _code_lines(np.ascontiguousarray(lines).view(np.uint8), out).tolist()
    return [
        Coded(_OWN_INDICES[: most + 1], out[line, :length].data, least, most)
        if length
        else _coded_integers(lines[line], least, most)
        for line, (least, most, length) in enumerate(found)
    ]


@kernel
def _code_lines(lines: Bytes, out: Bytes) -> Ints:
    """By line: its least and greatest value, and the length of its indices in `out`; 0 if it is left to the caller."""
    found = np.zeros((len(lines), 3), np.int64)
    for line in range(len(lines)):
        least, most = _bounds(lines[line].view(np.int8))
        found[line, 0], found[line, 1] = least, most
        if 0 <= least < most:
            out[line, 0] = width = width_of(np.int64(most))
            found[line, 2] = 1 + encode(lines[line], width, out[line, 1:])
    return found


@kernel
def _bounds(values: Ints) -> tuple[int, int]:
    least = most = values[0]
    for place in range(len(values)):
        least, most = min(least, values[place]), max(most, values[place])
    return least, most


def _coded_integers(values: Ints, least: int | None = None, most: int | None = None) -> Coded:
    if least is None or most is None:
        least, most = int(values.min()), int(values.max())
    if least == most:
        return repeated(least, len(values))
    if least < 0 or most > _MOST_OWN_INDEX:
        return _hashed(values.astype(np.int64), "<i4")
    width = width_of(most)
    return Coded(_OWN_INDICES[: most + 1], bytes([width]) + hybrid(values, width), least, most)


def repeated(value: int, count: int) -> Coded:
    return Coded(np.array([value], "<i4"), b"\1" + run(0, count, 1), value, value)


def _hashed(values: Ints | Floats, stored_as: str) -> Coded:
    """Entries are in the order in which they first occur."""
    indices, bits = np.empty(len(values), np.int32), _FIRST_SLOT_BITS
    while not len(distinct := _index(values.view(np.int64), bits, indices)):
        bits += 3
    entries, width = distinct.view(values.dtype).astype(stored_as), width_of(len(distinct) - 1)
    return Coded(entries, bytes([width]) + hybrid(indices, width), entries.min(), entries.max())


@kernel
def _index(keys: Ints, bits: int, indices: Ints) -> Ints:
    """Fills `indices` and gives the distinct keys; or gives none, if they would crowd a table of 2^bits slots."""
    slot_keys, slot_indices = np.zeros(1 << bits, np.int64), np.full(1 << bits, -1, np.int32)
    distinct, count = np.empty(1 << bits - 2, np.int64), 0
    for place in range(len(keys)):
        key = keys[place]
        slot = unsigned(key ^ key >> 32) * unsigned(_GOLDEN_RATIO) >> unsigned(64 - bits)
        while slot_keys[slot] != key or slot_indices[slot] < 0:
            if slot_indices[slot] >= 0:
                slot = slot + unsigned(1) & unsigned((1 << bits) - 1)
            elif count == len(distinct):
                return distinct[:0]
            else:
                slot_keys[slot], slot_indices[slot], distinct[count] = key, count, key
                count += 1
        indices[place] = slot_indices[slot]
    return distinct[:count]
