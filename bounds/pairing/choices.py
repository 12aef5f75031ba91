"""Each user's best set of APs of each size, at given weights, and the knapsack that shares out the pairings.

A user's size is its allotment: it may have that many APs or fewer, and the sizes add up to exactly the budget.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radioopt.bounds.pairing.uplink import WORK_PER_CALL, Uplink, squared
from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Boolean, Complex, Integer, Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.jit import inner_kernel, kernel
from radioopt.solvers.search import Search

OUT, FREE, IN = 0, 1, 2
_DEEPEST = 24
_FEW_SETS = 2000  # a size that a user may never get is listed only if that is this cheap


class Choices(NamedTuple):
    status: NDArray[np.int8]  # users x APs: OUT, FREE or IN
    fewest: Integer
    most: Integer
    pairings: int
    most_sets: int  # to list for one user; a size past that is bounded by the set of all its APs
    quality: Real  # [k, s]: at least q_k of every set of size s
    listed: Integer  # the largest size whose best set is known
    picks: Integer  # [k, n]: the best n free APs
    budget: Real  # Σμ, with the checker's tolerance and the price of rounding
    next_user: Integer
    covariance: Complex
    complement: Complex  # for each depth of the listing; the last column holds the rest of h


def new_choices(instance: Pairing, most_sets: int) -> Choices:
    """Every pairing within the limits that uses only APs which some user hears."""
    users, aps = instance.channel.shape
    heard = instance._unit_channel.any(axis=0)
    most = np.minimum(instance._most_aps, np.count_nonzero(heard))
    depth = min(aps, _DEEPEST) + 1
    return Choices(
        np.tile(heard.astype(np.int8), (users, 1)),
        np.ones(users, np.int64),
        most,
        min(instance._most_pairings, int(most.sum())),
        most_sets,
        np.zeros((users, aps + 1)),
        np.zeros(users, np.int64),
        np.zeros((users, depth, depth), np.int64),
        np.ones(1),
        np.zeros(1, np.int64),
        np.empty((aps, aps), complex),
        np.empty((depth, aps, aps + 1), complex),
    )


def list_all_sets(uplink: Uplink, choices: Choices, search: Search) -> bool:
    """`list_sets` to its end; False if the time runs out first."""
    while not search.expired:
        if list_sets(uplink, choices):
            return True
    return False


@kernel
def narrow_sizes(choices: Choices) -> bool:
    """Tighten each user's range to what the others' ranges leave. False if they cannot add up to the budget."""
    fewest, most = choices.fewest, choices.most
    spare, excess = choices.pairings, -choices.pairings
    for user in range(len(most)):
        spare, excess = spare - fewest[user], excess + most[user]
    possible = spare >= 0 and excess >= 0
    for user in range(len(most)):
        possible &= fewest[user] <= most[user]
        fewest[user], most[user] = max(fewest[user], most[user] - excess), min(most[user], fewest[user] + spare)
    return possible


@inner_kernel
def _eliminate(complement: Complex, source: int, target: int, pivot: int, count: int) -> None:
    """The Schur complement on the APs after `pivot`, in the upper triangle."""
    inverse = 1 / complement[source, pivot, pivot].real
    for row in range(pivot + 1, count):
        share = complement[source, pivot, row].conjugate() * inverse
        for column in range(row, count + 1):
            complement[target, row, column] = (
                complement[source, row, column] - share * complement[source, pivot, column]
            )


@inner_kernel
def _walk(complement: Complex, order: Integer, first: int, count: int, depth: int, gain: Real, picks: Integer) -> None:
    """Depth first through the sets of up to `depth` of the APs from `first` on; keep the best of each size."""
    path, so_far = np.empty(depth + 1, np.int64), np.zeros(depth + 1)
    level, path[0] = 0, first
    while level >= 0:
        ap = path[level]
        if ap == count:
            level -= 1
            path[max(level, 0)] += 1
            continue
        inverse = 1 / complement[level, ap, ap].real
        quality = so_far[level] + squared(complement[level, ap, count]) * inverse
        if quality > gain[level + 1]:
            gain[level + 1] = quality
            for place in range(level + 1):
                picks[level + 1, place] = order[path[place]]
        if level + 2 == depth:  # the last AP of a set needs no matrix of its own
            share = complement[level, ap, count] * inverse
            for last in range(ap + 1, count):
                cross = complement[level, ap, last]
                residual = squared(complement[level, last, count] - cross.conjugate() * share)
                pivot = complement[level, last, last].real - squared(cross) * inverse
                if residual > (gain[depth] - quality) * pivot:
                    gain[depth], picks[depth, depth - 1] = quality + residual / pivot, order[last]
                    for place in range(level + 1):
                        picks[depth, place] = order[path[place]]
        if level + 2 < depth and ap + 1 < count:
            _eliminate(complement, level, level + 1, ap, count)
            level += 1
            path[level], so_far[level] = ap + 1, quality
        else:
            path[level] += 1


@inner_kernel
def _build_covariance(uplink: Uplink, choices: Choices) -> None:
    """Elimination errs by less than `rounding` on the diagonal. Adding it keeps pivots positive; the budget pays."""
    channel, covariance = uplink.channel, choices.covariance
    users, aps = channel.shape
    error, budget, charge, total = 4.6e-16 * aps * (users + aps + 8), 0.0, 0.0, 0.0
    for row in range(aps):
        for column in range(row, aps):
            covariance[row, column] = 0
        for user in range(users):
            share = channel[user, row].conjugate() * uplink.user_weight[user]
            for column in range(row, aps):
                covariance[row, column] += share * channel[user, column]
        charge += 2 * error * covariance[row, row].real
        for column in range(row):
            covariance[row, column] = covariance[column, row].conjugate()
    for user in range(users):
        total += uplink.user_weight[user]
    kept = min(max(2 - total - charge, 0.5), 1.0)  # of μ, so that the charge does not lift the budget above Σλ = 1
    for ap in range(aps):
        rounding = error * covariance[ap, ap].real
        covariance[ap, ap] += kept * uplink.ap_weight[ap] + rounding
        budget += kept * uplink.ap_weight[ap] + 2 * rounding
    choices.budget[0] = budget * (1 + TOLERANCE + 1e-12)
    uplink.work[0] += users * aps * aps // 2


@kernel
def list_sets(uplink: Uplink, choices: Choices) -> bool:
    """Fill `quality` and `picks` at the uplink's weights. If it returns False, call it again to go on."""
    channel, complement, status = uplink.channel, choices.complement, choices.status
    users, aps = channel.shape
    stop = uplink.work[0] + WORK_PER_CALL
    if choices.next_user[0] == 0:
        _build_covariance(uplink, choices)
    order, gain = np.empty(aps, np.int64), np.empty(_DEEPEST + 1)
    for user in range(choices.next_user[0], users):
        if uplink.work[0] > stop:
            choices.next_user[0] = user
            return False
        count = forced = 0
        for ap in range(aps):
            if status[user, ap] != OUT:
                order[count] = ap
                if status[user, ap] == IN:
                    order[count], order[forced] = order[forced], ap
                    forced += 1
                count += 1
        for row in range(count):
            own = channel[user, order[row]].conjugate()
            complement[0, row, count] = own
            own *= uplink.user_weight[user]
            for column in range(row, count):
                entry = choices.covariance[order[row], order[column]]
                complement[0, row, column] = entry - own * channel[user, order[column]]

        fewest, most = choices.fewest[user], choices.most[user]
        depth, sets, of_size = 0, 0.0, 1.0
        while fewest < count and forced + depth < min(most, count) and depth < _DEEPEST:
            of_size *= (count - forced - depth) / (depth + 1)
            if sets + of_size > (choices.most_sets if forced + depth <= fewest else _FEW_SETS):
                break
            depth, sets = depth + 1, sets + of_size
        if forced + depth < fewest:
            depth, sets = 0, 0.0
        uplink.work[0] += 3 * int(sets) + count * count * (1 + (forced if forced + depth >= most else count) // 6)

        quality = 0.0
        for pivot in range(count + 1):
            if pivot == forced:
                for size in range(depth + 1):
                    gain[size] = -1.0 if size else 0.0
                if depth:
                    _walk(complement, order, forced, count, depth, gain, choices.picks[user])
                for size in range(depth + 1):
                    choices.quality[user, forced + size] = quality + gain[size]
                if forced + depth >= most:
                    break
            if pivot < count:
                quality += squared(complement[0, pivot, count]) / complement[0, pivot, pivot].real
                _eliminate(complement, np.int64(0), np.int64(0), pivot, count)  # type: ignore[arg-type]
        choices.listed[user] = forced + depth
        for size in range(forced + depth + 1, most + 1):
            choices.quality[user, size] = quality
    choices.next_user[0] = 0
    return True


@kernel
def pick_sets(choices: Choices, sizes: Integer, paired: Boolean) -> bool:
    """Pair each user with its best set of that size, or with all its APs if it is not listed. True if that is new."""
    users, aps = paired.shape
    changed = False
    chosen = np.empty(aps, np.bool_)
    for user in range(users):
        free = sizes[user] if sizes[user] <= choices.listed[user] else -1
        for ap in range(aps):
            chosen[ap] = choices.status[user, ap] >= (IN if sizes[user] <= choices.listed[user] else FREE)
            free -= chosen[ap]
        for place in range(free):
            chosen[choices.picks[user, free, place]] = True
        for ap in range(aps):
            changed |= paired[user, ap] != chosen[ap]
            paired[user, ap] = chosen[ap]
    return changed


@kernel
def allot(choices: Choices, price: Real, limit: float, sizes: Integer) -> float:
    """The least Σ price_k / q_k within the budget of pairings, and its `sizes`: a multiple-choice knapsack.

    Sizes at which that sum cannot stay below `limit` leave the ranges.
    """
    fewest, most, quality = choices.fewest, choices.most, choices.quality
    users = len(most)
    reach = np.empty(users, np.int64)  # past it, more APs gain nothing in `quality`
    spare, useful = choices.pairings, 0
    for user in range(users):
        reach[user] = max(min(most[user], choices.listed[user] + 1) - fewest[user], 0)
        spare, useful = spare - fewest[user], useful + reach[user]
    width = min(spare, useful)
    before, after = np.zeros((users + 1, width + 1)), np.zeros((users + 1, width + 1))
    for user in range(users):
        mirror = users - 1 - user
        for room in range(width + 1):
            before[user + 1, room] = after[mirror, room] = np.inf
        for extra in range(min(reach[user], width) + 1):
            cost = price[user] / quality[user, fewest[user] + extra]
            for room in range(extra, width + 1):
                before[user + 1, room] = min(before[user + 1, room], before[user, room - extra] + cost)
        for extra in range(min(reach[mirror], width) + 1):
            cost = price[mirror] / quality[mirror, fewest[mirror] + extra]
            for room in range(extra, width + 1):
                after[mirror, room] = min(after[mirror, room], after[mirror + 1, room - extra] + cost)
    left = width
    for user in range(users):
        least, sizes[user] = np.inf, fewest[user]
        for extra in range(min(reach[user], left) + 1):
            cost = price[user] / quality[user, fewest[user] + extra] + after[user + 1, left - extra]
            if cost < least:
                least, sizes[user] = cost, fewest[user] + extra
        left -= sizes[user] - fewest[user]
    for user in range(users if after[0, width] < limit < np.inf else 0):
        low, high = most[user] + 1, fewest[user] - 1
        for size in range(fewest[user], min(most[user], fewest[user] + spare) + 1):
            left = min(spare - size + fewest[user], width)
            for room in range(left + 1):
                if not before[user, room] + after[user + 1, left - room] + price[user] / quality[user, size] >= limit:
                    low, high = min(low, size), size
                    break
        fewest[user], most[user] = low, high
    return float(after[0, width])
