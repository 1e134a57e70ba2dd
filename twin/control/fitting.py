"""Fits a cost curve of the critic's form to costs at a few rates."""

import math
from typing import TYPE_CHECKING, cast

import numpy as np
from scipy.optimize import nnls

from twin.arrays import Floats
from twin.control.cost_curve import CostCurve
from twin.control.plant import SAFETY_FACTOR, Plant

if TYPE_CHECKING:
    from twin.control.matrix_plant import MatrixPlant

_SLOPES_PER_OCTAVE = 2
_POINTS = 80
_NEGLIGIBLE = 1e-15
# Errors count relative to the cost above the floor, down to this share of the floor.
_EXACT_RESOLUTION = 1e-3


def fit_exact_curve(plant: Plant, delay: int) -> CostCurve:
    """The exact curve of a plant given by matrices, up to the default safety limit."""
    table = cast("MatrixPlant", plant).table(delay)
    # A stable plant's curve is fitted from zero bits on, with its pole where the fit is best.
    poles = [table.pole] if table.pole >= 0 else list(table.pole * np.geomspace(0.25, 16, 13))
    start = max(table.pole, 0.0)
    span = max(table.bits[-1] - start, 1.0)
    rates = start + np.geomspace(max(table.bits[0] - start, 1e-5 * span), span, _POINTS)
    costs = np.array([table.cost(rate) for rate in rates])
    kept = costs < SAFETY_FACTOR * table.floor
    return fit_curve(plant.states, rates[kept], costs[kept], table.floor, poles, _EXACT_RESOLUTION)


def fit_curve(
    states: int,
    rates: Floats,
    costs: Floats,
    floor: float,
    poles: list[float],
    resolution: float,
    may_raise_floor: bool = False,
) -> CostCurve:
    """The curve of least relative error among those with one of ``poles``, all below ``rates``."""
    # One bit can at most quarter an error; a slow plant's cost falls faster still near its pole.
    octaves = np.arange(-2 * _SLOPES_PER_OCTAVE, math.log2(64 * states) * _SLOPES_PER_OCTAVE)
    slopes = 2 / states * 2 ** (octaves / _SLOPES_PER_OCTAVE)
    excess = costs - floor
    errors = np.abs(excess) + resolution * floor

    def fit(pole: float) -> tuple[float, CostCurve]:
        exponents = np.minimum(np.outer(rates - pole, slopes) * math.log(2), 200)
        terms = np.column_stack([1 / np.expm1(exponents), np.full(len(rates), may_raise_floor)])
        terms /= errors[:, None]
        sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
        solution, misfit = nnls(terms / sizes, excess / errors, maxiter=100 * len(sizes))
        *scales, lift = (solution / sizes).tolist()
        used = [(scale, float(slope)) for scale, slope in zip(scales, slopes, strict=True) if scale]
        used = used or [(_NEGLIGIBLE * floor, 2 / states)]
        return misfit, CostCurve(floor + lift, float(pole), *zip(*used, strict=True))

    return min(map(fit, poles), key=lambda fitted: fitted[0])[1]
