"""Goodput: bits and power over parallel subchannels."""

from radioopt.instances.goodput.fitting import FrameSuccessFit, fit_frame_success
from radioopt.instances.goodput.instance import Goodput, GoodputAllocation

__all__ = ["FrameSuccessFit", "Goodput", "GoodputAllocation", "fit_frame_success"]
