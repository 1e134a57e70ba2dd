"""What each format of track file holds, before it is checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from twin.core import units
from twin.core.arrays import Floats, Ints
from twin.core.numerals import is_plain
from twin.scenario.problems import Place
from twin.scenario.readers import flight_logs, flight_plans, mobility
from twin.scenario.readers.features import Feature, as_cell, as_table
from twin.scenario.readers.flight_plans import FlightPlan
from twin.scenario.readers.formats import Format, format_of
from twin.scenario.readers.geojson import parse_json
from twin.scenario.readers.headings import IDS, POSITIONS, TIME_COLUMNS, Column
from twin.scenario.readers.input_files import File
from twin.scenario.readers.maps import read_map
from twin.scenario.readers.positions import NEEDS, has_position, read_positions
from twin.scenario.readers.sense import PlaceOf, among, without_strays
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.readers.time_columns import kind_of, with_times
from twin.scenario.readers.times import YEAR_S, Times, read_times, rows_by_node, used_columns
from twin.scenario.readers.workbook import is_workbook
from twin.scenario.schema.inputs import TrackFile

_VOCABULARY = {**TIME_COLUMNS, "id": IDS, "fix": ("fixtype",)}
_FORCED = {"gpx": Format.GPX, "geojson": Format.JSON, "ns2": Format.TEXT, "bonnmotion": Format.TEXT}
_TIME_LISTS = ("coordTimes", "times", "time", "timestamps")


@dataclass(frozen=True)
class Log:
    """One node's points, with NaN where the file has a gap."""

    points: Floats
    times_s: Floats | None
    geographic: bool = False
    unit_is_guessed: bool = False
    place_of: PlaceOf | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading, property or topic that each key was read from."""
    plan: FlightPlan | None = None


@dataclass(frozen=True)
class Logs:
    """The nodes of a file."""

    format: str
    names: list[str]
    read: Callable[[int], Log]
    spec: TrackFile
    """With what the file itself declares filled in."""
    unused: str = ""
    has_ids: bool = False
    """Whether the names come from a column."""


def read_logs(file: File, spec: TrackFile) -> Logs:
    place = file.place
    if spec.format == "table":
        return _table(file, spec, "" if is_workbook(file) else file.text(spec.encoding))
    form = _FORCED.get(spec.format or "") or format_of(file, spec.encoding)
    if form in (Format.ULOG, Format.TLOG):
        return _flights(file, form, spec)
    if form is Format.XLSX:
        return _table(file, spec, "")
    if form is Format.TEXT:
        return _text(file, file.text(spec.encoding), spec)
    if form is Format.WAYPOINTS:
        return _planned(form, flight_plans.read_waypoints(file.text(spec.encoding), place), spec)
    if form is Format.JSON and '"fileType"' in (text := file.text(spec.encoding)):
        document = parse_json(text, place)
        if flight_plans.is_plan(document):
            return _planned(flight_plans.PLAN, flight_plans.read_plan(document, place), spec)
    return _map(file, form, spec)


def _text(file: File, text: str, spec: TrackFile) -> Logs:
    if spec.format == "ns2" or (spec.format is None and mobility.is_ns2(text)):
        return _ns2(text, spec, file.place)
    by_name = file.place.source.lower().removesuffix(".gz").endswith(".movements")
    if spec.format == "bonnmotion" or (text and by_name and spec.columns is None):
        return _bonnmotion(text, spec, file.place)
    if known := mobility.headless_table(text):
        name, columns, text = known
        logs = _table(file, spec.model_copy(update={"columns": spec.columns or columns}), text)
        return replace(logs, format=name)
    if spec.columns is None and mobility.is_bonnmotion(text):
        return _bonnmotion(text, spec, file.place)
    return _table(file, spec, text)


def _table(file: File, spec: TrackFile, text: str) -> Logs:
    table = read_table(file, spec, Layout({**POSITIONS, **_VOCABULARY}, has_position, NEEDS), text)
    points, geographic = read_positions(table, spec)
    if "fix" in table.columns:
        fixes = np.array(table.numbers(table.columns["fix"], units.NUMBER), dtype=float)
        points[fixes < flight_logs.LEAST_FIX] = np.nan
    return _rows(table, points, geographic, spec)


def _rows(table: Table, points: Floats, geographic: bool, spec: TrackFile) -> Logs:
    if spec.speed is None:
        table = with_times(table, "name one with `columns: {t: ...}`", spec.columns or ())
    if "id" in table.columns and _labels_points(table, points, spec):
        table.columns = {key: each for key, each in table.columns.items() if key != "id"}
    nodes = rows_by_node(table)
    ids = table.names(table.columns["id"]) if "id" in table.columns else ["0"]
    # SUMO writes a row with neither an id nor a position for each step without vehicles.
    nodes = [rows for rows in nodes if ids[rows[0]] or not np.isnan(points[rows]).all()] or nodes
    times, times_s = None, None
    if spec.speed is None and table.columns.keys() & {"t", "date"}:
        times = read_times(table, spec)
        times_s, nodes = _sound_times(times, points, geographic, nodes, table.place_of, spec)
    is_guessed, columns = bool(times and times.is_guessed), used_columns(table, times)

    def read(index: int) -> Log:
        rows = nodes[index]
        own_s = None if times_s is None else times_s[rows]
        return Log(
            points[rows], own_s, geographic, is_guessed, among(rows, table.place_of), columns
        )

    names = [ids[rows[0]] if "id" in table.columns else "0" for rows in nodes]
    return Logs(table.format, names, read, spec, has_ids="id" in table.columns)


def _labels_points(table: Table, points: Floats, spec: TrackFile) -> bool:
    """Whether the ids name or count the points, and not the nodes."""
    ids = table.names(table.columns["id"])
    # Labels never repeat, but to close a round trip.
    labels = list(filter(None, ids[:-1] if len(set(ids)) > 2 and ids[0] == ids[-1] else ids))
    if len(set(labels)) == len(labels):
        return True
    if spec.node is not None or len(set(ids)) < 3 or not all(map(is_plain, ids)):
        return False
    # A counter repeats only where one packet was heard twice, and its time never starts again.
    repeats = np.array(ids[1:]) == np.array(ids[:-1])
    if len(ids) - repeats.sum() != len(set(ids)) or np.diff(points, axis=0)[repeats].any():
        return False
    times = table.texts(table.columns["t"]) if "t" in table.columns else []
    firsts = [
        time for time, is_repeat in zip(times, [False, *repeats], strict=False) if not is_repeat
    ]
    return len(set(firsts)) == len(firsts)


def _sound_times(
    times: Times,
    points: Floats,
    geographic: bool,
    nodes: list[Ints],
    place_of: PlaceOf,
    spec: TrackFile,
) -> tuple[Floats, list[Ints]]:
    """Times in the mission, and each node's rows less those with stray times.

    All nodes share one start, so that tracks from one file keep in step.
    """
    seconds = np.where(np.isnan(points).any(axis=1), np.nan, times.seconds)
    fixed_s = np.where(points.any(axis=1) | (not geographic), seconds, np.nan)
    if not np.isnan(fixed_s).all():
        # Until its first fix, a receiver may not know the year.
        seconds[np.isnan(fixed_s) & (np.abs(seconds - np.nanmin(fixed_s)) > YEAR_S)] = np.nan
    kept = []
    for rows in nodes:
        is_sound = without_strays(fixed_s[rows], among(rows, place_of))
        seconds[rows[~is_sound]] = np.nan
        kept.append(rows[is_sound])
    return Times(seconds, times.is_clock).from_start(spec), kept


def _simulated(rows: Floats, spec: TrackFile) -> Log:
    return Log(rows[:, 1:3], Times(rows[:, 0], False).from_start(spec))


def _ns2(text: str, spec: TrackFile, place: Place) -> Logs:
    commands = mobility.ns2_lines(text, place)
    names = list(commands)

    def read(index: int) -> Log:
        return _simulated(mobility.ns2_waypoints(commands[names[index]], place), spec)

    return Logs("ns-2", names, read, spec)


def _bonnmotion(text: str, spec: TrackFile, place: Place) -> Logs:
    nodes = mobility.bonnmotion_nodes(text, place)

    def read(index: int) -> Log:
        if mobility.switches_radio_off(nodes[index]):
            place.warn(f"the radio of node {index} goes off at times; script that with `fail`")
        return _simulated(nodes[index], spec)

    return Logs("BonnMotion", [str(index) for index in range(len(nodes))], read, spec)


def _planned(name: str, plan: FlightPlan, spec: TrackFile) -> Logs:
    return Logs(str(name), ["0"], lambda _: Log(plan.lon_lat, None, True, plan=plan), spec)


def _flights(file: File, form: Format, spec: TrackFile) -> Logs:
    flights = (flight_logs.read_ulog if form is Format.ULOG else flight_logs.read_tlog)(file)
    rows = np.concatenate([each.rows for each in flights])
    nodes = np.split(np.arange(len(rows)), np.cumsum([len(each.rows) for each in flights[:-1]]))
    points, geographic = rows[:, 1:], flights[0].geographic
    times_s, nodes = _sound_times(
        Times(rows[:, 0], True), points, geographic, nodes, lambda _: file.place, spec
    )

    def read(index: int) -> Log:
        own, columns = nodes[index], {"position": flights[index].source}
        return Log(points[own], times_s[own], geographic, columns=columns)

    return Logs(form.value, [each.name for each in flights], read, spec)


def _map(file: File, form: Format, spec: TrackFile) -> Logs:
    found = read_map(file, form, spec, ("linestring", "point"))
    spec, spots = found.spec, found.of_kind("point")
    lines: dict[int, list[Feature]] = {}
    for part in found.of_kind("linestring"):
        lines.setdefault(part.number, []).append(part)
    ways = list(lines.values())
    if spots and (not ways or _only_join(ways, spots, spec)):
        chosen = spec.columns if isinstance(spec.columns, dict) else {}
        chosen = {"id": "none"} | chosen if form is Format.GPX else chosen
        table = as_table(spots, _VOCABULARY, chosen, file.place)
        if not ways or table.columns.keys() & {"t", "date"}:
            points = np.concatenate([each.points([each.coordinates]) for each in spots])
            logs = _rows(table, points, True, spec)
            return replace(logs, format=found.format, unused=found.besides("point"))
    if not ways:
        holds = f", only {found.besides()}" if found.features else ""
        raise file.place.error(f"there is no line or point to follow{holds}; check the file")
    names = [way[0].name or str(index) for index, way in enumerate(ways)]
    return Logs(
        found.format, names, lambda n: _line(ways[n], spec), spec, found.besides("linestring")
    )


def _only_join(ways: list[list[Feature]], spots: Sequence[Feature], spec: TrackFile) -> bool:
    """Whether the lines are bare and run through the points, which may then carry the times."""
    if spec.speed is not None or any(_line_times(way, spec)[1] for way in ways):
        return False
    marked = {tuple(each.points([each.coordinates])[0].round(5)) for each in spots}
    corners = np.concatenate([part.points(part.coordinates) for way in ways for part in way])
    return 10 * sum(tuple(corner) in marked for corner in corners.round(5)) >= 9 * len(corners)


def _line(parts: Sequence[Feature], spec: TrackFile) -> Log:
    points = np.concatenate([each.points(each.coordinates) for each in parts])
    source, stamps = _line_times(parts, spec)
    if spec.speed is not None or not stamps:
        return Log(points, None, True)
    if len(stamps) != len(points):
        cause = f"it has {len(points):,} points but {len(stamps):,} times"
        raise parts[0].error(f"{cause}; export it again, or add a `speed`")
    numbers, cells = list(range(1, len(stamps) + 1)), [as_cell(each) for each in stamps]
    columns = {"t": Column(0, source, "time")}
    table = Table(parts[0].place, [source], columns, numbers, {0: cells}, row="point")
    return _rows(table, points, True, spec).read(0)


def _line_times(parts: Sequence[Feature], spec: TrackFile) -> tuple[str, list[Any]]:
    """Where a line keeps the time of each point, and those times."""
    properties = dict(parts[0].properties)
    if isinstance(inner := properties.get("coordinateProperties"), dict):
        properties |= inner
    lists = {key: _flat(each) for key, each in properties.items() if isinstance(each, list)}
    lists = {key: each for key, each in lists.items() if any(item != "" for item in each)}
    if isinstance(spec.columns, dict) and spec.columns.get("t") in lists:
        return spec.columns["t"], lists[spec.columns["t"]]
    for key in _TIME_LISTS:
        if key in lists:
            return key, lists[key]
    for key, items in lists.items():
        if len(items) > 1 and kind_of(key, [as_cell(item) for item in items]):
            return key, items
    for part in parts:
        part.points(part.coordinates)  # refuses what is not a list of positions
    positions = [position for part in parts for position in part.coordinates]
    for index, name in ((3, "fourth coordinate"), (2, "third coordinate")):
        stamps = [each[index] if len(each) > index else None for each in positions]
        # CalTopo writes 0 where it has no time.
        dated = [stamp or None for stamp in stamps]
        if kind_of("time", [as_cell(stamp) for stamp in dated]) == "moment":
            return name, dated
        if index == 3 and any(stamps):
            return name, stamps
    return "", []


def _flat(items: list[Any]) -> list[Any]:
    """The parts of a MultiLineString have a list each."""
    is_nested = all(isinstance(each, list) for each in items)
    return [item for each in items for item in each] if is_nested else items
