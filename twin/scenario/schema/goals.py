"""What a mission must achieve to count as a success."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Metres, Name, Point, Seconds
from twin.scenario.schema.movement import Span

# So that rounding cannot keep a robot from the very point at which its route ends.
_SAME_PLACE_M = 1e-6


class Hold(Section):
    """A period through which a loop must be kept served."""

    start: Span = Field(0.0, alias="from")
    """When it begins; later if the goal is still waiting for another."""
    until: Span | None = None
    """When it ends; by default with the mission."""
    lasting: Annotated[Seconds, Field(gt=0)] | None = Field(None, alias="for")
    """Its length, in place of `until`."""
    max_outage: Span = 0.0
    """The longest time within it that the loop may go unserved at a stretch."""

    @model_validator(mode="after")
    def _ends_once_and_after_it_begins(self) -> Self:
        if self.until is not None and self.lasting is not None:
            raise ValueError("`until` and `for` exclude each other; keep one")
        if self.until is not None and self.until <= self.start:
            raise ValueError("`until` must come after `from`")
        return self


class Goal(Section):
    """Either `reach` or `hold`. A goal only judges: the robot's own movement must take it there."""

    id: Name
    """Its name."""
    actuator: Name
    """The robot that must achieve it."""
    reach: Point | None = None
    """The place to get to."""
    within: Annotated[Metres, Field(ge=0)] = 1.0
    """How near the place counts as there."""
    work: Span = 0.0
    """How long it must work there, over one visit or several."""
    hold: Hold | None = None
    """Keep its loop served instead."""
    by: Span | None = None
    """The deadline; by default the end of the mission."""
    after: tuple[Name, ...] = ()
    """Goals that must be met first. Until then, nothing counts towards this one."""

    @property
    def radius_m(self) -> float:
        """The greatest distance from the place at which the robot is there."""
        return self.within + _SAME_PLACE_M

    @model_validator(mode="after")
    def _asks_one_thing(self) -> Self:
        self.require_one("reach", "hold")
        if self.hold is None:
            return self
        if self.work or self.within != Goal.model_fields["within"].default:
            raise ValueError("`within` and `work` go with `reach`; remove them")
        end_s = self.hold.until or self.hold.start + (self.hold.lasting or 0.0)
        if self.by is not None and self.by < end_s:
            raise ValueError("`by` comes before the end of the `hold`; remove it")
        return self
