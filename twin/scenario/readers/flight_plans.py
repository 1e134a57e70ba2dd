"""The route of a MAVLink mission: QGroundControl's .plan, and the .waypoints of most stations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twin.core import limits
from twin.core.arrays import Floats
from twin.scenario.problems import Place, too_many
from twin.scenario.readers.features import Feature

PLAN = "QGroundControl plan"

# MAVLink's MAV_CMD numbers. Other commands may hold a position, such as a camera's target.
_WAYPOINT, _LOITER_FOREVER, _LOITER_TURNS, _LOITER_TIME, _RETURN, _SPLINE = 16, 17, 18, 19, 20, 82
_LAND, _TAKEOFF, _LOITER_TO_HEIGHT, _VTOL_TAKEOFF, _VTOL_LAND, _PLACE_LOAD = 21, 22, 31, 84, 85, 94
_DELAY, _JUMP, _CHANGE_SPEED = 93, 177, 178
_HOLDING = (_WAYPOINT, _SPLINE, _LOITER_TIME, _DELAY)
_MOVING = (
    *(_WAYPOINT, _SPLINE, _LOITER_FOREVER, _LOITER_TURNS, _LOITER_TIME, _LOITER_TO_HEIGHT),
    *(_LAND, _TAKEOFF, _VTOL_TAKEOFF, _VTOL_LAND, _PLACE_LOAD),
)
_LAST_NAVIGATION_COMMAND = 95
_GLOBAL_FRAMES = (0, 2, 3, 5, 6, 10, 11)
_FIXED_WING_OR_VTOL = (1, *range(19, 26))
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError)
_TOO_MANY = too_many(limits.MAX_WAYPOINTS, "items, with repeats")
_DAMAGED = "this plan is damaged; save it again in QGroundControl"


class _Item(NamedTuple):
    number: int
    """What a jump calls it."""
    command: int
    frame: int
    params: list[float]
    """Four of the command's own, then latitude and longitude."""
    place: Place


@dataclass(frozen=True)
class FlightPlan:
    """The stops of a mission, in the order in which they are flown."""

    lon_lat: Floats
    speeds_m_per_s: Floats
    """On the way to each stop; NaN where the plan gives none."""
    holds_s: Floats


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and document.get("fileType") == "Plan"


def read_waypoints(text: str, place: Place) -> FlightPlan:
    """A `QGC WPL` file. Its item 0 is the home position."""
    if text.count("\n") > limits.MAX_WAYPOINTS:
        raise place.error(_TOO_MANY)
    items = []
    lines = [(n, line.partition("#")[0]) for n, line in enumerate(text.split("\n"), 1)]
    for number, line in [each for each in lines if each[1].strip(" \t,;")][1:]:
        words = line.replace(";", " ").split()
        try:
            words = words if len(words) >= 11 else line.split(",")
            index, _, frame, command, *params = (float(word.replace(",", ".")) for word in words)
            if len(params) not in (7, 8):
                raise ValueError
            items.append(_Item(int(index), int(command), int(frame), params, place.at(number)))
        except _MALFORMED:
            cause = "a mission item has twelve numbers; save the mission again"
            raise place.at(number).error(cause, value=line.strip()) from None
    return _flown(items, math.nan, place)


def read_plan(document: dict[str, Any], place: Place) -> FlightPlan:
    """A .plan file. It starts at the planned home, at the speed for its kind of vehicle."""
    try:
        mission = document["mission"]
        items = list(_plan_items(mission["items"], place))
        if isinstance(home := mission.get("plannedHomePosition"), list):
            items.insert(0, _stop(home, place))
        has_wings = mission.get("vehicleType") in _FIXED_WING_OR_VTOL
        speed = float(mission.get("cruiseSpeed" if has_wings else "hoverSpeed") or math.nan)
    except _MALFORMED:
        raise place.error(_DAMAGED) from None
    return _flown(items, speed if speed > 0 else math.nan, place)


