"""Fits a cost curve of the critic's form to costs at a few rates."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from twin.control.cost_curve import CostCurve
from twin.control.rate_cost.exact_table import Table
from twin.core.arrays import Floats

_SLOPES_PER_OCTAVE = 2
_STEEPEST = 2
_POINTS = 120
_NEAREST = 1e-5
_NEGLIGIBLE = 1e-15
_LARGEST_EXPONENT = 200
# Errors count relative to the cost above the floor, down to this share of the floor.
_EXACT_RESOLUTION = 1e-3


class Points(NamedTuple):
    """Mean costs of a cycle at some rates, in bits a cycle."""

    rates: Floats
    costs: Floats
    errors: Floats
    """What a miss at each point is measured against."""


def fit_table(table: Table, states: int, highest_cost: float) -> CostCurve:
    """The exact curve of a plant with that many states, fitted where it is below a cost."""
    # A stable plant's curve is fitted from zero bits on, with its pole where the fit is best.
    poles = [table.pole] if table.pole >= 0 else list(table.pole * np.geomspace(0.25, 16, 13))
    start = max(table.pole, 0.0)
    span = max(table.bits[-1] - start, 1.0)
    rates = start + np.geomspace(_NEAREST * span, span, _POINTS)
    costs = np.array([table.cost(rate) for rate in rates])
    kept = costs < highest_cost
    # Where this form cannot follow the curve, it should give way at costs that nobody plans for.
    errors = (costs - table.floor + _EXACT_RESOLUTION * table.floor) * costs
    points = Points(rates[kept], costs[kept], errors[kept])
    return fit_curve(states, points, table.floor, poles)


def fit_curve(
    states: int, points: Points, floor: float, poles: Iterable[float], may_raise_floor: bool = False
) -> CostCurve:
    """Fits a sum of terms like that of the bound (15), by non-negative least squares.

    Args:
        states: The plant's n, which sets the slopes that are tried.
        points: What to fit.
        floor: The cost with unlimited bits.
        poles: The rates to try for ``min_bits``, all below the points.
        may_raise_floor: Whether the curve may level off above ``floor``.

    Returns:
        The curve of least squared error.
    """
    rates, costs, errors = points

    def fit(pole: float) -> tuple[float, CostCurve]:
        # From a quarter of the bound's slope up to terms that have died out by the first point.
        octaves = max(math.log2(_STEEPEST * states / (rates.min() - pole)), 3)
        slopes = 2 / states * 2 ** np.arange(-2, octaves, 1 / _SLOPES_PER_OCTAVE)
        exponents = np.minimum(np.outer(rates - pole, slopes) * math.log(2), _LARGEST_EXPONENT)
        terms = np.column_stack([1 / np.expm1(exponents), np.full(len(rates), may_raise_floor)])
        # A term that is cut off at nearly every point would pass for a constant, and is none.
        terms[:, :-1] *= exponents.min(axis=0) < _LARGEST_EXPONENT - 10
        terms /= errors[:, None]
        sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
        solution, misfit = nnls(terms / sizes, (costs - floor) / errors, maxiter=100 * len(sizes))
        *scales, lift = (solution / sizes).tolist()
        used = [(scale, float(slope)) for scale, slope in zip(scales, slopes, strict=True) if scale]
        used = used or [(_NEGLIGIBLE * floor, 2 / states)]
        return misfit, CostCurve(floor + lift, float(pole), *zip(*used, strict=True))

    return min(map(fit, poles), key=lambda fitted: fitted[0])[1]
