"""Log-normal shadowing that belongs to the ground, not to a node."""

from functools import lru_cache

import numpy as np

from twin.core.arrays import Floats
from twin.core.random_streams import stream
from twin.radio.path_loss import from_db

_WAVES = 256


class ShadowMap:
    """A zero-mean, unit-variance field with Gudmundson's correlation exp(−d / distance).

    It is a sum of plane waves drawn from that correlation's spectrum, so it can be read at any
    point in any order and gives the same value.
    """

    def __init__(self, seed: int) -> None:
        rng = stream(seed, "shadowing")
        # The spectrum's radial distribution is 1 − (1 + k²)^(−1/2); one draw from each stratum.
        tail = (np.arange(_WAVES) + 1 - rng.random(_WAVES)) / _WAVES
        heading = rng.uniform(0, 2 * np.pi, _WAVES)
        self._waves = np.sqrt(tail**-2 - 1) * np.stack([np.cos(heading), np.sin(heading)])
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)

    def at(self, positions_m: Floats, distance_m: float) -> Floats:
        """The field at each row of east and north, where it changes over ``distance_m``."""
        x, y = (positions_m / distance_m).T
        # Not a matrix product, whose rounding would depend on how many nodes there are.
        phase = np.outer(x, self._waves[0]) + np.outer(y, self._waves[1]) + self._phases
        return np.asarray(np.cos(phase).sum(axis=1) * np.sqrt(2 / _WAVES))


_shadow_map = lru_cache(maxsize=256)(ShadowMap)


def shadow_gains(
    seed: int, positions_m: Floats, sigma_db: Floats | float, distance_m: float
) -> Floats:
    """Log-normal shadowing, which the paper does not have.

    Args:
        seed: The run's seed, which fixes the field.
        positions_m: A row of east and north for each node.
        sigma_db: The standard deviation, for all nodes or for each.
        distance_m: The distance at which the correlation falls to 1/e.

    Returns:
        A power ratio for each node, with a median of 1.
    """
    return from_db(sigma_db * _shadow_map(seed).at(positions_m, distance_m))
