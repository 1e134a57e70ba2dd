"""The keys of the log-distance channel, as `twin calibrate` writes them."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from twin.core.section import Section
from twin.core.units import Decibels, Degrees, Hertz, Metres, Number
from twin.radio.log_distance import LogDistance
from twin.radio.shadow_grid import ShadowGrid

LOG_DISTANCE = "log_distance"
STEEPEST = 10

Carrier = Annotated[Hertz, Field(ge=1e6)]
Length = Annotated[Metres, Field(ge=0)]
Level = Literal["measured", "link_budget", "model"]


class SurveyMap(Section):
    """Measured shadowing at evenly spaced points around a station. Beyond them it adds nothing."""

    lat: Annotated[Degrees, Field(ge=-90, le=90)] | None = None
    """The station's latitude. With `lon` it puts the map in its place under any `origin`."""
    lon: Annotated[Degrees, Field(ge=-180, le=180)] | None = None
    """The station's longitude."""
    station: tuple[Metres, Metres] = (0.0, 0.0)
    """The station's east and north, if the map has no `lat` or the scenario no `origin`."""
    corner: tuple[Metres, Metres]
    """East and north from the station to the south-western point."""
    cell: Annotated[Metres, Field(ge=1e-3)]
    """The spacing of the points."""
    gain: tuple[tuple[Annotated[Decibels, Field(ge=-300, le=300)], ...], ...]
    """The decibels added to the gain of a node there: rows from west to east, southernmost
    first."""
    unexplained: tuple[tuple[Annotated[Number, Field(ge=0, le=1)], ...], ...]
    """The share of `shadowing.sigma` that is left at each point, from 0 to 1."""

    @model_validator(mode="after")
    def _is_a_grid(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            raise ValueError("`lat` and `lon` go together; give both")
        widths = {len(row) for row in (*self.gain, *self.unexplained)}
        if len(widths) != 1 or 0 in widths or len(self.gain) != len(self.unexplained):
            raise ValueError("give `gain` and `unexplained` as many rows, all of one length")
        return self

    def build(self) -> ShadowGrid:
        """The grid that a run reads."""
        station_deg = None if self.lat is None or self.lon is None else (self.lat, self.lon)
        values = np.array(self.gain), np.array(self.unexplained)
        return ShadowGrid(self.corner, self.cell, *values, station_deg, self.station)


class Surveyed(Section):
    """What a survey covered. It changes no gain, but a mission that leaves it is warned."""

    ranges: tuple[Length, Length]
    """The shortest and the longest link."""
    heights: tuple[Length, Length]
    """The least and the greatest height of a link's upper end."""
    carrier: Carrier | None = None
    """The survey's carrier, if it is known."""
    level: Level = "measured"
    """Where `loss` came from. With `model`, the survey fixed only the shape."""

    @model_validator(mode="after")
    def _spans_rise(self) -> Self:
        if self.ranges[0] > self.ranges[1] or self.heights[0] > self.heights[1]:
            raise ValueError("give `ranges` and `heights` as [least, greatest]")
        return self


class LogDistanceSpec(Section):
    """A path loss of `loss` + 10·`exponent`·log₁₀(d / `distance`) decibels."""

    exponent: Annotated[Number, Field(ge=0, le=STEEPEST)]
    """How fast the loss grows; 2 in free space."""
    loss: Annotated[Decibels, Field(ge=0, le=300)]
    """The loss at `distance`."""
    distance: Annotated[Metres, Field(gt=0)] = 1.0
    """The length of link at which `loss` holds."""
    carrier: Carrier | None = None
    """The carrier at which `loss` holds. At another, it changes as in free space; without this
    key it does not change."""
    surveyed: Surveyed | None = None
    """Where the law is known to hold."""
    map: SurveyMap | None = None
    """What the ground adds to the law."""

    def build(self) -> LogDistance:
        """The channel model."""
        grid = None if self.map is None else self.map.build()
        return LogDistance(self.exponent, self.loss, self.distance, self.carrier, grid)
