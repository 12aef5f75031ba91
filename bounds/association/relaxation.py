"""Finds association certificates."""

from typing import Any

import numpy as np

from radioopt.instances.association import Association
from radioopt.instances.association.links import fitting
from radioopt.solvers.search import Search


def certify(instance: Association, search: Search) -> None:
    search.certify(best_link_certificate(instance))


def best_link_certificate(instance: Association) -> dict[str, Any]:
    """Every cell at its best link, whatever the budgets."""
    links = fitting(instance)
    price = np.where(instance.must_serve, links.weight.min(initial=0.0), 0.0)
    np.maximum.at(price, links.cell, links.weight)
    free = np.zeros(instance.hubs)
    return {"kind": "lp", "cell_price": price, "backhaul_price": 0.0, "bandwidth_price": free, "link_price": free}
