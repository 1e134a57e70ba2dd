"""Conic programs handed straight to Clarabel.

The programs here change shape with every fade. CVXPY would take ten times as long to compile one
as Clarabel takes to solve it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from twin.core.arrays import Floats, Ints

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
# Clarabel's default step can stall on exponential cones; a shorter one is the second attempt.
_STEP_FRACTIONS = (0.99, 0.8)


class Solution(NamedTuple):
    """The variables at the optimum, and a Lagrange multiplier for each row of the constraints."""

    variables: Floats
    multipliers: Floats


@dataclass(slots=True, eq=False)
class Affine:
    """A vector of affine functions of a program's variables, as the entries of a sparse matrix."""

    row: Ints
    column: Ints
    value: Floats
    constant: Floats

    # Makes NumPy leave ``array - affine`` to this class.
    __array_ufunc__ = None

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: "Affine | Floats | float") -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.row, self.column, self.value, self.constant + other)
        return Affine(
            np.concatenate((self.row, other.row)),
            np.concatenate((self.column, other.column)),
            np.concatenate((self.value, other.value)),
            self.constant + other.constant,
        )

    def __mul__(self, factor: Floats | float) -> "Affine":
        by_entry = factor[self.row] if isinstance(factor, np.ndarray) else factor
        return Affine(self.row, self.column, self.value * by_entry, self.constant * factor)

    def __sub__(self, other: "Affine | Floats | float") -> "Affine":
        return self + other * -1.0

    def __rsub__(self, other: Floats | float) -> "Affine":
        return self * -1.0 + other

    def __getitem__(self, rows: Ints) -> "Affine":
        """Only for plain variables, which have one entry a row."""
        row = np.arange(len(rows))
        return Affine(row, self.column[rows], self.value[rows], self.constant[rows])

    def summed(self, group: Ints, groups: int) -> "Affine":
        """The total of the rows in each group."""
        constant = np.bincount(group, self.constant, groups).astype(float)
        return Affine(group[self.row], self.column, self.value, constant)

    def total(self) -> "Affine":
        return self.summed(np.zeros(len(self), np.int64), 1)

    def at(self, solution: Solution) -> Floats:
        terms = self.value * solution.variables[self.column]
        return self.constant + np.bincount(self.row, terms, len(self))


class Multipliers(NamedTuple):
    """What loosening each of some constraints would save: the sum over a column of ``rows``."""

    rows: Ints
    unit: Floats | float = 1.0

    def per(self, unit: Floats) -> "Multipliers":
        """The same in natural units, for constraints that were divided by ``unit``."""
        return Multipliers(self.rows, unit)

    def at(self, solution: Solution) -> Floats:
        return np.asarray(solution.multipliers[self.rows].sum(axis=0) / self.unit)


class Program:
    """Variables and constraints, added one vector at a time."""

    def __init__(self) -> None:
        self._variables = self._rows = 0
        self._parts: list[tuple[Affine, Ints]] = []
        self._cones: list[Any] = []

    def variables(self, count: int) -> Affine:
        row = np.arange(count)
        self._variables += count
        return Affine(row, row + self._variables - count, np.ones(count), np.zeros(count))

    def zero(self, x: Affine) -> None:
        self._add([clarabel.ZeroConeT(len(x))], (x, np.arange(len(x))))

    def at_least_zero(self, x: Affine) -> Multipliers:
        start = self._add([clarabel.NonnegativeConeT(len(x))], (x, np.arange(len(x))))
        return Multipliers(start + np.arange(len(x))[None])

    def below_log(self, x: Affine, y: Affine, z: Affine) -> None:
        """x ≤ y · ln(z / y), row by row."""
        first = 3 * np.arange(len(x))
        cones = [clarabel.ExponentialConeT()] * len(x)
        self._add(cones, (x, first), (y, first + 1), (z, first + 2))

    def squares_below(self, x: Affine, group: Ints, limit: Affine) -> Multipliers:
        """The sum of x² over each group is at most its limit. ``group`` must be sorted."""
        sizes = np.bincount(group, minlength=len(limit)) + 2
        first = np.cumsum(sizes) - sizes
        start = self._add(
            [clarabel.SecondOrderConeT(size) for size in sizes.tolist()],
            (limit + 0.25, first),
            (limit - 0.25, first + 1),
            (x, np.arange(len(x)) + 2 * group + 2),
        )
        return Multipliers(start + np.array([first, first + 1]))

    def minimise(self, terms: Affine, tolerance: float) -> Solution | None:
        """The point at which the sum of ``terms`` is least, or None if the solver fails."""
        count, constant = self._variables, np.empty(self._rows)
        for part, rows in self._parts:
            constant[rows] = part.constant
        row = np.concatenate([rows[part.row] for part, rows in self._parts])
        column = np.concatenate([part.column for part, _ in self._parts])
        value = np.concatenate([part.value for part, _ in self._parts])
        if not (np.isfinite(value).all() and np.isfinite(constant).all()):
            return None
        matrix = sparse.csc_array((-value, (row, column)), shape=(self._rows, count))
        linear = np.bincount(terms.column, terms.value, count)
        quadratic = sparse.csc_array((count, count))
        for fraction in _STEP_FRACTIONS:
            settings = _settings(tolerance, fraction)
            solver = clarabel.DefaultSolver(
                quadratic, linear, matrix, constant, self._cones, settings
            )
            if (result := solver.solve()).status in _SOLVED:
                return Solution(np.array(result.x), np.array(result.z))
        return None

    def _add(self, cones: list[Any], *parts: tuple[Affine, Ints]) -> int:
        """Appends rows of constraints, and returns the number of the first."""
        start = self._rows
        self._cones += cones
        self._parts += [(part, start + rows) for part, rows in parts]
        self._rows += sum(len(part) for part, _ in parts)
        return start


def _settings(tolerance: float, step_fraction: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    # The single-threaded factorisation, so that results repeat.
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.max_step_fraction = step_fraction
    settings.iterative_refinement_enable = step_fraction != _STEP_FRACTIONS[0]
    return settings
