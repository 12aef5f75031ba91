"""How much of a subcarrier's power an unsynchronised receiver hears on it and on its neighbours."""

import math

import numpy as np

from radioopt.instances.arrays import Real

_PREFIX = 4.69 / 66.6  # LTE's cyclic prefix over its symbol time

# Means over a uniform timing offset; "fbmc" is the PHYDYAS filter.
WAVEFORMS = {
    "ofdm": (
        (_PREFIX + 2 / 3) / (1 + _PREFIX),
        *(1 / ((1 + _PREFIX) * math.pi**2 * offset**2) for offset in range(1, 10)),
    ),
    "fbmc": (0.8231, 0.0885),
}


def leaked(received: Real, leakage: Real) -> Real:
    """Σ_j leakage[|l - j|]·received[..., j] for each subcarrier l."""
    heard = leakage[0] * received
    for offset in np.flatnonzero(leakage[1 : received.shape[-1]]) + 1:
        heard[..., offset:] += leakage[offset] * received[..., :-offset]
        heard[..., :-offset] += leakage[offset] * received[..., offset:]
    return np.asarray(heard)
