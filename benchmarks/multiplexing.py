"""Multiplexing: `exact` and the heuristics on the reference cases, `fast` at 100 x 100, and limits there."""

import functools
import statistics
from collections.abc import Iterator
from typing import Any

import radioopt
from benchmarks.common import Case, cases, checked, data_folder, measured, print_table, warm_up

HEURISTICS = ("fast", "infinity-norm", "frobenius", "fdma")
largest = functools.cache(functools.partial(radioopt.generate, "multiplexing", pairs=100, blocks=100))


def proofs(reference: list[Case]) -> Iterator[list[Any]]:
    for case in reference:
        result = checked(case.instance)
        found = [result.status, result.objective, result.certified_bound]
        yield [case.name, case.objective, *found, f"{result.seconds:.3f}"]


def shares(reference: list[Case]) -> Iterator[list[Any]]:
    table = []
    for case in reference:
        results = [checked(case.instance, method) for method in HEURISTICS]
        table.append([result.objective / case.objective for result in results])
        yield [case.name, *(f"{share:.1%}" for share in table[-1]), f"{results[0].method_seconds:.3f}"]
    for name, summary in (("mean", statistics.mean), ("worst", min)):
        yield [name, *(f"{summary(column):.1%}" for column in zip(*table, strict=True)), None]


def prepare() -> None:
    warm_up("multiplexing")
    largest()


def solve_largest(method: str, seconds: float) -> list[Any]:
    result = checked(largest(), method, time_limit=seconds)
    return [result.stop_reason, result.objective, result.certified_bound, f"{result.gap:.1%}", f"{result.seconds:.1f}"]


def at_scale() -> Iterator[list[Any]]:
    for method, seconds in [("fast", 60), *((method, 3) for method in radioopt.methods("multiplexing"))]:
        run = measured(solve_largest, method, seconds, prepare=prepare, kill_after=seconds + 30)
        yield [method, seconds, *(run.value or ["killed", None, None, None, None]), round(run.peak_mb)]


def main() -> None:
    reference = cases(data_folder(__doc__), "multiplexing")
    warm_up("multiplexing")
    print_table("exact", ["case", "expected", "status", "objective", "certified bound", "seconds"], proofs(reference))
    print_table("Share of the optimum", ["case", *HEURISTICS, "seconds of fast"], shares(reference))
    header = ["method", "limit (s)", "stop", "objective", "certified bound", "gap", "seconds", "peak MB"]
    print_table("100 pairs x 100 blocks, OFDM", header, at_scale())


if __name__ == "__main__":
    main()
