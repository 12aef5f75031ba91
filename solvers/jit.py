"""The decorators for compiled kernels."""

import contextlib
import functools
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.compiler_lock import global_compiler_lock

from radioopt.solvers import clock, compiling
from radioopt.solvers.pipeline import EntryCompiler, InnerCompiler, optimised, tuned
from radioopt.solvers.processes import usable_cores

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

entries: list[Any] = []  # every kernel imported so far that Python may call
_ahead: dict[str, list[Any]] = {}  # by problem


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk where some folder is writable.

    A kernel cannot see the clock or Ctrl-C, so each call must return within a few tenths of a second.
    Division by zero gives inf or NaN, as in NumPy. The annotations must give each array's dimensions.
    """
    return _entry(function)


def lean_entry(function: Function) -> Function:
    """A kernel that makes no array: see `lean_kernel`. Python may call this one, and it is cached by itself."""
    return _entry(function, _nrt=False)


def inner_kernel(function: Function, **options: Any) -> Function:
    """A kernel that only kernels call. It compiles sooner, and is cached as part of its callers.

    It has no entry from Python: never call it from there.
    """
    return cast(Function, _compiled(function, no_cpython_wrapper=True, pipeline_class=InnerCompiler, **options))


def lean_kernel(function: Function) -> Function:
    """An inner kernel that makes no array, and so need not count references to those that it is given."""
    return inner_kernel(function, _nrt=False)


def compiled_ahead(entry: Function) -> Function:
    """Mark a kernel that most solves reach, though not first. After an install, a second core compiles it meanwhile."""
    _ahead.setdefault(family(entry), []).append(entry)
    return entry


def family(entry: Any) -> str:
    """The folder that the kernel is in, which is named after its problem."""
    return str(entry.py_func.__module__.split(".")[-2:][0])


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    template = compiled.get_call_template
    # Numba would compile the kernel once more for each constant that a caller passes.
    compiled.get_call_template = lambda kinds, keywords: template(tuple(map(numba.types.unliteral, kinds)), keywords)
    return compiled


def _entry(function: Function, **options: bool) -> Function:
    compiled = _compiled(function, pipeline_class=EntryCompiler, **options)
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = _OptionalCache(function, lambda: _call_for_help(compiled))
    load_or_compile = compiled.compile

    def in_turn(signature: Any) -> Any:
        with global_compiler_lock:
            if not compiling.is_free(compiled):  # rather than wait, meet the other process from the far end
                compiling.compile_each([each for each in reversed(_callees(function)) if each in entries])
            with compiling.locked(compiled), tuned(is_lean="_nrt" in options):
                entry_point = load_or_compile(signature)
            optimised.update(each.library for each in compiled.overloads.values())
            return entry_point

    compiled.compile = lambda signature: (load_or_compile if signature in compiled.overloads else in_turn)(signature)
    entries.append(compiled)
    return cast(Function, compiled)


def _call_for_help(missing: Any) -> None:
    wanted = [each for each in _ahead.pop(family(missing), ()) if each is not missing and not each.overloads]
    if wanted and usable_cores() > 1 and compiling.calls_for_help:
        with contextlib.suppress(OSError):
            compiling.start_helper(wanted)


class _OptionalCache(caching.FunctionCache):  # type: ignore[misc]
    """What `cache=True` installs, except that a full disk or a damaged file only costs a compilation."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self._on_miss = on_miss

    def _index_key(self, *arguments: Any) -> Any:
        """Numba by itself would not notice a change to a kernel that this one calls from another file."""
        stats = (Path(name).stat() for name in sorted(_files_reached(self._py_func)))
        return *super()._index_key(*arguments), *((each.st_mtime, each.st_size) for each in stats)

    def load_overload(self, *arguments: Any) -> Any:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            if (found := super().load_overload(*arguments)) is not None:
                return found
        self._on_miss()
        return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*arguments)


@functools.cache
def _files_reached(function: Any) -> frozenset[str]:
    return frozenset([function.__code__.co_filename]).union(
        *(_files_reached(each.py_func) for each in _callees(function))
    )


def _callees(function: Any) -> list[Any]:
    """The kernels that it calls, in the order in which they first appear."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    return [each for each in named if numba.extending.is_jitted(each)]


class _CompileTimer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        clock.pause()

    def on_end(self, _: object) -> None:
        clock.resume()


# Numba holds this lock while it compiles, and while it loads from its cache.
event.register("numba:compiler_lock", _CompileTimer())
