"""The decorator for kernels that only other kernels call."""

from typing import cast

import numba

from radioopt.solvers.jit import Function


def inner_kernel(function: Function) -> Function:
    """Like `kernel`, without the entry from Python, which takes long to compile for a tuple of many arrays.

    Never call one from Python. Its code is cached as part of its callers.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    return cast(Function, compiled)
