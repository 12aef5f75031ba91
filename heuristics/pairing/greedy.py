"""The paper's greedy algorithm (its section IV)."""

import numpy as np

from radioopt.bounds.pairing.precoding import best_precoder, offer_pairing
from radioopt.bounds.pairing.shortlist import preferred
from radioopt.bounds.pairing.uplink import new_uplink, widest_set
from radioopt.heuristics.pairing.baselines import even_sizes
from radioopt.instances.arrays import Boolean, Complex, Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search

_WORK = 2e7  # the number of precoders times the work of one filter update; past it, pairs are dropped in batches
_FEWEST_PRECODERS = 12


def greedy(instance: Pairing, search: Search) -> None:
    """From full sharing, drop the pair that leaves the best ratio of signal to caused interference, and re-optimise."""
    if instance._most_aps.min() < 1:
        return
    users, channel = instance.users, instance._unit_channel
    uplink, width = new_uplink(channel), widest_set(users, instance.aps)
    if width < instance.aps:  # full sharing is out of reach, so start where a step is quick
        width = max(width // 2, int(even_sizes(instance).max()))
    paired = uplink.paired
    paired[:] = preferred(np.abs(channel), width)
    final = min(instance._most_pairings, int(np.minimum(instance._most_aps, width).sum()))
    affordable = int(_WORK / (users * width**2 * (users + width / 3) / 2))
    counts = np.arange(users * width, final - 1, -1)
    if affordable < len(counts) - 1:
        counts = counts[np.isin(counts, np.geomspace(final, counts[0], max(affordable, _FEWEST_PRECODERS)).round())]
    for count in counts[1:]:
        precoder = best_precoder(uplink, search, steps=150 if affordable >= _FEWEST_PRECODERS else 2)[1]
        _drop(instance, paired, precoder, int(paired.sum() - count), search)
        if search.expired:
            paired[:] = preferred(np.abs(channel * precoder), even_sizes(instance))
            break
    offer_pairing(instance, uplink, search)


def _drop(instance: Pairing, paired: Boolean, precoder: Complex, count: int, search: Search) -> None:
    """Users past their own limit come first, so that no pair is dropped for the total budget in vain."""
    channel, sizes = instance._unit_channel, paired.sum(axis=1)
    gain = np.abs(channel) ** 2
    total_gain = gain.sum(axis=0)

    def ratios(user: int) -> Real:
        weights = precoder[user]
        heard = channel @ weights
        signal = np.abs(heard[user] - channel[user] * weights) ** 2
        heard[user] = 0
        caused = np.vdot(heard, heard).real - 2 * (weights * (heard.conj() @ channel)).real
        caused += np.abs(weights) ** 2 * (total_gain - gain[user])
        return np.where(paired[user], signal / np.maximum(caused, 1e-30), -1.0)

    ratio = np.array([ratios(user) for user in range(instance.users)])
    best = ratio.max(axis=1)
    for _ in range(count):
        if search.expired:
            return
        over = sizes > instance._most_aps
        user = int(np.argmax(np.where(over if over.any() else sizes > 1, best, -2.0)))
        ap = ratio[user].argmax()
        paired[user, ap], precoder[user, ap] = False, 0
        sizes[user] -= 1
        ratio[user] = ratios(user)
        best[user] = ratio[user].max()
