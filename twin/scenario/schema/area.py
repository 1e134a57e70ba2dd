"""A fixed piece of ground."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Metres, Point

Ring = Annotated[tuple[Point, ...], Field(min_length=3)]


class Area(Section):
    """A circle (`center` and `radius`), a `box`, a `polygon` or an [area file](#area-file)."""

    center: Point | None = None
    """The centre of a circle."""
    radius: Annotated[Metres, Field(gt=0)] | None = None
    """Its radius."""
    box: tuple[Point, Point] | None = None
    """Two opposite corners of a rectangle."""
    polygon: Ring | None = None
    """The corners of a polygon, in order, or an [area file](#area-file)."""

    @model_validator(mode="after")
    def _is_one_shape(self) -> Self:
        self.require_one("center", "box", "polygon")
        if (self.center is None) != (self.radius is None):
            raise ValueError("a circle needs both `center` and `radius`")
        return self
