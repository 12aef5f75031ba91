"""Pairing: the paper's greedy algorithm and its baselines, and ours."""

from radioopt.heuristics.pairing.baselines import clust_1, clust_2, random
from radioopt.heuristics.pairing.fast import fast
from radioopt.heuristics.pairing.greedy import greedy

METHODS = {"fast": fast, "greedy": greedy, "clust-1": clust_1, "clust-2": clust_2, "random": random}
