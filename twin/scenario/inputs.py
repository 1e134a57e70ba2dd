"""Keys that exist only in the input. Loading turns them into the keys of the schema."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from twin import limits
from twin.scenario.schema.area import Area
from twin.scenario.schema.movement import Span, Speed
from twin.section import Section
from twin.units import TIME, Count, Metres, Name, Number, Seconds, Text


def _time_unit(unit: str) -> str:
    TIME.scale("1", unit)
    return unit


TimeUnit = Annotated[Name, AfterValidator(_time_unit)]


class DataFile(Section):
    """What every file of data takes."""

    file: Text
    """Its path, from the file that names it. It may be gzipped."""
    encoding: Name | None = None
    """Its code page, such as `cp1250`, if it is not Unicode."""


class TableFile(DataFile):
    """What every table takes."""

    columns: dict[Name, Name] | tuple[Name, ...] | None = None
    """Which column holds what, as `{x: Rechts, y: Hoch}`; for a table without a header, the
    names in order, as `[t, x, y]`."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the numbers do not show it."""
    sheet: Name | None = None
    """The sheet of a workbook."""


class MappedFile(DataFile):
    """What every file of positions takes."""

    crs: Annotated[Name, Field(pattern=r"(?i)^(local|epsg: ?[0-9]{4,6})$")] | None = None
    """The grid that x and y are in, such as `EPSG:32633`; or `local`, for GeoJSON in metres."""
    swap_lat_lon: bool = False
    """Whether the file has latitude where longitude should be."""


class TimedFile(DataFile):
    """What every file with times takes."""

    time_unit: TimeUnit | None = None
    """The unit of times that are bare numbers, such as `ms`, where the file does not show it."""
    day_first: bool | None = None
    """Whether 01/02/2025 is in February."""
    start: Span | None = None
    """When the first record applies. By default, a date or a clock's reading starts at 0 and a
    plain count of seconds is kept."""


class NodeFile(TableFile, MappedFile):
    """Nodes from CSV, a whitespace table, xlsx, GeoJSON or GPX waypoints. Any key of a node may
    stand beside these, for the rows that lack it."""

    prefix: Name | None = None
    """Goes before every id. Rows without ids are numbered from 1, after `s` or `a` by default."""


class TrackFile(TableFile, MappedFile, TimedFile):
    """Waypoints from a table, GPX, GeoJSON, ns-2 or BonnMotion."""

    node: Name | None = None
    """Which of several: a name, or a number from 0. By default, the moving node's own id."""
    speed: Speed | None = None
    """Follow the points at this speed, whatever their times."""
    offset: tuple[Metres, Metres] = (0.0, 0.0)
    """Shifts the track east and north."""
    format: Literal["table", "gpx", "geojson", "ns2", "bonnmotion"] | None = None
    """By default, told from the content."""


class PerimeterFile(MappedFile, TimedFile):
    """A hazard's outlines from GeoJSON polygons."""

    feature: Name | None = None
    """Only the features with this name, or this value in any property."""
    time: Name | None = None
    """The property that holds the time, if it has no usual name."""
    every: Annotated[Seconds, Field(gt=0)] | None = None
    """Show one feature after another at this interval, whatever their times."""
    speedup: Annotated[Number, Field(ge=1e-6)] = 1.0
    """Play the times this much faster, to fit days of mapping into a mission."""


class GainsFile(TableFile, TimedFile):
    """Measured gains: columns for time, node and gain, or for time and each node."""

    unit: Literal["linear", "db", "loss_db"] | None = None
    """What the values are, where the header does not say."""


class NodeField(Section):
    """Generated nodes. Any key of a node may stand beside these, and any value in it may be
    `{between: [low, high]}` or `{one_of: [...]}`, drawn afresh for each node."""

    id: Name
    """The ids are this followed by 1, 2 and so on."""
    count: Annotated[Count, Field(ge=0, le=limits.MAX_NODES)]
    """How many."""
    area: Area
    """Where."""
    layout: Literal["uniform", "grid"] = "uniform"
    """At random, or evenly spaced."""
    seed: Annotated[Count, Field(ge=0)] = 1
    """Fixes this field's draws. The run's `seed` does not move the nodes."""