def _plan_items(entries: list[Any], place: Place) -> Iterator[_Item]:
    for entry in entries:
        if "command" in entry:
            # Older plans keep the position apart from the other parameters.
            given = [*entry["params"], *entry.get("coordinate", ())]
            params = [float(given[index] or 0) for index in range(6)]
            number, frame = int(entry.get("doJumpId", -1)), int(entry.get("frame", 0))
            yield _Item(number, int(entry["command"]), frame, params, place)
        elif "TransectStyleComplexItem" in entry:
            yield from _plan_items(entry["TransectStyleComplexItem"]["Items"], place)
        elif "landCoordinate" in entry:
            yield _stop(entry.get("landingApproachCoordinate") or entry["loiterCoordinate"], place)
            yield _stop(entry["landCoordinate"], place)
        else:
            place.warn(
                f"the plan does not hold the path of its {entry['complexItemType']}, which was "
                "left out; upload the mission, download it and save it again"
            )


def _stop(lat_lon: list[Any], place: Place) -> _Item:
    return _Item(0, _WAYPOINT, 0, [0, 0, 0, 0, float(lat_lon[0]), float(lat_lon[1])], place)


def _flown(items: list[_Item], speed: float, place: Place) -> FlightPlan:
    stops: list[list[float]] = []
    for item in _in_flying_order(items, place):
        first, second, _, _, lat, lon = np.nan_to_num(item.params[:6]).tolist()
        if item.command == _CHANGE_SPEED and first < 2 and second > 0:  # not a rate of climb
            speed = second
        elif item.command == _RETURN and stops:
            lon, lat = stops[0][:2]
        # At 0, 0 an item means "where the vehicle is".
        if item.command in (*_MOVING, _RETURN) and (lat or lon):
            if item.frame not in _GLOBAL_FRAMES:
                raise item.place.error("this item is in a local frame; give it in degrees")
            if not stops or stops[-1][:2] != [lon, lat]:
                stops.append([lon, lat, speed, 0.0])
        if item.command in _HOLDING and stops and first > 0:
            stops[-1][3] += min(first, 2 * limits.MAX_TIME_S)
    if not stops:
        raise place.error("this mission has no item with a position; add waypoints")
    known = (*_MOVING, _RETURN, _DELAY)
    for item in items:
        if item.command == _LOITER_TURNS:
            item.place.warn("the turns of a loiter are not flown, only the way to its centre")
        elif item.command <= _LAST_NAVIGATION_COMMAND and item.command not in known:
            item.place.warn(f"command {item.command} is not understood, and was left out")
    rows = np.array(stops)
    return FlightPlan(rows[:, :2], rows[:, 2], rows[:, 3])


def _in_flying_order(items: list[_Item], place: Place) -> Iterator[_Item]:
    """With jumps carried out, up to an item that ends the mission."""
    indices = {item.number: index for index, item in enumerate(items)}
    jumps = dict.fromkeys(range(len(items)), 0)
    index = 0
    for _ in range(limits.MAX_WAYPOINTS):
        if index == len(items):
            return
        item = items[index]
        yield item
        if item.command in (_RETURN, _LOITER_FOREVER):
            if any(later.command in _MOVING for later in items[index + 1 :]):
                item.place.warn("the mission ends at a return or a loiter; later items are unused")
            return
        target, repeats = item.params[:2]
        if item.command == _JUMP and jumps[index] < (1 if repeats < 0 else repeats):
            if target not in indices:
                raise item.place.error(f"a jump leads to item {target:g}, which is missing")
            if repeats < 0:
                item.place.warn("a jump that repeats for ever is taken once; give it a count")
            jumps[index] += 1
            index = indices[int(target)]
        else:
            index += 1
    raise place.error(_TOO_MANY)


def fence_features(document: dict[str, Any], place: Place) -> list[Feature]:
    """The polygons of a plan's geofence, named `inclusion` or `exclusion`."""
    try:
        fence = document.get("geoFence") or {}
        fences = fence.get("polygons", [fence] if fence.get("polygon") else [])
        named = [
            ("inclusion" if each.get("inclusion", True) else "exclusion", each["polygon"])
            for each in fences
        ]
        features = [
            Feature(n, "polygon", [[[lon, lat] for lat, lon in ring]], {"name": name}, place)
            for n, (name, ring) in enumerate(named, 1)
        ]
    except _MALFORMED:
        raise place.error(_DAMAGED) from None
    if not features:
        raise place.error(f"this {PLAN} has no fence polygon; to fly it, give it under `track`")
    if fence.get("circles"):
        place.warn("the circles of its fence are not read; give one as `center` and `radius`")
    return features
