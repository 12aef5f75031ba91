"""What the `model` methods of the Pyomo problems share."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

import pyomo.environ as pyo

from radioopt.instances.base import Instance
from radioopt.instances.errors import InstanceError
from radioopt.solvers.program import Outcome
from radioopt.solvers.pyomo_linear import NotLinear, solve_linear_model
from radioopt.solvers.search import Search


def standalone(problem: ModuleType, instance: Instance, search: Search) -> Any:
    """A model that maximises the problem's block, `model.radio`, with the caller's side constraints and start."""
    model = pyo.ConcreteModel(instance.problem)
    model.radio = problem.block(instance)
    model.objective = pyo.Objective(expr=model.radio.value, sense=pyo.maximize)
    if search.constrain is not None:
        model.side_constraints = pyo.ConstraintList()
        for constraint in search.side_constraints(model.radio):
            if isinstance(constraint, bool):  # it names no variable, as when neither link exists
                constraint = pyo.Constraint.Feasible if constraint else pyo.Constraint.Infeasible
            model.side_constraints.add(constraint)
    if search.start is not None:
        problem.load(model.radio, search.start)
    return model


def solve_linear(problem: ModuleType, model: Any, search: Search, accept: Callable[[], bool] | None = None) -> Outcome:
    """Solve a standalone model. Unless `accept` takes its points, each is offered as an allocation."""
    try:
        return solve_linear_model(model, search, accept or (lambda: search.offer(problem.allocation(model.radio))))
    except NotLinear as error:
        raise InstanceError(f"{error}. Side constraints on this problem must be linear.") from None
