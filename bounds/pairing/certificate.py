"""Recomputes a pairing bound from weights λ on the users and μ on the APs.

With noise and AP power scaled to 1 and h_k the conjugate of row k, user k's quality on a set S of APs is
q_k(S) = h_kS^H (diag(μ) + Σ_{j≠k} λ_j h_j h_j^H)_SS^-1 h_kS. An allocation with SINR γ has uplink powers x that reach γ
with Σx ≤ Σμ. If γ ≥ λ_k·q_k(S) for every k and S, then x ≥ λ, and so x_k ≥ γ / q_k(S_k). Hence

    γ ≤ max( max λ_k·q_k(S),  Σμ / min Σ_k 1 / q_k(S_k) ),   the minimum over the pairings within the limits.

The sets of up to `listed_size` APs are listed for each user with λ_k > 0. Any other set gets a cheaper bound.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from radioopt.bounds.reading import multipliers
from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Complex, Integer, Real
from radioopt.instances.errors import InstanceError
from radioopt.instances.pairing import Pairing

MOST_SETS = 150_000_000  # that a certificate may ask to have listed, over all its users
_SETS_AT_ONCE = 500_000
_EPSILON = 2.3e-16


def bound(instance: Pairing, certificate: Mapping[str, Any]) -> float:
    """An upper bound on the smallest SINR; -inf if the limits leave a user without an AP."""
    if certificate.get("kind") != "uplink":
        raise InstanceError(f"The certificate's 'kind' is {certificate.get('kind')!r}, not 'uplink'.")
    user_weight = multipliers(certificate, "user_weight", instance.users)
    ap_weight = multipliers(certificate, "ap_weight", instance.aps)
    channel, most = instance._unit_channel, instance._most_aps
    listed = int(min(multipliers(certificate, "listed_size"), most.max()))
    if most.min() < 1:
        return -math.inf
    if not channel.any(axis=1).all():
        return 0.0
    if (scale := max(user_weight.max(), ap_weight.max())) == 0:
        return math.inf
    user_weight, ap_weight = user_weight / scale, ap_weight / scale + 1e-100

    # Elimination is exact for a matrix that is off by less than `rounding` on the diagonal. So what follows is at least
    # the true q for the weights μ + 2·rounding, however ill-conditioned the matrix is, and the budget pays for those.
    covariance = (channel.conj().T * user_weight) @ channel
    rounding = 2 * _EPSILON * instance.aps * (instance.users + instance.aps + 8) * covariance.diagonal().real
    covariance += np.diag(ap_weight + rounding)
    budget = (ap_weight + 2 * rounding).sum() * (1 + TOLERANCE)

    # Column s bounds the sets of s + 1 APs, and the last column all larger ones.
    sizes = np.minimum(np.append(np.arange(1, listed + 1), instance.aps), most[:, None])
    alone = np.sort(np.abs(channel) ** 2 / (ap_weight + rounding), axis=1)[:, ::-1].cumsum(axis=1)
    quality = np.take_along_axis(alone, sizes - 1, axis=1)
    quality = np.fmin(quality, _on_all_aps(channel, covariance, user_weight)[:, None])
    if listed:
        users = np.flatnonzero(user_weight)
        best = _on_listed_sets(channel[users], covariance, user_weight[users], listed)
        found = np.take_along_axis(best, np.minimum(sizes[users], listed) - 1, axis=1)
        quality[users] = np.fmin(quality[users], np.where(sizes[users] <= listed, found, np.inf))
    least_cost = _least_cost(1 / quality, instance._most_pairings - instance.users, most)
    return float(np.maximum((user_weight * quality[:, -1]).max(), budget / least_cost) * (1 + 1e-12))


def count_sets(aps: int, size: int) -> int:
    return sum(math.comb(aps, each) for each in range(1, size + 1))


def _on_all_aps(channel: Complex, covariance: Complex, user_weight: Real) -> Real:
    """q_k of all APs, from one factor: Sherman and Morrison's formula takes the user's own term out again."""
    try:
        remainder, factor = channel.conj().T.copy(), np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return np.full(len(channel), np.inf)
    for row in range(len(factor)):
        remainder[row] = (remainder[row] - factor[row, :row] @ remainder[:row]) / factor[row, row]
    with_own = (np.abs(remainder) ** 2).sum(axis=0) * (1 + 4 * _EPSILON * (len(factor) + 2))
    quality: Real = with_own / np.maximum(1 - user_weight * with_own, 0)
    return quality


def _on_listed_sets(channel: Complex, covariance: Complex, user_weight: Real, listed: int) -> Real:
    """For each user, the best q of at most 1, 2, ..., `listed` APs."""
    users, aps = channel.shape
    sets = count_sets(aps, listed)
    if users * sets > MOST_SETS:
        raise InstanceError(f"The certificate's 'listed_size' of {listed} asks for more than {MOST_SETS:,} sets.")
    best = np.zeros((users, listed))
    step = max(1, _SETS_AT_ONCE // max(sets, aps * aps))
    for first in range(0, users, step):
        rows, weight = channel[first : first + step], user_weight[first : first + step]
        # Bordered by h_k, so that eliminating a set of APs leaves -q in the corner.
        bordered = np.zeros((len(rows), 1, aps + 1, aps + 1), complex)
        bordered[:, 0, :-1, :-1] = covariance - weight[:, None, None] * rows.conj()[:, :, None] * rows[:, None]
        bordered[:, 0, -1, :-1], bordered[:, 0, :-1, -1] = rows, rows.conj()
        best[first : first + step] = _eliminate(bordered, listed)
    return np.maximum.accumulate(best, axis=1)


def _eliminate(bordered: Complex, listed: int) -> Real:
    """Go through the APs, and let each join every set before it. The last two of a set need no matrix of their own."""
    best = np.zeros((len(bordered), max(listed, 2) + 1))
    if listed <= 2:
        best[:, 1], best[:, 2] = _with_one_and_two_more(bordered)
        return best[:, 1 : listed + 1]
    complements = [bordered]  # by size: users x sets x the Schur complement on the APs to come
    for _ in range(bordered.shape[-1] - 1):
        grown = [
            each[..., 1:, 1:] - each[..., 1:, :1] / each[..., :1, :1].real * each[..., :1, 1:] for each in complements
        ]
        for size, each in enumerate(grown, 1):
            best[:, size] = np.maximum(best[:, size], -each[..., -1, -1].real.min(axis=1))
        if len(grown) == listed - 2:
            best[:, -2:] = np.maximum(best[:, -2:], np.transpose(_with_one_and_two_more(grown.pop())))
        kept = [each[..., 1:, 1:] for each in complements]
        joined = [np.concatenate(pair, axis=1) for pair in zip(kept[1:], grown, strict=False)]
        complements = [kept[0], *joined, *grown[len(joined) :]]
    return best[:, 1:]


def _with_one_and_two_more(complements: Complex) -> tuple[Real, Real]:
    pivot = np.einsum("...ii->...i", complements).real[..., :-1]
    residual = complements[..., :-1, -1]
    one_more = _squared(residual) / pivot - complements[..., -1:, -1].real
    cross = complements[..., :-1, :-1]
    second_pivot = pivot[..., None] - _squared(cross) / pivot[..., None, :]
    np.einsum("...ii->...i", second_pivot)[...] = np.inf  # no AP joins twice
    gain = _squared(residual[..., None] - cross * (residual / pivot)[..., None, :]) / second_pivot
    two_more = gain.max(axis=-2, initial=0) + one_more
    return one_more.max(axis=(1, 2), initial=0), two_more.max(axis=(1, 2), initial=0)


def _squared(values: Complex) -> Real:
    return values.real**2 + values.imag**2


def _least_cost(cost: Real, spare: int, most: Integer) -> float:
    """A multiple-choice knapsack: one column for each user, where column s takes s of the spare pairings."""
    if spare >= np.minimum(most - 1, cost.shape[1] - 1).sum():
        return cost[:, -1].sum()  # type: ignore[no-any-return]
    before = np.arange(spare + 1)[:, None] - np.arange(cost.shape[1])
    barred, before = np.where(before < 0, np.inf, 0), np.maximum(before, 0)
    least = np.zeros(spare + 1)
    for row in cost:
        least = (least[before] + barred + row).min(axis=1)
    return least[-1]  # type: ignore[no-any-return]
