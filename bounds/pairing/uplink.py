"""The dual uplink of one pairing: MMSE filters, balanced user weights, and the downlink that they give.

Noise and each AP's power are 1. User k sends with power λ_k, and AP m hears noise μ_m, with Σμ = 1.
"""

from typing import NamedTuple

import numpy as np

from radioopt.instances.arrays import Boolean, Complex, Integer, Real
from radioopt.solvers.jit import inner_kernel, kernel

WORK_PER_CALL = 50_000_000  # multiplications, after which a kernel returns to let its caller look at the clock


class Uplink(NamedTuple):
    channel: Complex
    paired: Boolean
    user_weight: Real  # λ
    ap_weight: Real  # μ
    filters: Complex  # scaled so that each user hears its own with amplitude 1
    leak: Real  # [k, j]: the power that user j hears of user k's filter
    noise: Real  # Σ_m μ_m·|filters[k, m]|²
    system: Real  # the LU factors of I/γ - leak
    stream_power: Real  # of each user in the downlink; also the price of its uplink power
    ap_power: Real
    members: Integer  # the APs of the user last factored
    factor: Complex
    gathered: Complex
    work: Integer  # multiplications so far


def new_uplink(channel: Complex, like: Uplink | None = None) -> Uplink:
    """With no pairs and even weights, or with the pairs and weights of another."""
    users, aps = channel.shape
    return Uplink(
        np.array(channel, order="C"),
        np.zeros((users, aps), bool) if like is None else like.paired.copy(),
        np.full(users, 1 / users) if like is None else like.user_weight.copy(),
        np.full(aps, 1 / aps) if like is None else like.ap_weight.copy(),
        np.zeros((users, aps), complex),
        np.zeros((users, users)),
        np.zeros(users),
        np.zeros((users, users)),
        np.ones(users),
        np.ones(aps),
        np.zeros(aps, np.int64),
        np.zeros((aps + 1, aps), complex),
        np.zeros((aps, users), complex),
        np.zeros(1, np.int64),
    )


def widest_set(users: int, aps: int) -> int:
    """The most APs for each user at which one update of all filters still fits in a kernel call."""
    return next(size for size in range(aps, 0, -1) if users * size**2 * (users + size / 3) <= 12 * WORK_PER_CALL)


@inner_kernel
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def factor_user(uplink: Uplink, user: int) -> int:
    """The Cholesky factor L of the noise and interference on the user's APs, and below it the row (L^-1 h)^H."""
    channel, members, factor, gathered = uplink.channel, uplink.members, uplink.factor, uplink.gathered
    weight = uplink.user_weight
    users, aps = channel.shape
    size = 0
    for ap in range(aps):
        if uplink.paired[user, ap]:
            members[size] = ap
            for other in range(users):
                gathered[size, other] = channel[other, ap]
            gathered[size, user] = 0
            size += 1
    for row in range(size + 1):
        for column in range(min(row + 1, size)):
            entry = 0j
            if row == size:
                entry = channel[user, members[column]]
            else:
                for other in range(users):
                    entry += gathered[row, other].conjugate() * gathered[column, other] * weight[other]
            floor = 4e-16 * entry.real  # below it a pivot is rounding error
            for inner in range(column):
                entry -= factor[row, inner] * factor[column, inner].conjugate()
            if row == column:
                factor[row, row] = np.sqrt(max(entry.real, floor) + uplink.ap_weight[members[row]])
            else:
                factor[row, column] = entry * (1 / factor[column, column].real)
    uplink.work[0] += aps + (size + 2) ** 2 * (3 * users + size) // 6
    return size


@inner_kernel
def _update_filters(uplink: Uplink) -> None:
    members, factor, gathered, filters = uplink.members, uplink.factor, uplink.gathered, uplink.filters
    users, aps = filters.shape
    for user in range(users):
        size = factor_user(uplink, user)
        quality = 0.0
        for row in range(size):
            quality += squared(factor[size, row])
        for ap in range(aps):
            filters[user, ap] = 0
        noise = 0.0
        for row in range(size - 1, -1, -1):
            entry = factor[size, row].conjugate() * (1 / quality)
            for inner in range(row + 1, size):
                entry -= factor[inner, row].conjugate() * filters[user, members[inner]]
            entry *= 1 / factor[row, row].real
            filters[user, members[row]] = entry
            noise += uplink.ap_weight[members[row]] * squared(entry)
        uplink.noise[user] = noise
        for other in range(users):
            heard = 0j
            for row in range(size):
                heard += gathered[row, other] * filters[user, members[row]]
            uplink.leak[user, other] = squared(heard)


@inner_kernel
def decompose(matrix: Real) -> bool:
    """LU in place, without pivoting. False unless every pivot is positive, as in an M-matrix or a definite one."""
    for pivot in range(len(matrix)):
        if not matrix[pivot, pivot] > 0:
            return False
        for row in range(pivot + 1, len(matrix)):
            share = matrix[row, pivot] / matrix[pivot, pivot]
            matrix[row, pivot] = share
            for column in range(pivot + 1, len(matrix)):
                matrix[row, column] -= share * matrix[pivot, column]
    return True


@inner_kernel
def substitute(factors: Real, vector: Real) -> float:
    """Solve in place with the factors of `decompose`, and return the solution's sum."""
    total = 0.0
    for row in range(len(vector)):
        for column in range(row):
            vector[row] -= factors[row, column] * vector[column]
    for row in range(len(vector) - 1, -1, -1):
        for column in range(row + 1, len(vector)):
            vector[row] -= factors[row, column] * vector[column]
        vector[row] /= factors[row, row]
        total += vector[row]
    return total


