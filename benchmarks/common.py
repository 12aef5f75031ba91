"""What the benchmarks share: the reference cases, clean processes, and tables."""

import argparse
import contextlib
import csv
import multiprocessing
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import radioopt

_MOST_MB = 16_000
_WARM_UP = {  # large enough to reach the kernels that the papers' sizes do not need
    "association": {"cells": 400, "min_sinr_db": -10, "bandwidth_ratio": 0.3},
    "multiplexing": {"pairs": 24},
    "pairing": {"users": 12, "aps": 16, "max_aps_per_user": 3},
    "satisfaction": {"terminals": 30, "blocks": 100},
}


class Case(NamedTuple):
    name: str
    instance: Any
    objective: float | None
    standing: str  # optimum, best known or infeasible


class Measured(NamedTuple):
    value: Any  # None if the process was killed or died
    seconds: float
    peak_mb: float  # the process and its solvers together, interpreter and libraries included


def data_folder(description: str | None) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="holds cases/ (with expected.csv) and data/")
    return parser.parse_args().folder


def cases(folder: Path, problem: str) -> list[Case]:
    with (folder / "cases" / "expected.csv").open(newline="") as stream:
        rows = [row for row in csv.DictReader(stream) if row["case"].startswith(f"{problem}-")]
    return [
        Case(
            row["case"].removeprefix(f"{problem}-"),
            radioopt.read(folder / "cases" / f"{row['case']}.npz"),
            float(row["objective"]) if row["objective"] else None,
            row["standing"],
        )
        for row in rows
    ]


def checked(instance: Any, method: str = "exact", **options: Any) -> radioopt.Result:
    result = radioopt.solve(instance, method, **options)
    report = radioopt.check(instance, result)
    if not report.ok:
        raise AssertionError(report)
    return result


def warm_up(problem: str) -> None:
    """Load the problem's kernels, so that no timing includes them."""
    for seed in range(12):
        instance = radioopt.generate(problem, seed, **_WARM_UP.get(problem, {}) if seed < 2 else {})
        for method in ("exact", "fast"):
            radioopt.solve(instance, method, time_limit=5)


class Bench:
    """A process of its own in which calls are timed, after `prepare` has run there, and whose memory is sampled."""

    def __init__(self, prepare: Callable[[], Any]) -> None:
        self.prepare = prepare
        self.process: Any = None

    def call(self, function: Callable[..., Any], *arguments: Any, kill_after: float) -> Measured:
        if self.process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(theirs, self.prepare))
            self.process.start()
            theirs.close()
        self.pipe.send((function, arguments))
        self.pipe.recv()
        peak, started = 0.0, time.perf_counter()
        with contextlib.suppress(EOFError):
            while time.perf_counter() - started < kill_after and peak < _MOST_MB:
                finished = self.pipe.poll(0.1)
                peak = max(peak, self._resident_mb())
                if finished:
                    return Measured(*self.pipe.recv(), peak)
        self.close()
        return Measured(None, time.perf_counter() - started, peak)

    def close(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.join()
            self.process = None

    def _resident_mb(self) -> float:
        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(self.process.pid)
            return sum(each.memory_info().rss for each in [parent, *parent.children(recursive=True)]) / 2**20
        return 0.0


def measured(function: Callable[..., Any], *arguments: Any, prepare: Callable[[], Any], kill_after: float) -> Measured:
    """One call in a new process."""
    with contextlib.closing(Bench(prepare)) as bench:
        return bench.call(function, *arguments, kill_after=kill_after)


def _serve(pipe: Any, prepare: Callable[[], Any]) -> None:
    prepare()
    while True:
        function, arguments = pipe.recv()
        pipe.send("starting")
        started = time.perf_counter()
        value = function(*arguments)
        pipe.send((value, time.perf_counter() - started))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = ["-" if each is None else f"{each:,.10g}" if isinstance(each, float) else str(each) for each in row]
        print(f"| {' | '.join(cells)} |", flush=True)
