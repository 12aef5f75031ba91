"""Solve a linear or mixed-integer program on any back end, within the time limit and without false points."""

from collections.abc import Callable

import numpy as np

from radioopt.solvers import worker
from radioopt.solvers.program import Outcome, Program, Settings, Vector, cuts_against, scaled, without_oversized
from radioopt.solvers.search import Search


def solve_lp(program: Program, search: Search, *, interior: bool = False) -> tuple[Vector, Vector] | None:
    """The relaxation's optimal point and row prices (positive on an upper limit); None if HiGHS finds no optimum."""
    if search.expired or not program.objective.size:
        return None
    program, row_factor, factor = scaled(program)
    try:
        solution = worker.call(_run_lp, program, interior, deadline=search.deadline, receive=lambda _: None)
    except (worker.Overrun, worker.Crash):
        return None
    return None if solution is None else (solution[0], solution[1] * row_factor / factor)


def solve_milp(
    program: Program,
    search: Search,
    accept: Callable[[Vector], bool],
    *,
    on_bound: Callable[[float], None] = lambda _: None,
    start: Vector | None = None,
    cutoff: float = -np.inf,
    gap: float | None = None,
    node_limit: int | None = None,
) -> Outcome:
    """Maximise on `search.solver`, passing each better point, rounded, to `accept`.

    `accept` is the exact test of feasibility. Solvers tolerate violations that it does not: when it refuses the final
    point, that point is cut off and the solve repeated. Every bound given to `on_bound` or returned holds for the whole
    program, so it is never below `cutoff`; "infeasible" means that no point beats the cutoff.
    """
    program = without_oversized(program)
    settings = Settings(search.gap if gap is None else gap, search.seed, start, cutoff, node_limit)
    attempt = _Attempt(program, cutoff, accept, on_bound)
    while not search.expired:
        outcome = attempt.run(settings, search)
        if outcome.stop == "error":
            search.note("solver_error", outcome.detail)
        if outcome.stop != "optimal" or attempt.refused is None:
            return outcome
        attempt.program = attempt.program.with_rows(*cuts_against(attempt.program, attempt.refused))
        settings = settings._replace(strict=True, start=attempt.accepted if attempt.accepted is not None else start)
    return Outcome("limit", attempt.bound)


class _Attempt:
    """Translates between the caller's program and the scaled one that a solver sees."""

    def __init__(
        self, program: Program, cutoff: float, accept: Callable[[Vector], bool], on_bound: Callable[[float], None]
    ) -> None:
        self.program, self.cutoff, self.accept, self.on_bound = program, cutoff, accept, on_bound
        self.bound = np.inf
        self.factor = 1.0
        self.last_worth = 0.0
        self.accepted: Vector | None = None
        self.refused: Vector | None = None

    def run(self, settings: Settings, search: Search) -> Outcome:
        program, _, self.factor = scaled(self.program)
        settings = settings._replace(cutoff=self.cutoff * self.factor)
        self.refused = None
        solver = search.solver or "highs"
        try:
            outcome = worker.call(_run_milp, solver, program, settings, deadline=search.deadline, receive=self.receive)
        except worker.Overrun:
            outcome = Outcome("limit", np.inf)
        except worker.Crash as crash:
            outcome = Outcome("error", np.inf, str(crash))
        if outcome.stop == "infeasible" and self.accepted is not None and self.worth(self.accepted) > self.cutoff:
            outcome = Outcome("error", np.inf, f"{solver} called a feasible program infeasible")
        exhausted = outcome.bound / self.factor <= self.last_worth + 1e-10 * abs(self.last_worth)
        if outcome.stop == "optimal" and exhausted and self.accepted is not None and self.refused is None:
            # The solver's bound is its own point's worth, before rounding.
            outcome = outcome._replace(bound=self.worth(self.accepted) * self.factor)
        self.receive(outcome.bound)
        return outcome._replace(bound=self.bound)

    def worth(self, point: Vector) -> float:
        return float(self.program.objective @ point + self.program.offset)

    def receive(self, message: Vector | float) -> None:
        if isinstance(message, np.ndarray):
            self.last_worth = self.worth(message)
            point = np.where(self.program.integer, np.round(message), message)
            if np.array_equal(point, self.accepted) or self.accept(point):  # type: ignore[arg-type]
                self.accepted, self.refused = point, None
            else:
                self.refused = point
        elif (bound := max(message / self.factor, self.cutoff)) < self.bound:
            self.bound = bound
            self.on_bound(bound)


def _run_lp(program: Program, interior: bool, seconds: float, send: worker.Send) -> tuple[Vector, Vector] | None:
    from radioopt.solvers import highs

    return highs.solve_lp(program, interior, seconds, send)


def _run_milp(solver: str, program: Program, settings: Settings, seconds: float, send: worker.Send) -> Outcome:
    if not program.objective.size:  # solvers disagree on a model without variables
        if (program.row_lower > 0).any() or (program.row_upper < 0).any():
            return Outcome("infeasible", -np.inf)
        send(np.zeros(0))
        return Outcome("optimal", program.offset)
    if solver == "highs":
        from radioopt.solvers import highs

        return highs.solve_milp(program, settings, seconds, send)
    if solver == "scip":
        from radioopt.solvers import scip

        return scip.solve_milp(program, settings, seconds, send)
    from radioopt.solvers import external

    return external.solve_milp(solver, program, settings, seconds, send)
