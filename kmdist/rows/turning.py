"""Transposes matrices of bytes, eight by eight. NumPy goes byte by byte, which takes several times as long."""

from typing import Any

import numpy as np

from kmdist.ground.arrays import Bytes
from kmdist.ground.kernel import bare_kernel, inner_kernel, unsigned

# Both matrices' lines stay in the cache while this many by this many bytes are turned.
_BLOCK = 128


def turn(source: Bytes, target: Bytes, at: int = 0) -> None:
    """`target[:, at : at + len(source)] = source.T`, for a target in C's order."""
    lines, length = source.shape
    if min(lines, length) < 8:
        target[:, at : at + lines] = source.T
    else:
        _turn(_words(np.ascontiguousarray(source)), lines, length, _words(target)[at:], target.shape[1])


def turned(source: Bytes) -> Bytes:
    target = np.empty(source.shape[::-1], np.uint8)
    turn(source, target)
    return target


def _words(matrix: Bytes) -> Any:
    """For each byte, the 64-bit word that starts there."""
    return np.ndarray(matrix.size - 7, "<u8", matrix.data, strides=(1,))


@bare_kernel
def _turn(source: Any, lines: int, length: int, target: Any, pitch: int) -> None:
    """The last eight lines, or places, may overlap those before them."""
    for top in range(0, lines, _BLOCK):
        for left in range(0, length, _BLOCK):
            for place in range(left, min(left + _BLOCK, length), 8):
                for line in range(top, min(top + _BLOCK, lines), 8):
                    y, x = min(line, lines - 8), min(place, length - 8)
                    _turn_eight(source, y * length + x, length, target, x * pitch + y, pitch)


@inner_kernel
def _turn_eight(source: Any, start: int, length: int, target: Any, at: int, pitch: int) -> None:
    a, b = _swap(source[unsigned(start)], source[unsigned(start + length)], 8)
    c, d = _swap(source[unsigned(start + 2 * length)], source[unsigned(start + 3 * length)], 8)
    e, f = _swap(source[unsigned(start + 4 * length)], source[unsigned(start + 5 * length)], 8)
    g, h = _swap(source[unsigned(start + 6 * length)], source[unsigned(start + 7 * length)], 8)
    (a, c), (b, d), (e, g), (f, h) = _swap(a, c, 16), _swap(b, d, 16), _swap(e, g, 16), _swap(f, h, 16)
    target[unsigned(at)], target[unsigned(at + 4 * pitch)] = _swap(a, e, 32)
    target[unsigned(at + pitch)], target[unsigned(at + 5 * pitch)] = _swap(b, f, 32)
    target[unsigned(at + 2 * pitch)], target[unsigned(at + 6 * pitch)] = _swap(c, g, 32)
    target[unsigned(at + 3 * pitch)], target[unsigned(at + 7 * pitch)] = _swap(d, h, 32)


@inner_kernel
def _swap(first: Any, second: Any, bits: int) -> tuple[Any, Any]:
    """Exchanges every second field of that many bits in one word with the field before it in the other."""
    even_fields = ~unsigned(0) // unsigned((1 << bits) + 1)
    differing = (first >> unsigned(bits) ^ second) & even_fields
    return first ^ differing << unsigned(bits), second ^ differing
