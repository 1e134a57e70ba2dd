"""How long a moving link stays in a fade, which decides what its losses do to a plant."""

from functools import lru_cache

import numpy as np

from twin.core.arrays import Floats
from twin.radio.path_loss import from_db

LENGTHS = np.unique(np.r_[1:17, np.geomspace(16, 2048, 22).round()]).astype(np.int64)
"""The numbers of cycles for which `fade_chances` answers."""

# J₀ first falls to zero at this many wavelengths, beyond which a fade is as good as a new one.
_INDEPENDENT_WAVELENGTHS = 0.3827
_TINY = 1e-300


@lru_cache(maxsize=1024)
def fade_chances(
    margins_db: tuple[float, ...], k_factor: float, steps: tuple[float, float]
) -> Floats:
    """The chance that a link is more than a margin below its mean in each of k cycles in a row.

    For one cycle it is exact: Rayleigh's or Rice's distribution. Longer runs are far too rare to
    simulate, so each further cycle is predicted from the earlier ones, whose distribution is taken
    as the Gaussian with the right mean and variance (assumed-density filtering). Against simulation
    that is right to within a factor of 2 up to 8 cycles, and errs on the high side beyond.

    Args:
        margins_db: M margins.
        k_factor: The direct power over the scattered power.
        steps: How far each of the link's ends moves in a cycle, in wavelengths.

    Returns:
        M rows, with a column for each k in `LENGTHS`.
    """
    from scipy.special import j0

    lags = 2 * np.pi * np.subtract.outer(LENGTHS, LENGTHS)
    rows = len(margins_db)
    covariance = np.tile(j0(lags * steps[0]) * j0(lags * steps[1]), (rows, 1, 1))
    mean = np.full((rows, len(LENGTHS)), np.sqrt(k_factor))
    threshold = (k_factor + 1) * from_db(-np.array(margins_db))
    # Between the longer lengths lie cycles that are not looked at, and must stay in the fade too.
    gaps = np.diff(LENGTHS, prepend=0)
    looks = np.clip(gaps * np.hypot(*steps) / _INDEPENDENT_WAVELENGTHS, 1, gaps)
    stays = np.empty_like(mean)
    for i in range(len(LENGTHS)):
        variance = np.maximum(covariance[:, i, i], 1e-6 * threshold)
        stays[:, i], new_mean, new_variance = _in_disc(mean[:, i], variance, threshold)
        gain = covariance[:, i] / variance[:, None]
        mean += gain * (new_mean - mean[:, i])[:, None]
        covariance -= gain[:, :, None] * gain[:, None] * (variance - new_variance)[:, None, None]
    return np.cumprod(stays**looks, axis=1)


def _in_disc(mean: Floats, variance: Floats, power: Floats) -> tuple[Floats, Floats, Floats]:
    """The chance that a complex Gaussian has less than a power, and its mean and variance if so."""
    from scipy.special import chndtr

    shift = 2 * mean**2 / variance
    chance, four, six = (chndtr(2 * power / variance, freedom, shift) for freedom in (2, 4, 6))
    inside_mean = mean * four / np.maximum(chance, _TINY)
    inside_power = variance * (four + shift / 2 * six) / np.maximum(chance, _TINY)
    return (
        np.asarray(chance, dtype=float),
        inside_mean,
        np.clip(inside_power - inside_mean**2, 0, variance),
    )
