"""Which points lie in an area, and random points in one."""

from collections.abc import Sequence

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.core.errors import InputError
from twin.scenario.schema.area import Area

_SAMPLING_ROUNDS = 1000


def in_ring(ring: Sequence[Sequence[float]], points_m: Floats) -> Bools:
    """Whether each point (the last axis is x, y) lies in the polygon or on its edge."""
    import shapely

    polygon = shapely.Polygon(ring)
    return np.asarray(shapely.intersects_xy(polygon, points_m[..., 0], points_m[..., 1]))


def bounds(area: Area) -> tuple[Floats, Floats]:
    """The south-west and north-east corners of the box around the area."""
    if area.center is not None and area.radius is not None:
        return np.subtract(area.center, area.radius), np.add(area.center, area.radius)
    corners = np.array(area.box or area.polygon)
    return corners.min(axis=0), corners.max(axis=0)


def in_area(area: Area, points_m: Floats) -> Bools:
    """Whether each point (the last axis is x, y) lies in the area or on its edge."""
    if area.center is not None:
        return np.asarray(np.linalg.norm(points_m - area.center, axis=-1) <= area.radius)
    if area.polygon is not None:
        return in_ring(area.polygon, points_m)
    low, high = bounds(area)
    return np.asarray(((points_m >= low) & (points_m <= high)).all(axis=-1))


def random_points(area: Area, count: int, rng: np.random.Generator) -> Floats:
    """Points drawn uniformly from the area. Asking for more keeps the first ones."""
    low, high = bounds(area)
    points = np.empty((0, 2))
    for _ in range(_SAMPLING_ROUNDS):
        drawn = rng.uniform(low, high, size=(max(count, 64), 2))
        points = np.concatenate([points, drawn[in_area(area, drawn)]])
        if len(points) >= count:
            return points[:count]
    raise InputError(
        f"the polygon from {low.tolist()} to {high.tolist()} encloses almost no ground, "
        "so no point can be drawn in it; check its corners"
    )
