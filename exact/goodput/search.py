"""Goodput to a proved optimum."""

from radioopt.heuristics.goodput.lagrangian import price_and_branch
from radioopt.instances.goodput import Goodput
from radioopt.solvers.search import Search


def exact(instance: Goodput, search: Search) -> None:
    """Lagrangian prices for the power and the bits, and branching where they leave a gap."""
    search.prove(price_and_branch(instance, search))
