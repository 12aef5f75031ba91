"""Time to a proved gap, and peak memory, of `exact` beside what a user would otherwise write."""

import argparse
import contextlib
import functools
import importlib
import statistics
from collections.abc import Iterator
from typing import Any

import radioopt
from benchmarks.common import Bench, Measured, print_table, warm_up
from benchmarks.peers import Answer

GAP = 1e-4
TIME_LIMITS = {"pairing": 30.0}  # else 10 s; a ratio of 1,000 shows only against a longer limit
HEURISTICS = {"association": ("cmca", "dmca")}


def suite(problem: str) -> Any:
    return importlib.import_module(f"benchmarks.peers.{problem}")


def run(problem: str, name: str, instance: Any, seconds: float) -> Answer:
    if name in suite(problem).PEERS:
        return suite(problem).PEERS[name](instance, seconds, GAP)
    result = radioopt.solve(instance, name, time_limit=seconds, gap=GAP, certify=name == "exact")
    return Answer(result.status in ("optimal", "infeasible"), result.objective, result.bound)


def prepare(problem: str, name: str) -> None:
    if name not in suite(problem).PEERS:
        warm_up(problem)
    run(problem, name, next(iter(suite(problem).SIZES.values()))(0), 0.5)


def measure(problem: str, name: str, instances: list[Any], seconds: float) -> list[Measured]:
    """A quick solve is repeated, each time on a fresh copy of the instance, and its best time kept."""
    with contextlib.closing(Bench(functools.partial(prepare, problem, name))) as bench:
        runs = []
        for instance in instances:
            once = functools.partial(bench.call, run, problem, name, instance, seconds, kill_after=seconds + 3)
            first = once()
            again = [once() for _ in range(2 if first.seconds < 0.5 else 0)]
            runs.append(min([first, *again], key=lambda each: each.seconds))
        return runs


def proved(each: Measured) -> bool:
    return each.value is not None and each.value.proved


def describe(name: str, runs: list[Measured], ours: list[Measured], seconds: float, is_peer: bool) -> list[Any]:
    """A run without a proof counts as its limit, so a ratio with one in it is only a floor."""
    memory = f"{max(each.peak_mb for each in runs):,.0f}"
    if name != "exact" and not is_peer:
        return [name, None, f"{statistics.geometric_mean(each.seconds for each in runs):.3g}", None, None, memory]
    mean, our_mean = (
        statistics.geometric_mean(each.seconds if proved(each) else seconds for each in group) for group in (runs, ours)
    )
    done, we_are_done = sum(map(proved, runs)), all(map(proved, ours))
    floor = "" if done == len(runs) else "≥ "
    ratio = f"{floor}{mean / our_mean:,.{0 if mean > 20 * our_mean else 1}f}" if is_peer and we_are_done else None
    if is_peer and not we_are_done and any(map(proved, ours + runs)):
        ratio = f"about {mean / our_mean:,.1f}"
    return [name, f"{done}/{len(runs)}", f"{floor}{mean:.3g}", ratio, worst_gap(runs), memory]


def worst_gap(runs: list[Measured]) -> str | None:
    answers = [each.value for each in runs if not proved(each)]
    if any(each is None or each.objective is None for each in answers):
        return "no allocation"
    gaps = [1.0 if each.bound is None else 1 - each.objective / each.bound for each in answers]
    return f"{100 * max(gaps):.3g}%" if gaps else None


def disagreements(name: str, runs: list[Measured], ours: list[Measured]) -> Iterator[str]:
    for seed, (theirs, mine) in enumerate(zip(runs, ours, strict=True), 1):
        for low, high in ((theirs.value, mine.value), (mine.value, theirs.value)):
            if low and high and low.objective is not None:
                refuted = high.proved and high.objective is None
                if refuted or (high.bound is not None and low.objective > high.bound + 1e-5 * abs(high.bound)):
                    yield f"{name} and exact disagree on seed {seed}: {theirs.value} and {mine.value}"


def rows(problem: str, options: argparse.Namespace, remarks: list[str]) -> Iterator[list[Any]]:
    peers = [] if options.no_peers else list(suite(problem).PEERS)
    seconds = options.time_limit or TIME_LIMITS.get(problem, 10.0)
    for size, draw in suite(problem).SIZES.items():
        if options.size not in size:
            continue
        instances = [draw(seed) for seed in range(1, options.seeds + 1)]
        ours = measure(problem, "exact", instances, seconds)
        for name in ("exact", *peers, "fast", *HEURISTICS.get(problem, ())):
            runs = ours if name == "exact" else measure(problem, name, instances, seconds)
            remarks += [f"{size}: {remark}" for remark in disagreements(name, runs, ours)]
            yield [size if name == "exact" else "", *describe(name, runs, ours, seconds, name in peers)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=radioopt._PROBLEMS)
    parser.add_argument("--size", default="", help="only the sizes whose label holds this word")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--time-limit", type=float, help="for each solve; by default 10 s, and 30 s for pairing")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    header = ["size", "method", "proved", "seconds", "ratio to exact", "worst gap left", "peak MB"]
    for problem in options.problems:
        remarks: list[str] = []
        print_table(problem.capitalize(), header, rows(problem, options, remarks))
        print("".join(f"\n{remark}" for remark in remarks))


if __name__ == "__main__":
    main()
