"""The duality fixed point with every user on its best set, which gives a certificate its weights."""

import numpy as np

from radioopt.bounds.pairing.certificate import count_sets
from radioopt.bounds.pairing.choices import OUT, Choices, allot, list_all_sets, narrow_sizes, new_choices, pick_sets
from radioopt.bounds.pairing.precoding import best_precoder
from radioopt.bounds.pairing.uplink import Uplink, balance, new_uplink, shift_ap_weights, widest_set
from radioopt.instances.arrays import Integer, Real
from radioopt.instances.pairing import Pairing
from radioopt.solvers.search import Search

_SHORTLIST = 12


def best_weights(instance: Pairing, users: Integer, listed: int, search: Search) -> tuple[Real, Real]:
    """λ and μ that bound the SINR of these users, when sets of up to `listed` APs are listed. The others get λ = 0."""
    part = instance
    if len(users) < instance.users:
        part = Pairing(
            channel=instance._unit_channel[users],
            ap_power_w=1,
            max_aps_per_user=instance._most_aps[users],
            max_pairings=instance._most_pairings - (instance.users - len(users)),
        )
    choices, uplink = new_choices(part, count_sets(part.aps, listed)), new_uplink(part._unit_channel)
    narrow_sizes(choices)
    if choices.most.max() > listed:
        _keep_strongest(choices, uplink, widest_set(part.users, part.aps))
    descent = _Descent(uplink, choices, search)
    descent.shift_weights(24 if (choices.fewest == choices.most).all() else 6)
    if (choices.fewest < choices.most).any():
        descent.lower_sinr()
    user_weight = np.zeros(instance.users)
    user_weight[users] = descent.user_weight
    return user_weight, descent.ap_weight


def bottleneck(instance: Pairing, search: Search) -> Integer:
    """The users, first those on whose uplink power the SINR depends most, judged on each one's strongest APs."""
    choices, uplink = new_choices(instance, 2**_SHORTLIST), new_uplink(instance._unit_channel)
    narrow_sizes(choices)
    _keep_strongest(choices, uplink, _SHORTLIST)
    with search.within(0.2 * search.remaining):
        _Descent(uplink, choices, search).shift_weights(24)
    return np.argsort(-uplink.stream_power * uplink.user_weight, kind="stable")


def _keep_strongest(choices: Choices, uplink: Uplink, count: int) -> None:
    np.put_along_axis(choices.status, np.argsort(-np.abs(uplink.channel), axis=1)[:, count:], OUT, axis=1)


class _Descent:
    """Keeps the weights with the least bound."""

    def __init__(self, uplink: Uplink, choices: Choices, search: Search) -> None:
        self.uplink, self.choices, self.search = uplink, choices, search
        self.bound = np.inf
        self.user_weight, self.ap_weight = uplink.user_weight.copy(), uplink.ap_weight.copy()
        self._users = np.arange(len(choices.most))

    def shift_weights(self, rounds: int) -> None:
        """Subgradient steps on μ; once the best sets stop changing, the exact μ of that pairing."""
        unchanged = 0
        for step in range(rounds):
            if not self._measure():
                return
            unchanged = 0 if pick_sets(self.choices, self.choices.most, self.uplink.paired) else unchanged + 1
            if unchanged == 3:
                sinr = best_precoder(self.uplink, self.search)[0]
                if not self._measure() or self.bound <= sinr * (1 + 1e-6):
                    return
            balance(self.uplink, np.inf, 1e-3)
            shift_ap_weights(self.uplink, 0.7 / (1 + step / 8), 3e-3)
            balance(self.uplink, np.inf, 1e-5)
        self._measure()

    def lower_sinr(self) -> None:
        """Bisect for the least SINR at whose fixed point the knapsack still costs more than Σμ."""
        self.uplink.ap_weight[:] = self.ap_weight
        low = max(self.search.objective, self.bound / 30)
        for _ in range(5 if low < self.bound < np.inf else 0):
            sinr = np.sqrt(low * self.bound)
            balance(self.uplink, float(sinr), 1e-3)
            if not self._measure():
                return
            pick_sets(self.choices, self.choices.most, self.uplink.paired)
            if self.bound > sinr * 1.01:
                low = sinr

    def _measure(self) -> bool:
        uplink, choices = self.uplink, self.choices
        if not list_all_sets(uplink, choices, self.search):
            return False
        peak = (uplink.user_weight * choices.quality[self._users, choices.most]).max()
        cost = allot(choices, np.ones(len(self._users)), np.inf, choices.most.copy())
        if cost > 0 and (bound := max(peak, choices.budget[0] / cost)) < self.bound:
            self.bound, self.user_weight, self.ap_weight = bound, uplink.user_weight.copy(), uplink.ap_weight.copy()
        return True
