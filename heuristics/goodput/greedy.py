"""GABA: the paper's greedy loading, one step of one subchannel at a time."""

import numpy as np

from radioopt.bounds.goodput.channels import ROUNDING, Channels
from radioopt.heuristics.goodput.errors import least_errors
from radioopt.heuristics.goodput.power import equal_ber_power, optimal_power
from radioopt.instances.arrays import Integer
from radioopt.instances.goodput import Goodput
from radioopt.solvers.search import Search

_BATCH_ENTRIES = 2**20
_ORDERLY_BER = 0.1  # up to this `max_ber`, more bits are always best placed on the stronger of two subchannels


def gaba_opa(instance: Goodput, search: Search) -> None:
    """Greedy loading, with optimal power after each step."""
    channels = Channels(instance, ROUNDING)
    levels, reached = np.zeros(len(channels), np.int64), 0.0
    batch = max(1, _BATCH_ENTRIES // max(len(channels), 1))
    while not search.expired:
        orderly = instance.max_ber <= _ORDERLY_BER
        candidates = np.flatnonzero(np.diff(levels, prepend=-1) if orderly else levels >= 0)
        candidates = candidates[levels[candidates] < len(channels.bits) - 1]
        best = None
        for first in range(0, len(candidates), batch):
            raised = candidates[first : first + batch]
            loadings = np.tile(levels, (len(raised), 1))
            loadings[np.arange(len(raised)), raised] += 1
            total_bits = channels.bits[levels].sum(dtype=float) + np.diff(channels.bits)[levels[raised]]
            goodput = channels.goodput(total_bits, least_errors(channels, loadings) / total_bits)
            if goodput.max() > reached:
                best, reached = raised[goodput.argmax()], goodput.max()
            if search.expired:
                break
        if best is None:
            break
        levels[best] += 1
    search.offer(optimal_power(channels, levels))


def gaba_ebpa(instance: Goodput, search: Search) -> None:
    """Greedy loading, with equal-BER power after each step."""
    channels = Channels(instance, ROUNDING)
    search.offer(equal_ber_power(channels, grow(channels, np.zeros(len(channels), np.int64), search)))


def grow(channels: Channels, levels: Integer, search: Search) -> Integer:
    """Take the best step under equal BER while it gains, from levels that never rise along the subchannels.

    Of the subchannels at one level, the strongest has the cheapest step, so the others need no trial.
    """
    added_bits, added_span = np.diff(channels.bits), np.diff(channels.span)
    above = np.array([np.count_nonzero(levels > level) for level in range(len(added_bits))], np.int64)
    total_bits, cost = channels.bits[levels].sum(dtype=float), (channels.span[levels] / channels.strength).sum()
    reached = channels.goodput(total_bits, channels.equal_ber(cost))
    levels = levels.copy()
    while not search.expired:
        held = np.flatnonzero(above < np.append(len(levels), above[:-1]))
        totals, costs = total_bits + added_bits[held], cost + added_span[held] / channels.strength[above[held]]
        goodput = channels.goodput(totals, channels.equal_ber(costs))
        if not held.size or goodput.max() <= reached:
            break
        best = goodput.argmax()
        total_bits, cost, reached = totals[best], costs[best], goodput[best]
        levels[above[held[best]]] += 1
        above[held[best]] += 1
    return levels
