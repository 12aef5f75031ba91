"""Pairing in the shared property suite."""

import functools
import itertools

import clarabel
import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import brentq

from radioopt import Pairing

GAP = 1e-6
MODEL_GAP = 1e-2
ORACLE_ERROR = 1e-5
PUBLISHED = {"greedy", "clust-1", "clust-2", "random"}


@st.composite
def instances(draw, shapes=((1, 3), (2, 1), (2, 2), (2, 3), (2, 4), (3, 2), (3, 3), (4, 2)), most_db=60):
    users, aps = shape = draw(st.sampled_from(shapes))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    snr_db = rng.uniform(-20, most_db) - rng.choice([0, 15, 30]) * rng.random(shape)
    channel = (rng.normal(size=shape) + 1j * (rng.random() < 0.8) * rng.normal(size=shape)) * 10 ** (snr_db / 20)
    oddity = rng.choice(["none", "twins", "twin APs", "gaps", "deaf"], p=[0.5, 0.15, 0.1, 0.2, 0.05])
    if oddity == "twins":
        channel[0] = channel[-1]
    elif oddity == "twin APs":
        channel[:, 0] = channel[:, -1]
    elif oddity == "gaps":
        channel *= rng.random(shape) < 0.7
    elif oddity == "deaf":
        channel[0] = 0
    each = [None, None, 1, 2, rng.integers(1, 4, users), rng.integers(0, 4, users)][rng.integers(6)]
    return Pairing(
        channel=1e-6 * channel,
        noise_w=1e-13 * rng.choice([1, 1, 3], users),
        ap_power_w=rng.choice([0, 0.02, 0.1], aps, p=[0.05, 0.25, 0.7]),
        max_pairings=users + rng.integers(-1, 5) if rng.random() < 0.7 else None,
        max_aps_per_user=each,
    )


model_instances = functools.partial(instances, ((1, 2), (2, 1), (2, 2), (2, 3), (3, 2)), 40)


def largest_pairings(instance):
    """The pairings within the limits to which no pair can be added."""
    most = np.minimum(instance.max_aps_per_user, instance.aps)
    rows = [[row for row in itertools.product((0, 1), repeat=instance.aps) if 1 <= sum(row) <= each] for each in most]
    pairings = min(instance.max_pairings, most.sum())
    return [np.array(each, bool) for each in itertools.product(*rows) if np.sum(each) == pairings]


def noise_margin(channel, paired, sinr):
    """The largest noise amplitude at which this pairing reaches the SINR with APs of power 1: an SOCP on Clarabel."""
    users, aps = channel.shape
    user, ap = np.nonzero(paired)
    noise = np.eye(2 * len(user) + 1)[-1]
    parts = np.eye(2 * len(user) + 1)[:-1].reshape(2, len(user), -1)
    precoder = np.zeros((users, aps, len(noise)), complex)
    precoder[user, ap] = parts[0] + 1j * parts[1]
    heard = np.einsum("km,jmx->kjx", channel, precoder)
    blocks = []
    for k in range(users):
        others = np.delete(heard[k], k, axis=0)
        rows = np.vstack([heard[k, k].real / np.sqrt(sinr), others.real, others.imag, noise])
        blocks.append((-rows, np.zeros(len(rows))))
    for m in range(aps):
        rows = np.vstack([0 * noise, precoder[:, m].real, precoder[:, m].imag])
        blocks.append((-rows, np.eye(len(rows))[0]))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    matrix, sides = sparse.csc_array(np.vstack([a for a, _ in blocks])), np.concatenate([b for _, b in blocks])
    cones = [clarabel.SecondOrderConeT(len(b)) for _, b in blocks]
    solver = clarabel.DefaultSolver(sparse.csc_array((len(noise), len(noise))), -noise, matrix, sides, cones, settings)
    return solver.solve().x[-1]


def best_sinr(channel, paired, least=0.0):
    """Of one pairing, or `least` if that is more."""
    ceiling = (np.abs(channel * paired).sum(axis=1) ** 2).min()
    low = max(least, 1e-9 * ceiling)
    if ceiling <= least or noise_margin(channel, paired, low) <= 1:
        return least
    return np.exp(
        brentq(lambda x: noise_margin(channel, paired, np.exp(x)) - 1, *np.log([low, 2 * ceiling]), xtol=1e-8)
    )


def optimum(instance):
    channel = instance.channel * np.sqrt(instance.ap_power_w / instance.noise_w[:, None])
    best = None
    for paired in largest_pairings(instance):
        best = best_sinr(channel, paired, best or 0.0)
    return best


def arbitrary_certificate(instance, rng, found):
    def near(name):
        values = np.asarray(found[name])
        noisy = values * rng.lognormal(0, rng.choice([1e-3, 0.3, 10]), values.shape) + rng.choice([0, 0, 1e-9, 1])
        return noisy * (rng.random(values.shape) < 0.9)

    sizes = {"listed_size": int(rng.integers(0, 6))}
    return {"kind": "uplink", "user_weight": near("user_weight"), "ap_weight": near("ap_weight")} | sizes


def relabelled(instance, rng):
    """In another order, and with other phases at each user and AP."""
    user, ap = rng.permutation(instance.users), rng.permutation(instance.aps)
    phase = np.exp(2j * np.pi * (rng.random((instance.users, 1)) + rng.random(instance.aps)))
    return instance.replace(
        channel=instance.channel[np.ix_(user, ap)] * phase,
        noise_w=instance.noise_w[user],
        ap_power_w=instance.ap_power_w[ap],
        max_aps_per_user=instance.max_aps_per_user[user],
    )


def in_other_units(instance, rng):
    gain, power = 10.0 ** rng.integers(-12, 13, 2)
    changed = instance.replace(
        channel=instance.channel * np.sqrt(gain),
        ap_power_w=instance.ap_power_w * power,
        noise_w=instance.noise_w * gain * power,
    )
    return changed, 1.0


def with_larger_budget(instance, rng):
    name = str(rng.choice(["ap_power_w", "max_pairings", "max_aps_per_user"]))
    return instance.replace(**{name: getattr(instance, name) + (0.03 if name == "ap_power_w" else 1)})
