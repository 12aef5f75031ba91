"""Two neighbouring cells share one band and one power supply. How should they split both?"""

import pyomo.environ as pyo

import radioopt
from radioopt.models import satisfaction

BLOCKS, POWER_W = 10, 5.0
# Three levels keep the model small. Each cell must give three of its four terminals their rate.
LEVELS = {"mcs_snr_db": [0.761, 10.37, 19.83], "mcs_rate_bps": [147e3, 459e3, 933e3], "mcs_table": None}
cells = {
    name: radioopt.generate("satisfaction", seed, terminals=4, blocks=BLOCKS, services=1, required_bps=rate).replace(
        **LEVELS
    )
    for name, seed, rate in [("north", 0, 400e3), ("south", 2, 800e3)]
}

model = pyo.ConcreteModel()
model.cells = pyo.Set(initialize=list(cells))
model.power_w = pyo.Var(model.cells, bounds=(0, POWER_W))
model.owns = pyo.Var(model.cells, range(BLOCKS), domain=pyo.Binary)
model.supply = pyo.Constraint(expr=sum(model.power_w.values()) <= POWER_W)
model.one_owner = pyo.Constraint(range(BLOCKS), rule=lambda model, block: sum(model.owns[:, block]) <= 1)


@model.Block(model.cells)
def radio(_, cell):
    owned = [model.owns[cell, block] for block in range(BLOCKS)]
    return satisfaction.block(cells[cell], power_w=model.power_w[cell], block_available=owned)


model.mbps = pyo.Objective(expr=sum(model.radio[cell].value for cell in cells) / 1e6, sense=pyo.maximize)
pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))

print(f"total rate: {pyo.value(model.mbps):.3f} Mbit/s")
for cell, instance in cells.items():
    allocation = satisfaction.allocation(model.radio[cell])
    report = radioopt.check(instance.replace(power_w=model.power_w[cell].value), allocation)
    assert report.ok, report
    blocks = [block for block in range(BLOCKS) if allocation.terminal[block] >= 0]
    print(f"{cell}: blocks {blocks}, {allocation.power_w.sum():.3f} W, {report.objective / 1e6:.3f} Mbit/s")
