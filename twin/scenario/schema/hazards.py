"""Areas that move or grow, and what they do to the nodes inside them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Degrees, Metres, MetresPerSecond, Name, Number, Point
from twin.scenario.schema.area import Ring
from twin.scenario.schema.channel_spec import Loss
from twin.scenario.schema.movement import Span


class Circle(Section):
    """A disc."""

    center: Point
    """Its centre at the start."""
    radius: Annotated[Metres, Field(ge=0)] = 0.0
    """Its radius at the start."""
    growth: MetresPerSecond = 0.0
    """How fast the radius grows; negative to shrink."""


class Ellipse(Section):
    """A wind-driven front: an ellipse that grows from its rear focus."""

    ignition: Point
    """Where it starts."""
    heading: Degrees
    """Where the wind blows to, clockwise from north."""
    spread: Annotated[MetresPerSecond, Field(ge=0)]
    """How fast the head advances."""
    length_to_breadth: Annotated[Number, Field(ge=1, le=100)] = 2.0
    """Its shape; 1 is a circle."""
    head: Annotated[Metres, Field(ge=0)] = 0.0
    """How far the head has already come at the start."""


class Perimeter(Section):
    """One mapped outline, in force until the next."""

    at: Span
    """When it takes over, counted from the hazard's start."""
    polygons: tuple[Annotated[tuple[Ring, ...], Field(min_length=1)], ...]
    """Each polygon is its outer ring, then any holes."""


class Hazard(Section):
    """One shape and any of the effects."""

    id: Name
    """Its name."""
    start: Span = 0.0
    """When it appears."""
    until: Span | None = None
    """When it is gone."""

    circle: Circle | None = None
    """A disc that may grow."""
    ellipse: Ellipse | None = None
    """A wind-driven front."""
    polygon: Ring | None = None
    """The corners of a polygon, in order."""
    perimeters: Annotated[tuple[Perimeter, ...], Field(min_length=1)] | None = None
    """Mapped outlines in order of time, or a [perimeter file](#perimeter-file)."""
    velocity: tuple[MetresPerSecond, MetresPerSecond] = (0.0, 0.0)
    """How fast the whole shape drifts east and north."""

    destroys: bool = False
    """Whether a sensor inside is destroyed."""
    destroys_actuators: bool = False
    """Whether an actuator inside is destroyed: it stays where it is, and is never served again."""
    attenuation: Loss = 0.0
    """The extra loss on the link of a node inside, as from smoke or rubble."""
    range_factor: Annotated[Number, Field(ge=0, le=1)] = 1.0
    """What the range of a sensor inside is multiplied by."""
    noise_rise: Loss = 0.0
    """Interference at a receiver inside: an actuator's downlink, or every uplink for the hub."""

    @model_validator(mode="after")
    def _is_one_shape_in_order(self) -> Self:
        self.require_one("circle", "ellipse", "polygon", "perimeters")
        if self.until is not None and self.until <= self.start:
            raise ValueError("`until` must come after `start`")
        if any(later.at <= earlier.at for earlier, later in pairwise(self.perimeters or ())):
            raise ValueError("list the perimeters in order of time, each time once")
        return self
