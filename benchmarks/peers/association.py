"""Association as the textbook BILP, with one binary for each usable link."""

import functools

import radioopt
from benchmarks.peers.linear import linear_peers
from radioopt.bounds.association.program import as_program
from radioopt.instances.association.links import fitting


def _drop(cells: int, seed: int) -> radioopt.Association:
    """Odd seeds count the cells and even ones sum their rates. The budgets leave hubs and backhaul both tight."""
    tight = {"bandwidth_ratio": 0.3, "hub_links": 10} if cells > 30 else {}
    return radioopt.generate("association", seed, cells=cells, weight="count" if seed % 2 else "rate", **tight)


def textbook(instance: radioopt.Association):
    return as_program(instance, fitting(instance))


SIZES = {
    "paper 30 × 3": functools.partial(_drop, 30),
    "realistic 3,000 × 300": functools.partial(_drop, 3000),
    "tenfold 30,000 × 3,000": functools.partial(_drop, 30_000),
}
PEERS = linear_peers(textbook)
