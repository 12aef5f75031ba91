"""The exact search for an association."""

import numpy as np

from radioopt.bounds.association.program import as_program
from radioopt.instances.association import Association, AssociationAllocation
from radioopt.instances.association.links import fitting
from radioopt.solvers.linear import solve_milp
from radioopt.solvers.program import Vector
from radioopt.solvers.search import Search


def exact(instance: Association, search: Search) -> None:
    """The BILP from matrices."""
    links = fitting(instance)

    def accept(point: Vector) -> bool:
        hub = np.full(instance.cells, -1)
        hub[links.cell[point > 0]] = links.hub[point > 0]
        return search.offer(AssociationAllocation(hub))

    solve_milp(as_program(instance, links), search, accept, on_bound=search.prove)
