"""The satisfaction block inside a planner's model, and as a file."""

import itertools
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import radioopt
from radioopt.models import satisfaction
from tests.satisfaction import plugin
from tests.satisfaction.test_instance import small

pytestmark = pytest.mark.parametrize("power_allocation", ["adaptive", "equal"])


def cell(power_allocation, seed=0, **changes):
    drop = radioopt.generate("satisfaction", seed, terminals=3, blocks=4, services=1, required_bps=4e5, power_w=1)
    levels = {"mcs_table": None, "mcs_snr_db": [0.761, 10.37, 19.83], "mcs_rate_bps": [147e3, 459e3, 933e3]}
    return drop.replace(power_allocation=power_allocation, **levels | changes)


def maximum(model, value):
    model.objective = pyo.Objective(expr=value / 1e6, sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0}))
    return pyo.value(value)


def best(instance):
    optimum = plugin.optimum(instance)
    return -np.inf if optimum is None else optimum


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_fixed_budgets_equal_solve(power_allocation, scale):
    instance = cell(power_allocation)
    instance = instance.replace(power_w=scale, gain=instance.gain / scale)
    model = pyo.ConcreteModel()
    model.power_w = pyo.Var(initialize=scale)
    model.power_w.fix()
    model.radio = satisfaction.block(instance, power_w=model.power_w, block_available=1, min_satisfied=[2])
    assert maximum(model, model.radio.value) == pytest.approx(radioopt.solve(instance, gap=0).objective)
    assert radioopt.check(instance, satisfaction.allocation(model.radio)).objective == pytest.approx(best(instance))


def test_free_power_equals_enumeration_beyond_the_instances_own(power_allocation):
    instance = cell(power_allocation, power_w=0.01)
    model = pyo.ConcreteModel()
    model.steps = pyo.Var(domain=pyo.Integers, bounds=(0, 6))
    model.radio = satisfaction.block(instance, power_w=0.5 * model.steps)
    expected = max(best(instance.replace(power_w=0.5 * steps)) - 1e5 * steps for steps in range(7))
    assert maximum(model, model.radio.value - 1e5 * model.steps) == pytest.approx(expected)
    assert radioopt.check(instance.replace(power_w=0.5 * model.steps.value), satisfaction.allocation(model.radio)).ok


def test_a_free_guarantee_equals_enumeration(power_allocation):
    instance = cell(power_allocation, min_satisfied=3)
    model = pyo.ConcreteModel()
    model.promised = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.radio = satisfaction.block(instance, min_satisfied=model.promised)
    expected = max(best(instance.replace(min_satisfied=count)) + 3e5 * count for count in range(4))
    assert maximum(model, model.radio.value + 3e5 * model.promised) == pytest.approx(expected)


def test_two_cells_in_an_indexed_block_split_the_band_as_enumeration_does(power_allocation):
    cells = [cell(power_allocation, seed, min_satisfied=1) for seed in (0, 2)]
    model = pyo.ConcreteModel()
    model.first = pyo.Var(range(4), domain=pyo.Binary)
    owned = [model.first, [1 - model.first[block] for block in range(4)]]
    model.radio = pyo.Block([0, 1], rule=lambda _, each: satisfaction.block(cells[each], block_available=owned[each]))
    expected = max(
        best(cells[0].replace(gain=cells[0].gain * first)) + best(cells[1].replace(gain=cells[1].gain * (1 - first)))
        for first in np.array(list(itertools.product([0, 1], repeat=4)))
    )
    assert maximum(model, model.radio[0].value + model.radio[1].value) == pytest.approx(expected)
    first, second = (satisfaction.allocation(model.radio[each]) for each in (0, 1))
    assert radioopt.check(cells[0], first).ok
    assert radioopt.check(cells[1], second).ok
    assert not ((first.terminal >= 0) & (second.terminal >= 0)).any()


def test_a_side_constraint(power_allocation):
    instance = cell(power_allocation)
    owner = int(radioopt.solve(instance).allocation.terminal[0])
    result = radioopt.solve(instance, "model", gap=0, constrain=lambda radio: [radio.assigned[owner, 0] == 0])
    gain = instance.gain.copy()
    gain[owner, 0] = 0
    assert result.allocation.terminal[0] != owner
    assert result.objective == pytest.approx(best(instance.replace(gain=gain)))


def test_a_start_satisfies_every_row(power_allocation):
    instance = cell(power_allocation)
    start = radioopt.solve(instance, "fast")
    model = pyo.ConcreteModel()
    model.radio = satisfaction.block(instance)
    satisfaction.load(model.radio, start)
    assert pyo.value(model.radio.value) == pytest.approx(start.objective)
    assert all(row.slack() >= -1e-9 for row in model.component_data_objects(pyo.Constraint))


def test_slightly_off_values_give_a_checked_allocation(power_allocation):
    instance = small(power_allocation=power_allocation)
    model = pyo.ConcreteModel()
    model.power_w = pyo.Var(initialize=(1.5 if power_allocation == "adaptive" else 2) - 1e-7)
    model.radio = satisfaction.block(instance, power_w=model.power_w)
    satisfaction.load(model.radio, radioopt.solve(instance))
    for variable in model.radio.uses.values():
        variable.set_value(abs(variable.value - 1e-7), skip_validation=True)
    assert radioopt.check(instance.replace(power_w=model.power_w.value), satisfaction.allocation(model.radio)).ok


READ_BACK = """
import sys, highspy, pyscipopt
for path in sys.argv[1:]:
    highs, scip = highspy.Highs(), pyscipopt.Model()
    highs.setOptionValue("output_flag", False)
    highs.readModel(path), highs.run()
    scip.hideOutput(), scip.readProblem(path), scip.optimize()
    print(highs.getInfo().objective_function_value, scip.getObjVal())
"""


def test_exported_files_give_the_optimum_in_bare_solvers(power_allocation, tmp_path):
    instance, paths = cell(power_allocation), [tmp_path / "cell.lp", tmp_path / "cell.mps"]
    for path in paths:
        radioopt.export(instance, path)
        assert "required_rate(2)" in path.read_text()
    printed = subprocess.run([sys.executable, "-c", READ_BACK, *paths], capture_output=True, text=True, check=True)
    assert [float(each) for each in printed.stdout.split()] == pytest.approx([best(instance)] * 4)


@pytest.mark.parametrize("edge", ["power_w", "required_bps"])
@pytest.mark.parametrize("is_within", [True, False])
def test_a_plan_of_a_block_allows_just_the_tolerance_that_check_does(power_allocation, edge, is_within):
    # Adaptive power has two tolerances to draw on: the threshold's, and the total's.
    excess = (2e-9 if (edge, power_allocation) == ("power_w", "adaptive") else 1e-9) + (-4e-10 if is_within else 4e-10)
    fields = {"power_w": 2 / (1 + excess)} if edge == "power_w" else {"required_bps": 2 * (1 + excess)}
    plain = {"gain": [[1, 1]], "power_w": 2, "required_bps": 2, "mcs_snr_db": [0], "mcs_rate_bps": [1]}
    instance = radioopt.Satisfaction(**plain | fields, power_allocation=power_allocation)
    model = pyo.ConcreteModel()
    model.on = pyo.Var(domain=pyo.Binary)
    model.radio = satisfaction.block(instance, power_w=instance.power_w * model.on)
    model.rate = pyo.Objective(expr=model.radio.value, sense=pyo.maximize)
    assert radioopt.plan(model).status == radioopt.solve(instance).status == ("optimal" if is_within else "infeasible")
