"""The live line of a long solve."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from radioopt.solvers import clock
from radioopt.solvers.search import Search, relative_gap


def live(search: Search, title: str) -> AbstractContextManager[Any]:
    console = Console(stderr=True)
    if not console.is_terminal:
        return nullcontext()
    started = time.perf_counter()

    def line() -> Text:
        objective, bound = search.objective, search.bound
        shown = [f"{value:,.8g}" if math.isfinite(value) else "none yet" for value in (objective, bound)]
        gap = f"{relative_gap(objective, bound):.3%}" if math.isfinite(objective - bound) else "unknown"
        seconds = time.perf_counter() - started
        if clock.is_paused():
            return Text(f"{title}  {seconds:.0f} s  compiling, on the first run only")
        return Text(f"{title}  {seconds:.0f} s  objective {shown[0]}  bound {shown[1]}  gap {gap}")

    return Live(get_renderable=line, console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
