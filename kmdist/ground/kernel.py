"""How the loops that run once for each row are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])

unsigned: Any = numba.uint64
"""For an index in a kernel: Numba need not test it for being negative, which lets a loop be vectorised."""


def kernel(function: F) -> F:
    """Numba's cache watches only a kernel's own file, so a kernel calls no kernel of another file."""
    compiled: F
    try:
        compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # There is no folder that Numba may write to.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return compiled
