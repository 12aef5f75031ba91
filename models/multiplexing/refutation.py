"""Finds a small infeasible subset of a set of entries, with its witness. An entry is pair·blocks + block."""

import numpy as np

from radioopt.instances.arrays import Boolean, Integer, Real
from radioopt.models.multiplexing.network import Network
from radioopt.models.multiplexing.sweeps import importance, sweep
from radioopt.solvers.jit import kernel

_SWEEPS = 200  # of one test
_WORK = 3e8  # multiplications in one call
_PRUNING_WORK = 1e7  # of those, for the last step: a cut that needs more is too large to be of much use
_DAMPING = 0.2  # against cycles, on which plain iteration oscillates
_RANKING_SWEEPS = 6


@kernel
def _window(net: Network, entries: Integer, values: Real) -> tuple[Integer, int, Boolean, Real, Integer]:
    """The smallest window around the entries: its pairs, first block, members and powers, and each entry's row."""
    blocks = net.need.shape[1] // net.width
    row_of = np.zeros(len(net.need), np.int64)  # from 1
    pairs, rows = np.empty(len(entries), np.int64), np.empty(len(entries), np.int64)
    count, first, last = 0, blocks, 0
    for index in range(len(entries)):
        pair, block = entries[index] // blocks, entries[index] % blocks
        if row_of[pair] == 0:
            pairs[count] = pair
            count += 1
            row_of[pair] = count
        rows[index] = row_of[pair] - 1
        first, last = min(first, block), max(last, block)
    member, power = np.zeros((count, last + 1 - first), np.bool_), np.zeros((count, (last + 1 - first) * net.width))
    for index in range(len(entries)):
        block = entries[index] % blocks - first
        member[rows[index], block] = True
        for place in range(net.width):
            power[rows[index], block * net.width + place] = values[index, place]
    return pairs[:count], first, member, power, rows


@kernel
def _advance(
    net: Network, pairs: Integer, first: int, member: Boolean, before: Real, after: Real, worst: Integer
) -> int:
    """Sweep `before` into `after`. Return -1 if nothing grew, 1 if something grew and nothing fell, else 0."""
    fullest = 0.0
    for row in range(len(pairs)):
        for place in range(before.shape[1]):
            after[row, place] = before[row, place]
            fullest = max(fullest, before[row, place] * net.per_cap[pairs[row]])
    sweep(net, pairs, first, member, after, worst, 1.0, fullest, np.bool_(True))
    grew = fell = False
    for row in range(len(pairs)):
        for place in range(before.shape[1]):
            grew |= after[row, place] > before[row, place]
            fell |= not before[row, place] <= after[row, place] < np.inf
    return -1 if not grew else 0 if fell else 1


@kernel
def _refutes(net: Network, entries: Integer, values: Real, work: Real, score: Real) -> bool:
    """Whether power iteration from `values` (entries x width) finds a witness. If so, it replaces them.

    A sweep that lowers nothing ends on a witness, and one that raises nothing shows that there is none. If `score` is
    not empty, a witness's entries get their importance there.
    """
    pairs, first, member, power, rows = _window(net, entries, values)
    after, growing, worst = np.empty(power.shape), np.empty(power.shape), np.zeros(member.shape, np.int64)
    verdict = 0
    for step in range(_SWEEPS):
        work[0] -= (power.shape[1] + 8) * len(pairs) * (len(pairs) + 2 * len(net.leakage) + 8)
        if work[0] < 0:
            break
        verdict = _advance(net, pairs, first, member, power, after, worst)
        if verdict:
            break
        largest = 0.0
        for row in range(len(pairs)):
            for place in range(power.shape[1]):
                growing[row, place] = after[row, place] if after[row, place] >= power[row, place] else 0.0
                power[row, place] = after[row, place] + _DAMPING * power[row, place]
                largest = max(largest, power[row, place])
        if not 0 < largest < np.inf:
            break
        for row in range(len(pairs)):
            for place in range(power.shape[1]):
                power[row, place] /= largest
        if step % 3 == 2 and _advance(net, pairs, first, member, growing, after, worst) == 1:
            verdict = 1
            break
    if verdict < 1:
        return False
    share = importance(net, pairs, first, member, after, worst, _RANKING_SWEEPS) if len(score) else growing
    for index in range(len(entries)):
        block = entries[index] % (net.need.shape[1] // net.width) - first
        for place in range(net.width):
            values[index, place] = after[rows[index], block * net.width + place]
        if len(score):
            score[index] = share[rows[index], block]
    return True


@kernel
def _chosen(entries: Integer, values: Real, order: Integer, count: int, without: int) -> tuple[Integer, Real]:
    """The first `count` of the order, less the one at `without`."""
    size = count - (without < count)
    some, some_values = np.empty(size, np.int64), np.empty((size, values.shape[1]))
    for index in range(size):
        source = order[index + (index >= without)]
        some[index] = entries[source]
        for place in range(values.shape[1]):
            some_values[index, place] = values[source, place]
    return some, some_values


@kernel
def find_cut(net: Network, entries: Integer, values: Real) -> tuple[Integer, Real]:
    """An infeasible subset, the most important entry first, and its witness; no entries if none was found.

    The subset is the shortest infeasible head of the ranking, less each entry that it can do without.
    """
    work, score, no_score = np.empty(1), np.empty(len(entries)), np.empty(0)
    work[0] = _WORK
    if not _refutes(net, entries, values, work, score):
        return np.empty(0, np.int64), np.empty((0, net.width))
    order, plain = np.empty(len(entries), np.int64), np.empty(len(entries), np.int64)
    for index in range(len(entries)):  # an insertion sort: Numba's own take seconds to compile
        place = plain[index] = index
        while place and score[order[place - 1]] < score[index]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index
    entries, values = _chosen(entries, values, order, len(entries), len(entries))
    count = min(2, len(entries))
    while count < len(entries):
        some, some_values = _chosen(entries, values, plain, count, count)
        if _refutes(net, some, some_values, work, no_score):
            entries, values = some, some_values
        count += 1 + count // 4 if count < 12 else count
    work[0] = min(work[0], _PRUNING_WORK)
    for without in range(len(entries) - 1, -1, -1):
        if len(entries) > 2 and work[0] > 0:
            some, some_values = _chosen(entries, values, plain, len(entries), without)
            if _refutes(net, some, some_values, work, no_score):
                entries, values = some, some_values
    return entries, values


@kernel
def find_conflicts(net: Network, couples: Integer, values: Real) -> Boolean:
    """Which couples of entries are infeasible. `values`, couples x 2 x width, turns from starts into witnesses."""
    found, work, no_score = np.zeros(len(couples), np.bool_), np.empty(1), np.empty(0)
    work[0] = _WORK
    for couple in range(len(couples)):
        found[couple] = _refutes(net, couples[couple], values[couple], work, no_score)
    return found
