"""Satisfaction by branch and price."""

from radioopt.heuristics.satisfaction.incumbent import Incumbent
from radioopt.heuristics.satisfaction.tree import explore
from radioopt.instances.satisfaction import Satisfaction
from radioopt.solvers.search import Search


def exact(instance: Satisfaction, search: Search) -> None:
    """Branch and price on each terminal's covering knapsack."""
    incumbent = Incumbent(instance, search)
    for nodes, bound in enumerate(explore(incumbent, incumbent.warm_up())):
        search.prove(bound)
        search.note("nodes", nodes)
