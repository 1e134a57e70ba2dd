"""Where a moving node is at any time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.limits import MAX_WAYPOINTS
from twin.scenario.geometry.areas import random_points
from twin.scenario.schema.movement import Leg, Movable, Orbit, RandomWaypoint, Route

_LEGS_PER_DRAW = 64


@dataclass(frozen=True, eq=False)
class Polyline:
    """Straight lines between timed points; with ``repeats``, over and over."""

    times_s: Floats
    """When it passes each point, counted from the first."""
    x_m: Floats
    """How far east each point is."""
    y_m: Floats
    """How far north each point is."""
    repeats: bool = False
    """Whether it starts again after the last point."""
    skipped_s: float = 0.0
    """How much of it already lies behind the node when the movement starts."""

    @classmethod
    def through(cls, waypoints: object, repeats: bool = False, progress: float = 0.0) -> "Polyline":
        """The path through rows of (t, x, y), taken up at the point that `progress` gave."""
        times_s, x_m, y_m = np.array(waypoints, dtype=float).T.copy()
        skipped_s = (
            float(np.interp(progress, np.arange(len(times_s)), times_s)) if progress else 0.0
        )
        return cls(times_s, x_m, y_m, repeats and times_s[-1] > 0, skipped_s)

    @property
    def rests_after_s(self) -> float:
        """How long after its start the movement ends; infinite if it repeats."""
        return np.inf if self.repeats else float(self.times_s[-1]) - self.skipped_s

    def progress(self, elapsed_s: float) -> float:
        """How many of its points the node has passed, with the fraction towards the next."""
        return float(np.interp(self._along_s(elapsed_s), self.times_s, range(len(self.times_s))))

    def leg_at(self, along_s: float) -> tuple[float, ...]:
        """The straight leg that holds at a time on the scale of ``times_s``.

        Returns:
            From and until when it holds; a time, and the metres east and north then; and the speeds
            east and north in m/s. Before the first point and after the last, the node stands.
        """
        later = int(self.times_s.searchsorted(along_s, "right"))
        t, x, y = (
            each[max(later - 1, 0) : later + 1].tolist()
            for each in (self.times_s, self.x_m, self.y_m)
        )
        if len(t) == 1:
            span_s = (t[0], math.inf) if later else (-math.inf, t[0])
            return *span_s, t[0], x[0], y[0], 0.0, 0.0
        return *t, t[0], x[0], y[0], (x[1] - x[0]) / (t[1] - t[0]), (y[1] - y[0]) / (t[1] - t[0])

    def _along_s(self, elapsed_s: Floats | float) -> Floats:
        along_s = np.add(elapsed_s, self.skipped_s)
        return np.asarray(along_s % self.times_s[-1] if self.repeats else along_s)

    def at(self, elapsed_s: Floats) -> Floats:
        """A row of east and north (m) for each time, counted from the start of the movement."""
        along_s = self._along_s(elapsed_s)
        positions_m = np.empty((len(elapsed_s), 2))
        positions_m[:, 0] = np.interp(along_s, self.times_s, self.x_m)
        positions_m[:, 1] = np.interp(along_s, self.times_s, self.y_m)
        return positions_m


@dataclass(frozen=True)
class Circling:
    """An exact circle at a steady speed."""

    orbit: Orbit
    start_m: tuple[float, float]
    rests_after_s: float = np.inf

    def at(self, elapsed_s: Floats) -> Floats:
        """A row of east and north (m) for each time, counted from the start of the movement."""
        center = complex(*self.orbit.center)
        arm = complex(*self.start_m) - center
        turn_per_s = self.orbit.speed / abs(arm) * (-1 if self.orbit.clockwise else 1)
        points = center + arm * np.exp(1j * turn_per_s * elapsed_s)
        return np.column_stack([points.real, points.imag])


Path = Polyline | Circling


def path_of(
    movable: Movable,
    start_m: tuple[float, float],
    horizon_s: float,
    draws: Callable[[int], np.random.Generator],
    progress: float = 0.0,
) -> Path | None:
    """The path that a node's keys describe.

    Args:
        movable: The node's keys.
        start_m: Where it sets off, east and north.
        horizon_s: For how long the path must be good.
        draws: Gives the random stream for each block of a random walk's legs.
        progress: Where a node whose pace has changed takes the path up, as `Polyline.progress`.

    Returns:
        None if the node stands still.

    Raises:
        InputError: A random walk would need too many legs.
    """
    if movable.waypoints is not None:
        return Polyline.through(movable.waypoints)
    if movable.route is not None:
        return Polyline.through(
            _timed(start_m, movable.route, movable.route.via), progress=progress
        )
    if movable.patrol is not None:
        legs = movable.patrol.via
        back = () if legs[-1].to == start_m else (Leg(to=start_m),)
        return Polyline.through(_timed(start_m, movable.patrol, legs + back), True, progress)
    if movable.orbit is not None and np.hypot(*np.subtract(start_m, movable.orbit.center)) > 1e-6:
        return Circling(movable.orbit, start_m)
    if movable.random_waypoint is not None:
        waypoints = _wander(start_m, movable.random_waypoint, horizon_s, draws, math.ceil(progress))
        return Polyline.through(waypoints, progress=progress)
    return None


def integral_along(
    path: Path | None, rate_at: Callable[[Floats], Floats]
) -> Callable[[float], float]:
    """Sums something that accrues at a rate which depends on the speed, such as energy.

    Args:
        path: None for a node that stands still.
        rate_at: The rates a second at some speeds, in m/s.

    Returns:
        A function of the time since the start of the movement. The difference between two of its
        values is what accrues between those times.
    """
    steady_speed = path.orbit.speed if isinstance(path, Circling) else 0.0
    steady = float(rate_at(np.array([steady_speed]))[0])
    if not isinstance(path, Polyline):
        return lambda elapsed_s: steady * elapsed_s
    spans_s, lengths_m = np.diff(path.times_s), np.hypot(np.diff(path.x_m), np.diff(path.y_m))
    speeds = np.divide(lengths_m, spans_s, out=np.zeros_like(spans_s), where=spans_s > 0)
    beyond_standing = np.append(0.0, np.cumsum((rate_at(speeds) - steady) * spans_s))

    def accrued(elapsed_s: float) -> float:
        laps, along_s = 0.0, elapsed_s + path.skipped_s
        if path.repeats:
            laps, along_s = divmod(along_s, float(path.times_s[-1]))
        this_lap = np.interp(along_s, path.times_s, beyond_standing)
        return float(steady * elapsed_s + laps * beyond_standing[-1] + this_lap)

    return accrued


def closest_m(path: Path, place_m: tuple[float, float]) -> float:
    """The least distance between a path and a place."""
    if isinstance(path, Circling):
        center_m = path.orbit.center
        return abs(math.dist(place_m, center_m) - math.dist(path.start_m, center_m))
    lengths_m, ahead_m, aside_m = _seen_from_legs(path, place_m)
    return float(np.hypot(ahead_m - ahead_m.clip(0, lengths_m), aside_m).min())


def visits_s(
    path: Polyline, place_m: tuple[float, float], radius_m: float
) -> list[tuple[float, float]]:
    """When a path that does not repeat is within a radius of a place: from and until, by leg."""
    lengths_m, ahead_m, aside_m = _seen_from_legs(path, place_m)
    times_s, visits = [0.0, *path.times_s.tolist(), math.inf], []
    for leg in np.flatnonzero(np.abs(aside_m) <= radius_m).tolist():
        half_m, length_m = math.sqrt(radius_m**2 - aside_m[leg] ** 2), float(lengths_m[leg])
        enters_m, leaves_m = max(ahead_m[leg] - half_m, 0.0), min(ahead_m[leg] + half_m, length_m)
        start_s, end_s = times_s[leg : leg + 2]
        if enters_m <= leaves_m and length_m > 0:
            pace = (end_s - start_s) / length_m
            visits.append((start_s + pace * enters_m, start_s + pace * leaves_m))
        elif enters_m <= leaves_m:
            visits.append((start_s, end_s))
    return visits


def _seen_from_legs(path: Polyline, place_m: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    """Each leg's length, and how far ahead of its start and to its side a place lies.

    The waits before the first point and after the last are legs of no length.
    """
    points = np.pad(path.x_m + 1j * path.y_m, 1, mode="edge")
    legs = np.diff(points)
    seen = (complex(*place_m) - points[:-1]) * np.exp(-1j * np.angle(legs))
    return np.abs(legs), seen.real, seen.imag


def _go(
    waypoints: list[tuple[float, float, float]], x_m: float, y_m: float, speed: float, pause: float
) -> None:
    time_s, from_x_m, from_y_m = waypoints[-1]
    arrival_s = time_s + float(np.hypot(x_m - from_x_m, y_m - from_y_m)) / speed
    # Two points even without a pause, so that progress means the same at any pace.
    waypoints += [(arrival_s, x_m, y_m), (arrival_s + pause, x_m, y_m)]


def _timed(
    start_m: tuple[float, float], route: Route, legs: tuple[Leg, ...]
) -> list[tuple[float, float, float]]:
    waypoints = [(0.0, *start_m)]
    for leg in legs:
        pause_s = route.pause if leg.pause is None else leg.pause
        _go(waypoints, *leg.to, leg.speed or route.speed, pause_s)
    return waypoints


def _wander(
    start_m: tuple[float, float],
    model: RandomWaypoint,
    horizon_s: float,
    draws: Callable[[int], np.random.Generator],
    passed: int,
) -> list[tuple[float, float, float]]:
    waypoints = [(0.0, *start_m)]
    for block in range(MAX_WAYPOINTS // _LEGS_PER_DRAW):
        rng = draws(block)
        speeds = rng.uniform(model.speed, model.max_speed or model.speed, _LEGS_PER_DRAW)
        points_m = random_points(model.area, _LEGS_PER_DRAW, rng)
        for (x_m, y_m), speed in zip(points_m.tolist(), speeds.tolist(), strict=True):
            _go(waypoints, x_m, y_m, speed, model.pause)
        if len(waypoints) > passed and waypoints[-1][0] >= waypoints[passed][0] + horizon_s:
            return waypoints
    raise InputError(
        f"random_waypoint from {list(start_m)} would need more than {MAX_WAYPOINTS:,} legs; "
        "widen its `area`, lower its `speed` or add a `pause`"
    )
