"""Goodput as a user would write it for SCIP, from the paper's equations. HiGHS and CP-SAT take no exponentials."""

import functools
import math
from typing import Any

import numpy as np

import radioopt
from benchmarks.peers import Answer


def _drop(subchannels: int, seed: int) -> Any:
    return radioopt.generate("goodput", seed, subchannels=subchannels)


SIZES = {
    f"{label} {subchannels} subchannels": functools.partial(_drop, subchannels)
    for label, subchannels in (("paper", 8), ("realistic", 32), ("tenfold", 320))
}


def on_scip(instance: Any, seconds: float, gap: float) -> Answer:
    """A binary and a power for each subchannel and constellation, so that every error term is convex."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    floor = math.log(0.2 / instance.max_ber)
    snr = instance.gain / instance.noise_w * instance.power_w
    bits, shares, errors = [], [], []
    for k in np.flatnonzero(snr):
        chosen = {int(m): model.addVar(vtype="B") for m in instance.bits[1:]}
        model.addCons(pyscipopt.quicksum(chosen.values()) <= 1)
        for m, used in chosen.items():
            reach = 1.6 * snr[k] / (2**m - 1)
            depth, percent = model.addVar(), model.addVar()
            model.addCons(depth >= floor * used)
            model.addCons(depth <= min(reach, 30) * used)
            model.addCons(percent >= 20 * (pyscipopt.exp(-depth) - 1 + used))
            bits.append(m * used)
            shares.append(depth / reach)
            errors.append(m * percent)
    total, mean_percent, goodput = model.addVar(vtype="I"), model.addVar(ub=20), model.addVar(obj=1)
    model.addCons(total == pyscipopt.quicksum(bits))
    model.addCons(pyscipopt.quicksum(shares) <= 1)
    model.addCons(pyscipopt.quicksum(errors) <= total * mean_percent)
    success = model.addVar(ub=1)
    loss = sum(a * (mean_percent / 100) ** power for power, a in enumerate(instance.fsr_coefficients.tolist(), 1))
    model.addCons(success <= instance.fsr_scale * pyscipopt.exp(-loss))
    model.addCons(goodput <= instance.code_rate * total * success)
    model.setMaximize()
    model.setParams({"limits/time": seconds, "limits/gap": gap})
    model.optimize()
    objective = model.getObjVal() if model.getNSols() else None
    bound = None if model.isInfinity(model.getDualbound()) else model.getDualbound()
    return Answer(model.getStatus() in ("optimal", "gaplimit"), objective, bound)


PEERS = {"scip": on_scip}
