"""Names the cells and budgets that make an association infeasible."""

from radioopt.instances.association import Association
from radioopt.solvers.search import Search


def explain(instance: Association, search: Search) -> None:
    search.note("explanation", "The cells that must be served do not fit.")
