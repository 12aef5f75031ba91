"""Satisfaction in the shared property suite."""

import itertools

import numpy as np
from hypothesis import strategies as st

from radioopt import Satisfaction

GAP = MODEL_GAP = 0.0
PUBLISHED = {"raises", "raises-p1", "raises-p2"}

TABLES = [
    ([0.0, 10.0, 20.0], [1e5, 2e5, 3e5]),
    ([-3.18, 4.697, 6.528], [63336.0, 248068.8, 321568.8]),
    ([0.0, 1.0, 9.0], [1e4, 1e5 * np.e, 1e5 * np.pi]),  # not concave, and no common divisor
    ([3.0], [2e5]),
]


def drawn(rng):
    terminals, blocks = rng.integers(1, 5), rng.integers(1, 6)
    snr_db, rate = TABLES[rng.integers(len(TABLES))]
    power, noise = rng.choice([0, 0.3, 1, 7], p=[0.04, 0.32, 0.32, 0.32]), rng.choice([1, 0.1, 3e-15], terminals)
    # At an equal share of the power, some SNRs lie exactly on a threshold, and some just either side of the tolerance.
    snr = 10 ** (rng.normal(8, 8, (terminals, blocks)) / 10)
    edge = 10 ** (rng.choice(snr_db, snr.shape) / 10) * rng.choice([1, 1, 1 - 3e-10, 1 - 1e-8], snr.shape)
    snr = np.where(rng.random(snr.shape) < rng.choice([0, 0.5, 1]), edge, snr) * (rng.random(snr.shape) > 0.1)
    sums = rng.choice([0, *rate], (2, terminals)).sum(axis=0) * rng.choice([1, 1, 0.8, 1 + 3e-10, 1 + 1e-8], terminals)
    service = rng.integers(0, rng.integers(1, 4), terminals)
    members = np.bincount(service, minlength=rng.integers(1, 4))
    return Satisfaction(
        gain=snr * noise[:, None] * blocks / (power or 1),
        power_w=power,
        noise_w=noise,
        required_bps=sums,
        service=service,
        min_satisfied=[members, rng.integers(0, members + 1), np.maximum(members - 1, 0), members + 1][
            rng.choice(4, p=[0.3, 0.34, 0.34, 0.02])
        ],
        mcs_snr_db=snr_db,
        mcs_rate_bps=rate,
        power_allocation=str(rng.choice(["adaptive", "equal"])),
    )


def instances():
    return st.integers(0, 2**32).map(lambda seed: drawn(np.random.default_rng(seed)))


model_instances = instances


def outcomes(instance):
    """Each terminal's rate, in every allocation within the power."""
    terminals, blocks = instance.gain.shape
    limit = instance.power_w / blocks if instance.power_allocation == "equal" else instance.power_w * (1 + 1e-9)
    states = np.zeros((1, terminals + 1))  # the rates, then the power
    for block in range(blocks):
        options = [np.zeros(terminals + 1)]
        for terminal, level in itertools.product(range(terminals), range(len(instance.mcs_snr_db))):
            if gain := instance.gain[terminal, block]:
                power = 10 ** (instance.mcs_snr_db[level] / 10) * (1 - 1e-9) * instance.noise_w[terminal] / gain
                if power <= limit:
                    options.append(np.append(np.eye(terminals)[terminal] * instance.mcs_rate_bps[level], power))
        states = (states[:, None] + np.array(options)).reshape(-1, terminals + 1)
        if instance.power_allocation == "adaptive":
            states = states[states[:, -1] <= limit]
    return states[:, :-1]


def optimum(instance):
    rates = outcomes(instance)
    members = np.equal.outer(instance.service, np.arange(len(instance.min_satisfied))).astype(int)
    feasible = ((rates >= instance.required_bps * (1 - 1e-9)) @ members >= instance.min_satisfied).all(axis=1)
    return rates[feasible].sum(axis=1).max() if feasible.any() else None


def arbitrary_certificate(instance, rng, found):
    def near(name, scale):
        value = np.asarray(found[name])
        noise = scale * rng.random(value.shape) * rng.choice([0, 0, 1, 1e12])
        return value * rng.uniform(0, 2, value.shape) ** rng.integers(2) + noise

    top = instance.mcs_rate_bps[-1]
    return {
        "kind": "cover",
        "block_price": near("block_price", top),
        "power_price": near("power_price", top / (instance.power_w or 1)),
        "rate_price": near("rate_price", 1),
        "cover_cost": near("cover_cost", top),
    }


def relabelled(instance, rng):
    terminal, block = (rng.permutation(size) for size in instance.gain.shape)
    label = rng.permutation(len(instance.min_satisfied))
    return instance.replace(
        gain=instance.gain[terminal][:, block],
        noise_w=instance.noise_w[terminal],
        required_bps=instance.required_bps[terminal],
        service=label[instance.service[terminal]],
        min_satisfied=instance.min_satisfied[np.argsort(label)],
    )


def in_other_units(instance, rng):
    loss, watt, speed = 10.0 ** rng.integers(-15, 10, 3)
    changed = instance.replace(
        gain=instance.gain * loss,
        noise_w=instance.noise_w * loss * watt,
        power_w=instance.power_w * watt,
        required_bps=instance.required_bps * speed,
        mcs_rate_bps=instance.mcs_rate_bps * speed,
    )
    return changed, speed


def with_larger_budget(instance, rng):
    changes = [
        {"power_w": 1.5 * instance.power_w + 0.01},
        {"required_bps": 0.7 * instance.required_bps},
        {"min_satisfied": np.maximum(instance.min_satisfied - 1, 0)},
        {"power_allocation": "adaptive"},
    ]
    return instance.replace(**changes[rng.integers(len(changes))])
