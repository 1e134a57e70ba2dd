"""The ground that a hazard covers at any time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from twin.core.arrays import Bools, Floats, State
from twin.scenario.geometry import fronts
from twin.scenario.schema.hazards import Circle, Ellipse, Hazard

_OUTLINE_CORNERS = 64
# Setting one of these keys lays a shape out afresh, on the ground where the new value says.
_OUTLINES = ("circle", "ellipse", "polygon", "perimeters")


@dataclass(frozen=True, eq=False)
class Footprint:
    """A hazard's shape through time. Circles and ellipses are tested exactly, not as polygons."""

    hazard: Hazard
    """Its keys as they now stand."""
    since_s: float = 0.0
    """When its keys last changed. They give the shape then, or at its start if that is later."""
    drift_m: tuple[float, float] = (0.0, 0.0)
    """How far a polygon or the perimeters had drifted by then."""
    turned_reach_m: Floats | None = None
    """The shape of an ellipse's front by then, as in `fronts`, if the wind has ever turned."""

    @property
    def effects(self) -> str:
        """What it does, in words."""
        hazard = self.hazard
        phrases = {
            "destroys sensors": hazard.destroys,
            "destroys actuators": hazard.destroys_actuators,
            f"attenuates links by {hazard.attenuation:g} dB": hazard.attenuation > 0,
            f"cuts sensing range to {hazard.range_factor:.0%}": hazard.range_factor < 1,
            f"raises the noise by {hazard.noise_rise:g} dB": hazard.noise_rise > 0,
        }
        return ", ".join(phrase for phrase, holds in phrases.items() if holds)

    def active(self, times_s: Floats) -> Bools:
        """Whether the hazard exists at each time."""
        until_s = np.inf if self.hazard.until is None else self.hazard.until
        return (times_s >= self.hazard.start) & (times_s < until_s)

    def covers(self, positions_m: Floats, times_s: Floats) -> Bools:
        """Which nodes are inside the hazard, and when.

        Args:
            positions_m: East and north of N nodes at T times, with the shape (N, T, 2).
            times_s: The T times.

        Returns:
            An array with the shape (N, T).
        """
        active = self.active(times_s)
        if not active.any():
            return np.zeros(positions_m.shape[:2], dtype=bool)
        elapsed_s = self._elapsed_s(times_s)
        # In the frame that drifts with the shape.
        x_m, y_m = (
            positions_m[..., axis] - self.hazard.velocity[axis] * elapsed_s - self.drift_m[axis]
            for axis in (0, 1)
        )
        if self.turned_reach_m is not None and (front := self.hazard.ellipse) is not None:
            x_m, y_m = x_m - front.ignition[0], y_m - front.ignition[1]
            advance_m = front.spread * elapsed_s
            inside = fronts.is_reached(x_m, y_m, self.turned_reach_m, front, advance_m)
        elif (shape := self.hazard.circle or self.hazard.ellipse) is not None:
            focus_m, heading, eccentricity, reach_m = _conic(shape, elapsed_s)
            x_m, y_m = x_m - focus_m[0], y_m - focus_m[1]
            downwind_m = x_m * np.sin(heading) + y_m * np.cos(heading)
            inside = np.sqrt(x_m**2 + y_m**2) - eccentricity * downwind_m <= reach_m
        else:
            inside = self._in_polygons(x_m, y_m, times_s - self.hazard.start)
        return np.asarray(inside & active)

    def outline(self, time_s: float) -> str:
        """The shape as WKT, to draw; empty if there is none."""
        import shapely

        if not self.active(np.array(time_s)):
            return ""
        elapsed_s = self._elapsed_s(np.array(time_s))
        if self.turned_reach_m is not None and (front := self.hazard.ellipse) is not None:
            reach_m = self.turned_reach_m + fronts.reach_per_head(front) * front.spread * elapsed_s
            geometry = shapely.Polygon(fronts.corners_m(reach_m) + front.ignition)
            geometry = geometry.simplify(reach_m.max() / _OUTLINE_CORNERS**2)
        elif (shape := self.hazard.circle or self.hazard.ellipse) is not None:
            focus_m, heading, eccentricity, reach_m = _conic(shape, elapsed_s)
            if reach_m <= 0:
                return ""
            # Evenly spaced in eccentric anomaly, which keeps a long ellipse's head round.
            angle = np.linspace(0, 2 * np.pi, _OUTLINE_CORNERS, endpoint=False)
            squash = np.sqrt(1 - eccentricity**2)
            corners = (np.cos(angle) + eccentricity + 1j * squash * np.sin(angle)) / squash**2
            corners = complex(*focus_m) + reach_m * corners * 1j * np.exp(-1j * heading)
            geometry = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        elif (index := self._in_force(np.array(time_s - self.hazard.start))) >= 0:
            geometry = self._polygons[int(index)]
        else:
            return ""
        drift_m = np.multiply(self.hazard.velocity, elapsed_s) + self.drift_m
        moved = shapely.transform(geometry, lambda corners_m: corners_m + drift_m)
        return str(shapely.to_wkt(moved, rounding_precision=1))

    def as_at(self, time_s: float) -> "Footprint":
        """The same hazard from a time on, with keys that say where and how large it is by then."""
        hazard, elapsed_s = self.hazard, float(self._elapsed_s(np.array(time_s)))

        def drifted(point_m: tuple[float, float]) -> tuple[float, float]:
            east, north = hazard.velocity
            return point_m[0] + east * elapsed_s, point_m[1] + north * elapsed_s

        now = replace(self, since_s=time_s)
        if (disc := hazard.circle) is not None:
            radius_m = max(disc.radius + disc.growth * elapsed_s, 0.0)
            disc = disc.model_copy(update={"center": drifted(disc.center), "radius": radius_m})
            return replace(now, hazard=hazard.model_copy(update={"circle": disc}))
        if (front := hazard.ellipse) is not None:
            advance_m, reach_m = front.spread * elapsed_s, self.turned_reach_m
            if reach_m is not None:
                reach_m = reach_m + fronts.reach_per_head(front) * advance_m
            keys = {"ignition": drifted(front.ignition), "head": front.head + advance_m}
            hazard = hazard.model_copy(update={"ellipse": front.model_copy(update=keys)})
            return replace(now, hazard=hazard, turned_reach_m=reach_m)
        return replace(now, drift_m=drifted(self.drift_m))

    def changed_to(self, hazard: Hazard, path: Sequence[str]) -> "Footprint":
        """Goes on from the shape at ``since_s``, now that the key at ``path`` has a new value."""
        if len(path) == 1 and path[0] in _OUTLINES:
            return Footprint(hazard, self.since_s)
        old, new, reach_m = self.hazard.ellipse, hazard.ellipse, self.turned_reach_m
        if old is not None and new is not None and old.head > 0:
            turns = (old.heading, old.length_to_breadth) != (new.heading, new.length_to_breadth)
            if turns and reach_m is None and self.since_s > hazard.start:
                reach_m = fronts.reach_per_head(old) * old.head
            if reach_m is not None:
                reach_m = reach_m * (new.head / old.head) if new.head > 0 else None
        return replace(self, hazard=hazard, turned_reach_m=reach_m)

    def state(self) -> State:
        """What a checkpoint keeps: its keys, and how far it has come."""
        past = {name: getattr(self, name) for name in ("since_s", "drift_m", "turned_reach_m")}
        return self.hazard.model_dump(mode="json") | {"past": past}

    @classmethod
    def restored(cls, state: State) -> "Footprint":
        """The footprint whose `state` this is."""
        keys = {key: value for key, value in state.items() if key != "past"}
        return cls(Hazard.model_validate(keys), **state.get("past", {}))

    def _elapsed_s(self, times_s: Floats) -> Floats:
        """For how long it has moved and grown as its keys now say."""
        return np.maximum(times_s - max(self.hazard.start, self.since_s), 0.0)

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
    shape: Circle | Ellipse, elapsed_s: Floats
) -> tuple[tuple[float, float], float, float, Floats]:
    """Focus, heading in radians, eccentricity e and p, where inside means r − e·downwind ≤ p."""
    if isinstance(shape, Circle):
        return shape.center, 0.0, 0.0, shape.radius + shape.growth * elapsed_s
    eccentricity = fronts.eccentricity(shape)
    head_m = shape.head + shape.spread * elapsed_s
    return shape.ignition, np.radians(shape.heading), eccentricity, head_m * (1 - eccentricity)
