"""The exact search for an association: our own branch and bound where it is quick, and a MILP solver for the rest."""

import math

import numpy as np

from radioopt.bounds.association.lagrangian import BEST, return_to_best
from radioopt.bounds.association.network import Network, Scope, as_allocation, as_solution
from radioopt.bounds.association.pricing import Pricing
from radioopt.bounds.association.relaxation import certify_by_knapsacks, certify_by_lp
from radioopt.bounds.reading import round_down
from radioopt.exact.association.branching import branch
from radioopt.heuristics.association.guided import begin, bonus, improve
from radioopt.heuristics.association.repair import fit_backhaul, worth
from radioopt.instances.arrays import Integer
from radioopt.instances.association import Association
from radioopt.solvers.search import Search

_MOST_CELLS_TO_BRANCH = 400
_BRANCHING_WORK = 10_000_000


def exact(instance: Association, search: Search) -> None:
    """Lagrangian branch and bound on each group of connected hubs, then a MILP on the links still in doubt."""
    if not (begun := begin(instance, search)):
        return
    pricing, solution = begun
    solution = _branch_on_components(pricing, solution, search)
    improve(pricing, solution, search, sweeps=3)
    if not search.done and pricing.network.backhaul < np.inf:
        _branch_on_everything(pricing, search)
    if search.done:
        return
    certify_by_lp(pricing, search)
    certify_by_knapsacks(pricing, search, patience=15, precision=1e-6)
    improve(pricing, solution, search, sweeps=100)
    if not search.done:
        from radioopt.exact.association.residual import solve_residual

        solve_residual(pricing, search)


def _branch_on_components(pricing: Pricing, solution: Integer, search: Search) -> Integer:
    """With the backhaul priced, the components' optima add up to a bound, and to the optimum if it has room."""
    priced, step = pricing.priced, 0.0 if pricing.backhaul_price else pricing.step
    solution = solution.copy()
    excess = 0.0
    for scope in pricing.components:
        if search.expired:
            return solution
        excess += _branch(pricing, priced, scope, solution, step, search, _BRANCHING_WORK)
    pricing.settle()
    served = solution[solution >= 0]
    solution = fit_backhaul(pricing.network, solution)
    search.offer(as_allocation(priced, solution))
    search.prove(round_down(math.fsum(priced.weight[served]) + excess + pricing.backhaul_rent, pricing.step))
    return solution


def _branch_on_everything(pricing: Pricing, search: Search) -> None:
    network = pricing.network
    solution = as_solution(network, search.allocation)
    pricing.dual.prices[BEST, -1] = pricing.backhaul_price
    excess = _branch(pricing, network, pricing.everything, solution, pricing.step, search, _BRANCHING_WORK)
    pricing.settle()
    search.offer(as_allocation(network, solution))
    search.prove(round_down(math.fsum(network.weight[solution[solution >= 0]]) + excess, pricing.step))


def _branch(
    pricing: Pricing, network: Network, scope: Scope, solution: Integer, step: float, search: Search, work: int
) -> float:
    """Improve the scope's part of the solution. Return how far above its weight the scope's optimum can lie."""
    dual, items = pricing.dual, pricing.items
    value = worth(network, scope, solution)
    bound = round_down(return_to_best(network, dual, items, scope), step)
    if value > -np.inf and bound - value <= 1e-13 * abs(value):
        return 0.0
    if bound > -np.inf and len(scope.cells) <= _MOST_CELLS_TO_BRANCH:
        prices = dual.prices[BEST, scope.cells]
        floor = pricing.least[scope.cells].sum() - pricing.backhaul_price * len(scope.cells) * (
            network is not pricing.network
        )
        allowance = 0.5 * search.gap * abs(value) if value > -np.inf else 0.0
        start = max(value, floor - (step or pricing.scale))
        found, searched = branch(
            network, dual, items, scope, solution, pricing.spare, start, step, allowance, bonus(pricing), work
        )
        dual.prices[BEST, scope.cells] = prices
        if searched == found:
            return 0.0 if found > start or value == start else -np.inf
        bound = min(bound, round_down(searched, step))
    links = solution[scope.cells]
    return float(bound - network.weight[links[links >= 0]].sum())
