"""Feasible plans, from the allocations that the proxies' searches have found."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from radioopt._plan.master import Master, Row, at_least, with_columns, with_rows
from radioopt._plan.solving import solve_whole
from radioopt._plan.subproblem import Option, Subproblem
from radioopt.instances.arrays import Real
from radioopt.solvers.program import Program
from radioopt.solvers.search import Search

_ROW_TOLERANCE = 1e-7  # of a constraint's terms; the solvers' own
_RECENT_OPTIONS = 24
_MOST_NEEDS = 30_000  # entries in the program that mixes options


class Draft(NamedTuple):
    worth: float
    point: Real
    options: Sequence[Option]  # each proxy's allocation, fitted to its budgets at the point


class Drafter:
    """Offers a plan to the search only once its allocations and the model's constraints have been checked."""

    def __init__(self, master: Master, directions: sparse.csr_array, search: Search) -> None:
        self._master, self._directions, self._search = master, directions, search
        self._subproblems, self._layout = master.subproblems, master.layout
        self._tried: set[tuple[int, ...]] = set()

    def at(self, point: Real, *, and_around: bool = True) -> None:
        """With each proxy's best allocation at the point; then with the other variables at their best for those."""
        options = [option for each in self._subproblems if (option := each.best_option(each.rounded(point)))]
        if len(options) == len(self._subproblems):
            self._offer(point, options)
            if and_around:
                self._complete(options)

    def from_any_options(self) -> None:
        """Choose one of each proxy's recent allocations, wherever it was found."""
        best: Draft | None = self._search.allocation
        menus = [each.options[-_RECENT_OPTIONS:] for each in self._subproblems]
        entries = sum(len(menu) * len(each.low) for menu, each in zip(menus, self._subproblems, strict=True))
        if not all(menus) or entries > _MOST_NEEDS or not self._is_new([menu[-1] for menu in menus] * 2):
            return
        for menu, option in zip(menus, best.options if best else (), strict=False):
            menu.append(option)
        program, rows, firsts = self._master.without_cuts(), [], []
        for each, menu in zip(self._subproblems, menus, strict=True):
            firsts.append(len(program.objective))
            program = with_columns(program, len(menu), binary=True)
            rows += _one_of(each, menu, firsts[-1] + np.arange(len(menu)))
        found = solve_whole(self._layout, with_rows(program, rows), self._search, self._search.gap / 10, 200).best
        if found is not None:
            self._complete([menu[found[at : at + len(menu)].argmax()] for menu, at in zip(menus, firsts, strict=True)])

    def _complete(self, options: Sequence[Option]) -> None:
        if not self._is_new(options):
            return
        for headroom in (0.0, 1e-6):  # a solver may leave a budget a hair short, which the checker does not allow
            program, rows = self._master.without_cuts(), []
            for each, option in zip(self._subproblems, options, strict=True):
                program.upper[each.column] = option.value
                needs = np.minimum(option.needs + headroom * (each.high - each.low) * ~each.is_discrete, each.high)
                rows += [at_least(each, level, needs[level]) for level in np.flatnonzero(option.needs > each.low)]
            if (program.lower > program.upper).any():
                return
            found = solve_whole(self._layout, with_rows(program, rows), self._search, self._search.gap / 10, 500).best
            if found is None or self._offer(found, options):
                return

    def _is_new(self, options: Sequence[Option]) -> bool:
        key = (self._layout.program.matrix.shape[0], *(id(option.allocation) for option in options))
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new

    def _offer(self, point: Real, options: Sequence[Option]) -> bool:
        """False if the plan would be the best so far, but does not pass."""
        if self._worth(self._with_values(point, options)) <= self._search.objective:
            return True
        fitted = [_fitted(each, option, point) for each, option in zip(self._subproblems, options, strict=True)]
        checked = [option for option in fitted if option]
        if len(checked) < len(fitted):
            return False
        point = self._with_values(point, checked)
        return self._keeps_constraints(point) and self._search.offer(Draft(self._worth(point), point, checked))

    def _with_values(self, point: Real, options: Sequence[Option]) -> Real:
        columns, values = [each.column for each in self._subproblems], [option.value for option in options]
        point = point + self._directions.T @ (values - point[columns])
        point[columns] = values
        return point

    def _worth(self, point: Real) -> float:
        return float(self._layout.program.objective @ point + self._layout.program.offset)

    def _keeps_constraints(self, point: Real) -> bool:
        program = replace(self._master.without_cuts(), upper=self._layout.program.upper)
        activity = program.matrix @ point
        size = abs(program.matrix) @ np.maximum(np.abs(point), 1e-2 * _extent(program))
        slack, spare = _ROW_TOLERANCE * size, _ROW_TOLERANCE * np.abs(point)
        return bool(
            ((program.row_lower - slack <= activity) & (activity <= program.row_upper + slack)).all()
            and ((program.lower - spare <= point) & (point <= program.upper + spare)).all()
            and not self._layout.separate(point)
        )


def _extent(program: Program) -> Real:
    """Of each variable, but at most 1: a solver's tolerance is absolute."""
    return np.minimum(np.maximum(np.abs(program.lower), np.abs(program.upper)), 1.0)


def _fitted(subproblem: Subproblem, option: Option, point: Real) -> Option | None:
    """The allocation at the point's budgets, if the checker accepts it there."""
    instance = subproblem.at(subproblem.rounded(point))
    allocation = subproblem.planning.budgeting.refitted(instance, option.allocation)
    value, violations = subproblem.problem.evaluate(instance, allocation)
    return None if violations or value < subproblem.floor else Option(allocation, float(value), option.needs)


def _one_of(subproblem: Subproblem, menu: Sequence[Option], picks: np.ndarray) -> list[Row]:
    values, needs = np.array([option.value for option in menu]), np.array([option.needs for option in menu])
    rows = [Row(picks, sign * np.ones(len(menu)), sign) for sign in (1.0, -1.0)]
    rows.append(Row(np.append(picks, subproblem.column), np.append(-values, 1.0), 0.0))
    for level in np.flatnonzero((needs > subproblem.low).any(axis=0)):
        columns, weights, upper = at_least(subproblem, level, 0.0)
        rows.append(Row(np.append(columns, picks), np.append(weights, needs[:, level]), upper))
    return rows
