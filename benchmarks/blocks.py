"""The time to build each linear block against its non-zeros, on the largest dense reference case and parts of it."""

import gc
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import radioopt
from benchmarks.common import data_folder, print_table
from radioopt.models import association, multiplexing, satisfaction
from radioopt.solvers.pyomo_linear import as_program


def association_part(whole: Any, share: float) -> Any:
    cells = round(whole.cells * share)
    return whole.replace(sinr_db=whole.sinr_db[:cells], rate_bps=whole.rate_bps[:cells], weight=whole.weight[:cells])


def all_linked_part(whole: Any, share: float) -> Any:
    """Every cell reaches every hub."""
    part = association_part(whole, share)
    return part.replace(sinr_db=np.fmax(part.sinr_db, 0))


def satisfaction_part(whole: Any, share: float) -> Any:
    return whole.replace(gain=whole.gain[:, : round(whole.gain.shape[1] * share)])


def multiplexing_part(whole: Any, share: float) -> Any:
    return whole.replace(gain=whole.gain[:, :, : round(whole.blocks * share) * whole.subcarriers_per_block])


CASES = [
    (association, "association-3000x300-rate", association_part, ""),
    (association, "association-3000x300-rate", all_linked_part, ", every link usable"),
    (satisfaction, "satisfaction-100x273-adaptive", satisfaction_part, ""),
    (multiplexing, "multiplexing-40x25-fbmc-block", multiplexing_part, ""),
]


def build(problem: Any, instance: Any) -> tuple[float, int]:
    gc.collect()
    model = pyo.ConcreteModel()
    started = time.perf_counter()
    model.radio = problem.block(instance)
    seconds = time.perf_counter() - started
    model.objective = pyo.Objective(expr=model.radio.value, sense=pyo.maximize)
    return seconds, as_program(model)[0].matrix.nnz


def rows(folder: Path) -> Iterator[list[Any]]:
    for problem, name, part, remark in CASES:
        whole = radioopt.read(folder / "cases" / f"{name}.npz")
        build(problem, part(whole, 0.04))
        builds = [build(problem, part(whole, share)) for share in (0.25, 0.5, 1)]
        each = [f"{1e6 * seconds / entries:.2f}" for seconds, entries in builds]
        yield [name + remark, f"{builds[-1][1]:,}", f"{builds[-1][0]:.3g}", *each]


if __name__ == "__main__":
    header = ["case", "non-zeros", "seconds", "µs a non-zero: quarter", "half", "whole"]
    print_table("Building a block", header, rows(data_folder(__doc__)))
