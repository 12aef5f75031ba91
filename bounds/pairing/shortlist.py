"""Where the sets are too many to list, the APs from which a user's best set is likely to come."""

import numpy as np

from radioopt.bounds.pairing.uplink import Uplink
from radioopt.instances.arrays import Boolean, Integer, Real


def preferred(preference: Real, sizes: Integer | int) -> Boolean:
    """The first `sizes` APs of each user, in falling order of its preference."""
    rank = np.argsort(-preference, axis=1, kind="stable").argsort(axis=1)
    return rank < np.reshape(sizes, (-1, 1))


def disturbance(uplink: Uplink) -> Real:
    """[k, m]: the noise and interference against which AP m hears user k."""
    heard = uplink.user_weight[:, None] * np.abs(uplink.channel) ** 2
    total: Real = uplink.ap_weight + (heard.sum(axis=0) - heard)
    return total


def newcomers(uplink: Uplink, counts: Integer | int, luck: Real | float = 1.0) -> Boolean:
    """For each user, so many APs that it does not have: half would add most to its filter, half would do best alone."""
    channel, paired, weight = uplink.channel, uplink.paired, uplink.user_weight
    heard = uplink.filters @ channel.T
    np.fill_diagonal(heard, 0)
    with np.errstate(all="ignore"):
        needed = uplink.noise + uplink.leak @ weight
        unexplained = channel.conj() * needed[:, None] - (heard * weight) @ channel.conj()
        worth = luck / disturbance(uplink)
        beside, alone = np.abs(unexplained) ** 2 * worth, np.abs(channel) ** 2 * worth
    first = preferred(np.where(paired, -1, beside), counts // 2) & ~paired
    return first | preferred(np.where(paired | first, -1, alone), counts - counts // 2) & ~paired
