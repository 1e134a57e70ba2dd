"""Convex fronts that spread by Huygens' principle, as models of fire growth do.

Every point of the front sends out a small ellipse, which the wind shapes. While the wind holds, the
front stays one growing ellipse; after it turns, the front is the Minkowski sum of ellipses. Such
sums are easy in terms of a shape's *reach*, its support function: how far it extends along each of
many directions. The reach of a sum is the sum of the reaches.
"""

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.scenario.schema.hazards import Ellipse

# The polygon around an ellipse errs by at most 0.11% of its length, and 0.001% up to a ratio of 8.
_DIRECTIONS = 1440
_BEARINGS_RAD = np.arange(_DIRECTIONS) * (2 * np.pi / _DIRECTIONS)
_EAST, _NORTH = np.sin(_BEARINGS_RAD), np.cos(_BEARINGS_RAD)
_POINTS_AT_ONCE = 256


def eccentricity(ellipse: Ellipse) -> float:
    """e = √(1 − (breadth / length)²)."""
    return float(np.sqrt(1 - ellipse.length_to_breadth**-2))


def reach_per_head(ellipse: Ellipse) -> Floats:
    """The ellipse's reach from its rear focus, for each metre that its head has come."""
    e, downwind = eccentricity(ellipse), np.cos(_BEARINGS_RAD - np.radians(ellipse.heading))
    return np.asarray((e * downwind + np.sqrt(1 - e**2 * (1 - downwind**2))) / (1 + e))


def is_reached(
    x_m: Floats, y_m: Floats, earlier_m: Floats, ellipse: Ellipse, advance_m: Floats
) -> Bools:
    """Whether a front that goes on from an earlier shape has reached each point.

    Args:
        x_m: East of the ignition, for N nodes at T times.
        y_m: North of it.
        earlier_m: The reach of the earlier shape.
        ellipse: What has shaped the spread since.
        advance_m: How far the head has come since, at each of the T times.
    """
    rate = reach_per_head(ellipse)
    # Most nodes stand still, and need one test instead of one a cycle.
    points_m, where = np.unique((x_m + 1j * y_m).ravel(), return_inverse=True)
    needed_m = np.empty(len(points_m))
    for start in range(0, len(points_m), _POINTS_AT_ONCE):
        some_m = points_m[start : start + _POINTS_AT_ONCE, None]
        beyond_m = some_m.real * _EAST + some_m.imag * _NORTH - earlier_m
        needed_m[start : start + _POINTS_AT_ONCE] = (beyond_m / rate).max(axis=1)
    return np.asarray(needed_m[where].reshape(x_m.shape) <= advance_m)


def corners_m(reach_m: Floats) -> Floats:
    """The corners, as rows of east and north, of the polygon with this reach."""
    next_reach_m, next_east, next_north = (np.roll(each, -1) for each in (reach_m, _EAST, _NORTH))
    east_m = next_reach_m * _NORTH - reach_m * next_north
    north_m = reach_m * next_east - next_reach_m * _EAST
    return np.asarray(np.column_stack([east_m, north_m]) / np.sin(_BEARINGS_RAD[1]))
