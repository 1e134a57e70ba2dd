"""What each format of track file holds, before it is checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.problems import Place
from twin.scenario.readers import mobility
from twin.scenario.readers.geojson import as_cell, as_table, is_json, read_features
from twin.scenario.readers.gpx import is_xml, parse_gpx
from twin.scenario.readers.headings import IDS, POSITIONS, TIMES, Column
from twin.scenario.readers.input_files import File
from twin.scenario.readers.positions import NEEDS, has_position, read_positions
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.readers.times import Times, read_times
from twin.scenario.readers.workbook import is_workbook
from twin.scenario.schema.inputs import TrackFile

_VOCABULARY = {"t": TIMES, "date": ("date", "day", "datum"), "id": IDS, "fix": ("fixtype",)}
_LEAST_FIX = 2


@dataclass(frozen=True)
class Log:
    """One node's points, with NaN where the file has a gap."""

    points: Floats
    times_s: Floats | None
    geographic: bool = False
    unit_is_guessed: bool = False


@dataclass(frozen=True)
class Logs:
    """The nodes of a file."""

    names: list[str]
    read: Callable[[int], Log]
    spec: TrackFile
    """With what the file itself declares filled in."""


def read_logs(file: File, spec: TrackFile) -> Logs:
    place = file.place
    text = "" if is_workbook(file) else file.text(spec.encoding)
    kind = spec.format or _format_of(text, spec, place)
    if kind != "table":
        readers = {"geojson": _geojson, "gpx": _gpx, "ns2": _ns2, "bonnmotion": _bonnmotion}
        return readers[kind](text, spec, place)
    table = read_table(file, spec, Layout({**POSITIONS, **_VOCABULARY}, has_position, NEEDS), text)
    points, geographic = read_positions(table, spec)
    if "fix" in table.columns:
        fixes = np.array(table.numbers(table.columns["fix"], units.NUMBER), dtype=float)
        points[fixes < _LEAST_FIX] = np.nan
    return _rows(table, points, geographic, spec)


def _format_of(text: str, spec: TrackFile, place: Place) -> str:
    if is_json(text):
        return "geojson"
    if is_xml(text):
        return "gpx"
    if mobility.is_ns2(text):
        return "ns2"
    by_name = place.source.lower().removesuffix(".gz").endswith(".movements")
    is_bonnmotion = text and spec.columns is None and (by_name or mobility.is_bonnmotion(text))
    return "bonnmotion" if is_bonnmotion else "table"


def _rows(table: Table, points: Floats, geographic: bool, spec: TrackFile) -> Logs:
    ids = table.names(table.columns["id"]) if "id" in table.columns else []
    names = list(dict.fromkeys(ids))
    # Labels that never repeat, but to close a round trip, name the points and not the nodes.
    labels = list(filter(None, ids[:-1] if len(names) > 2 and ids[0] == ids[-1] else ids))
    if len(set(labels)) == len(labels):
        ids, names = ["0"] * len(points), ["0"]
    owners, times_s, is_guessed = np.array(ids), None, False
    if spec.speed is None and table.columns.keys() & {"t", "date"}:
        times = read_times(table, spec)
        # All nodes share one start, so that tracks from one file keep in step.
        seconds = np.where(np.isnan(points).any(axis=1), np.nan, times.seconds)
        times_s, is_guessed = Times(seconds, times.is_clock).from_start(spec), times.is_guessed

    def read(index: int) -> Log:
        own = owners == names[index]
        return Log(points[own], None if times_s is None else times_s[own], geographic, is_guessed)

    return Logs(names, read, spec)


def _simulated(rows: Floats, spec: TrackFile) -> Log:
    return Log(rows[:, 1:3], Times(rows[:, 0], False).from_start(spec))


def _ns2(text: str, spec: TrackFile, place: Place) -> Logs:
    commands = mobility.ns2_lines(text, place)
    names = list(commands)
    return Logs(
        names, lambda n: _simulated(mobility.ns2_waypoints(commands[names[n]], place), spec), spec
    )


def _bonnmotion(text: str, spec: TrackFile, place: Place) -> Logs:
    nodes = mobility.bonnmotion_nodes(text, place)

    def read(index: int) -> Log:
        if mobility.switches_radio_off(nodes[index]):
            place.warn(f"the radio of node {index} goes off at times; script that with `fail`")
        return _simulated(nodes[index], spec)

    return Logs([str(index) for index in range(len(nodes))], read, spec)


def _gpx(text: str, spec: TrackFile, place: Place) -> Logs:
    gpx = parse_gpx(text, place)
    tracks = [
        (each.name, [p for part in each.segments for p in part.points]) for each in gpx.tracks
    ]
    routes = [(each.name, each.points) for each in gpx.routes]
    ways: list[tuple[str | None, Sequence[Any]]] = [way for way in tracks if way[1]]
    ways = ways or [way for way in routes if way[1]] or [(None, gpx.waypoints)]

    def read(index: int) -> Log:
        marks = ways[index][1]
        points = np.array([(mark.longitude, mark.latitude) for mark in marks]).reshape(-1, 2)
        stamps = [mark.time.isoformat() if mark.time else "" for mark in marks]
        return _on_earth(points, stamps, spec, place)

    return Logs([(name or "").strip() or str(n) for n, (name, _) in enumerate(ways)], read, spec)


def _geojson(text: str, spec: TrackFile, place: Place) -> Logs:
    features, spec = read_features(text, place, spec)
    lines = list({each.number: each for each in features if each.kind == "linestring"}.values())
    spots = [each for each in features if each.kind == "point"]
    if spots and not lines:
        chosen = spec.columns if isinstance(spec.columns, dict) else {}
        points = np.concatenate([each.points([each.coordinates]) for each in spots])
        return _rows(as_table(spots, _VOCABULARY, chosen, place), points, True, spec)

    def read(index: int) -> Log:
        line = lines[index]
        parts = [each for each in features if (each.number, each.kind) == (line.number, line.kind)]
        points = np.concatenate([each.points(each.coordinates) for each in parts])
        found = filter(None, map(line.properties.get, ("coordTimes", "times", "time")))
        stamps: Any = next(found, [])
        if isinstance(stamps, list) and all(isinstance(each, list) for each in stamps):
            stamps = [stamp for each in stamps for stamp in each]
        return _on_earth(points, stamps if isinstance(stamps, list) else [], spec, place)

    return Logs([each.name or str(index) for index, each in enumerate(lines)], read, spec)


def _on_earth(points: Floats, stamps: Sequence[object], spec: TrackFile, place: Place) -> Log:
    if spec.speed is not None or not stamps or len(stamps) != len(points):
        return Log(points, None, True)
    numbers, cells = list(range(1, len(stamps) + 1)), [as_cell(each) for each in stamps]
    table = Table(place, [], {"t": Column(0, "time", "time")}, numbers, {0: cells}, row="point")
    times = read_times(table, spec)
    return Log(points, times.from_start(spec), True, times.is_guessed)
