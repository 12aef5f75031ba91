"""Finds the weights of a pairing certificate."""

from typing import Any

import numpy as np

from radioopt.bounds.pairing.certificate import MOST_SETS, count_sets
from radioopt.instances.arrays import Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search

_CHEAP_SETS = 200_000
_SETS_PER_SECOND_LEFT = 2_500_000  # the checker cannot be stopped, so it gets only what it will finish with ease


def certify(instance: Pairing, search: Search) -> None:
    """The weakest user alone; then, while time is left, all users or the ones that hold the SINR down."""
    search.certify(of_weakest_user(instance))
    if search.certified_bound <= 0 or search.expired:
        return
    from radioopt.bounds.pairing.weights import best_weights, bottleneck

    listed = _listed_size(instance)
    affordable = min(MOST_SETS, max(_CHEAP_SETS, _allowance(search.remaining)))
    users = np.arange(instance.users)
    room = int(affordable // max(count_sets(instance.aps, listed), 1))
    if room < instance.users:
        users = bottleneck(instance, search)[:room]
        if not room:
            listed, users = 0, np.arange(instance.users)
    with search.within(0.7 * search.remaining):
        user_weight, ap_weight = best_weights(instance, users, listed, search)
    search.certify(_certificate(user_weight, ap_weight, listed))


def _allowance(seconds: float) -> int:
    """In steps of ten, so that the same solve gives the same certificate."""
    return _SETS_PER_SECOND_LEFT * next((4 * step for step in (10, 1, 0.1) if seconds > 2 * step), 0)  # type: ignore[return-value]


def _listed_size(instance: Pairing) -> int:
    """Every size that a user may have, unless only the total budget stands against the large ones."""
    most, even_share = instance._most_aps, -(-instance._most_pairings // instance.users)
    if instance._most_pairings == most.sum():
        return int(most[most < instance.aps].max(initial=0))
    sizes = range(1, min(int(most.max()), even_share + 3) + 1)
    return max((size for size in sizes if instance.users * count_sets(instance.aps, size) <= _CHEAP_SETS), default=0)


def of_weakest_user(instance: Pairing) -> dict[str, Any]:
    """Alone, a user does best with full power from its strongest APs. These weights prove it."""
    amplitude = np.abs(instance._unit_channel)
    ranked, most = np.sort(amplitude, axis=1)[:, ::-1], np.maximum(instance._most_aps, 1)
    user = int(np.argmin(ranked.cumsum(axis=1)[np.arange(instance.users), most - 1]))
    least_used = ranked[user, most[user] - 1]
    own = amplitude[user]
    weight = np.where(own >= least_used, own, own * own / (least_used or 1.0))
    return _certificate(np.zeros(instance.users), weight, 0)


def _certificate(user_weight: Real, ap_weight: Real, listed: int) -> dict[str, Any]:
    return {"kind": "uplink", "user_weight": user_weight, "ap_weight": ap_weight, "listed_size": listed}
