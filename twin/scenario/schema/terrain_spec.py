"""The ground under a mission."""

from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from twin.core import limits
from twin.core.errors import InputError
from twin.core.section import Section
from twin.core.units import Count, Metres, Name, Number, Point, Text
from twin.scenario.schema.packed_heights import unpack_heights

if TYPE_CHECKING:
    from twin.radio.surfaces import GridSurface, RidgeSurface
    from twin.radio.terrain import Terrain

FILE_KEYS = ("file", "crs", "vertical_unit", "nodata", "fill_holes", "margin", "encoding")

Terms = tuple[Number, Number, Number, Number, Number, Number]


class Ridge(Section):
    """A smooth ridge on a plain. With one point it is a round hill."""

    via: Annotated[tuple[Point, ...], Field(min_length=1)]
    """The points of its crest, in order."""
    height: Annotated[Metres, Field(gt=0, le=9000)]
    """The crest's height above the plain."""
    width: Annotated[Metres, Field(ge=10)]
    """From foot to foot."""


class HeightGrid(Section):
    """Written by the twin: the part of a terrain's `file` that the mission uses."""

    center: Point
    """The point from which x and y count, in kilometres, in the next two keys."""
    column_terms: Terms
    """The factors of 1, x, y, x², xy and y² that give a place's column."""
    row_terms: Terms
    """Those that give its row."""
    rows: Annotated[Count, Field(ge=2)]
    """The number of rows."""
    columns: Annotated[Count, Field(ge=2)]
    """The number of columns."""
    notes: tuple[Text, ...] = ()
    """How it differs from the file. Every run repeats these among its warnings."""
    heights: Annotated[str, Field(repr=False)]
    """The cells, compressed."""

    @model_validator(mode="after")
    def _is_within_limit(self) -> Self:
        if self.rows * self.columns > limits.MAX_TERRAIN_CELLS:
            raise ValueError(f"more than the limit of {limits.MAX_TERRAIN_CELLS:,} cells")
        return self


class TerrainSpec(Section):
    """The [ground](terrain.md): a `file` or `ridges`. A bare path is short for `{file: PATH}`."""

    file: Text | None = None
    """A GeoTIFF, an SRTM .hgt tile or an ASCII grid. Its path counts from the file that names
    it."""
    crs: Name | None = None
    """The file's coordinate system, such as `EPSG:32612`, in place of any that it states; or
    `local`, if its x and y are the scenario's metres."""
    vertical_unit: Name | None = None
    """What a height of 1 in the file stands for, such as `ft` or `0.1 m`. By default, the unit
    that the file states, or else metres."""
    nodata: float | None = None
    """A value that marks a hole, besides any that the file states."""
    fill_holes: bool | None = None
    """Whether to interpolate across holes, which are otherwise refused."""
    margin: Annotated[Metres, Field(ge=0)] | None = None
    """How much ground to keep around all that the scenario names, for events that are added
    later. By default, half the mission's width, and at least 500 m."""
    encoding: Name | None = None
    """The code page of an ASCII grid, if it is not Unicode."""
    ridges: tuple[Ridge, ...] | None = None
    """Ridges on a plain that has no edge."""
    diffraction: bool = True
    """Whether Bullington's loss is added. Turn it off for a channel that already includes it."""
    grid: HeightGrid | None = None
    """What loading puts in the place of `file`."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        self.require_one("file", "ridges", "grid", or_none=True)
        if self.file is None:
            if stray := [key for key in FILE_KEYS if getattr(self, key) is not None]:
                raise ValueError(f"`{stray[0]}` goes with `file`; name the map too")
            if self.grid is None:
                self.require_one("file", "ridges")
        if sum(len(ridge.via) for ridge in self.ridges or ()) > limits.MAX_RIDGE_POINTS:
            raise ValueError(
                f"the ridges have more than the limit of {limits.MAX_RIDGE_POINTS} points; "
                "thin them out, or use a `file`"
            )
        return self

    def build(self) -> "Terrain":
        """The terrain, for links to be laid over. Raises ValueError if its grid is damaged."""
        return _built(self)


@lru_cache(maxsize=4)
def _built(spec: TerrainSpec) -> "Terrain":
    from twin.radio.terrain import Terrain

    if spec.file is not None:
        raise InputError("terrain.file has not been read; pass the scenario through twin.load")
    surface = _ridges(spec.ridges or ()) if spec.grid is None else _grid(spec.grid)
    return Terrain(surface, spec.diffraction)


def _ridges(ridges: tuple[Ridge, ...]) -> "RidgeSurface":
    from twin.radio.surfaces import RidgeSurface

    pieces = [
        (*start, *end, ridge.height, ridge.width)
        for ridge in ridges
        for start, end in pairwise(ridge.via if len(ridge.via) > 1 else ridge.via * 2)
    ]
    return RidgeSurface(np.array(pieces, dtype=float).reshape(-1, 6))


def _grid(grid: HeightGrid) -> "GridSurface":
    from twin.radio.surfaces import GridSurface, cell_steps_m

    heights_m = unpack_heights(grid.heights, grid.rows, grid.columns)
    # Two points a cell, so that a profile cannot step over a crest.
    stride_m = float(np.hypot(*cell_steps_m(grid.column_terms, grid.row_terms).T).min() / 2)
    return GridSurface(heights_m, grid.center, grid.column_terms, grid.row_terms, stride_m)
