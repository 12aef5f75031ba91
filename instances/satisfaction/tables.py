"""The CQI tables of LTE and 5G NR: each level's SNR threshold and its rate on one block."""

import numpy as np

from radioopt.instances.arrays import Real
from radioopt.instances.units import to_db

_SYMBOLS_PER_SECOND = 12 * 14 * 1000  # one block at a spacing of 15 kHz

# fmt: off
# Bits per symbol, from 3GPP TS 36.213 table 7.2.3-1.
_LTE = (0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152,
        5.5547)
# At 10% block errors, from the Vienna LTE link simulator.
_LTE_SNR_DB = (-6.934, -5.147, -3.18, -1.254, 0.761, 2.70, 4.697, 6.528, 8.576, 10.37, 12.3, 14.18, 15.89, 17.82, 19.83)
# fmt: on

EFFICIENCIES = {
    "lte": _LTE,
    # 3GPP TS 38.214, tables 5.2.2.1-2, -3 and -4.
    "nr-64qam": _LTE,
    "nr-256qam": (0.1523, 0.3770, 0.8770, *_LTE[6:], 6.2266, 6.9141, 7.4063),
    "nr-low-se": (0.0586, 0.0977, *_LTE[:13]),
}


def table(name: str) -> tuple[Real, Real]:
    """The thresholds in dB and the rates in bit/s.

    3GPP specifies no thresholds. A level that LTE has keeps its LTE threshold. A level beyond either end of the LTE
    table is an estimate: it lies as far from the Shannon limit as that end does.
    """
    efficiency, lte = np.array(EFFICIENCIES[name]), np.array(_LTE)
    margin_db = np.interp(efficiency, lte, np.array(_LTE_SNR_DB) - to_db(2**lte - 1))
    return np.round(to_db(2**efficiency - 1) + margin_db, 3), np.round(efficiency * _SYMBOLS_PER_SECOND, 1)
