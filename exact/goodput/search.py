"""Goodput to a proved optimum."""

import functools

from radioopt.bounds.goodput.branching import branch
from radioopt.bounds.goodput.channels import CHECKER_SLACK, Channels
from radioopt.bounds.goodput.pricing import Pricer
from radioopt.bounds.goodput.sweep import Sweep
from radioopt.heuristics.goodput.lagrangian import offer_loading, offer_sorted_loading
from radioopt.instances.goodput import Goodput
from radioopt.solvers.search import Search


def exact(instance: Goodput, search: Search) -> None:
    """Lagrangian prices for the power and the bits, and branching where they leave a gap."""
    channels = Channels(instance, CHECKER_SLACK)
    offer_sorted_loading(channels, search)
    if search.expired:
        return
    found = functools.partial(offer_loading, channels, search)
    pricer = Pricer(channels, lambda _: search.target, lambda: search.expired, found)
    sweep = Sweep(pricer)
    search.certify(sweep.certificate())
    bound, nodes = branch(pricer, sweep)
    if not search.closed:
        search.prove(bound)
    search.note("nodes", nodes)
    search.note("prices_tried", pricer.passes)
