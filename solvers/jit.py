"""The decorators for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from radioopt.solvers import clock

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk where some folder is writable.

    A kernel cannot see the clock or Ctrl-C, so each call must return within a few tenths of a second.
    Division by zero gives inf or NaN, as in NumPy.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        compiled = numba.njit(**_OPTIONS)(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """A kernel that only kernels call. It compiles sooner, and is cached as part of its callers.

    It has no entry from Python: never call it from there.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        clock.pause()

    def on_end(self, _: object) -> None:
        clock.resume()


event.register("numba:compile", _CompileTimer())
