"""Linear programs as matrices, and the conditioning that makes solvers read them right."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Stop = Literal["optimal", "infeasible", "limit", "error"]


class Outcome(NamedTuple):
    """Why a solver stopped, and the upper bound that it reached: inf for none, -inf for infeasible."""

    stop: Stop
    bound: float
    detail: str = ""


class Settings(NamedTuple):
    gap: float = 0.0
    seed: int = 0
    start: Vector | None = None
    cutoff: float = -np.inf  # points at or below it are of no interest
    node_limit: int | None = None
    strict: bool = False  # the tightest feasibility tolerance that is safe


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise objective·x + offset with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    objective: Vector
    matrix: sparse.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    offset: float = 0.0

    @staticmethod
    def binary(objective: ArrayLike, matrix: sparse.sparray, row_lower: ArrayLike, row_upper: ArrayLike) -> "Program":
        rows, columns = matrix.shape
        return Program(
            np.asarray(objective, float),
            sparse.csr_array(matrix, dtype=float),
            np.full(rows, row_lower, float),
            np.full(rows, row_upper, float),
            np.zeros(columns),
            np.ones(columns),
            np.ones(columns, bool),
        )

    @property
    def is_binary(self) -> NDArray[np.bool_]:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def with_rows(self, matrix: sparse.sparray, upper: ArrayLike) -> "Program":
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.append(self.row_lower, np.full(matrix.shape[0], -np.inf)),
            row_upper=np.append(self.row_upper, upper),
        )


def scaled(program: Program) -> tuple[Program, Vector, float]:
    """The program with its rows and objective near 1, the row factors, and the objective's factor.

    Solvers drop coefficients below 1e-9 and refuse those above 1e15, and their tolerances are absolute.
    The factors are powers of two, so no digit changes.
    """
    matrix = program.matrix
    rows = _entry_rows(matrix)
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, np.abs(matrix.data))
    for side in (program.row_upper, program.row_lower):  # an empty row is judged by its limit alone
        largest = np.where((largest == 0) & np.isfinite(side), np.abs(side), largest)
    row_factor = np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1.0))))
    sizes = np.abs(program.objective[program.objective != 0])
    # Small terms must stay above the dual tolerance of 1e-7 wherever the large ones leave room.
    factor = min(max(2.0**6 / sizes.max(), 1e-2 / sizes.min()), 2.0**26 / sizes.max()) if sizes.size else 1.0
    factor = float(np.exp2(np.round(np.log2(factor))))
    program = replace(
        program,
        objective=program.objective * factor,
        offset=program.offset * factor,
        matrix=sparse.csr_array((matrix.data * row_factor[rows], matrix.indices, matrix.indptr), matrix.shape),
        row_lower=program.row_lower * row_factor,
        row_upper=program.row_upper * row_factor,
    )
    return program, row_factor, factor


def without_oversized(program: Program) -> Program:
    """Fix at 0 each binary that breaks a row by itself, so that its coefficient cannot set the row's scale."""
    matrix = program.matrix
    rows, columns, data = _entry_rows(matrix), matrix.indices, matrix.data
    with np.errstate(invalid="ignore"):
        least = np.where(data > 0, data * program.lower[columns], np.nan_to_num(data * program.upper[columns]))
        room = program.row_upper - np.bincount(rows, least, matrix.shape[0])
    free = (program.is_binary & (program.lower == 0))[columns]
    oversized = free & (data > 0) & (data > 2 * room[rows] + 1e-6 * np.abs(program.row_upper[rows]))
    if not oversized.any():
        return program
    upper = program.upper.copy()
    upper[columns[oversized]] = 0
    kept = np.where((upper == 0)[columns] & free, 0.0, data)
    return replace(program, upper=upper, matrix=sparse.csr_array((kept, columns, matrix.indptr), matrix.shape))


def cuts_against(program: Program, point: Vector) -> tuple[sparse.csr_array, Vector]:
    """Rows that exclude a rounded point that a solver accepted and the exact test did not.

    Each broken row of binaries gives an extended cover. If there is none, the one choice of binaries is excluded.
    """
    matrix, binary = program.matrix, program.is_binary
    activity = matrix @ point
    size = np.maximum(matrix.maximum(0) @ np.abs(point), -(matrix.minimum(0) @ np.abs(point)))
    cuts: list[tuple[NDArray[np.int64], Vector, float]] = []
    for sign, limit in ((1.0, program.row_upper), (-1.0, program.row_lower)):
        for row in np.flatnonzero(sign * (activity - limit) > 1e-9 * np.maximum(size, np.abs(limit))):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns, weights = matrix.indices[span], sign * matrix.data[span]
            if (binary | (program.lower == program.upper))[columns].all():
                cuts.append(_cover(columns[binary[columns]], weights[binary[columns]], point))
    if not cuts:
        columns = np.flatnonzero(binary)
        cuts.append((columns, 2 * point[columns] - 1, point[columns].sum() - 1))
    starts = np.cumsum([0] + [len(cut[0]) for cut in cuts])
    entries = (np.concatenate([cut[1] for cut in cuts]), np.concatenate([cut[0] for cut in cuts]), starts)
    return sparse.csr_array(entries, (len(cuts), len(point))), np.array([cut[2] for cut in cuts], float)


def _cover(columns: NDArray[np.int64], weights: Vector, point: Vector) -> tuple[NDArray[np.int64], Vector, float]:
    # A negative weight is a positive one on the complement.
    filling = np.where(weights > 0, point[columns] == 1, point[columns] == 0) & (weights != 0)
    members = filling | (np.abs(weights) >= np.abs(weights[filling]).max(initial=0.0)) & (weights != 0)
    signs = np.sign(weights[members])
    return columns[members], signs, float(filling.sum() - 1 - (signs < 0).sum())


def _entry_rows(matrix: sparse.csr_array) -> NDArray[np.int64]:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
