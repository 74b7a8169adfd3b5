"""Kernels that allocate nothing, and so need not count references to their arrays.

Where small kernels hand records of arrays to each other, that counting takes nearly half of the time.
"""

from kmdist.ground.kernel import F, kernel


def bare_kernel(function: F) -> F:
    compiled = kernel(function)
    vars(compiled)["targetoptions"].update(_nrt=False, no_cfunc_wrapper=True)
    return compiled


def inner_kernel(function: F) -> F:
    """A bare kernel that only other kernels may call. With no entry from Python, it compiles in half the time."""
    compiled = bare_kernel(function)
    vars(compiled)["targetoptions"].update(no_cpython_wrapper=True)
    return compiled
