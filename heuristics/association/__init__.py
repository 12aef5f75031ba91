"""Association: the paper's greedy algorithms, and ours."""

from radioopt.heuristics.association.guided import fast
from radioopt.heuristics.association.published import cmca, dmca

METHODS = {"fast": fast, "cmca": cmca, "dmca": dmca}
