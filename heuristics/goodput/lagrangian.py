"""Our heuristic: the loadings that the Lagrangian prices pick."""

import functools

from radioopt.bounds.goodput.branching import branch
from radioopt.bounds.goodput.channels import CHECKER_SLACK, Channels
from radioopt.bounds.goodput.pricing import Pricer
from radioopt.bounds.goodput.sweep import Sweep
from radioopt.heuristics.goodput.power import optimal_power
from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Integer
from radioopt.instances.goodput import Goodput
from radioopt.solvers.search import Search

_MOST_TOTALS = 48
_NODE_WORK = 20_000  # nodes × subchannels × constellations


def fast(instance: Goodput, search: Search) -> None:
    """The equal-BER optimum, improved by a fixed amount of Lagrangian pricing."""
    channels = Channels(instance, CHECKER_SLACK)
    offer_sorted_loading(channels, search)
    found = functools.partial(offer_loading, channels, search)
    pricer = Pricer(channels, lambda best: best * (1 + TOLERANCE), lambda: search.expired, found)
    sweep = Sweep(pricer, _MOST_TOTALS)
    branch(pricer, sweep, _NODE_WORK // max(len(channels) * len(channels.bits), 1))


def offer_sorted_loading(channels: Channels, search: Search) -> None:
    """A first allocation that needs no compiled code."""
    if not search.offer(optimal_power(channels, channels.sorted_loading)):
        search.offer(optimal_power(channels, 0 * channels.sorted_loading))


def offer_loading(channels: Channels, search: Search, levels: Integer, goodput: float) -> None:
    """Offer a loading that reaches `goodput` with all of the checker's tolerance, using it only if the gap needs it."""
    if goodput > search.objective:
        search.offer(optimal_power(channels, levels))
    if goodput > search.target:
        search.offer(optimal_power(channels, levels, TOLERANCE - 2e-14))
