"""Checks on the size of a mission: in cycles, events and nodes, and on the ground."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from twin.core import limits
from twin.scenario.geometry import areas
from twin.scenario.loading.node_lists import too_many_nodes
from twin.scenario.loading.resolver import Resolver
from twin.scenario.schema.events import Event
from twin.scenario.schema.movement import Movable
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Route


def first_time_s(event: Event) -> float:
    """The earliest time at which an event can happen."""
    return event.at if event.at is not None else event.every or 0.0


def check_counts(scenario: Scenario, resolver: Resolver) -> None:
    """Refuse a mission that would not end in any useful time."""
    cycles = scenario.duration / scenario.cycle.length_s
    epochs = min(cycles, scenario.duration / scenario.channel.epoch)
    for count, most, noun, fix in (
        (cycles, limits.MAX_CYCLES, "cycles", "the `cycle`"),
        (epochs, limits.MAX_EPOCHS, "epochs", "`channel.epoch`"),
    ):
        if count > most:
            cause = f"{count:.3g} {noun} pass the limit of {most:,}"
            resolver.fail(("duration",), f"{cause}; shorten `duration` or lengthen {fix}")
    _check_firings(scenario, resolver)
    for route, mover in _movers(scenario):
        if scenario.duration > limits.MAX_LEGS * _leg_s(mover):
            resolver.fail(
                route,
                f"it would turn more often than the limit of {limits.MAX_LEGS:,} times; "
                "spread its points out, slow it down or add a `pause`",
            )


def _check_firings(scenario: Scenario, resolver: Resolver) -> None:
    firings, nodes = 0.0, float(len(scenario.sensors) + len(scenario.actuators))
    for index, event in enumerate(scenario.events):
        times = _times(event, scenario.duration)
        firings += times * (1 + _ramp_steps(event, scenario))
        added = event.drop_sensor.count if event.drop_sensor else bool(event.add_actuator)
        nodes += times * event.chance * added
        if firings > limits.MAX_EVENT_FIRINGS:
            resolver.fail(
                ("events", index),
                f"with this, events happen {firings:.3g} times, past the limit of "
                f"{limits.MAX_EVENT_FIRINGS:,}; space them out, or add `until` or `times`",
            )
            return
        if nodes > limits.MAX_NODES:
            resolver.fail(("events", index), f"with this there are {too_many_nodes()}")
            return
    for route, node in _movers(scenario):
        if isinstance(node, Sensor) and node.reliability and node.reliability.mttr:
            firings += 2 * scenario.duration / (node.reliability.mtbf + node.reliability.mttr)
            if firings > limits.MAX_EVENT_FIRINGS:
                resolver.fail(
                    (*route, "reliability"),
                    f"failures and repairs pass the limit of {limits.MAX_EVENT_FIRINGS:,} events; "
                    "lengthen `mtbf`",
                )
                return


def _times(event: Event, duration_s: float) -> float:
    """How often it happens; on average for a `rate`. The engine counts conditions as they come."""
    end_s = duration_s if event.until is None else min(event.until, duration_s)
    span_s = end_s - first_time_s(event)
    if span_s < 0:
        return 0
    times = span_s // event.every + 1 if event.every else span_s * event.rate if event.rate else 1
    return min(times, event.times or math.inf)


def _ramp_steps(event: Event, scenario: Scenario) -> float:
    if event.ramp is None:
        return 0
    step_s = event.ramp.step or scenario.channel.epoch
    return min(min(event.ramp.over, scenario.duration) / step_s, limits.MAX_MAGNITUDE)


def _leg_s(mover: Movable) -> float:
    """About how long one leg of an endless movement takes."""
    if wander := mover.random_waypoint:
        low, high = areas.bounds(wander.area)
        return math.dist(low, high) / 3 / (wander.max_speed or wander.speed) + wander.pause
    start = getattr(mover, "position", None)
    if mover.patrol is None or (start is None and len(mover.patrol.via) == 1):
        return math.inf
    patrol = mover.patrol
    stops = [start or patrol.via[0].to, *(leg.to for leg in patrol.via)]
    lap_s = sum(
        math.dist(*ends) / (leg.speed or patrol.speed) + (leg.pause or patrol.pause)
        for ends, leg in zip(pairwise(stops), patrol.via, strict=True)
    )
    return lap_s / len(patrol.via)


def _movers(scenario: Scenario) -> Iterator[tuple[Route, Movable]]:
    yield ("hub",), scenario.hub
    for root in ("sensors", "actuators"):
        yield from (((root, index), node) for index, node in enumerate(getattr(scenario, root)))
    for index, event in enumerate(scenario.events):
        if isinstance(action := getattr(event, event.action), Movable):
            yield ("events", index, event.action), action


def check_distances(scenario: Scenario, resolver: Resolver) -> None:
    """Catch what a wrong origin, grid, unit or order of coordinates does to the map."""
    hub_is_placed = "position" in scenario.hub.model_fields_set
    far = [each for each in _distances_m(scenario) if each[0] > scenario.max_distance]
    if far:
        distance_m, route = max(far, key=lambda each: each[0])
        others = f", and {len(far) - 1} more lie beyond it" if len(far) > 1 else ""
        resolver.fail(
            route,
            f"{distance_m / 1e3:,.0f} km from the hub, past `max_distance`{others}. Check "
            f"{'' if hub_is_placed else 'the missing '}`hub.position`, the `origin`, the units, "
            "and a file's `swap_lat_lon`, `crs` or `feature`; if it is meant, set "
            f"`max_distance: {math.ceil(distance_m / 1e5) * 100} km`",
        )
    elif resolver.ground.used and not hub_is_placed:
        resolver.warn(
            ("origin",),
            f"the hub has no position, so it stands at its default, {list(scenario.hub.position)} "
            "metres east and north of here; set `hub.position`",
        )


def _distances_m(scenario: Scenario) -> Iterator[tuple[float, Route]]:
    hub = scenario.hub.position
    for route, mover in _movers(scenario):
        points = [getattr(mover, key, None) for key in ("position", "to")]
        points += [waypoint[1:] for waypoint in mover.waypoints or ()]
        points += [leg.to for way in (mover.route, mover.patrol) if way for leg in way.via]
        yield max((math.dist(point, hub) for point in points if point), default=0), route
    for index, goal in enumerate(scenario.goals):
        yield math.dist(goal.reach or hub, hub), ("goals", index, "reach")
    for index, hazard in enumerate(scenario.hazards):
        outlines = (polygon[0] for each in hazard.perimeters or () for polygon in each.polygons)
        nearest = [np.hypot(*np.subtract(ring, hub).T).min() for ring in outlines]
        yield max(nearest, default=0), ("hazards", index, "perimeters")
