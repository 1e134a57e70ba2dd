"""The ways in which a sensor, an actuator or the hub can move."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from twin.core.limits import MAX_WAYPOINTS
from twin.core.section import Section
from twin.core.units import Metres, MetresPerSecond, Point, Seconds
from twin.scenario.schema.area import Area

Speed = Annotated[MetresPerSecond, Field(gt=0)]
Span = Annotated[Seconds, Field(ge=0)]
Waypoints = tuple[tuple[Span, Metres, Metres], ...]

MOVEMENTS = ("waypoints", "route", "patrol", "orbit", "random_waypoint")


class Leg(Section):
    """One stop on a route. A bare `[x, y]` is short for `{to: [x, y]}`."""

    to: Point
    """Where the leg ends."""
    speed: Speed | None = None
    """The speed on this leg, if not the route's."""
    pause: Span | None = None
    """The wait at its end, if not the route's."""

    @model_validator(mode="before")
    @classmethod
    def _from_point(cls, value: object) -> object:
        return {"to": value} if isinstance(value, list | tuple) else value


class Route(Section):
    """Straight legs from where the node is."""

    via: Annotated[tuple[Leg, ...], Field(min_length=1)]
    """The stops, in order."""
    speed: Speed
    """The speed between stops."""
    pause: Span = 0.0
    """The wait at each stop."""


class Orbit(Section):
    """A circle through the node's position."""

    center: Point
    """What it circles."""
    speed: Speed
    """The speed along the circle."""
    clockwise: bool = False
    """The direction, seen from above."""


class RandomWaypoint(Section):
    """Straight legs to one uniformly drawn point after another."""

    area: Area
    """Where the points are drawn."""
    speed: Speed
    """The speed, or the least speed if `max_speed` is given."""
    max_speed: Speed | None = None
    """Each leg's speed is drawn uniformly up to this."""
    pause: Span = 0.0
    """The wait at each point."""

    @model_validator(mode="after")
    def _speeds_are_ordered(self) -> Self:
        if self.max_speed is not None and self.max_speed < self.speed:
            raise ValueError("`max_speed` is below `speed`; swap them")
        return self


class Movable(Section):
    """At most one of these keys; with none, the node stands still."""

    waypoints: Annotated[Waypoints, Field(min_length=1, max_length=MAX_WAYPOINTS)] | None = None
    """Timed points `[t, x, y]`, joined by straight lines; t counts from when the movement starts.
    They set the position: before the first one's time the node waits there."""
    route: Route | None = None
    """Visit the stops once and stay at the last."""
    patrol: Route | None = None
    """Visit the stops, return to the start, and repeat."""
    orbit: Orbit | None = None
    """Circle a point."""
    random_waypoint: RandomWaypoint | None = None
    """Wander within an area."""

    @field_validator("waypoints")
    @classmethod
    def _times_rise(cls, waypoints: Waypoints | None) -> Waypoints | None:
        for earlier, later in pairwise(waypoints or ()):
            if later[0] <= earlier[0]:
                raise ValueError(
                    f"the waypoint at {later[0]:g} s follows one at {earlier[0]:g} s; "
                    "list them in order of time, each time once"
                )
        return waypoints

    @model_validator(mode="after")
    def _moves_one_way(self) -> Self:
        self.require_one(*MOVEMENTS, or_none=True)
        return self
