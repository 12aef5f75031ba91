"""How far from the optimum is my heuristic? One instance first, then many drops as the hubs' bandwidth varies."""

import numpy as np

import radioopt


def strongest_hub_first(instance):
    """Each cell asks its strongest hub, the lightest cells first, and is served if every budget has room."""
    hub = np.full(instance.cells, -1)
    bandwidth, links, backhaul = instance.hub_bandwidth_hz.copy(), instance.hub_links.copy(), instance.backhaul_bps
    for cell in np.argsort(instance.rate_bps):
        best, rate = instance.sinr_db[cell].argmax(), instance.rate_bps[cell]
        sinr_db = instance.sinr_db[cell, best]
        needed = rate / np.log2(1 + 10 ** (sinr_db / 10))
        if sinr_db >= instance.min_sinr_db and needed <= bandwidth[best] and links[best] >= 1 and rate <= backhaul:
            hub[cell] = best
            bandwidth[best] -= needed
            links[best] -= 1
            backhaul -= rate
    return {"hub": hub}


methods = ["exact", "cmca", strongest_hub_first]
print(radioopt.compare(radioopt.generate("association", seed=1), methods)[["method", "status", "objective", "gap"]])

study = {"problem": "association", "methods": methods, "seeds": 30, "sweep": {"bandwidth_ratio": [0.2, 0.4, 0.6]}}
rows = radioopt.study(study, "own-heuristic", progress=True)
print("\nMean gap to the optimum:")
print(rows.pivot_table("gap", "bandwidth_ratio", "method").map("{:.2%}".format))
print("\nThe figures and the worst drops are in own-heuristic/report.html")
