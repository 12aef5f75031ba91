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
    """Load the problem's kernels and start the solver's process, so that no timing includes them."""
    for seed in range(3):
        for method in ("exact", "fast"):
            radioopt.solve(radioopt.generate(problem, seed), method, time_limit=5)


def measured(function: Callable[..., Any], *arguments: Any, prepare: Callable[[], Any], kill_after: float) -> Measured:
    """Time one call in a new process, after `prepare` has run there, and sample its memory."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_call, args=(theirs, prepare, function, arguments))
    process.start()
    theirs.close()
    peak, watched = 0, psutil.Process(process.pid)
    ours.recv()
    started = time.perf_counter()
    try:
        while time.perf_counter() - started < kill_after:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [watched, *watched.children(recursive=True)]))
            if ours.poll(0.1):
                return Measured(*ours.recv(), peak / 2**20)
    except EOFError:
        pass
    finally:
        process.kill()
        process.join()
    return Measured(None, time.perf_counter() - started, peak / 2**20)


def _call(pipe: Any, prepare: Callable[[], Any], function: Callable[..., Any], arguments: Sequence[Any]) -> None:
    prepare()
    pipe.send("ready")
    started = time.perf_counter()
    value = function(*arguments)
    pipe.send((value, time.perf_counter() - started))
    pipe.recv()


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """A Markdown table, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = ["-" if each is None else f"{each:,.10g}" if isinstance(each, float) else str(each) for each in row]
        print(f"| {' | '.join(cells)} |", flush=True)
