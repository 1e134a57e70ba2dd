"""The ground that a hazard covers at any time."""

from functools import cached_property
from typing import Any

import numpy as np

from twin.arrays import Bools, Floats
from twin.scenario.schema.hazards import Circle, Ellipse, Hazard

_OUTLINE_CORNERS = 64


class Footprint:
    """A hazard's shape through time. Circles and ellipses are tested exactly, not as polygons."""

    def __init__(self, hazard: Hazard) -> None:
        self.hazard = hazard

    @property
    def effects(self) -> str:
        """What it does, in words."""
        hazard = self.hazard
        phrases = {
            "destroys sensors": hazard.destroys,
            f"attenuates links by {hazard.attenuation:g} dB": hazard.attenuation > 0,
            f"cuts sensing range to {hazard.range_factor:.0%}": hazard.range_factor < 1,
            f"raises the noise by {hazard.noise_rise:g} dB": hazard.noise_rise > 0,
        }
        return ", ".join(phrase for phrase, holds in phrases.items() if holds)

    def active(self, times_s: Floats) -> Bools:
        until_s = np.inf if self.hazard.until is None else self.hazard.until
        return (times_s >= self.hazard.start) & (times_s < until_s)

    def covers(self, positions_m: Floats, times_s: Floats) -> Bools:
        """N by T: whether each of N nodes, at its N by T by 2 positions, is inside."""
        active = self.active(times_s)
        if not active.any():
            return np.zeros(positions_m.shape[:2], dtype=bool)
        age_s = times_s - self.hazard.start
        # In the frame that drifts with the shape.
        x_m = positions_m[..., 0] - self.hazard.velocity[0] * age_s
        y_m = positions_m[..., 1] - self.hazard.velocity[1] * age_s
        if (shape := self.hazard.circle or self.hazard.ellipse) is not None:
            focus_m, heading, eccentricity, reach_m = _conic(shape, age_s)
            x_m, y_m = x_m - focus_m[0], y_m - focus_m[1]
            downwind_m = x_m * np.sin(heading) + y_m * np.cos(heading)
            inside = np.sqrt(x_m**2 + y_m**2) - eccentricity * downwind_m <= reach_m
        else:
            inside = self._in_polygons(x_m, y_m, age_s)
        return np.asarray(inside & active)

    def outline(self, time_s: float) -> str:
        """The shape as WKT, to draw; empty if there is none."""
        import shapely

        if not self.active(np.array(time_s)):
            return ""
        age_s = np.array(time_s - self.hazard.start)
        if (shape := self.hazard.circle or self.hazard.ellipse) is not None:
            focus_m, heading, eccentricity, reach_m = _conic(shape, age_s)
            if reach_m <= 0:
                return ""
            # Evenly spaced in eccentric anomaly, which keeps a long ellipse's head round.
            angle = np.linspace(0, 2 * np.pi, _OUTLINE_CORNERS, endpoint=False)
            squash = np.sqrt(1 - eccentricity**2)
            corners = (np.cos(angle) + eccentricity + 1j * squash * np.sin(angle)) / squash**2
            corners = complex(*focus_m) + reach_m * corners * 1j * np.exp(-1j * heading)
            geometry = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        elif (index := self._in_force(age_s)) >= 0:
            geometry = self._polygons[int(index)]
        else:
            return ""
        drift_m = np.multiply(self.hazard.velocity, age_s)
        moved = shapely.transform(geometry, lambda corners_m: corners_m + drift_m)
        return str(shapely.to_wkt(moved, rounding_precision=1))

    @cached_property
    def _polygons(self) -> list[Any]:
        import shapely

        if self.hazard.perimeters is None:
            stages = [[shapely.Polygon(self.hazard.polygon)]]
        else:
            stages = [
                [shapely.Polygon(rings[0], rings[1:]) for rings in perimeter.polygons]
                for perimeter in self.hazard.perimeters
            ]
        # Mapped perimeters often cross themselves or overlap.
        polygons = [shapely.union_all([shapely.make_valid(p) for p in parts]) for parts in stages]
        shapely.prepare(polygons)
        return polygons

    def _in_force(self, age_s: Floats) -> Any:
        starts_s = [perimeter.at for perimeter in self.hazard.perimeters or ()] or [0.0]
        return np.searchsorted(starts_s, age_s, side="right") - 1

    def _in_polygons(self, x_m: Floats, y_m: Floats, age_s: Floats) -> Bools:
        import shapely

        in_force = self._in_force(age_s)
        inside = np.zeros(x_m.shape, dtype=bool)
        for index in np.unique(in_force[in_force >= 0]):
            polygon, now = self._polygons[index], in_force == index
            x, y = x_m[:, now], y_m[:, now]
            # Most nodes stand still, and need one test instead of one a cycle.
            moves = (np.ptp(x, axis=1) > 0) | (np.ptp(y, axis=1) > 0)
            inside[:, now] = shapely.intersects_xy(polygon, x[:, :1], y[:, :1])
            inside[np.ix_(moves, now)] = shapely.intersects_xy(polygon, x[moves], y[moves])
        return inside


def _conic(
    shape: Circle | Ellipse, age_s: Floats
) -> tuple[tuple[float, float], float, float, Floats]:
    """Focus, heading in radians, eccentricity e and p, where inside means r − e·downwind ≤ p."""
    if isinstance(shape, Circle):
        return shape.center, 0.0, 0.0, shape.radius + shape.growth * age_s
    eccentricity = float(np.sqrt(1 - shape.length_to_breadth**-2))
    head_m = shape.head + shape.spread * age_s
    return shape.ignition, np.radians(shape.heading), eccentricity, head_m * (1 - eccentricity)
