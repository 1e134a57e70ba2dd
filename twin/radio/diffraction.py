"""The loss over the ground between two antennas, by Bullington's construction.

Flat ground costs nothing while it stays out of the inner 55% of the first Fresnel zone's radius: up
to about 13·h₁·h₂/λ, for antennas at the heights h₁ and h₂.
"""

import math

from twin.core.arrays import Floats
from twin.core.jit import kernel

EARTH_RADIUS_M = 4 / 3 * 6_371_000
"""The effective radius, with which rays that a standard atmosphere bends are straight."""

# Below this, enough of the first Fresnel zone is clear for an edge to cost nothing.
_CLEAR = -0.78


@kernel(allocates=False)
def bullington_db(
    along_m: Floats,
    ground_m: Floats,
    first_m: float,
    last_m: float,
    wavelength_m: float,
    earth_radius_m: float,
) -> float:
    """Bullington's loss, as ITU-R P.1812 gives it, without that method's spherical-earth terms.

    One knife edge stands for the whole profile: where the two antennas' horizons cross or, with
    a line of sight, the point that reaches deepest into the first Fresnel zone.

        L = J + (1 − exp(−J/6))·(10 + 0.02·d/km)
        J = 6.9 + 20·log₁₀(√((v − 0.1)² + 1) + v − 0.1) above v = −0.78, and 0 below
        v = h·√(2d / (λ·s·(d − s))), for an edge at s that is h above the straight line

    Args:
        along_m: The distance of each point of the profile, rising from 0 to d.
        ground_m: The ground's altitude at each. The two ends are not obstacles.
        first_m: The altitude of the antenna at 0.
        last_m: The altitude of the antenna at d.
        wavelength_m: λ.
        earth_radius_m: The effective radius of the Earth, whose bulge adds to the ground.

    Returns:
        L in decibels; NaN if a height is.
    """
    length_m = along_m[-1]
    # The steepest rise from each end to the ground, and the greatest signed h² / (s·(d − s)).
    from_first = from_last = intrusion = -math.inf
    for point in range(1, len(along_m) - 1):
        near_m, far_m = along_m[point], length_m - along_m[point]
        line_m = first_m + (last_m - first_m) * near_m / length_m
        above_m = ground_m[point] + near_m * far_m / (2 * earth_radius_m) - line_m
        if math.isnan(above_m):
            return math.nan
        scaled = above_m / (near_m * far_m)
        from_first, from_last = max(from_first, scaled * far_m), max(from_last, scaled * near_m)
        intrusion = max(intrusion, scaled * abs(above_m))
    if intrusion > 0:
        # Where the horizons cross, h² / (s·(d − s)) is the product of their slopes.
        v = math.sqrt(2 * length_m * from_first * from_last / wavelength_m)
    else:
        v = -math.sqrt(-2 * length_m * intrusion / wavelength_m)
    if len(along_m) < 3 or v <= _CLEAR:
        return 0.0
    edge_db = 6.9 + 20 * math.log10(math.hypot(v - 0.1, 1) + v - 0.1)
    return float(edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 0.02 * length_m / 1e3))


def bulge_m(along_m: Floats) -> Floats:
    """How far the Earth rises above the chord between a profile's ends, at each of its points."""
    bulge: Floats = along_m * (along_m[-1] - along_m) / (2 * EARTH_RADIUS_M)
    return bulge


def fresnel_radius_m(along_m: Floats, wavelength_m: float) -> Floats:
    """The radius of the first Fresnel zone, √(λ·s·(d − s) / d), at each point of a profile."""
    radius: Floats = (wavelength_m * along_m * (1 - along_m / (along_m[-1] or 1))) ** 0.5
    return radius
