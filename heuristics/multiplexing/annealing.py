"""Simulated annealing on the cuts alone: little worth in the inactive entries, and at least one in every cut."""

import math

import numpy as np

from radioopt.instances.arrays import Boolean, Integer, Real, Real2D
from radioopt.solvers.bundle import Bundle
from radioopt.solvers.jit import compiled_ahead, kernel, lean_kernel

OWED = 16.0  # the extra worth of an entry that a limit calls for, where the heaviest entry is worth 1
_MOST_DROPS = 3  # that one step may trade for the entry that it brings back
_MOST_DROPS_IF_OWED = 12
_MOST_STEPS = 3  # of one move


class Landscape(Bundle):
    """Cut i is entries[starts[i] : starts[i + 1]], and entry e lies in cuts[cut_starts[e] : cut_starts[e + 1]]."""

    starts: Integer
    entries: Integer
    cut_starts: Integer
    cuts: Integer
    usable: Boolean
    worth: Real
    least: Integer  # blocks, for each pair
    most: Integer


class _Walk(Bundle):
    """A set, and the counts that follow from it."""

    active: Boolean
    pair_of: Integer  # each entry
    held: Integer  # blocks, by each pair
    off: Integer  # how many entries of a cut are inactive
    off_sum: Integer  # their sum, which names the entry if there is only one
    blocking: Integer  # the cuts in which an entry is the only inactive one
    votes: Real  # room for `_rival_of`
    journal: Integer  # room for the flips of one move


def anneal(land: Landscape, active: Boolean, movable: Integer, draws: Real2D, temperature: float) -> None:
    """For each row of `draws`, bring back an entry, drop others to mend the cuts that it breaks, and fill up.

    A pair that this leaves short takes another block in the same way. `active` breaks no cut and no `most`, before
    or after.
    """
    pairs, size = len(land.least), len(active)
    pair_of, held = np.arange(size) // (size // pairs), active.reshape(pairs, -1).sum(1)
    off, off_sum = np.zeros((2, len(land.starts) - 1), np.int64)
    journal = np.empty(_MOST_STEPS * (size + _MOST_DROPS_IF_OWED + 3), np.int64)
    walk = _Walk(active, pair_of, held, off, off_sum, np.zeros(size, np.int64), np.zeros(size), journal)
    _make_moves(land, walk, movable, draws, temperature)


@compiled_ahead
@kernel
def _make_moves(land: Landscape, walk: _Walk, movable: Integer, draws: Real2D, temperature: float) -> None:
    active, journal, off = walk.active, walk.journal, walk.off
    _count_inactive(land, walk)
    for move in range(len(draws)):
        entry, draw = movable[int(draws[move, 0] * len(movable))], draws[move, 1]
        if active[entry]:
            continue
        gain, flips, victim = 0.0, 0, -1
        for _ in range(_MOST_STEPS):
            first, room = flips, _MOST_DROPS_IF_OWED if _stake(land, walk, entry) >= OWED else _MOST_DROPS
            victim = entry
            while victim >= 0 and flips <= first + room:
                gain, journal[flips] = gain + _flip(land, walk, victim), victim
                flips += 1
                victim = _rival_of(land, walk, entry, draw)
            if victim >= 0:
                break
            entry, last = -1, flips
            for index in range(first + 1, last):
                dropped = journal[index]
                for item in range(land.cut_starts[dropped], land.cut_starts[dropped + 1]):
                    if off[land.cuts[item]] == 2:
                        freed = walk.off_sum[land.cuts[item]] - dropped
                        pair = walk.pair_of[freed]
                        if not active[dropped] and not walk.blocking[freed] and walk.held[pair] < land.most[pair]:
                            gain, journal[flips] = gain + _flip(land, walk, freed), freed
                            flips += 1
            for index in range(first + 1, last):
                entry = max(entry, _substitute_for(land, walk, journal[index], draw))
            if entry < 0:
                break
        if victim >= 0 or gain < temperature * (1 - move / len(draws)) * math.log(1 - draws[move, 2]):
            for undone in range(flips - 1, -1, -1):
                _flip(land, walk, journal[undone])


@lean_kernel
def _count_inactive(land: Landscape, walk: _Walk) -> None:
    for cut in range(len(walk.off)):
        for item in range(land.starts[cut], land.starts[cut + 1]):
            if not walk.active[land.entries[item]]:
                walk.off[cut] += 1
                walk.off_sum[cut] += land.entries[item]
        if walk.off[cut] == 1:
            walk.blocking[walk.off_sum[cut]] += 1


@lean_kernel
def _stake(land: Landscape, walk: _Walk, entry: int) -> float:
    pair = walk.pair_of[entry]
    return float(land.worth[entry] + OWED * (walk.held[pair] - walk.active[entry] < land.least[pair]))


@lean_kernel
def _flip(land: Landscape, walk: _Walk, entry: int) -> float:
    """Return what that gains."""
    off, off_sum, blocking = walk.off, walk.off_sum, walk.blocking
    step, at_stake = 1 if walk.active[entry] else -1, _stake(land, walk, entry)
    walk.active[entry] = step < 0
    walk.held[walk.pair_of[entry]] -= step
    for item in range(land.cut_starts[entry], land.cut_starts[entry + 1]):
        cut = land.cuts[item]
        if off[cut] == 1:
            blocking[off_sum[cut]] -= 1
        off[cut] += step
        off_sum[cut] += step * entry
        if off[cut] == 1:
            blocking[off_sum[cut]] += 1
    return -step * at_stake


@lean_kernel
def _rival_of(land: Landscape, walk: _Walk, entry: int, draw: float) -> int:
    """The entry that mends the most broken cuts for its stake, or one that makes room in the pair; else -1."""
    votes, pair, victim, best = walk.votes, walk.pair_of[entry], -1, 0.0
    for tally in range(2):
        for item in range(land.cut_starts[entry], land.cut_starts[entry + 1]):
            cut = land.cuts[item]
            if walk.off[cut] == 0:
                for place in range(land.starts[cut], land.starts[cut + 1]):
                    other = land.entries[place]
                    if tally == 0:
                        votes[other] += 1
                    elif votes[other]:
                        score = (votes[other] + _noise(draw, other)) / (_stake(land, walk, other) + 1e-3)
                        if other != entry and score > best:
                            victim, best = other, score
                        votes[other] = 0
    if victim < 0 and walk.held[pair] > land.most[pair]:
        blocks = len(walk.active) // len(walk.held)
        for other in range(pair * blocks, (pair + 1) * blocks):
            score = (1 + _noise(draw, other)) / (land.worth[other] + 1e-3)
            if other != entry and walk.active[other] and score > best:
                victim, best = other, score
    return victim


@lean_kernel
def _substitute_for(land: Landscape, walk: _Walk, dropped: int, draw: float) -> int:
    """Another block for a pair that is short, or a free one for a pair that was full; else -1."""
    pair, found = walk.pair_of[dropped], -1
    is_short = walk.held[pair] < land.least[pair]
    if is_short or walk.held[pair] + 1 == land.most[pair]:
        best, blocks = np.inf if is_short else 1.0, len(walk.active) // len(walk.held)
        for other in range(pair * blocks, (pair + 1) * blocks):
            score = walk.blocking[other] + 2 * _noise(draw, other) * min(walk.blocking[other], 1)
            if other != dropped and land.usable[other] and not walk.active[other] and score < best:
                found, best = other, score
    return found


@lean_kernel
def _noise(draw: float, entry: int) -> float:
    """Between 0 and 0.9, to break ties."""
    mixed = draw * 7919 * (entry + 1)
    return 0.9 * (mixed - math.floor(mixed))
