"""Finds a satisfaction certificate for a method that gave none."""

import itertools

import numpy as np

from radioopt.instances.satisfaction import Satisfaction
from radioopt.solvers.search import Search


def certify(instance: Satisfaction, search: Search) -> None:
    """Every block at its best rate; then, while time is left, the prices of the master problem."""
    terminals, blocks = instance.gain.shape
    free = {"block_price": np.zeros(blocks), "power_price": 0.0, "rate_price": np.zeros(terminals)}
    search.certify({"kind": "cover", "cover_cost": np.zeros(terminals)} | free)
    if not search.done:
        _tighten(instance, search)


def _tighten(instance: Satisfaction, search: Search) -> None:
    from radioopt.bounds.satisfaction.choices import choices_of
    from radioopt.bounds.satisfaction.descent import STEPS, descend, first_prices, is_small
    from radioopt.bounds.satisfaction.master import Master
    from radioopt.bounds.satisfaction.pricing import certificate_of

    choices = choices_of(instance)
    master, least = Master(choices), choices.least_total()
    best = first_prices(choices, master.space)
    steps = descend(choices, master.space, best, lambda: search.objective / instance.mcs_rate_bps[-1])
    for priced in itertools.islice(steps, 0 if is_small(choices) else STEPS):
        best = priced if priced.bound[0] < best.bound[0] else best
        if search.expired or best.bound[0] < least:
            break
    best, _ = master.solve(choices.everything(), best, least, 0.0, search)
    search.certify(certificate_of(instance, best))
