"""One hub's problem: a knapsack with real sizes and a limit on the number of items."""

from typing import NamedTuple

import numpy as np

from radioopt.instances.arrays import Boolean, Integer, Real
from radioopt.solvers.jit import inner_kernel, kernel

_MOST_STATES = 4096
_LOAD, _PROFIT, _REACH, _COUNT, _NODE = range(5)


class Items(NamedTuple):
    """Working memory. The caller fills the first entries of `link`, `profit` and `size`, and reads `taken`."""

    link: Integer
    profit: Real
    size: Real
    taken: Boolean
    surplus: Real
    order: Integer
    states: Real
    nodes: Integer  # a chain of (parent, item) for each state
    work: Integer  # one running count, by which callers ration their effort


def working_memory(most_items: int) -> Items:
    size = most_items + 2
    return Items(
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size, bool),
        np.empty(size),
        np.empty(size, np.int64),
        np.empty((2, 2 * _MOST_STATES, 5)),
        np.empty((8 * _MOST_STATES + size, 2), np.int64),
        np.zeros(1, np.int64),
    )


@kernel
def pack(items: Items, count: int, room: float, slots: int) -> tuple[float, float, float]:
    """Choose among items of positive profit. Return an upper bound, and the LP prices of room and of a slot.

    The bound is the profit of the choice, unless the dynamic program runs out of states.
    """
    profit, size, taken, surplus, order = items.profit, items.size, items.taken, items.surplus, items.order
    items.work[0] += count + 4
    heavy_profit, heavy_load, slot_price = _best_at_price(profit, size, surplus, taken, count, slots, 0.0)
    if heavy_load <= room:
        return heavy_profit, 0.0, slot_price
    # The LP's value is convex and piecewise linear in the price of room: intersect the tangents from both sides.
    light_profit = light_load = room_price = 0.0
    for _ in range(40):
        room_price = max(0.0, (heavy_profit - light_profit) / (heavy_load - light_load))
        value, load, slot_price = _best_at_price(profit, size, surplus, taken, count, slots, room_price)
        items.work[0] += count
        if value - room_price * load <= light_profit - room_price * light_load + 1e-12 * heavy_profit:
            break
        if load > room:
            heavy_profit, heavy_load = value, load
        else:
            light_profit, light_load = value, load
    lp_value = room_price * room + slot_price * slots
    for item in range(count):
        surplus[item] = profit[item] - room_price * size[item] - slot_price
        lp_value += max(surplus[item], 0.0)
    _sort_falling(surplus, order, count)
    best, load, used = 0.0, 0.0, 0
    for place in range(count):
        item = order[place]
        taken[item] = used < slots and load + size[item] <= room
        if taken[item]:
            best, load, used = best + profit[item], load + size[item], used + 1
    return _improve(items, count, room, slots, best, lp_value), room_price, slot_price


@inner_kernel
def _best_at_price(
    profit: Real, size: Real, spare: Real, taken: Boolean, count: int, slots: int, price: float
) -> tuple[float, float, float]:
    """The profit and load of the best items when room is only priced, and the value of the best one left out."""
    positive = 0
    for item in range(count):
        if profit[item] - price * size[item] > 0:
            spare[positive] = profit[item] - price * size[item]
            positive += 1
    threshold = _select_falling(spare, positive, slots) if positive > slots else 0.0
    ties = slots if threshold > 0 else 0
    for place in range(min(positive, slots)):
        ties -= spare[place] > threshold
    value = load = 0.0
    for item in range(count):
        net = profit[item] - price * size[item]
        taken[item] = net > threshold or (net == threshold and ties > 0)
        if taken[item]:
            ties -= net == threshold
            value, load = value + profit[item], load + size[item]
    return value, load, threshold


@inner_kernel
def _improve(items: Items, count: int, room: float, slots: int, best: float, lp_value: float) -> float:
    """Dynamic programming over undominated states in order of load, the most clear-cut items first."""
    profit, size, surplus, order, states, nodes = (
        items.profit, items.size, items.surplus, items.order, items.states, items.nodes
    )  # fmt: skip
    for column in range(5):
        states[0, 0, column] = 0.0
    states[0, 0, _REACH] = lp_value
    alive, node_count, best_node, first, last = 1, 1, 0, 0, count - 1
    counted = 1 if slots < count else 0
    richest = np.empty(slots * counted + 1)
    for step in range(count):
        if alive == 0 or alive > _MOST_STATES or node_count + alive > len(nodes):
            break
        if surplus[order[first]] > -surplus[order[last]]:
            item, first = order[first], first + 1
        else:
            item, last = order[last], last - 1
        old, new = step % 2, 1 - step % 2
        items.work[0] += alive
        richest[:] = -1.0
        left = joined = kept = 0
        while left < alive or joined < alive:
            joins = left == alive or (
                joined < alive and states[old, joined, _LOAD] + size[item] < states[old, left, _LOAD]
            )
            source = joined if joins else left
            joined, left = joined + joins, left + (not joins)
            load, value = (
                states[old, source, _LOAD] + joins * size[item],
                states[old, source, _PROFIT] + joins * profit[item],
            )
            used, node = int(states[old, source, _COUNT]) + joins, int(states[old, source, _NODE])
            reach = states[old, source, _REACH] - max(-surplus[item] if joins else surplus[item], 0.0)
            if load > room or used > slots or reach <= best or value <= richest[used * counted]:
                continue
            richest[used * counted] = value
            if joins:
                nodes[node_count, 0], nodes[node_count, 1] = node, item
                node, node_count = node_count, node_count + 1
            if value > best:
                best, best_node = value, node
            states[new, kept, _LOAD], states[new, kept, _PROFIT], states[new, kept, _REACH] = load, value, reach
            states[new, kept, _COUNT], states[new, kept, _NODE] = used, node
            kept += 1
        alive = kept
    if best_node:
        items.taken[:count] = False
    while best_node:
        items.taken[nodes[best_node, 1]] = True
        best_node = nodes[best_node, 0]
    return best if alive == 0 or first > last else lp_value


@inner_kernel
def _select_falling(values: Real, count: int, rank: int) -> float:
    """Quickselect: the value at `rank` in falling order, with the larger ones moved before it."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = left if right < rank else low, right if rank < left else high
    return float(values[rank])


@inner_kernel
def _sort_falling(key: Real, order: Integer, count: int) -> None:
    """Shell sort, which needs no memory and is quickest on the short lists that are usual here."""
    for item in range(count):
        order[item] = item
    stride = count
    while stride > 1:
        stride = stride * 2 // 5 if stride > 12 else 1
        for start in range(stride, count):
            item, place = order[start], start
            while place >= stride and key[order[place - stride]] < key[item]:
                order[place] = order[place - stride]
                place -= stride
            order[place] = item
