"""Names for the array types that the packages hand to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Bytes = NDArray[np.uint8]
Floats = NDArray[np.float64]


def int32s(values: Any) -> Ints:
    return np.asarray(values, dtype=np.int32)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges [start, start + length), one after another."""
    offsets = np.cumsum(lengths) - lengths
    indices: Ints = np.repeat(starts - offsets, lengths) + np.arange(lengths.sum())
    return indices
