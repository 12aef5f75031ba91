"""Improves a pairing: by the duality fixed point with priced pairings, and by searching its neighbourhood."""

import numpy as np

from radioopt.bounds.pairing.choices import (
    FREE,
    IN,
    OUT,
    Choices,
    allot,
    list_all_sets,
    narrow_sizes,
    new_choices,
    pick_sets,
)
from radioopt.bounds.pairing.precoding import best_precoder, offer_pairing
from radioopt.bounds.pairing.shortlist import disturbance, newcomers, preferred
from radioopt.bounds.pairing.subsets import count_sets
from radioopt.bounds.pairing.tree import Tree
from radioopt.bounds.pairing.uplink import Uplink, balance, new_uplink, shift_ap_weights, widest_set
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search

_FREE_APS = 12  # in a user's shortlist
_FREE_MEMBERS = 4  # of those, the most that it has now
_TRADERS = 5  # the users that may take more APs in a neighbourhood, and those that may give some up
_LISTINGS = 150  # for each neighbourhood


def follow_prices(instance: Pairing, search: Search, rng: np.random.Generator) -> None:
    """In turn: the best sets, a knapsack that values each user's power by its cost to all, and new weights."""
    uplink = _at_incumbent(instance, search)
    sizes = np.zeros(instance.users, np.int64)
    tried = set()
    rounds, stride = (64, 1) if instance.channel.size <= 2000 else (32, 4)  # a large precoder costs many rounds
    for step in range(rounds):
        choices = _neighbourhood(instance, uplink, rng, 1)
        if not list_all_sets(uplink, choices, search):
            return
        allot(choices, uplink.stream_power, np.inf, sizes)
        pick_sets(choices, sizes, uplink.paired)
        promise = balance(uplink, np.inf, 1e-3)[1]
        if (step + 1) % stride == 0 and promise > search.objective and (key := uplink.paired.tobytes()) not in tried:
            tried.add(key)
            offer_pairing(instance, new_uplink(uplink.channel, uplink), search)
        shift_ap_weights(uplink, 0.5 / (1 + step / 16), 1e-2)
        balance(uplink, np.inf, 1e-3)


def search_nearby(instance: Pairing, search: Search, rng: np.random.Generator, patience: int) -> None:
    """Branch and bound on random neighbourhoods of the best pairing, until `patience` in a row gain next to nothing."""
    if instance._most_pairings < instance._most_aps.sum():
        patience *= 3  # sizes that can move make far more local optima
    failures, best = 0, 0.0
    for _ in range(8 * patience):
        if search.objective > best:
            best, uplink = search.objective, _at_incumbent(instance, search)
        choices = _neighbourhood(instance, uplink, rng, 1 + failures % 3)
        if failures == patience or search.done or not list_all_sets(uplink, choices, search):
            return
        sets = 3 * count_sets(int((choices.status == FREE).sum(axis=1).max()), _FREE_MEMBERS) + 1000
        work = min(_LISTINGS * instance.users * (instance.aps**2 // 2 + sets), 200_000_000)
        Tree(instance, search, _with_few_traders(choices, uplink, rng), uplink, 1e-3).run(work)
        failures = 0 if search.objective > best * 1.001 else failures + 1


def _at_incumbent(instance: Pairing, search: Search) -> Uplink:
    uplink, best = new_uplink(instance._unit_channel), search.allocation
    widest = preferred(np.abs(best.precoder * instance.channel) + best.paired, widest_set(*instance.channel.shape))
    uplink.paired[:] = best.paired & widest
    best_precoder(uplink, search, steps=5)
    return uplink


def _neighbourhood(instance: Pairing, uplink: Uplink, rng: np.random.Generator, reach: int) -> Choices:
    """Up to `reach` APs more or fewer for each user, from its own APs and a shortlist."""
    paired = uplink.paired
    sizes = paired.sum(axis=1)
    loose = np.minimum(sizes, _FREE_MEMBERS)
    with np.errstate(all="ignore"):
        dispensable = rng.lognormal(0, 2, paired.shape) / (np.abs(uplink.filters) ** 2 * disturbance(uplink))
    free = preferred(np.where(paired, np.nan_to_num(dispensable), -1), loose)
    # Where no size can move, few nodes are needed, and the shortlists can be longer instead.
    width = _FREE_APS + (6 * reach if (sizes == instance._most_aps).all() else 0)
    free |= newcomers(uplink, width - loose, rng.lognormal(0, 0.7, paired.shape))

    choices = new_choices(instance, max(2**_FREE_APS, count_sets(width, _FREE_MEMBERS)))
    most = np.minimum(np.minimum(choices.most, sizes + reach), widest_set(*paired.shape))
    choices.status[:] = np.where(free, FREE, np.where(paired, IN, OUT))
    choices.most[:] = np.maximum(most, sizes)
    choices.fewest[:] = np.maximum(sizes - reach, 1)
    choices = choices._replace(pairings=min(instance._most_pairings, int(choices.most.sum())))
    narrow_sizes(choices)
    return choices


def _with_few_traders(choices: Choices, uplink: Uplink, rng: np.random.Generator) -> Choices:
    """Only the users with most to gain may grow, and only those with least to lose may shrink."""
    users = np.arange(len(choices.most))
    sizes = np.clip(uplink.paired.sum(axis=1), choices.fewest, choices.most)
    with np.errstate(all="ignore"):
        cost = [uplink.stream_power / choices.quality[users, each] for each in (choices.fewest, sizes, choices.most)]
        gain = (cost[1] - cost[2]) * rng.lognormal(0, 1.5, len(users))
        loss = np.where(choices.fewest < sizes, cost[0] - cost[1], np.inf) * rng.lognormal(0, 1.5, len(users))
    others = np.argsort(-gain)[_TRADERS:], np.argsort(loss)[_TRADERS:]
    choices.most[others[0]], choices.fewest[others[1]] = sizes[others[0]], sizes[others[1]]
    return choices._replace(pairings=min(choices.pairings, int(choices.most.sum())))
