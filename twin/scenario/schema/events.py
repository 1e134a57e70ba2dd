"""The script: when each thing happens."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Count, Name, PerSecond, Seconds, Text
from twin.scenario.schema.actions import Chance, Disturb, Drop, Group, Move, Ramp
from twin.scenario.schema.movement import Span
from twin.scenario.schema.nodes import Actuator

ANY_NODE = "any"
ACTIONS = (
    "move",
    "halt",
    "drop_sensor",
    "fail",
    "restore",
    "add_actuator",
    "remove",
    "set",
    "ramp",
    "disturb",
)
_WATCHABLE = ("loop_down", "loop_up", "sensor_down", "goal_met", "goal_missed")


class Condition(Section):
    """Met once each time that what it names has come about and lasted long enough."""

    loop_down: Name | None = None
    """An actuator whose loop is not served, or `any`."""
    loop_up: Name | None = None
    """An actuator whose loop is served again after an outage, or `any`."""
    sensor_down: Name | None = None
    """A sensor that has failed, or `any`."""
    goal_met: Name | None = None
    """A goal that has been met, or `any`."""
    goal_missed: Name | None = None
    """A goal that has been missed, or `any`."""
    lasting: Span = Field(0.0, alias="for")
    """How long that must have been so."""

    @property
    def watched(self) -> tuple[str, str]:
        """The one key that is given, and the id under it."""
        return next((key, name) for key in _WATCHABLE if (name := getattr(self, key)) is not None)

    @model_validator(mode="after")
    def _watches_one_thing(self) -> Self:
        self.require_one(*_WATCHABLE)
        return self


class Event(Section):
    """A time (`at`, `every`, `rate` or `when`) and one action, a `note`, or both."""

    at: Span | None = None
    """When it happens; with `every`, the first time; with `rate` or `when`, the earliest."""
    every: Annotated[Seconds, Field(gt=0)] | None = None
    """Repeat at this interval. Without `at`, the first time is one interval in."""
    rate: Annotated[PerSecond, Field(gt=0)] | None = None
    """Happen at random (Poisson) times, this often on average, such as `2 /min`."""
    when: Condition | None = None
    """Happen when a condition is met."""
    until: Span | None = None
    """The latest time for a repeat."""
    times: Annotated[Count, Field(ge=1)] | None = None
    """The most times that it happens."""
    chance: Chance = 1.0
    """The probability that it happens each time it is due."""
    note: Text | None = None
    """Words for the timeline."""

    move: Move | None = None
    """Set nodes moving."""
    halt: Group | None = None
    """Stop nodes where they are."""
    drop_sensor: Drop | None = None
    """Add a sensor."""
    fail: Group | None = None
    """Put sensors, or the `hub`, out of action."""
    restore: Group | None = None
    """Bring failed, destroyed or flat sensors back, or the `hub`, with a full battery."""
    add_actuator: Actuator | None = None
    """Add a loop. Where the event repeats, the ids are ID-1, ID-2 and so on."""
    remove: Group | None = None
    """Take sensors or actuators out of the mission."""
    set: dict[Text, Any] | None = None
    """New values by dotted key, under `hub`, `channel`, `link`, `orchestrator`, `sensors.ID`,
    `actuators.ID` or `hazards.ID`. For a node's ID, `*` means all and `@TAG` a tagged group."""
    ramp: Ramp | None = None
    """Change a number gradually."""
    disturb: Disturb | None = None
    """Kick a plant."""

    @property
    def repeats(self) -> bool:
        """Whether it can happen more than once."""
        return self.times != 1 and any((self.every, self.rate, self.when))

    @property
    def first_time_s(self) -> float:
        """The earliest time at which it can happen."""
        return self.at if self.at is not None else self.every or 0.0

    def span_s(self, duration_s: float) -> float:
        """For how long it can happen in a mission of this length; negative if it never can."""
        end_s = duration_s if self.until is None else min(self.until, duration_s)
        return end_s - self.first_time_s

    @property
    def is_on_time(self) -> bool:
        """Whether it happens at most once, at a time that is known."""
        return not (self.repeats or self.rate or self.when)

    @property
    def is_certain(self) -> bool:
        """Whether it is on time, and not left to chance."""
        return self.is_on_time and self.chance == 1

    @property
    def changes(self) -> dict[str, Any]:
        """The value to which it sets or ramps each dotted key."""
        return {self.ramp.key: self.ramp.to} if self.ramp else self.set or {}

    @property
    def action(self) -> str:
        """The key of its action, or ``note`` if it has none."""
        return next((name for name in ACTIONS if getattr(self, name) is not None), "note")

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        self.require_one("every", "rate", "when", or_none=True)
        if not any((self.every, self.rate, self.when)):
            if self.at is None:
                raise ValueError("the event has no time; add `at`, `every`, `rate` or `when`")
            if self.until is not None or self.times is not None:
                raise ValueError("`until` and `times` end a repeat; add `every`, `rate` or `when`")
        if self.until is not None and self.until < (self.at or 0):
            raise ValueError("`until` comes before `at`; swap them")
        return self

    @model_validator(mode="after")
    def _has_an_action(self) -> Self:
        self.require_one(*ACTIONS, or_none=self.note is not None)
        drop, kick = self.drop_sensor, self.disturb
        if drop and not self.when and not (drop.position or drop.near):
            raise ValueError("`drop_sensor` needs a `position`, or `near` with a node's id")
        if kick and not (self.when and not self.when.sensor_down) and not (kick.id or kick.group):
            raise ValueError("`disturb` needs an actuator's `id`, or a `group`")
        return self
