"""Prices for the rows of the master's linear relaxation."""

import math

import numpy as np

from radioopt.instances.arrays import Integer, Real
from radioopt.solvers.jit import kernel


@kernel
def price_rows(starts: Integer, entries: Integer, least: Real, count: int, steps: int) -> Real:
    """Dual prices of min Σz with Σ_row z ≥ least and 0 ≤ z ≤ 1, by a primal-dual hybrid gradient method.

    Any prices give a valid bound, so a first-order method will do. It stops once no better whole number is in reach.
    """
    price, best, best_value = np.zeros(len(least)), np.zeros(len(least)), 0.0
    inactive, ahead, load, degree = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for entry in entries:
        degree[entry] += 1
    for step in range(steps):
        value = cost = 0.0
        for row in range(len(least)):
            lack = least[row]
            for item in range(starts[row], starts[row + 1]):
                lack -= ahead[entries[item]]
            price[row] = max(0.0, price[row] + lack / (starts[row + 1] - starts[row]))
            value += least[row] * price[row]
            if price[row] > 0:
                for item in range(starts[row], starts[row + 1]):
                    load[entries[item]] += price[row]
            cost += max(lack, 0.0)
        for entry in range(count):
            if degree[entry]:
                cost += max(ahead[entry], 0.0)
                value -= max(load[entry] - 1, 0.0)
                moved = min(max(inactive[entry] + (load[entry] - 1) / degree[entry], 0.0), 1.0)
                ahead[entry], inactive[entry], load[entry] = 2 * moved - inactive[entry], moved, 0.0
        if value > best_value:
            best_value = value
            for row in range(len(least)):
                best[row] = price[row]
        if step and math.ceil(best_value - 0.01) >= cost - 0.01:
            break
    return best
