"""Branch and bound for a pairing that reaches a target SINR.

A node holds a range of sizes for each user and the APs that it must or must not have. Its relaxation lets every user
take its best set of the largest size. The fixed point λ_k = γ / q_k then lies below the uplink powers of every pairing
in the node, which must add up to at most Σμ. So the node is dropped when the knapsack over sizes costs more than that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radioopt.bounds.pairing.choices import FREE, IN, OUT, Choices, allot, list_sets, narrow_sizes, pick_sets
from radioopt.bounds.pairing.precoding import offer_pairing
from radioopt.bounds.pairing.uplink import WORK_PER_CALL, Uplink, balance, new_uplink, shift_ap_weights, squared
from radioopt.instances.arrays import Integer, Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.jit import inner_kernel, kernel
from radioopt.solvers.search import Search

_LEAST_GAP = 2e-8  # below it, the checker's tolerance and the precoder's precision blur the target
_STACK_ENTRIES = 50_000_000
_PAUSED, _CANDIDATE, _BRANCH, _DROP, _EXHAUSTED = range(5)
_OPEN, _NODES, _ROUNDS, _LISTINGS, _OFFERED, _BOUND, _TIGHTEST, _UNDECIDED = range(8)


class _Nodes(NamedTuple):
    """The open nodes, the last of which is in progress, and what its rounds of AP weights have shown."""

    status: NDArray[np.int8]
    sizes: Integer  # the fewest and the most
    user_weight: Real
    ap_weight: Real
    state: Real
    limits: Integer  # the instance's own, for each user
    times_paired: Real
    importance: Real
    total_power: Real


class Tree:
    """A search of `choices` that can be paused. It improves on the allocation of `search`, whose SINR is above 0."""

    def __init__(self, instance: Pairing, search: Search, choices: Choices, start: Uplink, gap: float) -> None:
        users, aps = instance.channel.shape
        depth = min(2 * users * aps + 2, _STACK_ENTRIES // (users * aps))
        self._instance, self._search, self._choices = instance, search, choices
        self._uplink = new_uplink(start.channel, start)
        self._nodes = _Nodes(
            np.empty((depth, users, aps), np.int8),
            np.empty((depth, 2, users), np.int64),
            np.empty((depth, users)),
            np.empty((depth, aps)),
            np.array([narrow_sizes(choices), 1, 0, 0, 0, np.inf, 0, 0], float),
            instance._most_aps.copy(),
            np.zeros((users, aps)),
            np.zeros(users),
            np.zeros(aps),
        )
        self._factor = max(1 / (1 - min(gap, 0.5) * (1 - 1e-6)), 1 + _LEAST_GAP)
        self._target = 0.0

    @property
    def nodes(self) -> int:
        return int(self._nodes.state[_NODES])

    @property
    def work(self) -> int:
        return int(self._uplink.work[0])

    @property
    def bound(self) -> float:
        """On every pairing among the choices, once the search is exhausted."""
        return max(self._target, float(self._nodes.state[_UNDECIDED]))

    def run(self, work: int, target: float = 0.0) -> bool:
        """Go on for so much work, looking for more than `target` and than the gap asks. True once exhausted."""
        search, uplink, state = self._search, self._uplink, self._nodes.state
        stop = self.work + work
        while self.work < stop and not search.expired:
            best = search.objective
            self._target = max(self._target, target, best * self._factor)
            margin = min(self._target / best - 1, 1e-3) / 8
            pause = min(stop, self.work + WORK_PER_CALL)
            outcome = _explore(uplink, self._choices, self._nodes, self._target, margin, pause)
            if outcome == _EXHAUSTED:
                return True
            if outcome == _CANDIDATE:
                offer_pairing(self._instance, uplink, search)
                if search.objective > best:
                    state[_ROUNDS] = state[_OFFERED] = 0
        return False


@inner_kernel
def _copy_node(uplink: Uplink, choices: Choices, nodes: _Nodes, slot: int, load: np.bool_) -> None:
    """Between the node in progress and a slot of the stack, which already holds its best weights."""
    users, aps = choices.status.shape
    source, target = (nodes.status[slot], choices.status) if load else (choices.status, nodes.status[slot])
    for user in range(users):
        for ap in range(aps):
            target[user, ap] = source[user, ap]
        if load:
            choices.fewest[user], choices.most[user] = nodes.sizes[slot, 0, user], nodes.sizes[slot, 1, user]
            uplink.user_weight[user] = nodes.user_weight[slot, user]
        else:
            nodes.sizes[slot, 0, user], nodes.sizes[slot, 1, user] = choices.fewest[user], choices.most[user]
            nodes.user_weight[slot, user] = nodes.user_weight[int(nodes.state[_OPEN]) - 1, user]
    for ap in range(aps):
        if load:
            uplink.ap_weight[ap] = nodes.ap_weight[slot, ap]
        else:
            nodes.ap_weight[slot, ap] = nodes.ap_weight[int(nodes.state[_OPEN]) - 1, ap]


@inner_kernel
def _record_round(uplink: Uplink, choices: Choices, nodes: _Nodes) -> tuple[bool, bool]:
    """Whether the relaxed pairing keeps to the limits, and whether some AP weights could still drop the node."""
    state, slot = nodes.state, int(nodes.state[_OPEN]) - 1
    users, aps = uplink.paired.shape
    kept = 1.0 if state[_ROUNDS] else 0.0
    state[_ROUNDS] += 1
    pairings, fits, total = 0, True, 0.0
    for user in range(users):
        size = 0
        for ap in range(aps):
            size += uplink.paired[user, ap]
            nodes.times_paired[user, ap] = kept * nodes.times_paired[user, ap] + uplink.paired[user, ap]
        price = uplink.stream_power[user] * uplink.user_weight[user]
        nodes.importance[user] = max(kept * nodes.importance[user], price)
        pairings, fits, total = pairings + size, fits and size <= nodes.limits[user], total + uplink.user_weight[user]
    tightest = state[_ROUNDS] == 1 or total > state[_TIGHTEST]
    if tightest:
        state[_TIGHTEST] = total
        for user in range(users):
            nodes.user_weight[slot, user] = uplink.user_weight[user]
    busiest = busiest_in_all = 0.0
    for ap in range(aps):
        if tightest:
            nodes.ap_weight[slot, ap] = uplink.ap_weight[ap]
        nodes.total_power[ap] = kept * nodes.total_power[ap] + uplink.ap_power[ap]
        busiest, busiest_in_all = max(busiest, uplink.ap_power[ap]), max(busiest_in_all, nodes.total_power[ap])
    return fits and pairings <= choices.pairings, busiest > 1 and busiest_in_all > state[_ROUNDS]


@inner_kernel
def _choose_branch(uplink: Uplink, choices: Choices, nodes: _Nodes, sizes: Integer) -> tuple[int, int]:
    """A user, and an AP or -1 for a split of its range after `sizes[user]`. The user is -1 if nothing is left."""
    users, aps = uplink.paired.shape
    rounds = nodes.state[_ROUNDS]
    best, chosen_user, chosen_ap = -1.0, -1, -1
    for user in range(0 if nodes.state[_OFFERED] else users):
        most = choices.most[user]
        sizes[user] = min(sizes[user], most - 1)
        if choices.fewest[user] < most:  # the most that the knapsack takes from a user, at the price of its power
            loss = 1 / choices.quality[user, sizes[user]] - 1 / choices.quality[user, most]
            if not uplink.stream_power[user] * loss <= best:
                best, chosen_user = uplink.stream_power[user] * loss, user
    if chosen_user >= 0:
        return chosen_user, -1
    for user in range(users):
        size = 0
        for ap in range(aps):
            size += uplink.paired[user, ap]
        for ap in range(aps):
            doubt = min(nodes.times_paired[user, ap], rounds - nodes.times_paired[user, ap])
            if size > choices.most[user]:  # its sets were too many to list
                doubt = rounds * squared(uplink.filters[user, ap] * uplink.channel[user, ap]) + 1e-9
            if choices.status[user, ap] == FREE and doubt > 0 and not doubt * nodes.importance[user] <= best:
                best, chosen_user, chosen_ap = doubt * nodes.importance[user], user, ap
    return chosen_user, chosen_ap


@inner_kernel
def _branch(uplink: Uplink, choices: Choices, nodes: _Nodes, sizes: Integer) -> None:
    """Replace the node in progress by two, or give it up as undecided."""
    state, slot = nodes.state, int(nodes.state[_OPEN]) - 1
    user, ap = _choose_branch(uplink, choices, nodes, sizes)
    if user < 0 or slot + 1 == len(nodes.status):
        state[_UNDECIDED], state[_OPEN] = max(state[_UNDECIDED], state[_BOUND]), slot
        return
    for child in range(slot, slot + 2):
        _copy_node(uplink, choices, nodes, child, np.bool_(False))
    state[_OPEN] += 1
    if ap < 0:
        nodes.sizes[slot, 0, user], nodes.sizes[slot + 1, 1, user] = sizes[user] + 1, sizes[user]
        return
    nodes.status[slot, user, ap], nodes.status[slot + 1, user, ap] = OUT, IN
    forced = 0
    for other in range(len(nodes.total_power)):
        forced += nodes.status[slot + 1, user, other] == IN
    nodes.sizes[slot + 1, 0, user] = max(choices.fewest[user], forced)


@kernel
def _explore(uplink: Uplink, choices: Choices, nodes: _Nodes, target: float, margin: float, pause: int) -> int:
    """One listing of the best sets after another, until `pause`, or until the uplink holds a pairing to be tried."""
    state = nodes.state
    users = len(choices.most)
    ones, sizes = np.ones(users), np.empty(users, np.int64)
    while state[_OPEN]:
        if uplink.work[0] >= pause or not list_sets(uplink, choices):
            return _PAUSED
        peak = 0.0
        for user in range(users):
            sinr = uplink.user_weight[user] * choices.quality[user, choices.most[user]]
            peak = max(peak, sinr) if sinr >= 0 else np.inf
        limit = choices.budget[0] / target if peak <= target else np.inf
        cost = allot(choices, ones, limit, sizes)
        if cost > 0:
            state[_BOUND] = min(state[_BOUND], max(peak, choices.budget[0] / cost))
        if state[_BOUND] <= target or cost == np.inf or not narrow_sizes(choices):
            state[_OPEN] -= 1
        else:
            changed = pick_sets(choices, choices.most, uplink.paired)
            settled = state[_LISTINGS] > 0 and not changed and peak <= target
            state[_LISTINGS] += 1
            if not settled:
                balance(uplink, target * (1 - margin), margin / 2)
                if state[_LISTINGS] < 6:
                    continue
            fits, promising = _record_round(uplink, choices, nodes)
            sharing = False
            for user in range(users):
                sharing |= choices.fewest[user] < choices.most[user]
            if promising and not state[_OFFERED] and state[_ROUNDS] < (3 if sharing else 6):
                shift_ap_weights(uplink, 0.7, 3e-3)
                balance(uplink, target * (1 - margin), margin / 2)
                state[_LISTINGS] = 1
                continue
            if fits and not state[_OFFERED]:
                state[_OFFERED], state[_LISTINGS] = 1, 0
                return _CANDIDATE
            allot(choices, uplink.stream_power, np.inf, sizes)
            _branch(uplink, choices, nodes, sizes)
        while state[_OPEN]:
            _copy_node(uplink, choices, nodes, int(state[_OPEN]) - 1, np.bool_(True))
            if narrow_sizes(choices):
                break
            state[_OPEN] -= 1
        state[_NODES] += 1
        state[_ROUNDS], state[_LISTINGS], state[_OFFERED], state[_BOUND] = 0, 0, 0, np.inf
    return _EXHAUSTED
