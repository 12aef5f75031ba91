"""The clock that time limits run on. It stands still while Numba compiles."""

import time

_paused_seconds = 0.0


def now() -> float:
    return time.perf_counter() - _paused_seconds


def discount(seconds: float) -> None:
    """Leave time already spent out of every limit, so that a first run finds what later runs find."""
    global _paused_seconds
    _paused_seconds += seconds
