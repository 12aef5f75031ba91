"""Satisfaction: RAISES with the paper's two power proposals, its equal-power optimum, and our heuristic."""

from radioopt.heuristics.satisfaction.ours import equal_power, fast
from radioopt.heuristics.satisfaction.published import raises, raises_p1, raises_p2

METHODS = {"fast": fast, "raises": raises, "raises-p1": raises_p1, "raises-p2": raises_p2, "equal-power": equal_power}
