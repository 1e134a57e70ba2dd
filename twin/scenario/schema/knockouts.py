"""Nodes that are kept out of action, whatever else the mission does to them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Name, Seconds
from twin.scenario.schema.movement import Span


class Knockout(Section):
    """Unlike `fail`, it outlasts any `restore`, repair or relief, and takes in sensors that land
    later. When it ends, it mends nothing else and fills no battery."""

    id: Name | None = None
    """A sensor, or `hub`."""
    tag: Name | None = None
    """Every sensor with this tag instead."""
    at: Span = 0.0
    """When it begins."""
    lasting: Annotated[Seconds, Field(gt=0)] | None = Field(None, alias="for")
    """How long it lasts; by default for good."""

    @model_validator(mode="after")
    def _says_who(self) -> Self:
        self.require_one("id", "tag")
        return self
