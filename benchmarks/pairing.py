"""Pairing: proofs on the reference cases, the heuristics' share of the optimum, and 64 users with 128 APs."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import radioopt
from benchmarks.common import Case, cases, checked, data_folder, measured, print_table, warm_up

HEURISTICS = ("fast", "greedy", "clust-1", "clust-2", "random")
DROPS = ((6, 6, {"max_pairings": 12}), (8, 8, {"max_pairings": 16}), (12, 16, {"max_aps_per_user": 3}))


def proofs(reference: list[Case]) -> Iterator[list[Any]]:
    for case in reference:
        result = checked(case.instance)
        if result.bound < case.objective:
            raise AssertionError(f"{case.name}: the bound {result.bound} is below the known {case.objective}")
        figures = [f"{each:.6g}" for each in (case.objective, result.objective, result.certified_bound)]
        yield [case.name, result.status, *figures, result.metrics.get("nodes"), f"{result.seconds:.3g}"]


def shares(label: str, instances: list[radioopt.Pairing]) -> Iterator[list[str]]:
    """Of the bound that `exact` proves, so never too high."""
    bounds = np.array([checked(instance).bound for instance in instances])
    for method in HEURISTICS:
        results = [checked(instance, method, certify=False) for instance in instances]
        share = np.array([result.objective for result in results]) / bounds
        seconds = np.median([result.seconds for result in results])
        yield [label, method, f"{share.mean():.1%}", f"{share.min():.1%}", f"{seconds:.3g}"]


def large_solve(seed: int) -> list[str]:
    instance = radioopt.generate("pairing", seed, users=64, aps=128, max_aps_per_user=4)
    result = checked(instance, "fast")
    figures = (result.objective, result.certified_bound, 100 * result.gap, result.method_seconds, result.seconds)
    return [f"{each:.4g}" for each in figures]


def large() -> Iterator[list[Any]]:
    for seed in range(3):
        run = measured(large_solve, seed, prepare=functools.partial(warm_up, "pairing"), kill_after=90)
        yield [seed, *(run.value or [None] * 5), round(run.peak_mb)]


def main() -> None:
    reference = cases(data_folder(__doc__), "pairing")
    warm_up("pairing")
    header = ["case", "status", "expected", "SINR", "certified bound", "nodes", "seconds"]
    print_table("`exact` on the reference cases", header, proofs(reference))
    groups = {"reference cases": [case.instance for case in reference]} | {
        f"{users} x {aps}, {name} = {limit}, 10 drops": [
            radioopt.generate(
                "pairing", seed, users=users, aps=aps, density=("sparse", "dense")[seed % 2], **{name: limit}
            )
            for seed in range(10)
        ]
        for users, aps, limits in DROPS
        for name, limit in limits.items()
    }
    rows = (row for label, instances in groups.items() for row in shares(label, instances))
    print_table("Share of the optimal SINR", ["instances", "method", "mean", "worst", "median seconds"], rows)
    header = ["seed", "SINR", "certified bound", "gap (%)", "method seconds", "seconds", "peak MB"]
    print_table("`fast` on 64 users and 128 APs, 4 each", header, large())


if __name__ == "__main__":
    main()
