"""Depth-first branch and bound on the Lagrangian relaxation, for a scope of up to a few hundred cells."""

import numpy as np

from radioopt.bounds.association.knapsack import Items
from radioopt.bounds.association.lagrangian import CURRENT, DIRECTION, Dual, descend, return_to_best
from radioopt.bounds.association.network import Network, Scope
from radioopt.heuristics.association.repair import repair, worth
from radioopt.instances.arrays import Integer
from radioopt.solvers.jit import kernel


@kernel
def branch(
    network: Network,
    dual: Dual,
    items: Items,
    scope: Scope,
    best: Integer,
    trial: Integer,
    value: float,
    step: float,
    allowance: float,
    bonus: float,
    work: int,
) -> tuple[float, float]:
    """Improve the scope's part of `best`, whose weight is `value`. Return the new weight and a bound on the scope.

    The bound is infinite if `work` runs out. Weights are multiples of `step`, unless it is 0. A branch that cannot gain
    more than `allowance` is dropped, and counts in the bound.
    """
    links = 0
    for hub in scope.hubs:
        links += network.hub_start[hub + 1] - network.hub_start[hub]
    path, depth = np.zeros(links + 1, np.int64), 0
    bound, progress, work = -np.inf, np.zeros(3), work + items.work[0]
    while items.work[0] < work:
        least_gain = max(step * (1 - 1e-6), 1e-13 * abs(value))
        goal = value + max(allowance, least_gain)
        progress[0], progress[2] = return_to_best(network, dual, items, scope), 0
        if progress[0] > goal and _can_be_completed(network, dual, scope):
            progress[1] = 1.5 * (progress[0] - goal) + 0.3 * step
            descend(network, dual, items, scope, progress, goal, 3, 12)
            if progress[0] > goal:
                found = repair(network, dual, items, scope, bonus, trial)
                link = _most_undecided(network, dual, scope)
                if link < 0:  # every cell is decided, and the fixed links are the only solution here
                    found = _fixed_worth(network, dual, scope, trial)
                if found > value:
                    value, least_gain = found, max(step * (1 - 1e-6), 1e-13 * abs(found))
                    for cell in scope.cells:
                        best[cell] = trial[cell]
                if link >= 0 and progress[0] > value + least_gain:
                    dual.fixed[network.cell[link]], path[depth], depth = link, link, depth + 1
                    continue
                progress[0] = -np.inf
        elif progress[0] > goal:
            progress[0] = -np.inf
        if progress[0] > value + least_gain:
            bound = max(bound, progress[0])
        while depth and not dual.allowed[path[depth - 1]]:
            depth -= 1
            dual.allowed[path[depth]] = True
        if depth == 0:
            return value, max(bound, value)
        dual.fixed[network.cell[path[depth - 1]]], dual.allowed[path[depth - 1]] = -1, False
    for link in path[:depth]:
        dual.fixed[network.cell[link]], dual.allowed[link] = -1, True
    return value, np.inf


@kernel
def _can_be_completed(network: Network, dual: Dual, scope: Scope) -> bool:
    """Whether every required cell still has a link. An optional cell without one loses its price."""
    for cell in scope.cells:
        has_link = False
        for place in range(network.cell_start[cell], network.cell_start[cell + 1]):
            has_link |= dual.allowed[network.cell_links[place]]
        if not has_link and network.must_serve[cell]:
            return False
        if not has_link:
            dual.prices[CURRENT, cell] = dual.prices[DIRECTION, cell] = 0.0
    return True


@kernel
def _most_undecided(network: Network, dual: Dual, scope: Scope) -> int:
    """The free link that the relaxation wavers over most, large ones first; -1 if none is free."""
    choice, highest = -1, -1.0
    for hub in scope.hubs:
        for link in range(network.hub_start[hub], network.hub_start[hub + 1]):
            if dual.allowed[link] and dual.fixed[network.cell[link]] < 0:
                usage = dual.usage[link]
                score = usage * (1.05 - usage) * (network.size[link] + 0.05)
                if score > highest:
                    choice, highest = link, score
    return choice


@kernel
def _fixed_worth(network: Network, dual: Dual, scope: Scope, solution: Integer) -> float:
    for cell in scope.cells:
        solution[cell] = dual.fixed[cell]
    return worth(network, scope, solution)
