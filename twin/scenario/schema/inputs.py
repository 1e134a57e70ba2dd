"""Keys that exist only in the input. Loading turns them into the keys of the schema."""

import re
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from twin.core import limits
from twin.core.section import Section
from twin.core.units import TIME, Count, Metres, Name, Number, Seconds, Text
from twin.scenario.schema.area import Area
from twin.scenario.schema.movement import Movable, Span, Speed
from twin.scenario.schema.nodes import Actuator, Sensor
from twin.scenario.schema.plant_spec import PlantSpec
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape, shapes_of

CLOCK_FORMS = ("hhmmss", "hhmm", "mmss")


def _time_unit(unit: str) -> str:
    if (form := unit.lower().replace(":", "")) in CLOCK_FORMS:
        return form
    TIME.scale("1", unit)
    return unit


def _grid(name: str) -> str:
    if not re.fullmatch(r"(?i)local|(epsg: ?)?[0-9]{4,6}", name):
        raise ValueError("give an EPSG code, such as EPSG:32633, or `local`")
    return f"EPSG:{name}" if name.isdigit() else name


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
    """Which column holds what, as `{x: Rechts, y: Hoch, power: none}`; for a table without a
    header, the names in order, as `[t, x, y]`."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where the numbers do not show it."""
    sheet: Name | None = None
    """The sheet of a workbook."""


class MappedFile(DataFile):
    """What every file of positions takes."""

    crs: Annotated[Name, AfterValidator(_grid)] | None = None
    """The grid that x and y are in, such as `EPSG:32633`; or `local`, for a map in metres."""
    swap_lat_lon: bool = False
    """Whether the file has latitude where longitude should be."""
    layer: tuple[Name, ...] = ()
    """Only these layers or folders of a map."""


class TimedFile(DataFile):
    """What every file with times takes."""

    time_unit: TimeUnit | None = None
    """The unit of times that are bare numbers, such as `ms` or `d`, where the file does not show
    it; or the form of a clock's readings: `hhmmss`, `hhmm` or `mmss`."""
    day_first: bool | None = None
    """Whether 01/02/2025 is in February."""
    start: Span | None = None
    """When the first record applies. By default, a date or a clock's reading starts at 0 and a
    plain count of seconds is kept."""


class NodeFile(TableFile, MappedFile):
    """Nodes from a table, or from the points of a map. Any key of a node may stand beside these,
    for the rows that lack it."""

    prefix: Name | None = None
    """Goes before every id. Rows without ids are numbered from 1, after `s` or `a` by default."""


class TrackFile(TableFile, MappedFile, TimedFile):
    """Waypoints from a table, a map, a drone's plan or log, or a simulator's movements."""

    node: Name | None = None
    """Which of several: a name, or a number from 0. By default, the moving node's own id."""
    speed: Speed | None = None
    """Follow the points at this speed, whatever their times. A flight plan keeps its holds."""
    offset: tuple[Metres, Metres] = (0.0, 0.0)
    """Shifts the track east and north."""
    format: Literal["table", "gpx", "geojson", "ns2", "bonnmotion"] | None = None
    """By default, told from the content."""


class AreaFile(MappedFile):
    """One polygon of a map, for an area or a `polygon`."""

    feature: Name | None = None
    """Only the features with this name, or this value in any property; or a number from 0."""


class PerimeterFile(AreaFile, TimedFile):
    """A hazard's outlines from the polygons of a map."""

    time: Name | None = None
    """The property that holds the time, if it has no usual name; `none` to show all at once."""
    every: Annotated[Seconds, Field(gt=0)] | None = None
    """Show one feature after another at this interval, whatever their times."""
    speedup: Annotated[Number, Field(ge=1e-6)] = 1.0
    """Play the times this much faster, to fit days of mapping into a mission."""


class GainsFile(TableFile, TimedFile):
    """Measured gains: columns for time, node and gain, or for time and each node."""

    unit: Literal["linear", "db", "loss_db"] | None = None
    """What the values are, where the header does not say."""
    node: Name | None = None
    """The node of a file that holds a single link. Of several, only this one."""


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


class ScenarioInput(Section):
    """At the top of a scenario."""

    extends: Text | None = None
    """A scenario file or bundled name that this one varies. Sections merge key by key; nodes,
    hazards and fields merge by id; events are added to the base's."""
    without: tuple[Text, ...] = ()
    """What to leave out of the base, such as `[events, sensors.s3, channel.shadowing]`."""
    sensor_defaults: Sensor | None = None
    """Keys for every sensor that lacks them, dropped ones too."""
    actuator_defaults: Actuator | None = None
    """Keys for every actuator that lacks them, added ones too."""
    sensor_fields: tuple[NodeField, ...] = ()
    """Generated sensors."""
    actuator_fields: tuple[NodeField, ...] = ()
    """Generated actuators."""
    files_read: tuple[dict[str, Any], ...] = ()
    """Written by `twin check --json`, and ignored when that is read as a scenario."""


class MovableInput(Section):
    """Beside the movement keys."""

    track: TrackFile | None = None
    """Waypoints from a file. A bare path is short for `{file: PATH}`."""


class PlantInput(Section):
    """In a plant."""

    file: Text | None = None
    """A MAT or npz file with the matrices. Keys beside it win."""
    variables: dict[Name, Name] | None = None
    """The file's variable for any of A, B, Q, R, W and Ts, as `{A: Ad, B: Bd, Q: cost.Q}`."""
    ignore: tuple[Name, ...] = ()
    """Variables or structs of the file to leave out without a warning, as `[C, kalman]`."""


def input_only(section: type[Section]) -> type[Section] | None:
    """The keys that a section takes besides its own."""
    forms: dict[type[Section], type[Section]] = {
        Scenario: ScenarioInput,
        Movable: MovableInput,
        PlantSpec: PlantInput,
    }
    return next((extra for base, extra in forms.items() if issubclass(section, base)), None)


@cache
def written_shapes(section: type[Section]) -> dict[str, Shape]:
    """Every key that may be written in a section."""
    extra = input_only(section)
    return shapes_of(section) | (shapes_of(extra) if extra else {})