@inner_kernel
def normalise(vector: Real) -> None:
    total = 0.0
    for index in range(len(vector)):
        total += vector[index]
    for index in range(len(vector)):
        vector[index] /= total


@inner_kernel
def _freeze(uplink: Uplink, sinr: float) -> bool:
    """Factor the linear system of the present filters. False if no power lets them reach this SINR."""
    system, leak = uplink.system, uplink.leak
    for user in range(len(system)):
        for other in range(len(system)):
            system[user, other] = -leak[user, other]
        system[user, user] = 1 / sinr
    uplink.work[0] += len(system) ** 3 // 10
    return decompose(system)


@inner_kernel
def _needed(uplink: Uplink, needed: Real) -> tuple[float, float]:
    """Each user's noise and interference under the present filters; the least and the largest uplink SINR."""
    weight, leak = uplink.user_weight, uplink.leak
    least, largest = np.inf, 0.0
    for user in range(len(weight)):
        needed[user] = uplink.noise[user]
        for other in range(len(weight)):
            needed[user] += leak[user, other] * weight[other]
        least, largest = min(least, weight[user] / needed[user]), max(largest, weight[user] / needed[user])
    return least, largest


@inner_kernel
def _downlink(uplink: Uplink, sinr: float) -> float:
    """Stream powers from the transposed system. Returns their smallest SINR once the busiest AP is at its limit."""
    system, stream, power = uplink.system, uplink.stream_power, uplink.ap_power
    users = len(stream)
    margin = 1e-15
    while not _freeze(uplink, sinr * (1 - margin)):
        margin *= 10
        if margin > 0.5:
            return 0.0
    for row in range(users):
        stream[row] = 1.0
        for column in range(row):
            stream[row] -= system[column, row] * stream[column]
        stream[row] /= system[row, row]
    for row in range(users - 1, -1, -1):
        for column in range(row + 1, users):
            stream[row] -= system[column, row] * stream[column]
    busiest, reached = 0.0, np.inf
    for ap in range(len(power)):
        power[ap] = 0.0
        for user in range(users):
            power[ap] += stream[user] * squared(uplink.filters[user, ap])
        busiest = max(busiest, power[ap])
    for user in range(users):
        heard = busiest
        for other in range(users):
            heard += uplink.leak[other, user] * stream[other]
        reached = min(reached, stream[user] / heard)
    return reached if busiest < np.inf and reached < np.inf else 0.0


@kernel
def balance(uplink: Uplink, cap: float, tolerance: float) -> tuple[float, float]:
    """Give every user the same uplink SINR: `cap` if Σλ ≤ 1 allows it, else the largest that Σλ = 1 allows.

    Each step freezes the filters and solves their linear system, which is Newton's method. Returns the SINR of the
    downlink (0 after numerical trouble) and the largest uplink SINR. Below `cap`, that bounds this pairing.
    """
    weight = uplink.user_weight
    users = len(weight)
    needed, solution = np.empty(users), np.empty(users)
    stop = uplink.work[0] + WORK_PER_CALL
    capped = False
    least, largest = 0.0, np.inf
    normalise(weight)
    for step in range(40):
        _update_filters(uplink)
        least, largest = _needed(uplink, needed)
        if not (least > 0 and largest < np.inf):
            for user in range(users):
                weight[user] = 1 / users
            return 0.0, np.inf
        close_enough = tolerance * least + (0.0 if capped or cap == np.inf else 0.1 * (cap - largest))
        if (capped or largest <= cap) and largest - least <= close_enough:
            break
        if step == 39 or (step and uplink.work[0] > stop):
            break
        for user in range(users):
            solution[user] = uplink.noise[user]
        capped = cap < np.inf and _freeze(uplink, cap) and substitute(uplink.system, solution) <= 1
        if capped:
            for user in range(users):
                weight[user] = solution[user]
            continue
        # Noda's iteration for the Perron vector of the frozen system, after a plain step that mends tiny weights.
        for _ in range(6):
            for user in range(users):
                weight[user] = np.sqrt(weight[user] * needed[user] * least)
            normalise(weight)
            least, largest = _needed(uplink, needed)
            if not _freeze(uplink, least * (1 - 1e-14)):
                break
            for user in range(users):
                solution[user] = uplink.noise[user]
            share = max(1 - substitute(uplink.system, solution), 0.0) / substitute(uplink.system, weight)
            for user in range(users):
                weight[user] = solution[user] + share * weight[user]
            least, largest = _needed(uplink, needed)
            if largest < 1.02 * least:
                break
    return _downlink(uplink, least), largest


@kernel
def shift_ap_weights(uplink: Uplink, step: float, floor: float) -> None:
    """A multiplicative step along the subgradient: an AP that sends more than the weighted mean gets dearer."""
    weight, power = uplink.ap_weight, uplink.ap_power
    mean = 0.0
    for ap in range(len(weight)):
        mean += weight[ap] * power[ap]
    if 0 < mean < np.inf:
        for ap in range(len(weight)):
            weight[ap] = max(weight[ap] * min(max(power[ap] / mean, 0.2), 100.0) ** step, floor / len(weight))
        normalise(weight)
