"""The paper's baselines: choose each user's APs first, and then the best precoder for them."""

import numpy as np

from radioopt.bounds.pairing.precoding import offer_pairing
from radioopt.bounds.pairing.shortlist import preferred
from radioopt.bounds.pairing.uplink import new_uplink, widest_set
from radioopt.instances.arrays import Integer, Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search


def clust_1(instance: Pairing, search: Search) -> None:
    """Each user's strongest APs."""
    _offer_preferred(instance, np.abs(instance._unit_channel), search)


def clust_2(instance: Pairing, search: Search) -> None:
    """Each user's strongest AP, then the strongest APs of the users that this one disturbs most."""
    amplitude = np.abs(instance._unit_channel)
    home = amplitude.argmax(axis=1)
    disturbance = amplitude[:, home].T  # [k, j]: of user j by user k's home AP
    preference = -1 / (1 + amplitude.argsort(axis=1).argsort(axis=1))  # APs that are nobody's home come last
    np.maximum.at(preference, (np.arange(instance.users)[:, None], home), disturbance)
    preference[np.arange(instance.users), home] = np.inf
    _offer_preferred(instance, preference, search)


def random(instance: Pairing, search: Search) -> None:
    """Random APs for each user."""
    _offer_preferred(instance, np.random.default_rng(search.seed).random(instance.channel.shape), search)


def even_sizes(instance: Pairing) -> Integer:
    """The pairings shared evenly within each user's limit. What is left over goes to the weakest users."""
    most = np.minimum(instance._most_aps, widest_set(instance.users, instance.aps))
    weakest_first = np.argsort(np.abs(instance._unit_channel).max(axis=1), kind="stable")
    _, turns = np.nonzero(np.arange(most.max())[:, None] < most[weakest_first])
    return np.bincount(weakest_first[turns[: instance._most_pairings]], minlength=instance.users)


def _offer_preferred(instance: Pairing, preference: Real, search: Search) -> None:
    if instance._most_aps.min() >= 1:
        uplink = new_uplink(instance._unit_channel)
        uplink.paired[:] = preferred(preference, even_sizes(instance))
        offer_pairing(instance, uplink, search)
