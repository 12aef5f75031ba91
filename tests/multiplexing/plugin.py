"""Multiplexing in the shared property suite. The oracle forms Ψ densely and takes its eigenvalues."""

import itertools

import numpy as np
from hypothesis import strategies as st

from radioopt import Multiplexing

GAP = MODEL_GAP = 0.0
PUBLISHED = {"frobenius", "infinity-norm", "fdma"}
SHAPES = [(1, 1), (1, 3), (2, 1), (2, 2), (2, 4), (3, 1), (3, 2), (3, 3), (4, 2), (5, 1), (7, 1)]


def random_instance(rng, pairs, blocks, width, **fields):
    shape = (pairs, pairs, blocks * width)
    gain = rng.exponential(size=shape) * 10 ** rng.normal(rng.choice([-1.8, -1.2, -0.6]), 0.5, (pairs, pairs, 1))
    gain *= rng.random((pairs, pairs, 1)) >= rng.choice([0, 0, 0.4])
    gain[range(pairs), range(pairs)] = rng.uniform(0.3, 2, shape[1:]) * (rng.random(shape[1:]) >= rng.choice([0, 0.1]))
    drawn = {
        "gain": (1e-9 * gain).astype(rng.choice([np.float32, np.float64])),
        "noise_w": 1e-16 * rng.uniform(0.5, 2, shape[1:] if rng.random() < 0.5 else ()),
        "target_sinr_db": rng.choice([3, 8, 12]),
        "leakage": [None, "ofdm", "fbmc", [0.5, 0, 0.4], [0, 1]][rng.integers(5)],
        "power_per": rng.choice(["subcarrier", "block"]),
        "max_subcarrier_power_w": [None, None, 3e-6, rng.choice([0, 2e-6, 1e-5, np.inf], pairs)][rng.integers(4)],
    }
    return Multiplexing(subcarriers_per_block=width, **drawn | fields)


@st.composite
def instances(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return random_instance(rng, *draw(st.sampled_from(SHAPES)), draw(st.integers(1, 3)))


model_instances = instances


def dense_system(instance):
    """Ψ and the powers that noise alone calls for, by (pair, subcarrier)."""
    pairs, _, subcarriers = instance.gain.shape
    apart = np.abs(np.subtract.outer(range(subcarriers), range(subcarriers)))
    share = np.append(instance.leakage, np.zeros(subcarriers))[apart]
    with np.errstate(all="ignore"):
        need = 10 ** (instance.target_sinr_db / 10) / np.einsum("kkl->kl", instance.gain)
        psi = np.einsum("kl,kq,kqj,lj->klqj", need, 1 - np.eye(pairs), instance.gain, share)
    return psi.reshape(need.size, -1), (need * instance.noise_w).ravel()


def least_powers(instance, active):
    """None if the set is infeasible. Block powers are the largest over every choice of a subcarrier in each block."""
    width = instance.subcarriers_per_block
    psi, alone = dense_system(instance)
    live = np.flatnonzero(np.repeat(active, width, axis=1))
    psi, alone, power = psi[np.ix_(live, live)], alone[live], np.zeros(instance.noise_w.shape)
    if not live.size or not np.isfinite(alone).all():
        return None if live.size else power
    if instance.power_per == "block":
        count = live.size // width
        rows = np.array(list(itertools.product(range(width), repeat=count))) + width * np.arange(count)
        psi, alone = psi.reshape(-1, count, width).sum(2)[rows], alone[rows]
    else:
        psi, alone = psi[None], alone[None]
    if any(np.abs(np.linalg.eigvals(some)).max() >= 1 for some in np.split(psi, range(8, len(psi), 256))):
        return None
    solution = np.linalg.solve(np.eye(alone.shape[1]) - psi, alone[:, :, None]).max(0)
    power.flat[live] = np.repeat(solution, live.size // solution.size)
    return power if (power <= instance.max_subcarrier_power_w[:, None]).all() else None


def optimum(instance, allowed=lambda active: True):
    shape = (instance.pairs, instance.blocks)
    sets = sorted(itertools.product([True, False], repeat=shape[0] * shape[1]), key=sum, reverse=True)
    sets = (np.reshape(each, shape) for each in sets)
    return next((int(each.sum()) for each in sets if allowed(each) and least_powers(instance, each) is not None), None)


def arbitrary_certificate(instance, rng, found):
    """The real cuts with disturbed witnesses, beside made-up cuts and cliques."""
    count = instance.pairs * instance.blocks
    columns = 1 if instance.power_per == "block" else instance.subcarriers_per_block
    certificate = {"kind": "cuts"}
    for name in ("clique", "cut"):
        sets = [np.sort(rng.choice(count, rng.integers(1, min(count, 4) + 1), replace=False)) for _ in range(12)]
        certificate[f"{name}_size"] = [*found[f"{name}_size"], *map(len, sets)]
        certificate[f"{name}_entry"] = [*found[f"{name}_entry"], *np.concatenate(sets)]
        certificate[f"{name}_price"] = rng.choice([0, 0.3, 1, 1, 1e9], len(certificate[f"{name}_size"]))
    made_up = rng.choice([0, 1e-320, 1e-6, 0.3, 1, 1, 1e300], sum(map(len, sets)) * columns)
    return certificate | {"witness": np.append(found["witness"] * rng.uniform(0.9, 1, len(found["witness"])), made_up)}


def relabelled(instance, rng):
    """The pairs in another order, and the band reversed."""
    order = rng.permutation(instance.pairs)
    return instance.replace(
        gain=instance.gain[np.ix_(order, order)][:, :, ::-1],
        noise_w=instance.noise_w[order, ::-1],
        max_subcarrier_power_w=instance.max_subcarrier_power_w[order],
    )


def in_other_units(instance, rng):
    gain, power = 10.0 ** rng.integers(-30, 31, 2)
    changed = instance.replace(
        gain=instance.gain * gain,
        noise_w=instance.noise_w * gain * power,
        max_subcarrier_power_w=instance.max_subcarrier_power_w * power,
    )
    return changed, 1.0


def with_larger_budget(instance, rng):
    changes = [
        {"max_subcarrier_power_w": instance.max_subcarrier_power_w + 2e-6},
        {"target_sinr_db": instance.target_sinr_db - 2},
        {"power_per": "subcarrier"},
    ]
    return instance.replace(**changes[rng.integers(3)])
