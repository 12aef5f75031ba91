"""Where to fly hubs and how much backhaul to lease, before tomorrow's demand is known."""

import numpy as np
import pyomo.environ as pyo

import radioopt
from radioopt.models import association

HUB_COST, COST_OF_A_GBPS, INCOME_OF_A_CELL = 3.0, 4.0, 1.0

town = radioopt.generate("association", seed=4, cells=30, hubs=6, hub_bandwidth_hz=500e6)
rng = np.random.default_rng(0)
days = [town.replace(rate_bps=town.rate_bps * level * rng.uniform(0.8, 1.2, town.cells)) for level in (0.5, 1, 1.5)]

model = pyo.ConcreteModel()
model.flown = pyo.Var(range(town.hubs), domain=pyo.Binary)
model.backhaul_gbps = pyo.Var(bounds=(0, 10))


@model.Block(range(len(days)))
def day(_, index):
    return association.block(days[index], hub_open=model.flown, backhaul_bps=1e9 * model.backhaul_gbps)


income = INCOME_OF_A_CELL * sum(radio.value for radio in model.day.values()) / len(days)
cost = HUB_COST * sum(model.flown.values()) + COST_OF_A_GBPS * model.backhaul_gbps
model.profit = pyo.Objective(expr=income - cost, sense=pyo.maximize)
pyo.SolverFactory("highs").solve(model)

lease_bps = 1e6 * np.ceil(1e3 * model.backhaul_gbps.value)  # in whole Mbit/s
print(f"fly hubs {[hub for hub in model.flown if model.flown[hub].value > 0.5]}, lease {lease_bps / 1e6:.0f} Mbit/s")
for index, instance in enumerate(days):
    report = radioopt.check(instance.replace(backhaul_bps=lease_bps), association.allocation(model.day[index]))
    assert report.ok, report
    print(f"day {index}: {report.objective:.0f} of {town.cells} cells served")
print(f"expected profit {pyo.value(model.profit):.2f}")
