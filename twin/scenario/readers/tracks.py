"""One node's waypoints from a log or a movement file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twin import limits, units
from twin.arrays import Floats
from twin.scenario.geography import Ground
from twin.scenario.inputs import TrackFile
from twin.scenario.problems import Place, listed, suggest
from twin.scenario.readers import mobility
from twin.scenario.readers.files import File
from twin.scenario.readers.geojson import as_cell, as_table, is_json, read_features
from twin.scenario.readers.gpx import is_xml, parse_gpx
from twin.scenario.readers.headings import IDS, POSITIONS, TIMES, Column
from twin.scenario.readers.positions import NEEDS, has_position, read_positions
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.readers.times import Times, read_times
from twin.scenario.readers.workbook import is_workbook
from twin.scenario.shapes import as_index

_VOCABULARY = {"t": TIMES, "date": ("date", "day", "datum"), "id": IDS, "fix": ("fixtype",)}
_LEAST_FIX = 2
# Outside these speeds, times with no stated unit are probably not seconds.
_CREEP_M_PER_S, _CREEP_STEP_S, _RUSH_M_PER_S = 0.1, 10, 500


@dataclass
class _Log:
    """What a file says of one node, before it is checked."""

    points: Floats
    times_s: Floats | None
    geographic: bool = False
    unit_is_guessed: bool = False


def read_track(file: File, spec: TrackFile, ground: Ground, own_id: str = "") -> Floats:
    """Rows of (t, x, y) in rising time."""
    place = file.place
    log, spec = _read_log(file, spec, own_id)
    usable = ~np.isnan(log.points).any(axis=1)
    if log.geographic:
        usable &= log.points.any(axis=1)  # a receiver without a fix reports 0, 0
    is_timed = spec.speed is None and log.times_s is not None
    if is_timed and log.times_s is not None and np.isnan(log.times_s).mean() < 0.5:
        usable &= ~np.isnan(log.times_s)
    if not usable.any():
        raise place.error("there is no point with a position; check the file")
    if usable.sum() > limits.MAX_WAYPOINTS:
        raise place.error(f"more than the limit of {limits.MAX_WAYPOINTS:,} points; thin it out")
    if not usable.all():
        place.warn(f"{(~usable).sum()} of {len(usable)} points lack a position or time; left out")
    points = ground.place_file(log.points[usable], log.geographic, spec, place) + spec.offset
    if spec.speed is not None:
        steps_s = np.maximum(np.hypot(*np.diff(points, axis=0).T) / spec.speed, mobility.JUMP_S)
        rows = np.column_stack([np.cumsum([spec.start or 0.0, *steps_s]), points])
    elif log.times_s is None or np.isnan(log.times_s[usable]).any():
        raise place.error("the points have no times; add a `speed`, or name the time's `columns`")
    else:
        rows = _in_order(np.column_stack([log.times_s[usable], points]), place)
        _check_pace(rows, log.unit_is_guessed, place)
    if not 0 <= rows[0, 0] <= rows[-1, 0] <= limits.MAX_TIME_S:
        raise place.error(
            f"the times run from {rows[0, 0]:g} to {rows[-1, 0]:g} s; check `time_unit` or `speed`"
        )
    return rows


def _in_order(rows: Floats, place: Place) -> Floats:
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    is_new = np.diff(rows[:, 0], prepend=-np.inf) > 0
    clashes = int((~is_new[1:] & np.diff(rows[:, 1:], axis=0).any(axis=1)).sum())
    if clashes and is_new.sum() <= 2 and clashes >= is_new.sum():
        raise place.error("its times hardly change, so they cannot pace the track; add a `speed`")
    if clashes:
        place.warn(
            f"{clashes} points repeat the time of another, and were left out; if they belong to "
            "other nodes, name that column with `columns: {id: ...}` and pick a `node`"
        )
    return np.asarray(rows[is_new])


def _check_pace(rows: Floats, unit_is_guessed: bool, place: Place) -> None:
    steps_s, steps_m = np.diff(rows[:, 0]), np.hypot(*np.diff(rows[:, 1:], axis=0).T)
    if not steps_m.any() or not unit_is_guessed:
        return
    speeds = steps_m[steps_m > 0] / np.maximum(steps_s[steps_m > 0], mobility.JUMP_S)
    creeps = np.percentile(speeds, 90) < _CREEP_M_PER_S and np.median(steps_s) >= _CREEP_STEP_S
    if creeps or np.median(speeds) > _RUSH_M_PER_S:
        raise place.error(
            f"the times have no unit, and as seconds they give {np.median(speeds):.2g} m/s; "
            "set `time_unit` to s, ms, us, min or d"
        )


def _read_log(file: File, spec: TrackFile, own_id: str) -> tuple[_Log, TrackFile]:
    text = "" if is_workbook(file) else file.text(spec.encoding)
    kind = spec.format or _format_of(text, spec, file.place)
    if kind == "geojson":
        return _from_geojson(text, spec, own_id, file.place)
    if kind == "gpx":
        return _from_gpx(text, spec, own_id, file.place), spec
    if kind == "table":
        table = read_table(
            file, spec, Layout({**POSITIONS, **_VOCABULARY}, has_position, NEEDS), text
        )
        points, geographic = read_positions(table, spec)
        if "fix" in table.columns:
            fixes = np.array(table.numbers(table.columns["fix"], units.NUMBER), dtype=float)
            points[fixes < _LEAST_FIX] = np.nan
        return _from_table(table, points, geographic, spec, own_id), spec
    if kind == "ns2":
        commands = mobility.ns2_lines(text, file.place)
        names = list(commands)
        lines = commands[names[_pick(names, spec, own_id, file.place)]]
        rows = mobility.ns2_waypoints(lines, file.place)
    else:
        nodes = mobility.bonnmotion_nodes(text, file.place)
        rows = nodes[_pick([str(n) for n in range(len(nodes))], spec, own_id, file.place)]
        if mobility.switches_radio_off(rows):
            file.place.warn("this node's radio goes off at times; script that with `fail`")
    return _Log(rows[:, 1:3], Times(rows[:, 0], False).from_start(spec)), spec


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


def _pick(names: Sequence[str], spec: TrackFile, own_id: str, place: Place) -> int:
    """The index of the node that is meant."""
    if not names:
        raise place.error("there is no track in this file; check it, and `format`")
    if spec.node is None:
        if len(names) == 1 or own_id in names:
            return 0 if len(names) == 1 else names.index(own_id)
        raise place.error(
            f"this holds {len(names)} tracks ({listed(names, 8)}); pick one with `node`"
        )
    if spec.node in names:
        if names.count(spec.node) > 1:
            raise place.error(
                "several tracks have this name; give its number from 0", "node", spec.node
            )
        return names.index(spec.node)
    index = as_index(spec.node)
    is_numbered = all(as_index(name) is not None for name in names)
    if index is None or index >= len(names) or is_numbered:
        raise place.error(f"no such track; {suggest(spec.node, names)}", "node", spec.node)
    return index


def _from_table(
    table: Table, points: Floats, geographic: bool, spec: TrackFile, own_id: str
) -> _Log:
    rows = np.ones(len(points), dtype=bool)
    ids = table.texts(table.columns["id"]) if "id" in table.columns else []
    names = list(dict.fromkeys(ids))
    # An id that never repeats labels the points, not the nodes.
    if len(names) < len(ids) or (ids and spec.node in names):
        rows = np.array(ids) == names[_pick(names, spec, own_id, table.place)]
    else:
        _pick(["0"], spec, own_id, table.place)
    if spec.speed is not None or not table.columns.keys() & {"t", "date"}:
        return _Log(points[rows], None, geographic)
    times = read_times(table, spec)
    # All nodes share one start, so that tracks from one file keep in step.
    seconds = np.where(np.isnan(points).any(axis=1), np.nan, times.seconds)
    times_s = Times(seconds, times.is_clock).from_start(spec)
    return _Log(points[rows], times_s[rows], geographic, times.is_guessed)


def _from_gpx(text: str, spec: TrackFile, own_id: str, place: Place) -> _Log:
    gpx = parse_gpx(text, place)
    tracks = [(t.name, [p for part in t.segments for p in part.points]) for t in gpx.tracks]
    ways = [
        *(
            [each for each in tracks if each[1]]
            or [(r.name, r.points) for r in gpx.routes if r.points]
        )
    ] or [(None, gpx.waypoints)]
    names = [(name or "").strip() or str(index) for index, (name, _) in enumerate(ways)]
    marks = ways[_pick(names, spec, own_id, place)][1]
    points = np.array([(mark.longitude, mark.latitude) for mark in marks]).reshape(-1, 2)
    stamps = [mark.time.isoformat() if mark.time else "" for mark in marks]
    return _Log(points, _listed_times(stamps, spec, place), True)


def _listed_times(stamps: Sequence[object], spec: TrackFile, place: Place) -> Floats | None:
    if spec.speed is not None or not stamps:
        return None
    numbers, cells = list(range(1, len(stamps) + 1)), [as_cell(each) for each in stamps]
    table = Table(place, [], {"t": Column(0, "time", "time")}, numbers, {0: cells}, row="point")
    return read_times(table, spec).from_start(spec)


def _from_geojson(text: str, spec: TrackFile, own_id: str, place: Place) -> tuple[_Log, TrackFile]:
    features, spec = read_features(text, place, spec)
    lines = {each.number: each for each in features if each.kind == "linestring"}
    spots = [each for each in features if each.kind == "point"]
    if spots and not lines:
        table = as_table(
            spots, _VOCABULARY, spec.columns if isinstance(spec.columns, dict) else {}, place
        )
        points = np.concatenate([each.points([each.coordinates]) for each in spots])
        return _from_table(table, points, True, spec, own_id), spec
    names = [each.name or str(index) for index, each in enumerate(lines.values())]
    line = list(lines.values())[_pick(names, spec, own_id, place)]
    parts = [each for each in features if each.number == line.number and each.kind == line.kind]
    points = np.concatenate([each.points(each.coordinates) for each in parts])
    stamps = next(filter(None, map(line.properties.get, ("coordTimes", "times", "time"))), None)
    if isinstance(stamps, list) and all(isinstance(each, list) for each in stamps):
        stamps = [stamp for each in stamps for stamp in each]
    is_timed = isinstance(stamps, list) and len(stamps) == len(points)
    return _Log(points, _listed_times(stamps, spec, place) if is_timed else None, True), spec
