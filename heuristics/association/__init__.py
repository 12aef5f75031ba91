"""Association: the paper's greedy algorithms, and ours."""

from radioopt.heuristics.association.published import cmca, dmca

METHODS = {"fast": cmca, "cmca": cmca, "dmca": dmca}
