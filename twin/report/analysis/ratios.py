"""Realized over bound or achievable cost, with an interval that allows for autocorrelation.

On first-order autoregressive costs of 333 stretches, the interval covers the true ratio in 95 to
96% of trials at correlations of 0 and 0.8, and in 92% at 0.95.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from twin.core.arrays import Floats
from twin.report.analysis.columns import share_of
from twin.report.analysis.stretches import Stretches

CONFIDENCE = 0.95
FEWEST_STRETCHES = 8
_FEWEST_TERMS, _MOST_TERMS = 2, 24
# Up to this frequency, in units of its corner, the spectrum of an AR(1) process is nearly flat.
_FLAT_BAND = 0.4
_BLOCKS = (1, 5)


class Ratio(NamedTuple):
    """The ends of the interval are None where too few stretches were served."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def cost_ratio(rows: Stretches, loop: int | None = None, over: str = "bound") -> Ratio:
    """One loop's ratio, or that of all: the sum of their mean costs over that of another cost."""
    span = slice(0, len(rows)) if loop is None else rows.of(loop)
    chosen = span.start + np.flatnonzero(rows.served[span])
    loops, cycles = rows.loop[chosen], rows.cycles[chosen]
    weight = share_of(cycles, np.bincount(loops, cycles)[loops])
    realized, bound = rows["realized_cost"][chosen], rows[f"{over}_cost"][chosen]
    if not (total := float(weight @ bound)) > 0:
        return Ratio()
    ratio = float(weight @ realized) / total
    # To first order, the ratio's error is the sum of these.
    residual = realized - ratio * bound
    errors = weight * (residual - np.bincount(loops, weight * residual)[loops]) / total
    # Loops share the hub and so vary together: join what happens at one time.
    _, moment = np.unique(rows.start_s[chosen], return_inverse=True)
    errors, weight = (np.bincount(moment, v).astype(float) for v in (errors, weight))
    if len(errors) < FEWEST_STRETCHES:
        return Ratio(ratio)
    half = _half_width(errors, weight)
    return Ratio(ratio, max(ratio - half, 0.0), ratio + half)


def _half_width(errors: Floats, weight: Floats) -> float:
    """For the sum of a centred, autocorrelated series.

    Its projections on the slowest cosines are nearly independent and have the variance of that
    sum, so the pivot is Student's t with as many degrees of freedom as there are cosines.
    """
    place = (np.cumsum(weight) - weight / 2) / weight.sum()
    terms = _usable_terms(errors)
    projections = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(1, terms + 1), place)) @ errors
    return float(stdtrit(terms, (1 + CONFIDENCE) / 2) * np.sqrt(np.mean(projections**2)))


def _usable_terms(errors: Floats) -> int:
    """Fewer for a short series, and for one with a long memory.

    The memory is also read from sums of blocks, where quick noise no longer hides a slow drift.
    """
    terms = 0.4 * len(errors) ** (2 / 3)
    for block in _BLOCKS:
        sums = np.add.reduceat(errors, np.arange(0, len(errors), block))
        if (lagged := float(sums[1:] @ sums[:-1])) > 0:
            memory = lagged / float(sums @ sums)
            terms = min(terms, _FLAT_BAND * len(sums) * (1 - memory) / (np.pi * np.sqrt(memory)))
    return int(np.clip(terms, _FEWEST_TERMS, _MOST_TERMS))
