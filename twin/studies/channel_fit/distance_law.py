"""The straight line of level against the logarithm of distance.

Elevation is not fitted, since one height of station cannot tell it from distance.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from twin.core.arrays import Floats
from twin.radio.log_distance import LogDistance
from twin.studies.channel_fit.places import Places

LEAST_SIGMA_DB = 0.01
_MOST_STEPS, _SETTLED_DB = 3000, 1e-5


def below(z: Floats) -> tuple[Floats, Floats]:
    """Of a standard normal variable known to lie under z: minus its mean, and 1 less its variance.

    These are λ = φ(z) / Φ(z) and λ·(λ + z).
    """
    ratio = np.exp(-0.5 * z**2 - 0.5 * math.log(2 * math.pi) - log_ndtr(z))
    return ratio, np.clip(ratio * (ratio + z), 0, 1)


def fit_law(places: Places) -> tuple[LogDistance, float]:
    """Least squares, or with a floor the censored (Tobit) regression, by the EM algorithm.

    Each step replaces a hidden signal by its mean, given the line and that it is under the floor.

    Returns:
        The law, whose loss is a level negated, and the standard deviation around it in decibels.
    """
    # In the middle of the survey, where the loss hardly depends on the exponent.
    reference_m = float(f"{np.exp(np.log(places.distance_m).mean()):.1g}")
    count, hidden = len(places.distance_m), places.is_hidden
    terms = np.column_stack([np.ones(count), 10 * np.log10(places.distance_m / reference_m)])
    solver = np.linalg.pinv(terms)
    levels_db, doubt_db2, last = places.signals_db.copy(), 0.0, np.full(3, np.inf)
    for _ in range(_MOST_STEPS):
        line = solver @ levels_db
        trend_db = terms @ line
        squares_db2 = ((levels_db - trend_db) ** 2).sum() + doubt_db2
        sigma_db = max(math.sqrt(squares_db2 / max(count - 2, 1)), LEAST_SIGMA_DB)
        if np.abs((*line, sigma_db) - last).max() < _SETTLED_DB:
            break
        last = np.array([*line, sigma_db])
        drop, narrowing = below((places.signals_db[hidden] - trend_db[hidden]) / sigma_db)
        levels_db[hidden] = trend_db[hidden] - sigma_db * drop
        doubt_db2 = sigma_db**2 * float((1 - narrowing).sum())
    return LogDistance(round(-float(line[1]), 3), round(-float(line[0]), 2), reference_m), sigma_db
