"""The air-to-ground channel of Al-Hourani et al. (2014), as the paper uses it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Floats

LIGHT_M_PER_S = 3e8  # the paper's Table I rounds it so
_SHORTEST_LINK_M = 1.0


@dataclass(frozen=True)
class Environment:
    """The constants of (7) and (8), which depend on how built-up the ground is."""

    a: float
    """With ``b``, shapes the chance of line of sight against elevation."""
    b: float
    """The steepness of that curve, per degree."""
    eta_los_db: float
    """The loss beyond free space with line of sight."""
    eta_nlos_db: float
    """The loss beyond free space without it."""


ENVIRONMENTS = {
    "paper": Environment(5.0188, 0.3511, 0.1, 21),
    "suburban": Environment(4.88, 0.43, 0.1, 21),
    "urban": Environment(9.61, 0.16, 1, 20),
    "dense_urban": Environment(12.08, 0.11, 1.6, 23),
    "high_rise": Environment(27.23, 0.08, 2.3, 34),
}


def from_db(decibels: ArrayLike) -> Floats:
    """The power ratio that some decibels stand for."""
    return np.asarray(10.0 ** (np.asarray(decibels, dtype=float) / 10))


def link_length_m(ground_m: ArrayLike, height_m: ArrayLike) -> Floats:
    """At least the hub's least height, since over terrain a hub can meet a node's antenna."""
    return np.asarray(np.maximum(np.hypot(ground_m, height_m), _SHORTEST_LINK_M))


def path_gain(
    ground_m: ArrayLike, height_m: ArrayLike, carrier_hz: float, environment: Environment
) -> Floats:
    """The large-scale gain of equations (7) and (8). Diffraction is not part of it.

        loss in dB = 20·log₁₀(4π·f·d / c) + P·η_LOS + (1 − P)·η_NLOS
        P = 1 / (1 + a·exp(−b·(θ − a))), at an elevation of θ degrees

    Args:
        ground_m: Each node's distance from the point beneath the hub.
        height_m: The hub's height above the nodes, or above each.
        carrier_hz: f.
        environment: a, b and the two η.

    Returns:
        β for each node, as a power ratio.
    """
    distance_m = link_length_m(ground_m, height_m)
    elevation_deg = np.degrees(np.arctan2(height_m, ground_m))
    a, b = environment.a, environment.b
    # 1 / (1 + a·exp(−b(θ − a))), in a form that cannot overflow.
    line_of_sight = 0.5 + 0.5 * np.tanh((b * (elevation_deg - a) - np.log(a)) / 2)
    excess_db = (
        line_of_sight * environment.eta_los_db + (1 - line_of_sight) * environment.eta_nlos_db
    )
    free_space = (LIGHT_M_PER_S / (4 * np.pi * carrier_hz * distance_m)) ** 2
    return np.asarray(free_space * from_db(-excess_db))
