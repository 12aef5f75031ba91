"""Heuristics for multiplexing."""

from radioopt.heuristics.multiplexing.fast import fast
from radioopt.heuristics.multiplexing.published import fdma, frobenius, infinity_norm

METHODS = {"fast": fast, "frobenius": frobenius, "infinity-norm": infinity_norm, "fdma": fdma}
