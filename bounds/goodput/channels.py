"""A goodput instance as the searches see it: sorted, and free of units."""

import math
from functools import cached_property

import numpy as np

from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Integer, Real
from radioopt.instances.goodput import Goodput, GoodputAllocation
from radioopt.instances.goodput.link import SILENT_BER, SNR_FACTOR

KernelData = tuple[Real, Real, Integer, Real, float]  # strength, appeal, bits, span and least depth

CHECKER_SLACK = TOLERANCE + 2e-14  # all that the checker lets pass, with its own rounding
ROUNDING = 1e-12  # a slack with which a loading that just fits is not lost


class Channels:
    """The subchannels of some gain, strongest first.

    A loading is an array of levels: indices into `bits`. A share x of the power gives a subchannel the signal
    x·strength and, at a level, the BER 0.2·exp(-depth), where depth = signal / span[level].

    `slack` is the relative excess allowed on the power and on `max_ber`.
    """

    def __init__(self, instance: Goodput, slack: float = 0.0) -> None:
        self.instance = instance
        usable = np.flatnonzero(instance.gain > 0)
        self.order = usable[np.argsort(-instance._snr_per_w[usable], kind="stable")]
        with np.errstate(over="ignore"):
            snr = instance._snr_per_w[self.order] * instance.power_w
        # Outside this range, no digit of any result depends on the SNR.
        self.strength: Real = SNR_FACTOR * np.minimum(np.maximum(snr, 1e-100), 1e100)
        self.bits: Integer = instance.bits.copy()
        self.span: Real = np.exp2(self.bits) - 1
        self.step = math.gcd(*self.bits.tolist()) or 1
        self.budget = 1 + slack
        self.worst_ber = instance.max_ber * (1 + slack)
        self.least_depth = least_depth(instance, slack)

    def __len__(self) -> int:
        return len(self.order)

    @cached_property
    def for_kernels(self) -> KernelData:
        """With each subchannel's and level's appeal: the log price at which its best depth is 0 (equation 9)."""
        of_level = np.log(SILENT_BER * np.maximum(self.bits, 1) / np.maximum(self.span, 1))
        return self.strength, np.log(self.strength)[:, None] + of_level, self.bits, self.span, self.least_depth

    def goodput(self, total_bits: Real | float, mean_ber: Real | float) -> Real:
        """0 where the mean BER shows that some subchannel is past `max_ber`."""
        allowed = mean_ber <= self.worst_ber * (1 + 1e-14)
        worth: Real = self.instance.code_rate * total_bits * allowed * self.instance._frame_success(mean_ber)
        return worth

    def equal_ber(self, cost: Real) -> Real:
        """The BER of all subchannels when they share it, from the loading's Σ span / strength."""
        return SILENT_BER * np.exp(-self.budget / np.maximum(cost, 1e-300))

    def increments(self) -> tuple[Integer, Real, Real]:
        """Every step up a level, cheapest for each bit first: its subchannel, and the bits and cost so far.

        The span is convex in the bits, so each prefix is the loading of its total with the least equal BER.
        """
        added_bits = np.diff(self.bits)
        added_cost = np.diff(self.span)[:, None] / self.strength
        ranked = np.argsort((added_cost / added_bits[:, None]).ravel(), kind="stable")
        level, subchannel = np.divmod(ranked, max(len(self), 1))
        return subchannel, np.cumsum(added_bits[level], dtype=float), np.cumsum(added_cost.ravel()[ranked])

    @cached_property
    def sorted_loading(self) -> Integer:
        """The best prefix of the increments: the equal-BER optimum, if the constellations are evenly spaced."""
        subchannel, total_bits, cost = self.increments()
        taken = np.argmax(np.append(0.0, self.goodput(total_bits, self.equal_ber(cost))))
        return np.bincount(subchannel[:taken], minlength=len(self))

    def allocation(self, levels: Integer, share: Real) -> GoodputAllocation:
        bits, power = np.zeros(len(self.instance.gain), np.int64), np.zeros(len(self.instance.gain))
        bits[self.order], power[self.order] = self.bits[levels], share * self.instance.power_w
        return GoodputAllocation(bits, power)


def least_depth(instance: Goodput, slack: float) -> float:
    return max(0.0, math.log(SILENT_BER) - math.log(instance.max_ber) - slack)
