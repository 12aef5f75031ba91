"""Association against the published optima of the generalised assignment problem, the reference cases, and scale."""

import csv
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import radioopt
from benchmarks.common import Case, cases, checked, data_folder, measured, print_table, warm_up

LARGE = {
    "count": {},
    "count, backhaul binding": {"backhaul_ratio": 0.4, "bandwidth_ratio": 0.3},
    "rate, hubs binding": {"weight": "rate", "backhaul_ratio": None, "bandwidth_ratio": 0.2},
    "rate, one connected network": {
        "weight": "rate",
        "backhaul_ratio": None,
        "min_sinr_db": -10,
        "bandwidth_ratio": 0.15,
    },
}


def gap_cases(folder: Path) -> Iterator[Case]:
    """Agents are hubs and jobs are cells; a minimisation has its weights negated."""
    with (folder / "optima.csv").open(newline="") as stream:
        for row in csv.DictReader(stream):
            numbers = np.array((folder / row["file"]).read_text().split(), float)
            hubs, cells = numbers[:2].astype(int)
            values, needs = numbers[2:-hubs].reshape(2, hubs, cells)
            sign = 1 if row["sense"] == "max" else -1
            instance = radioopt.Association(
                weight=sign * values.T, bandwidth_hz=needs.T, hub_bandwidth_hz=numbers[-hubs:], must_serve=True
            )
            yield Case(row["file"], instance, sign * float(row["optimum"]), "optimum")


def case_row(case: Case, shares: list[float]) -> list[Any]:
    exact, fast = checked(case.instance, gap=0), checked(case.instance, "fast")
    if exact.bound < case.objective or exact.objective > case.objective:
        raise AssertionError(f"{case.name}: {exact} contradicts the optimum {case.objective}")
    shares.append(1 - (case.objective - fast.objective) / abs(case.objective))
    found = [exact.status, exact.objective, f"{exact.gap:.3%}", exact.certified_bound, f"{exact.seconds:.3g}"]
    return [case.name, case.objective, *found, f"{shares[-1]:.2%}", f"{fast.seconds:.3g}"]


def solve_large(options: dict[str, Any]) -> list[Any]:
    instance = radioopt.generate("association", 1, cells=100_000, **options)
    result = checked(instance)
    certified = radioopt.check(instance, result).gap
    return [result.status, f"{result.gap:.3%}", f"{certified:.3%}", f"{result.seconds:.3g}"]


def main() -> None:
    folder = data_folder(__doc__)
    prepare = functools.partial(warm_up, "association")
    prepare()
    shares: list[float] = []
    every_case = [*gap_cases(folder / "data" / "gap"), *cases(folder, "association")]
    header = ["case", "optimum", "exact", "objective", "gap", "certified bound", "seconds", "fast", "seconds"]
    print_table("Reference cases, gap 0", header, (case_row(case, shares) for case in every_case))
    print(f"\n`fast` reaches {np.mean(shares):.3%} of the optimum on average, and {min(shares):.2%} at worst.")
    runs = ((name, measured(solve_large, options, prepare=prepare, kill_after=120)) for name, options in LARGE.items())
    header = ["instance", "exact", "gap", "certified gap", "seconds", "peak MB"]
    print_table("100,000 cells and 10,000 hubs", header, ([name, *run.value, round(run.peak_mb)] for name, run in runs))


if __name__ == "__main__":
    main()
