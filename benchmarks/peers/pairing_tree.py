"""Pairing by a plain branch and bound, whose nodes are cone programs on Clarabel."""

import time

import clarabel
import numpy as np
from scipy import sparse

import radioopt
from benchmarks.peers import Answer
from radioopt.instances.arrays import Boolean, Complex


def branch_and_bound(instance: radioopt.Pairing, seconds: float, gap: float) -> Answer:
    """A node may use every pair that it has not ruled out. It is dropped if even that cannot beat the best so far."""
    deadline = time.perf_counter() + seconds
    channel = instance.channel * np.sqrt(instance.ap_power_w / instance.noise_w[:, None])
    most_each, most = np.minimum(instance.max_aps_per_user, instance.aps), instance.max_pairings
    everything = np.ones(channel.shape, bool)
    ceiling = _best_sinr(channel, everything, 1e-6, float((np.abs(channel).sum(1) ** 2).min()), gap)
    best, nodes = 1e-6, [(~everything, everything, None)]
    while nodes and time.perf_counter() < deadline:
        taken, usable, precoder = nodes.pop()
        owed = np.maximum(taken.sum(1), 1)
        is_full = (taken.sum(1) >= most_each) | (taken.any(1) & (owed.sum() >= most))
        if (usable & ~taken)[is_full].any():
            usable, precoder = np.where(is_full[:, None], taken, usable), None
        if precoder is None and (precoder := _precoder(channel, usable, best * (1 + gap / 2))) is None:
            continue
        if usable.sum() <= most and (usable.sum(1) <= most_each).all():
            best = _best_sinr(channel, usable, best, ceiling, gap / 4)
            continue
        signal = np.abs(channel * precoder)
        share = np.where(usable & ~taken, signal / signal.sum(1, keepdims=True), -1)
        pair = np.arange(share.size).reshape(share.shape) == share.argmax()
        nodes += [(taken, usable & ~pair, None), (taken | pair, usable, precoder)]
    return Answer(not nodes, best, (ceiling if nodes else best) * (1 + gap))


def _best_sinr(channel: Complex, usable: Boolean, low: float, high: float, gap: float) -> float:
    while high > low * (1 + gap):
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if _precoder(channel, usable, middle) is None else (middle, high)
    return low


def _precoder(channel: Complex, usable: Boolean, sinr: float) -> Complex | None:
    """One that reaches the SINR with no AP above a power of 1. Columns: real parts, imaginary parts, the top norm."""
    if not usable.any(1).all():
        return None
    (users, aps), (user, ap) = usable.shape, np.nonzero(usable)
    count = len(user)
    heard = channel[:, None, ap] * (user == np.arange(users)[:, None])  # [k, j]: what user k hears of user j's stream
    heard = np.concatenate([heard, 1j * heard, np.zeros((users, users, 1))], axis=2)
    own = heard[np.arange(users), np.arange(users)]
    others = heard[~np.eye(users, dtype=bool)].reshape(users, users - 1, -1)
    sinr_rows = np.concatenate([own.real[:, None] / sinr**0.5, others.real, others.imag, 0 * own.real[:, None]], axis=1)
    unit = np.eye(2 * count + 1)
    power_rows = [unit[np.append(-1, np.flatnonzero(np.tile(ap == each, 2)))] for each in range(aps)]
    matrix = np.vstack([*sinr_rows, *power_rows])
    constant = np.zeros(len(matrix))
    constant[2 * users - 1 : 2 * users * users : 2 * users] = 1  # the noise
    cones = [clarabel.SecondOrderConeT(len(rows)) for rows in (*sinr_rows, *power_rows)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    none = sparse.csc_matrix(unit.shape)
    found = clarabel.DefaultSolver(none, unit[-1], sparse.csc_matrix(-matrix), constant, cones, settings).solve()
    if "Solved" not in str(found.status) or found.x[-1] > 1:
        return None
    precoder = np.zeros(usable.shape, complex)
    precoder[usable] = np.array(found.x[:count]) + 1j * np.array(found.x[count:-1])
    return precoder
