"""An instance's links as one list, whether they were given as matrices or as a list."""

from typing import Any, NamedTuple

import numpy as np

from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Boolean, Integer, Real
from radioopt.instances.errors import InstanceError


class Links(NamedTuple):
    """The links that exist and reach the minimum SINR, ordered by cell and then hub. No budget has pruned them."""

    cell: Integer
    hub: Integer
    bandwidth_hz: Real
    rate_bps: Real
    weight: Real

    def select(self, chosen: Boolean | Integer) -> "Links":
        indices = chosen.nonzero()[0] if chosen.dtype == bool else chosen
        return Links._make([column.take(indices) for column in self])


def links_of(instance: Any) -> Links:
    least_sinr_db = instance.min_sinr_db + 10 * np.log10(1 - TOLERANCE)
    if instance.link_cell is None:
        sinr_db, bandwidth = instance.sinr_db, instance.bandwidth_hz
    else:
        sinr_db, bandwidth = instance.link_sinr_db, instance.link_bandwidth_hz
    exists = ~np.isnan(bandwidth) if sinr_db is None else sinr_db >= least_sinr_db
    if sinr_db is not None and bandwidth is not None:
        exists &= ~np.isnan(bandwidth)
    where: Any
    if instance.link_cell is None:
        where = cell, hub = np.nonzero(exists)
    else:
        order = _list_order(instance.link_cell, instance.link_hub)
        where = order[exists[order]]
        cell, hub = instance.link_cell[where], instance.link_hub[where]

    def each_link(listed: Real | None, given: Real | None) -> Real:
        if listed is not None:
            return listed[where]  # type: ignore[no-any-return]
        return np.zeros(len(cell)) if given is None else given[cell] if given.ndim == 1 else given[cell, hub]

    rate = each_link(instance.link_rate_bps, instance.rate_bps)
    if bandwidth is None:
        efficiency = np.logaddexp2(0, sinr_db[where] * (np.log2(10) / 10))
        with np.errstate(all="ignore"):
            needed = np.where(rate > 0, rate / efficiency, 0.0)
    else:
        needed = bandwidth[where]
    links = Links(cell, hub, needed, rate, each_link(instance.link_weight, instance.weight))
    return links.select(np.isfinite(needed))


def fitting(instance: Any) -> Links:
    """The links that the instance's budgets leave room for, each taken alone."""
    links: Links = instance._links
    return links.select(
        (links.bandwidth_hz <= instance.hub_bandwidth_hz[links.hub] * (1 + TOLERANCE))
        & (instance.hub_links[links.hub] >= 1)
        & (links.rate_bps <= instance.backhaul_bps * (1 + TOLERANCE))
    )


def _list_order(cell: Integer, hub: Integer) -> Integer:
    order = np.lexsort((hub, cell))
    repeated = np.flatnonzero((np.diff(cell[order]) == 0) & (np.diff(hub[order]) == 0))
    if repeated.size:
        first, second = order[repeated[0] : repeated[0] + 2]
        raise InstanceError(
            f"'link_cell' and 'link_hub' list cell {cell[first]} with hub {hub[first]} twice, "
            f"at [{first}] and [{second}]. Give each link once."
        )
    return order
