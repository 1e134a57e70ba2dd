"""One node's waypoints from a log or a movement file."""

from collections.abc import Sequence

import numpy as np

from twin.core import limits
from twin.core.arrays import Bools, Floats
from twin.core.units import spelled_as_name
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place, listed, suggest
from twin.scenario.readers import mobility
from twin.scenario.readers.input_files import File
from twin.scenario.readers.logs import Log, read_logs
from twin.scenario.schema.inputs import TrackFile
from twin.scenario.schema.shapes import as_index

# Outside these speeds, times with no stated unit are probably not seconds.
_CREEP_M_PER_S, _CREEP_STEP_S, _RUSH_M_PER_S = 0.1, 10, 500


def read_track(file: File, spec: TrackFile, ground: Ground, own_id: str = "") -> Floats:
    """Rows of (t, x, y) in rising time."""
    for_all_nodes = spec.model_dump_json(exclude={"node", "offset"})
    if for_all_nodes not in file.parsed:
        file.parsed[for_all_nodes] = read_logs(file, spec)
    logs = file.parsed[for_all_nodes]
    index = _pick([spelled_as_name(name) for name in logs.names], spec, own_id, file.place)
    if (for_all_nodes, index) not in file.parsed:
        rows = _waypoints(logs.read(index), logs.spec, ground, file.place)
        file.parsed[for_all_nodes, index] = rows
    return np.asarray(file.parsed[for_all_nodes, index] + (0, *spec.offset))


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


def _waypoints(log: Log, spec: TrackFile, ground: Ground, place: Place) -> Floats:
    usable = _usable(log, place)
    points = ground.place_file(log.points[usable], log.geographic, spec, place)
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


def _usable(log: Log, place: Place) -> Bools:
    usable = np.asarray(~np.isnan(log.points).any(axis=1))
    if log.geographic:
        usable &= log.points.any(axis=1)  # a receiver without a fix reports 0, 0
    if not usable.any():
        raise place.error("there is no point with a position; check the file")
    if log.times_s is not None and np.isnan(log.times_s[usable]).mean() < 0.5:
        usable &= ~np.isnan(log.times_s)
    if usable.sum() > limits.MAX_WAYPOINTS:
        raise place.error(f"more than the limit of {limits.MAX_WAYPOINTS:,} points; thin it out")
    if not usable.all():
        place.warn(f"{(~usable).sum()} of {usable.size} points lack a position or time; left out")
    return usable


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
