"""Every method under a 3 s limit, on the largest reference case of its problem and on ten times the realistic size."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import radioopt
from benchmarks.common import Bench, cases, data_folder, print_table, warm_up
from benchmarks.speed import suite

LIMIT = 3.0


def attempt(instance: Any, method: str) -> Any:
    try:
        return radioopt.solve(instance, method, time_limit=LIMIT)
    except radioopt.InstanceError:
        return "refused"


def largest(folder: Path, problem: str) -> Iterator[tuple[str, Any, float]]:
    """Each with a known objective that no bound may be below."""
    sizes = [(sum(map(np.size, case.instance.to_dict().values())), case) for case in cases(folder, problem)]
    for size, case in sizes:
        if size == max(size for size, _ in sizes):
            yield case.name, case.instance, case.objective
    label, draw = list(suite(problem).SIZES.items())[-1]
    yield label, draw(1), -np.inf


def rows(folder: Path) -> Iterator[list[Any]]:
    for problem in radioopt._PROBLEMS:
        with contextlib.closing(Bench(functools.partial(warm_up, problem))) as bench:
            for name, instance, known in largest(folder, problem):
                runs = {each: bench.call(attempt, instance, each, kill_after=60) for each in radioopt.methods(problem)}
                results = [run.value for run in runs.values() if run.value != "refused"]
                best = max([known, *(each.objective for each in results if each.objective is not None)])
                valid = all(radioopt.check(instance, each).ok and each.bound >= best * (1 - 1e-7) for each in results)
                slowest, exact = max(runs, key=lambda each: runs[each].seconds), runs["exact"].value
                outcome = exact.status if exact.gap is None else f"gap {exact.gap:.2%}"
                yield [problem, name, slowest, f"{runs[slowest].seconds:.2f}", "yes" if valid else "NO", outcome]


if __name__ == "__main__":
    header = ["problem", "instance", "slowest method", "seconds", "every bound valid", "exact"]
    print_table(f"Under a limit of {LIMIT:g} s", header, rows(data_folder(__doc__)))
