"""Parquet's hybrid of runs and bit-packing, in which both dictionary indices and levels are stored.

Widths are powers of two. That wastes a few bits, which zstd takes back, and keeps every value inside a byte or makes it
whole bytes, so that the loops here work on many values at once.
"""

import numpy as np

from kmdist.ground.arrays import Bytes, Ints
from kmdist.ground.kernel import kernel, unsigned

# A run is worth its header, and a break in the bytes that zstd would match, from this many 64-bit words on.
_LEAST_RUN_WORDS = 8

SLACK = 64
"""How much longer than its items an encoding can be."""


@kernel
def width_of(highest: int) -> int:
    """The bits for values up to `highest`: 1, 2, 4, 8, 16 or 32."""
    width = 1
    while highest >> width:
        width *= 2
    return width


def hybrid(values: Ints | Bytes, width: int) -> bytes:
    """Values that fit the width, without a prefix of width or length.

    >>> hybrid(np.array([1, 0, 2]), 2)  # One group of eight.
    b'\\x03!\\x00'
    """
    item = f"<u{max(width // 8, 1)}"
    items = np.ascontiguousarray(values.view(item) if values.itemsize == 1 and width <= 8 else values, item)
    out = np.empty(items.nbytes + SLACK, np.uint8)
    return out[: encode(items.view(np.uint8), width, out)].tobytes()


def run(value: int, count: int, width: int) -> bytes:
    """`count` times the same value."""
    out = np.empty(SLACK, np.uint8)
    return out[: _put_run(out, 0, value, count, width)].tobytes()


@kernel
def encode(items: Bytes, width: int, out: Bytes) -> int:
    """`items` has a byte for each value, or as many as the width needs. Returns the length of what is in `out`."""
    count = len(items) * 8 // max(width, 8)
    packed = _packed(items, width)
    words, in_a_word = packed.view(np.uint64), 64 // width
    whole_words = count // in_a_word
    length = written = here = 0
    while here + _LEAST_RUN_WORDS <= whole_words:
        # Every run that is long enough holds one of the words that are looked at.
        here += _LEAST_RUN_WORDS - 1
        word, begin = words[here], here
        here += 1
        if word != word >> unsigned(width) | word << unsigned(64 - width):
            continue
        while begin > written and words[begin - 1] == word:
            begin -= 1
        while here < whole_words and words[unsigned(here)] == word:
            here += 1
        # What is packed between two runs must be whole groups of eight.
        begin += (written - begin) % max(width // 8, 1)
        if here - begin >= _LEAST_RUN_WORDS:
            length = _put_groups(out, length, packed[8 * written : 8 * begin], width)
            length = _put_run(out, length, np.int64(word) & (1 << width) - 1, (here - begin) * in_a_word, width)
            written = here
    return _put_groups(out, length, packed[8 * written :][: (count - written * in_a_word + 7) // 8 * width], width)


@kernel
def _packed(items: Bytes, width: int) -> Bytes:
    """The values' bits, lowest first, in whole words, with at least a group of zeros after them."""
    in_a_byte = max(8 // width, 1)
    size = len(items) // in_a_byte
    packed = np.empty(size // 8 * 8 + 40, np.uint8)
    whole = items[: size * in_a_byte]
    # Each product moves the low bits of a word's bytes side by side, into its top byte.
    if width == 1:
        halves = whole.view(np.uint32)
        for at in range(size):
            both = np.uint32(halves[unsigned(2 * at)] | halves[unsigned(2 * at + 1)] << 4)
            packed[at] = np.uint32(both * 0x01020408) >> 24
    elif width == 2:
        fours = whole.view(np.uint32)
        for at in range(size):
            packed[at] = np.uint32(fours[at] * 0x01041040) >> 24
    elif width == 4:
        pairs = whole.view(np.uint16)
        for at in range(size):
            packed[at] = pairs[at] | pairs[at] >> 4
    else:
        for at in range(size):
            packed[at] = whole[at]
    for at in range(size, len(packed)):
        packed[at] = 0
    for place in range(len(items) - len(whole)):
        packed[size] |= items[len(whole) + place] << place * width
    return packed


@kernel
def _put_groups(out: Bytes, length: int, packed: Bytes, width: int) -> int:
    """A group of eight values has as many bytes as a value has bits."""
    if not len(packed):
        return length
    length = _put_varint(out, length, len(packed) // width << 1 | 1)
    for at in range(len(packed)):
        out[unsigned(length + at)] = packed[at]
    return length + len(packed)


@kernel
def _put_run(out: Bytes, length: int, value: int, count: int, width: int) -> int:
    length = _put_varint(out, length, count << 1)
    for place in range((width + 7) // 8):
        out[length + place] = value >> 8 * place
    return length + (width + 7) // 8


@kernel
def _put_varint(out: Bytes, length: int, value: int) -> int:
    while value > 0x7F:
        out[length] = value & 0x7F | 0x80
        length, value = length + 1, value >> 7
    out[length] = value
    return length + 1
