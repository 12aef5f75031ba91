"""An association: the map, where positions are known, and the load of each hub."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from radioopt._result import Result
from radioopt.instances.association import Association

_MOST_LABELLED_HUBS = 30


def draw(figure: Figure, instance: Association, result: Result) -> None:
    hub = np.full(instance.cells, -1) if result.allocation is None else result.allocation.hub
    names = np.arange(instance.hubs).astype(str) if instance.hub_names is None else instance.hub_names
    if instance.cell_position_m is None or instance.hub_position_m is None:
        loads = figure.subplots()
    else:
        plan, loads = figure.subplots(1, 2, width_ratios=(3, 2))
        _draw_map(plan, instance.cell_position_m[:, :2] / 1e3, instance.hub_position_m[:, :2] / 1e3, hub, names)
    _draw_loads(loads, result.metrics, names)


def _draw_map(axes: Any, cells: Any, hubs: Any, hub: Any, names: Any) -> None:
    served = hub >= 0
    scale = min(1.0, np.sqrt(200 / len(cells)))
    axes.add_collection(
        LineCollection(list(np.stack([cells[served], hubs[hub[served]]], 1)), color="0.7", lw=0.8 * scale)
    )
    axes.scatter(*cells[served].T, s=16 * scale, color="C0", lw=0, zorder=2, label=f"served ({served.sum():,})")
    axes.scatter(
        *cells[~served].T,
        s=22 * scale,
        color="C3",
        marker="x",
        lw=scale,
        zorder=2,
        label=f"unserved ({(~served).sum():,})",
    )
    axes.scatter(*hubs.T, s=70 * scale, color="black", marker="^", lw=0, zorder=3, label="hub")
    if len(hubs) <= _MOST_LABELLED_HUBS:
        for name, position in zip(names, hubs, strict=True):
            axes.annotate(name, position, xytext=(6, 4), textcoords="offset points", weight="bold")
    axes.set(xlabel="east (km)", ylabel="north (km)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, markerscale=scale**-0.5)


def _draw_loads(axes: Any, metrics: dict[str, Any], names: Any) -> None:
    few = len(names) <= _MOST_LABELLED_HUBS
    for offset, label, key in ((-0.2, "bandwidth", "hub_bandwidth_share"), (0.2, "links", "hub_links_share")):
        share = 100 * np.array(metrics.get(key, []), float)
        if np.isfinite(share).any() and few:
            axes.bar(np.arange(len(share)) + offset, share, 0.4, label=label)
        elif np.isfinite(share).any():
            axes.plot(-np.sort(-share), label=label)
    if metrics.get("backhaul_share") is not None:
        axes.axhline(100 * metrics["backhaul_share"], color="0.3", ls="--", lw=1, label="backhaul")
    if few:
        axes.set_xticks(range(len(names)), names, rotation=90 if max(map(len, names)) > 2 else 0)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="hub" if few else "hubs, fullest first", ylabel="share of the budget in use (%)", ylim=(0, 104))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
