"""Which access points to switch off overnight, while every user keeps a target SINR."""

import cvxpy as cp
import numpy as np

import radioopt
from radioopt.models import pairing

TARGET_DB = 12.0
IDLE_W = 6.0  # drawn by an AP that is on
AMPLIFIER_EFFICIENCY = 0.25

night = radioopt.generate("pairing", seed=4, users=3, aps=6, max_aps_per_user=2)

on = cp.Variable(night.aps, boolean=True)
radio = pairing.block(night, TARGET_DB, ap_on=on)
drawn_w = IDLE_W * cp.sum(on) + cp.sum(radio.power_w) / AMPLIFIER_EFFICIENCY
cp.Problem(cp.Minimize(drawn_w), radio.constraints).solve(solver="SCIP", scip_params={"heuristics/mpec/freq": -1})

report = radioopt.check(night, pairing.allocation(radio))
assert report.ok, report
print(f"Switch off APs {np.flatnonzero(on.value < 0.5).tolist()} of {night.aps}.")
print(f"The network draws {drawn_w.value:.2f} W, against more than {IDLE_W * night.aps:.0f} W with every AP on.")
print(f"The weakest user has {10 * np.log10(report.objective):.2f} dB, for a target of {TARGET_DB} dB.")
