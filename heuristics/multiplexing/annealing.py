"""Simulated annealing on the cuts alone: few inactive entries, and at least one in every cut."""

import math

import numpy as np

from radioopt.instances.arrays import Boolean, Integer, Real
from radioopt.solvers.jit import kernel

_MOST_DROPS = 3  # that one move may trade for the entry that it brings back


@kernel
def anneal(
    starts: Integer,
    entries: Integer,
    cut_starts: Integer,
    cuts: Integer,
    active: Boolean,
    worth: Real,
    movable: Integer,
    draws: Real,
    temperature: float,
) -> None:
    """For each row of `draws`, bring back an entry, drop others to mend the cuts that it breaks, and fill up.

    `active` breaks no cut before or after. Entry e lies in cuts[cut_starts[e] : cut_starts[e + 1]].
    """
    off = np.zeros(len(starts) - 1, np.int64)  # how many entries of a cut are inactive
    off_sum = np.zeros(len(starts) - 1, np.int64)  # their sum, which names the entry if there is only one
    blocking = np.zeros(len(active), np.int64)  # the cuts in which an entry is the only inactive one
    for cut in range(len(off)):
        for item in range(starts[cut], starts[cut + 1]):
            if not active[entries[item]]:
                off[cut] += 1
                off_sum[cut] += entries[item]
        if off[cut] == 1:
            blocking[off_sum[cut]] += 1
    journal, votes = np.empty(len(active) + 1, np.int64), np.zeros(len(active))

    def flip(entry: int) -> float:
        step = 1 if active[entry] else -1
        active[entry] = step < 0
        for item in range(cut_starts[entry], cut_starts[entry + 1]):
            cut = cuts[item]
            if off[cut] == 1:
                blocking[off_sum[cut]] -= 1
            off[cut] += step
            off_sum[cut] += step * entry
            if off[cut] == 1:
                blocking[off_sum[cut]] += 1
        return float(-step * worth[entry])

    for move in range(len(draws)):
        entry = movable[int(draws[move, 0] * len(movable))]
        if active[entry]:
            continue
        gain, journal[0], flips = flip(entry), entry, 1
        while flips <= _MOST_DROPS + 1:
            victim, most = -1, 0.0
            for tally in range(2):
                for item in range(cut_starts[entry], cut_starts[entry + 1]):
                    if off[cuts[item]] == 0:
                        for other in entries[starts[cuts[item]] : starts[cuts[item] + 1]]:
                            if tally == 0:
                                votes[other] += 1
                                continue
                            score = votes[other] + (draws[move, 1] * 7919 * (other + 1)) % 0.9
                            if other != entry and votes[other] and score > most:
                                victim, most = other, score
                            votes[other] = 0
            if victim < 0:
                break
            gain, journal[flips] = gain + flip(victim), victim
            flips += 1
        if victim < 0:
            for dropped in journal[1:flips]:
                for item in range(cut_starts[dropped], cut_starts[dropped + 1]):
                    if off[cuts[item]] == 2:
                        freed = off_sum[cuts[item]] - dropped
                        if blocking[freed] == 0 and flips < len(journal):
                            gain, journal[flips] = gain + flip(freed), freed
                            flips += 1
        if victim >= 0 or gain < temperature * (1 - move / len(draws)) * math.log(1 - draws[move, 2]):
            for undone in range(flips - 1, -1, -1):
                flip(journal[undone])
