"""The one decorator for compiled kernels."""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from radioopt.solvers import clock

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk where some folder is writable.

    A kernel cannot see the clock or Ctrl-C, so each call must return within a few tenths of a second.
    Division by zero gives inf or NaN, as in NumPy.
    """
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast(Function, compiled)


class _CompileTimer(event.Listener):  # type: ignore[misc]
    depth = 0
    started = 0.0

    def on_start(self, _: object) -> None:
        if self.depth == 0:
            self.started = time.perf_counter()
        self.depth += 1

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            clock.discount(time.perf_counter() - self.started)


event.register("numba:compile", _CompileTimer())
