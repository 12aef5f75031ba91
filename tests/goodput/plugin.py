"""Goodput in the shared property suite."""

import itertools

import numpy as np
from hypothesis import strategies as st

from radioopt import Goodput

GAP, MODEL_GAP = 1e-7, 1e-3
PUBLISHED = {"esba-opa", "esba-ebpa", "gaba-opa", "gaba-ebpa", "rrba", "rrba-gaba", "bbba"}
BITS = [(0, 2, 4, 6), (0, 2, 4, 6), (1, 2, 3), (6,), (1, 7, 8), (5, 12), (2, 3, 10)]
CODES = [
    {},
    {},
    {"fsr_scale": 1.0, "fsr_coefficients": [1200.0], "code_rate": 1.0},  # uncoded, in long frames
    {"fsr_scale": 1.3, "fsr_coefficients": [4.0, 30.0]},  # capped at 1, and still alive at zero power
    {"fsr_scale": 0.9, "fsr_coefficients": [90.0, -1700.0, 9000.0]},  # falls, rises and falls again
]


def random_instance(rng, subchannels):
    gain = [
        rng.exponential(size=subchannels),
        rng.exponential(size=subchannels),
        np.ones(subchannels),
        rng.choice([0, 0.3, 1, 1.0001], subchannels),
        10 ** rng.uniform(-5, 5, subchannels),
    ][rng.integers(5)]
    return Goodput(
        gain=gain,
        noise_w=rng.uniform(0.5, 2, subchannels) if rng.random() < 0.2 else 1,
        power_w=subchannels * rng.choice([0, 1e12, 10 ** rng.uniform(-1, 3.5)], p=[0.04, 0.04, 0.92]),
        bits=BITS[rng.integers(len(BITS))],
        max_ber=rng.choice([0.1, 0.1, 0.2, 0.2, 0.15, 0.02, 1e-6]),
        **CODES[rng.integers(len(CODES))],
    )


def instances(most_subchannels=5):
    generators = st.integers(0, 2**32).map(np.random.default_rng)
    return st.builds(random_instance, generators, st.integers(1, most_subchannels))


def model_instances():
    return instances(3)


def frame_success(instance, ber):
    exponent = np.append(instance.fsr_coefficients[::-1], 0)
    turns = [root.real for root in np.roots(np.polyder(exponent)) if 0 < root.real < 0.2]
    losses = [np.polyval(exponent, np.maximum(ber, point)) for point in [0, *turns, 0.2]]
    return np.minimum(1, instance.fsr_scale * np.exp(-np.min(losses, axis=0)))


def optimum(instance):
    """Every loading at once, each with a bisection on its water level."""
    snr = (instance.gain / instance.noise_w)[instance.gain > 0]
    bits = np.array(list(itertools.product(instance.bits, repeat=len(snr))), float)[1:]
    cost, floor = (2**bits - 1) / (1.6 * snr), np.log(0.2 / instance.max_ber)
    fits = floor * cost.sum(axis=1) <= instance.power_w
    if not fits.any():
        return 0.0
    bits, cost = bits[fits], cost[fits]
    ground = np.log(np.maximum(cost, 1e-300) / np.maximum(bits, 1))
    low, high = np.full((len(bits), 1), -800.0), np.full((len(bits), 1), 800.0)
    for _ in range(62):
        level = (low + high) / 2
        over = (cost * np.maximum(level - ground, floor)).sum(axis=1, keepdims=True) > instance.power_w
        low, high = np.where(over, low, level), np.where(over, level, high)
    ber = (bits * 0.2 * np.exp(-np.maximum(low - ground, floor))).sum(axis=1) / bits.sum(axis=1)
    return (instance.code_rate * bits.sum(axis=1) * frame_success(instance, ber)).max()


def arbitrary_certificate(instance, rng, found):
    price = np.append(found["power_price"], [0, 10 ** rng.uniform(-8, 8), 1e308])
    worth = np.append(found["bit_price"], [rng.normal(0, 0.2), 10 ** rng.uniform(-8, 8), 1e307])
    spread = rng.choice([0, 1e-3, 0.5])
    price, worth = (each * rng.uniform(1 - spread, 1 + spread, len(price)) for each in (price, worth))
    return {"kind": "lagrangian", "power_price": price, "bit_price": worth, "table_price": price[: rng.integers(9)]}


def relabelled(instance, rng):
    order = rng.permutation(len(instance.gain))
    return instance.replace(gain=instance.gain[order], noise_w=instance.noise_w[order], bits=instance.bits[::-1])


def in_other_units(instance, rng):
    loss, watts = 10.0 ** rng.integers(-18, 9, 2)
    changed = {"gain": instance.gain * loss, "noise_w": instance.noise_w * loss * watts}
    return instance.replace(power_w=instance.power_w * watts, code_rate=instance.code_rate / 4, **changed), 0.25


def with_larger_budget(instance, rng):
    if rng.random() < 0.3:
        return instance.replace(max_ber=min(0.2, 1.5 * instance.max_ber))
    return instance.replace(power_w=1.2 * instance.power_w + 0.1)
