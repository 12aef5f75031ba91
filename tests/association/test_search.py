import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radioopt
from radioopt import Association
from radioopt.bounds.association.knapsack import pack, working_memory
from radioopt.bounds.association.program import as_program
from radioopt.exact.association import closing
from radioopt.exact.association import search as exact_search
from radioopt.instances.association.links import fitting
from radioopt.solvers.linear import solve_lp
from radioopt.solvers.search import Search


def crowded(seed, cells=24, hubs=4):
    """Too large to enumerate, and tight enough that the search must branch."""
    rng = np.random.default_rng(seed)
    need = rng.integers(5, 26, (cells, hubs)).astype(float)
    weights = [need + rng.normal(0, 3, need.shape), -rng.integers(10, 50, need.shape), 1, rng.integers(1, 9, cells)]
    return Association(
        bandwidth_hz=np.where(rng.random(need.shape) < rng.choice([0, 0.3, 0.6]), np.nan, need),
        rate_bps=rng.integers(1, 6, cells) * 30e6,
        weight=weights[seed % 4],
        hub_bandwidth_hz=rng.uniform(0.6, 1) * need.sum(0) / hubs,
        hub_links=rng.choice([5, 7, 99]),
        backhaul_bps=rng.choice([np.inf, 55e6 * cells, 80e6 * cells]),
        must_serve=rng.random(cells) < (0.6 if seed % 4 == 1 else 0.1),
    )


@functools.cache
def by_the_model(seed):
    return radioopt.solve(crowded(seed), "model", gap=0, certify=False)


@pytest.mark.parametrize("route", ["branching", "falling thresholds", "residual MILP"])
def test_each_route_of_exact_agrees_with_the_declarative_model(monkeypatch, route):
    monkeypatch.setattr(exact_search, "improve", lambda *_, **__: None)  # so that the proof must find the optimum
    if route == "falling thresholds":
        monkeypatch.setattr(closing, "_FIRST_TRY_WORK", 0)
        monkeypatch.setattr(closing, "_WORK_FOR_A_CALL", 1000)
    if route == "residual MILP":
        monkeypatch.setattr(closing, "_MOST_CELLS", 0)
    for seed in range(settings.default.max_examples):
        instance = crowded(seed)
        exact, model = radioopt.solve(instance, gap=0), by_the_model(seed)
        assert exact.status == model.status != "feasible"
        assert exact.objective == (model.objective and pytest.approx(model.objective, rel=1e-9))
        assert radioopt.check(instance, exact).ok


@settings(max_examples=10 * settings.default.max_examples)
@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), max_size=9), st.integers(0, 25), st.integers(0, 9))
def test_the_knapsack_equals_enumeration(offers, room, slots):
    items, count = working_memory(9), len(offers)
    profit, size = np.array(offers, float).reshape(-1, 2).T
    items.profit[:count], items.size[:count] = profit, size
    subsets = np.array(list(itertools.product([0, 1], repeat=count))).reshape(2**count, count)
    best = (subsets @ profit)[(subsets @ size <= room) & (subsets.sum(1) <= slots)].max()
    assert pack(items, count, float(room), slots)[0] == best
    taken = items.taken[:count]
    assert (profit[taken].sum(), size[taken].sum() <= room, taken.sum() <= slots) == (best, True, True)


@pytest.mark.parametrize("method", ["cmca", "dmca"])
def test_a_heuristic_gets_a_bound_no_looser_than_the_lp(method):
    for seed in range(8):
        instance = radioopt.generate("association", seed, cells=60, hub_links=8).replace(weight=np.linspace(1, 2, 60))
        program = as_program(instance, fitting(instance))
        point, _ = solve_lp(program, Search(None, None))
        assert radioopt.solve(instance, method).certified_bound <= (program.objective @ point) * (1 + 1e-7)


def test_the_knapsack_certificate_is_tighter_than_the_lp_and_distrusts_its_hub_values():
    """Three cells of size 2 under a hub of size 5: the LP serves two and a half."""
    instance = Association(bandwidth_hz=[[2], [2], [2]], hub_bandwidth_hz=5, weight=[1, 1, np.pi / 3])
    prices = {"cell_price": [0, 0, 0], "backhaul_price": 0, "bandwidth_price": [0.5], "link_price": [0]}

    def bound(**certificate):
        return radioopt.check(instance, {"hub": [-1, -1, -1], "certificate": prices | certificate}).certified_bound

    assert bound(kind="lp") == pytest.approx(1.5 + np.pi / 3)
    assert bound(kind="knapsack", hub_value=[0]) == pytest.approx(1 + np.pi / 3)


@pytest.mark.parametrize("method", ["exact", "model"])
@pytest.mark.parametrize(("excess", "served"), [(0, 10), (5e-10, 10), (3e-9, 9), (1e-7, 9)])
def test_a_budget_holds_to_the_checkers_tolerance_and_no_further(method, excess, served):
    instance = Association(bandwidth_hz=np.full((25, 1), 1e8 * (1 + excess)), hub_bandwidth_hz=1e9)
    result = radioopt.solve(instance, method, gap=0)
    assert (result.status, result.objective) == ("optimal", served)


def test_a_huge_penalty_does_not_hide_small_differences():
    for seed in range(1, 24, 4):
        instance = crowded(seed)
        missing = np.isnan(instance.bandwidth_hz)
        weight = instance.weight + np.random.default_rng(seed).random(missing.shape)
        penalised = instance.replace(
            bandwidth_hz=np.nan_to_num(instance.bandwidth_hz, nan=9), weight=np.where(missing, -1e12, weight)
        )
        expected = radioopt.solve(instance.replace(weight=weight), gap=0).objective
        if expected is not None:
            assert radioopt.solve(penalised, gap=0).objective == pytest.approx(expected, rel=1e-9)


def test_cmca_stops_at_the_backhaul_where_dmca_goes_on():
    """Cell 1 is cheaper than cell 2 but too fast for the backhaul that cell 0 leaves."""
    instance = Association(bandwidth_hz=[[1], [1], [9]], rate_bps=[2, 5, 1], hub_bandwidth_hz=99, backhaul_bps=4)
    assert radioopt.solve(instance, "cmca").allocation.hub.tolist() == [0, -1, -1]
    assert radioopt.solve(instance, "dmca").allocation.hub.tolist() == [0, -1, 0]


def test_dmca_gives_a_refused_cell_its_second_hub_and_drops_the_slowest_cell_that_is_enough():
    instance = Association(bandwidth_hz=[[1, 5], [2, 5]], rate_bps=1, hub_bandwidth_hz=9, hub_links=1)
    assert radioopt.solve(instance, "dmca").allocation.hub.tolist() == [0, 1]
    instance = Association(bandwidth_hz=np.ones((3, 1)), rate_bps=[9, 3, 1], hub_bandwidth_hz=9, backhaul_bps=11)
    assert radioopt.solve(instance, "dmca").allocation.hub.tolist() == [0, -1, 0]


def test_a_list_of_links_is_solved_without_a_dense_matrix():
    instance = radioopt.generate("association", 1, cells=12_000, bandwidth_ratio=0.3)
    assert instance.sinr_db is None
    result = radioopt.solve(instance, gap=5e-3)
    assert result.status == "optimal"
    assert radioopt.check(instance, result).gap <= 5e-3
