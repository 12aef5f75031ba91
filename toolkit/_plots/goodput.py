"""A loading: gain, bits, power and BER across the subchannels."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from radioopt._result import Result
from radioopt.instances.goodput import Goodput
from radioopt.instances.goodput.evaluation import subchannel_ber
from radioopt.instances.units import to_db


def draw(figure: Figure, instance: Goodput, result: Result) -> None:
    gain, bits, power, errors = figure.subplots(4, sharex=True)
    edges = np.arange(len(instance.gain) + 1) - 0.5
    gain.stairs(np.where(instance.gain > 0, to_db(instance._snr_per_w), np.nan), edges, baseline=None, color="0.25")
    gain.set(ylabel="gain / noise\n(dB per W)")
    bits.set(
        ylabel="bits", ylim=(0, max(instance.bits[-1], 1) * 1.05), yticks=instance.bits[:: len(instance.bits) // 8 + 1]
    )
    power.set(ylabel="power (W)")
    errors.set(ylabel="BER", xlabel="subchannel", xlim=(edges[0], edges[-1]))
    errors.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.align_ylabels()
    if result.allocation is None:
        return
    bits.stairs(result.allocation.bits, edges, fill=True, color="C0")
    power.stairs(result.allocation.power_w, edges, fill=True, color="C1")
    ber = subchannel_ber(instance, result.allocation)
    errors.axhline(instance.max_ber, color="0.4", ls=":", label="max_ber")
    if ber.any():
        errors.stairs(np.where(ber > 0, ber, np.nan), edges, baseline=None, color="C3")
        errors.axhline(result.metrics["mean_ber"], color="0.4", ls="--", lw=1, label="mean")
        errors.set(yscale="log")
        errors.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())  # the default ones write TeX
    errors.legend(loc="center left", bbox_to_anchor=(1, 0.5))
