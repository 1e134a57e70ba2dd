"""One node's waypoints from a log, a map, a flight plan or a movement file."""

from collections.abc import Sequence

import numpy as np

from twin.core import limits
from twin.core.arrays import Bools, Floats
from twin.core.units import spelled_as_name
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place, listed, suggest, too_many
from twin.scenario.readers import mobility
from twin.scenario.readers.input_files import File
from twin.scenario.readers.logs import Log, read_logs
from twin.scenario.readers.sense import among, check_pace, duration, in_order
from twin.scenario.readers.summaries import summarize
from twin.scenario.readers.times import CLOCK_FROM_S
from twin.scenario.schema.inputs import TrackFile
from twin.scenario.schema.shapes import as_index


def read_track(file: File, spec: TrackFile, ground: Ground, own_id: str = "") -> Floats:
    """Rows of (t, x, y) in rising time."""
    # Whether a node is named bears on what a column of ids is taken for.
    for_all_nodes = (spec.model_dump_json(exclude={"node", "offset"}), spec.node is None)
    if for_all_nodes not in file.parsed:
        logs = read_logs(file, spec)
        file.parsed[for_all_nodes] = logs, [spelled_as_name(name) for name in logs.names]
    logs, names = file.parsed[for_all_nodes]
    index = _pick(names, spec, own_id, logs.has_ids, file.place)
    if (for_all_nodes, index) not in file.parsed:
        log = logs.read(index)
        rows = file.parsed[for_all_nodes, index] = _waypoints(log, logs.spec, ground, file.place)
        summarize(
            file.place,
            logs.format,
            len(rows),
            "point",
            columns=log.columns,
            times_s=rows[:, 0],
            points_m=rows[:, 1:],
            part=f"track {logs.names[index]}" if len(logs.names) > 1 else "",
            unused=logs.unused,
        )
    return np.asarray(file.parsed[for_all_nodes, index] + (0, *spec.offset))


def _pick(names: Sequence[str], spec: TrackFile, own_id: str, has_ids: bool, place: Place) -> int:
    """The index of the node that is meant."""
    if not names:
        raise place.error("there is no track in this file; check it, and `format`")
    if spec.node is None:
        if len(names) == 1 or own_id in names:
            return 0 if len(names) == 1 else names.index(own_id)
        counter = ", or set `columns: {id: none}` if its ids count packets"
        raise place.error(
            f"this holds {len(names)} tracks ({listed(names, 8)}); pick one with `node`"
            + counter * (len(names) > 2 and all(map(str.isdigit, names)) and has_ids)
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
    if log.plan is not None:
        speeds = np.full(len(points), spec.speed) if spec.speed else log.plan.speeds_m_per_s
        if np.isnan(speeds[1:]).any():
            raise place.error("this mission does not state its speed; add a `speed`")
        rows = _paced(points, speeds[1:], log.plan.holds_s, spec)
    elif spec.speed is not None:
        rows = _paced(points, spec.speed, np.zeros(len(points)), spec)
    elif log.times_s is None or np.isnan(log.times_s[usable]).any():
        raise place.error("the points have no times; add a `speed`, or name the time's `columns`")
    else:
        place_of = among(np.flatnonzero(usable), log.place_of or (lambda _: place))
        rows, place_of = in_order(np.column_stack([log.times_s[usable], points]), place_of, place)
        check_pace(rows, log.unit_is_guessed, place_of, place)
        if spec.start is None and log.place_of and CLOCK_FROM_S <= rows[0, 0] <= limits.MAX_TIME_S:
            cause = f"this track starts {duration(rows[0, 0])} into the mission"
            place_of(0).warn(f"{cause}; check the earlier times in the file, or set `start`")
    if not 0 <= rows[0, 0] <= rows[-1, 0] <= limits.MAX_TIME_S:
        raise place.error(
            f"the times run from {rows[0, 0]:g} to {rows[-1, 0]:g} s; check `time_unit` or `speed`"
        )
    if len(rows) == 1:
        place.warn(
            "a track has only one point, so its node stands still; check `node` and the file"
        )
    return rows


def _paced(points: Floats, speeds: Floats | float, holds_s: Floats, spec: TrackFile) -> Floats:
    """Rows of (t, x, y) for legs at these speeds. A point with a hold has two rows."""
    with np.errstate(over="ignore"):
        legs_s = np.maximum(np.hypot(*np.diff(points, axis=0).T) / speeds, mobility.JUMP_S)
    holds_s = np.where(holds_s > mobility.JUMP_S, holds_s, 0)
    steps_s = np.column_stack([[spec.start or 0.0, *legs_s], holds_s]).ravel()
    rows = np.column_stack([np.cumsum(steps_s), np.repeat(points, 2, axis=0)])
    return np.asarray(rows[np.r_[True, steps_s[1:] > 0]])


def _usable(log: Log, place: Place) -> Bools:
    usable = np.asarray(~np.isnan(log.points).any(axis=1))
    if log.geographic:
        usable &= log.points.any(axis=1)  # a receiver without a fix reports 0, 0
    if not usable.any():
        raise place.error("there is no point with a position; check the file")
    if log.times_s is not None and np.isnan(log.times_s[usable]).mean() < 0.5:
        usable &= ~np.isnan(log.times_s)
    if usable.sum() > limits.MAX_WAYPOINTS:
        raise place.error(too_many(limits.MAX_WAYPOINTS, "points"))
    if not usable.all():
        place.warn(f"{(~usable).sum()} of {usable.size} points lack a position or time; left out")
    return usable
