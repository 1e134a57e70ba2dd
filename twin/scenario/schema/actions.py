"""What a scripted event can do."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Count, Metres, Name, Number, Point, Seconds, Text
from twin.scenario.schema.area import Area
from twin.scenario.schema.movement import MOVEMENTS, Movable, Span, Speed
from twin.scenario.schema.nodes import Sensor

Chance = Annotated[Number, Field(ge=0, le=1)]


class Group(Section):
    """The nodes that meet every condition given. An id, or a list of ids, is short for `ids`."""

    ids: tuple[Name, ...] | None = None
    """Only these nodes."""
    tag: Name | None = None
    """Only nodes with this tag."""
    area: Area | None = None
    """Only nodes that are in this area at the time."""
    chance: Chance = 1.0
    """Each is taken with this probability."""
    count: Annotated[Count, Field(ge=1)] | None = None
    """At most this many, picked at random."""

    @model_validator(mode="before")
    @classmethod
    def _from_ids(cls, value: object) -> object:
        if isinstance(value, dict | Group):
            return value
        return {"ids": value if isinstance(value, list | tuple) else [value]}


class Move(Movable):
    """Replaces a node's movement: `to` with `speed`, or any one of the movement keys."""

    id: Name | None = None
    """The node, or `hub`."""
    group: Group | None = None
    """Several nodes instead."""
    to: Point | None = None
    """Go straight here and stop."""
    speed: Speed | None = None
    """The speed for `to`."""

    @model_validator(mode="after")
    def _says_who_and_how(self) -> Self:
        self.require_one("id", "group")
        self.require_one("to", *MOVEMENTS)
        if (self.to is None) != (self.speed is None):
            raise ValueError("`to` and `speed` go together; give both")
        return self


class Drop(Sensor):
    """A new sensor. Where the event can drop more than one, the ids are ID-1, ID-2 and so on."""

    position: Point | None = None  # type: ignore[assignment]
    """The aim point. Under `when`, the default is the node that met the condition."""
    near: Name | None = None
    """Aim at where this node is instead."""
    scatter: Annotated[Metres, Field(ge=0)] = 0.0
    """The standard deviation of the miss, east and north alike."""
    descent: Span = 0.0
    """The time from release until it lands and works."""
    count: Annotated[Count, Field(ge=1)] = 1
    """How many are released together."""

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        self.require_one("position", "near", or_none=True)
        return self


class Ramp(Section):
    """Takes a number from its present value to another in equal steps."""

    key: Text
    """A dotted key, as for `set`."""
    to: float | str
    """The final value, with its unit."""
    over: Annotated[Seconds, Field(gt=0)]
    """How long the ramp takes."""
    step: Annotated[Seconds, Field(gt=0)] | None = None
    """The time between steps; by default an epoch."""


class Disturb(Section):
    """Kicks the state of a plant, unknown to its estimator."""

    id: Name | None = None
    """The actuator. Under `when`, the default is the loop that met the condition."""
    group: Group | None = None
    """Several actuators instead."""
    size: Annotated[Number, Field(ge=0)] | None = None
    """The length of a kick in a random direction."""
    kick: tuple[Number, ...] | None = None
    """The vector to add, with one entry for each state."""

    @model_validator(mode="after")
    def _says_how_hard(self) -> Self:
        self.require_one("id", "group", or_none=True)
        self.require_one("size", "kick")
        return self
