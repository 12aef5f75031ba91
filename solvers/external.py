"""Any other solver that Pyomo can drive. Call these in the worker process only."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition as Ending

from radioopt.solvers.catalogue import SOLVERS, pyomo_interface
from radioopt.solvers.program import Outcome, Program, Settings
from radioopt.solvers.worker import Send

_LIMITS = (Ending.maxTimeLimit, Ending.maxIterations, Ending.maxEvaluations, Ending.feasible, Ending.locallyOptimal)


def solve_milp(name: str, program: Program, settings: Settings, seconds: float, send: Send) -> Outcome:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.objective)),
        domain=lambda _, column: pyo.Integers if program.integer[column] else pyo.Reals,
        bounds=lambda _, column: (float(program.lower[column]), float(program.upper[column])),
    )
    variables = list(model.x.values())
    worth = pyo.quicksum(c * x for c, x in zip(program.objective.tolist(), variables, strict=True))
    model.objective = pyo.Objective(expr=worth + program.offset, sense=pyo.maximize)
    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (lower, upper) in enumerate(zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        if span.start == span.stop and not lower <= 0 <= upper:
            return Outcome("infeasible", -np.inf)
        if span.start < span.stop and (np.isfinite(lower) or np.isfinite(upper)):
            terms = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
            model.rows.add((lower, pyo.quicksum(weight * variables[column] for column, weight in terms), upper))
    return run(name, model, variables, settings, seconds, send)


def run(name: str, model: Any, variables: Sequence[Any], settings: Settings, seconds: float, send: Send) -> Outcome:
    """Solve a Pyomo maximisation and send its point. Only a bound that the solver states is passed on."""
    interface = pyomo_interface(name)
    if interface is None:
        return Outcome("error", np.inf, f"Pyomo cannot drive the solver {name!r}")
    solver = pyo.SolverFactory(interface)
    known = SOLVERS.get(name.split("_")[0])
    if known and known.time_option:
        solver.options[known.time_option] = max(1, int(seconds))
        solver.options[known.gap_option] = settings.gap * 0.999
    try:
        results = solver.solve(model, load_solutions=False)
    except Exception as error:  # a licence, a size limit or a model class that it does not take
        return Outcome("error", np.inf, f"{name}: {error}")
    ending = results.solver.termination_condition
    if ending == Ending.infeasible:
        return Outcome("infeasible", -np.inf)
    if ending != Ending.optimal and ending not in _LIMITS:
        return Outcome("error", np.inf, f"{name}: {ending}")
    if len(results.solution):
        model.solutions.load_from(results)
        send(np.array([variable.value or 0.0 for variable in variables]))
    # Interfaces differ on which of the two is the dual bound of a maximisation; the larger one is always safe.
    sides = [results.problem.lower_bound, results.problem.upper_bound]
    bound = max(np.inf if side is None else float(side) for side in sides)
    return Outcome("optimal" if ending == Ending.optimal else "limit", bound if np.isfinite(bound) else np.inf)
