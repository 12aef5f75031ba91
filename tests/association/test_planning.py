import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import radioopt
from radioopt.models import association
from tests.bare_solvers import optimum_in_file

INSTANCE = radioopt.generate("association", 3, cells=12, hubs=3, weight="rate")


def maximise(model, profit):
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.profit)


def test_with_its_budgets_fixed_the_block_equals_solve():
    model = pyo.ConcreteModel()
    model.one = pyo.Var(bounds=(1, 1))
    budgets = {name: getattr(INSTANCE, name) * model.one for name in ("hub_bandwidth_hz", "hub_links", "backhaul_bps")}
    model.radio = association.block(INSTANCE, hub_open=model.one, **budgets)
    assert maximise(model, model.radio.value) == pytest.approx(radioopt.solve(INSTANCE).objective)
    assert radioopt.check(INSTANCE, association.allocation(model.radio)).ok


@pytest.mark.parametrize(
    ("name", "unit", "price"), [("backhaul_bps", 2e8, 170), ("hub_bandwidth_hz", 6e7, 130), ("hub_links", 1, 200)]
)
def test_with_a_budget_free_the_block_equals_enumeration(name, unit, price):
    """The instance's own budget is 0, so any pruning by it would leave nothing."""
    starved = INSTANCE.replace(**{name: 0})
    profits = [radioopt.solve(starved.replace(**{name: n * unit})).objective - price * n for n in range(6)]
    model = pyo.ConcreteModel()
    model.units = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.radio = association.block(starved, **{name: unit * model.units})
    assert maximise(model, model.radio.value - price * model.units) == pytest.approx(max(profits))
    assert max(profits) > 0


def test_copies_in_an_indexed_block_share_the_open_hubs():
    days = [INSTANCE, INSTANCE.replace(rate_bps=INSTANCE.rate_bps[::-1], hub_bandwidth_hz=1e18, hub_links=None)]
    profits = [
        sum(radioopt.solve(day.replace(hub_links=np.where(flown, day.hub_links, 0))).objective for day in days)
        - 250 * sum(flown)
        for flown in itertools.product([0, 1], repeat=3)
    ]
    model = pyo.ConcreteModel()
    model.flown = pyo.Var(range(3), domain=pyo.Binary)
    model.day = pyo.Block(range(2), rule=lambda _, index: association.block(days[index], hub_open=model.flown))
    income = sum(radio.value for radio in model.day.values())
    assert maximise(model, income - 250 * sum(model.flown.values())) == pytest.approx(max(profits))
    assert all(radioopt.check(days[index], association.allocation(model.day[index])).ok for index in range(2))


def test_a_side_constraint_gives_an_ordinary_checked_result():
    instance = radioopt.Association(bandwidth_hz=np.ones((2, 2)), hub_bandwidth_hz=9, weight=[[5, 1], [4, 2]])

    def apart(radio):
        return [radio.linked[0, hub] + radio.linked[1, hub] <= 1 for hub in radio.hubs]

    result = radioopt.solve(instance, "model", constrain=apart, start=radioopt.solve(instance))
    assert (result.status, result.objective, result.certified_bound) == ("optimal", 7, 9)
    assert radioopt.check(instance, result).ok
    refuted = radioopt.solve(instance, "model", constrain=lambda radio: radio.value >= 10)
    assert refuted.status == "infeasible"
    assert "side constraints" in refuted.metrics["explanation"]
    with pytest.raises(radioopt.InstanceError, match="not linear"):
        radioopt.solve(instance, "model", constrain=lambda radio: radio.linked[0, 0] * radio.linked[1, 0] == 0)
    with pytest.raises(radioopt.InstanceError, match="method='model'"):
        radioopt.solve(instance, constrain=apart)


def test_a_heuristics_allocation_loads_as_a_start():
    start, radio = radioopt.solve(INSTANCE, "cmca"), association.block(INSTANCE)
    association.load(radio, start)
    assert association.allocation(radio) == start.allocation
    assert pyo.value(radio.value) == start.objective


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("change", [{}, {"backhaul_bps": 0}, {"backhaul_bps": 0, "must_serve": True}])
def test_an_exported_file_has_the_same_optimum(tmp_path, capfd, suffix, solver, change):
    instance, path = INSTANCE.replace(**change), tmp_path / f"model.{suffix}"
    radioopt.export(instance, path)
    assert capfd.readouterr() == ("", "")
    assert optimum_in_file(path, solver) == pytest.approx(radioopt.solve(instance).objective)
    assert change or "hub_bandwidth(" in path.read_text()
