"""The paper's two ways to share the power over a given loading."""

import numpy as np
from numpy.typing import ArrayLike

from radioopt.bounds.goodput.channels import Channels, least_depth
from radioopt.instances.allocation import TOLERANCE
from radioopt.instances.arrays import Integer
from radioopt.instances.errors import InstanceError, listed
from radioopt.instances.goodput import Goodput, GoodputAllocation
from radioopt.instances.goodput.evaluation import evaluate
from radioopt.instances.goodput.link import SILENT_BER, SNR_FACTOR


def opa(instance: Goodput, bits: ArrayLike) -> GoodputAllocation:
    """Optimal power allocation: the powers with the least mean BER for these bits, each BER at most `max_ber`.

    Raises InstanceError if the bits are not allowed, or need more power than there is.
    """
    return optimal_power(*_loading(instance, bits))


def ebpa(instance: Goodput, bits: ArrayLike) -> GoodputAllocation:
    """Equal-BER power allocation: all the power, shared so that every loaded subchannel has the same BER.

    Raises InstanceError if the bits are not allowed, or need more power than there is.
    """
    return equal_ber_power(*_loading(instance, bits))


def equal_ber_power(channels: Channels, levels: Integer) -> GoodputAllocation:
    cost = channels.span[levels] / channels.strength
    return channels.allocation(levels, cost / (cost.sum() or 1.0))


def optimal_power(channels: Channels, levels: Integer, slack: float = 0.0) -> GoodputAllocation:
    """Water-filling above the floors that `max_ber` sets. If the floors pass the budget, they are returned."""
    loaded = np.flatnonzero(levels)
    cost = channels.span[levels[loaded]] / channels.strength[loaded]
    share = np.zeros(len(levels))
    share[loaded] = cost * least_depth(channels.instance, slack)
    spare = 1 + slack - share.sum()
    if spare > 0 and loaded.size:
        appeal = np.log(SILENT_BER * channels.bits[levels[loaded]] / cost)
        ranked = np.argsort(-appeal)
        # Sums of positive terms only, so that costs 100 dB apart cancel nothing.
        appeal, width = appeal[ranked], np.cumsum(cost[ranked])
        poured = np.append(0.0, np.cumsum(width[:-1] * (appeal[:-1] - appeal[1:])))
        wet = int(poured.searchsorted(spare))
        depth = appeal[:wet] - appeal[wet - 1] + (spare - poured[wet - 1]) / width[wet - 1]
        extra = cost[ranked[:wet]] * depth
        share[loaded[ranked[:wet]]] += extra * (spare / extra.sum())
    return channels.allocation(levels, share)


def _loading(instance: Goodput, bits: ArrayLike) -> tuple[Channels, Integer]:
    if not isinstance(instance, Goodput):
        raise InstanceError(f"The instance is a {type(instance).__name__}. Give a radioopt.Goodput.")
    given = GoodputAllocation._read({"bits": bits, "power_w": 0.0}, instance)
    with np.errstate(all="ignore"):
        faults = [each for each in evaluate(instance, given).violations if each.constraint != "max_ber"]
    if faults:
        raise InstanceError(f"'bits' is not allowed ({listed(faults, 3)}). Change those entries.")
    channels = Channels(instance)
    levels = channels.bits.searchsorted(given.bits[channels.order])
    if least_depth(instance, TOLERANCE) * (channels.span[levels] / channels.strength).sum() > 1:
        with np.errstate(all="ignore"):
            needed = np.nansum(channels.span[levels] / instance._snr_per_w[channels.order])
        raise InstanceError(
            f"'bits' needs {needed * channels.least_depth / SNR_FACTOR:.6g} W to keep to 'max_ber', "
            f"but 'power_w' is {instance.power_w:.6g}. Load fewer bits."
        )
    return channels, levels
