"""The places to which a scenario sends its nodes, as far as they are known before it is played."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.scenario.schema.movement import MOVEMENTS, Movable
from twin.scenario.schema.nodes import HUB_ID
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Route

_CIRCLE_POINTS = 72
# A drop misses by more standard deviations than this less than once in a million.
_WIDEST_MISS = 5.0


class Whereabouts(NamedTuple):
    """Points whose convex hull holds all that one entry of a scenario has a node do."""

    route: Route
    mover: Movable
    places_m: Floats


def movers(scenario: Scenario) -> Iterator[tuple[Route, Movable]]:
    """The hub, each node, and each action that adds or moves one, with where it is written."""
    yield (HUB_ID,), scenario.hub
    for root in ("sensors", "actuators"):
        yield from (((root, n), node) for n, node in enumerate(getattr(scenario, root)))
    for n, event in enumerate(scenario.events):
        if (action := event.move or event.drop_sensor or event.add_actuator) is not None:
            yield ("events", n, event.action), action


def whereabouts(scenario: Scenario) -> list[Whereabouts]:
    """For each of the `movers`, and each position or movement that an event sets."""
    entries, found = list(movers(scenario)), []
    for n, event in enumerate(scenario.events):
        for key, value in (event.set or {}).items():
            route: Route = ("events", n, "set", key)
            name = key.rpartition(".")[2]
            if value is None or not key.startswith((HUB_ID, "sensors", "actuators")):
                continue
            if name == "position":
                found.append(Whereabouts(route, Movable(), np.array([value], dtype=float)))
            elif name in MOVEMENTS and isinstance(value, dict | list):
                entries.append((route, Movable.model_validate({name: value})))
    for route, mover in entries:
        places_m = np.array(list(_places_m(mover, scenario.duration)), dtype=np.float64)
        found.append(Whereabouts(route, mover, places_m.reshape(-1, 2)))
    return found


def reach_m(found: list[Whereabouts]) -> Floats:
    """The south-west and north-east corners of all that, with what only a run can settle."""
    known_m = np.vstack([each.places_m for each in found])
    possible_m = [known_m]
    by_id: dict[str | None, list[Floats]] = defaultdict(list)
    # The centres of the orbits whose radius depends on where their node is by then.
    centers_m: dict[str | None, set[tuple[float, float]]] = defaultdict(set)
    for _, mover, places_m in found:
        by_id[getattr(mover, "id", HUB_ID)].append(places_m)
        if mover.orbit is not None and getattr(mover, "position", None) is None:
            centers_m[getattr(mover, "id", None)].add(mover.orbit.center)
    for name, centers in centers_m.items():
        starts_m = np.vstack(by_id[name]) if name and sum(map(len, by_id[name])) else known_m
        possible_m += [_circle_m(at, np.hypot(*(starts_m - at).T).max()) for at in centers]
    miss_m = _WIDEST_MISS * max(getattr(each.mover, "scatter", 0.0) for each in found)
    all_m = np.vstack(possible_m)
    return np.array([all_m.min(axis=0) - miss_m, all_m.max(axis=0) + miss_m])


def _places_m(mover: Movable, duration_s: float) -> Iterator[Floats | tuple[float, float]]:
    start_m = getattr(mover, "position", None)
    yield from filter(None, (start_m, getattr(mover, "to", None)))
    if mover.waypoints is not None:
        # A log may go on long after the mission.
        times_s, x_m, y_m = np.array(mover.waypoints).T
        times_s, logged_s = np.minimum(times_s, duration_s), times_s
        yield from np.column_stack([np.interp(times_s, logged_s, axis_m) for axis_m in (x_m, y_m)])
    if (way := mover.route or mover.patrol) is not None:
        yield from (leg.to for leg in way.via)
    if mover.orbit is not None and start_m is not None:
        yield from _circle_m(mover.orbit.center, math.dist(start_m, mover.orbit.center))
    if mover.random_waypoint is not None:
        area = mover.random_waypoint.area
        if area.center is not None and area.radius is not None:
            yield from _circle_m(area.center, area.radius)
        elif area.box is not None:
            yield from ((one[0], other[1]) for one in area.box for other in area.box)
        yield from area.polygon or ()


def _circle_m(center_m: tuple[float, float], radius_m: float) -> Floats:
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    return np.asarray(center_m + radius_m * np.column_stack([np.cos(angles), np.sin(angles)]))
