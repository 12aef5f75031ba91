"""Simulated annealing over ejection chains. Every state keeps to the budgets; only `must_serve` is a penalty."""

import numpy as np

from radioopt.bounds.association.network import Network
from radioopt.heuristics.association.draws import draw
from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Integer, Real
from radioopt.solvers.jit import kernel

_NEARLY = 1 - TOLERANCE / 2  # of a budget, which leaves room for the drift of running sums
_LONGEST_CHAIN = 12
_WINDOW = 256  # moves are drawn from a window that slides along the links, so that they stay in the cache


@kernel
def anneal(
    network: Network,
    worth: Real,
    appeal: Real,
    candidates: Integer,
    solution: Integer,
    best: Integer,
    temperature: float,
    moves: int,
    seed: int,
) -> None:
    """Walk `solution` by the links' `appeal`, and keep in `best` the state whose links have the most `worth`.

    A move forces one candidate link in. Cells are ejected until it fits, and each goes to its best link with room, or
    pushes another cell out in turn. The hub that lost the first cell then takes in an unserved one.
    """
    cell_of, hub_of, size, rate = network.cell, network.hub, network.size, network.rate
    hub_start, slots = network.hub_start, network.slots
    cell_start, cell_links, cells = network.cell_start, network.cell_links, len(solution)
    capacity, backhaul = network.capacity, network.backhaul * _NEARLY
    load, count = np.zeros(len(slots)), np.zeros(len(slots), np.int64)
    members, place = np.zeros(len(cell_of), np.int64), np.zeros(cells, np.int64)
    totals = np.zeros(3)  # rate, appeal, and worth above the best's
    journal = np.zeros((_LONGEST_CHAIN, 2), np.int64)
    changed, is_changed, changes = np.arange(cells), np.ones(cells, np.bool_), cells
    random = np.full(1, seed * 2 + 1, np.int64)

    def fits(link: int) -> bool:
        return bool(
            load[hub_of[link]] + size[link] <= capacity[hub_of[link]] * _NEARLY
            and count[hub_of[link]] < slots[hub_of[link]]
        )

    def move(cell: int, link: int) -> None:
        old = solution[cell]
        solution[cell] = link
        if old >= 0:
            count[hub_of[old]] -= 1
            last = members[hub_start[hub_of[old]] + count[hub_of[old]]]
            members[place[cell]], place[last] = last, place[cell]
            load[hub_of[old]] -= size[old]
            totals[0], totals[1], totals[2] = totals[0] - rate[old], totals[1] - appeal[old], totals[2] - worth[old]
        if link >= 0:
            place[cell] = hub_start[hub_of[link]] + count[hub_of[link]]
            members[place[cell]] = cell
            count[hub_of[link]] += 1
            load[hub_of[link]] += size[link]
            totals[0], totals[1], totals[2] = totals[0] + rate[link], totals[1] + appeal[link], totals[2] + worth[link]

    for cell in range(cells):
        link, solution[cell] = solution[cell], -1
        move(cell, link)
        totals[2] -= worth[best[cell]] if best[cell] >= 0 else 0.0
    first = draw(random, len(candidates))
    for turn in range(first, first + moves):
        link = candidates[(turn + draw(random, _WINDOW)) % len(candidates)]
        cell, before, length = cell_of[link], totals[1], 0
        left = solution[cell]
        if left == link:
            continue
        hub, pushes = hub_of[link], draw(random, 3)
        while cell >= 0 and length < len(journal):
            journal[length, 0], journal[length, 1] = cell, solution[cell]
            length += 1
            move(cell, link)
            cell = link = -1
            if load[hub] > capacity[hub] * _NEARLY or count[hub] > slots[hub]:
                cell = members[hub_start[hub] + draw(random, count[hub] - 1)]
                for other in cell_links[cell_start[cell] : cell_start[cell + 1]]:
                    if hub_of[other] != hub and (link < 0 or appeal[other] > appeal[link]) and fits(other):
                        link = other
                other = cell_links[cell_start[cell] + draw(random, cell_start[cell + 1] - cell_start[cell])]
                relieved = load[hub] - size[solution[cell]] <= capacity[hub] * _NEARLY
                if link < 0 and pushes > 0 and relieved and hub_of[other] != hub:
                    link, hub, pushes = other, hub_of[other], pushes - 1
            elif totals[0] > backhaul:
                cell = cell_of[candidates[draw(random, len(candidates))]]
            elif left >= 0:
                home = hub_of[left]
                for _ in range(4):
                    other = hub_start[home] + draw(random, hub_start[home + 1] - hub_start[home])
                    if solution[cell_of[other]] < 0 and fits(other) and totals[0] + rate[other] <= backhaul:
                        cell, link = cell_of[other], other
                left = -1
        if cell >= 0 or totals[1] - before < temperature * np.log((draw(random, 1 << 30) + 1) / (1 << 30)):
            for step in range(length - 1, -1, -1):
                move(journal[step, 0], journal[step, 1])
            continue
        for step in range(length):
            if not is_changed[journal[step, 0]]:
                is_changed[journal[step, 0]], changed[changes] = True, journal[step, 0]
                changes += 1
        if totals[2] > 0:
            for cell in changed[:changes]:
                best[cell], is_changed[cell] = solution[cell], False
            totals[2], changes = 0.0, 0
