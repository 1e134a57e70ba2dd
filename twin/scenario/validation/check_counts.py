"""Checks on the size of a mission: its cycles, events, nodes and legs."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from twin.core import limits
from twin.scenario.geometry import areas
from twin.scenario.geometry.whereabouts import movers
from twin.scenario.loading.changes import EVERY, TAG_MARK
from twin.scenario.loading.node_lists import too_many_nodes
from twin.scenario.loading.resolver import Resolver
from twin.scenario.schema.events import Event
from twin.scenario.schema.movement import Movable
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario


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
    _check_legs(scenario, resolver)
    if resolver.for_running:
        _check_key_changes(scenario, resolver)
        _check_random_legs(scenario, resolver)


def _check_legs(scenario: Scenario, resolver: Resolver) -> None:
    for route, mover in movers(scenario):
        if scenario.duration > limits.MAX_LEGS * _leg_s(mover):
            resolver.fail(
                route,
                f"it would turn more often than the limit of {limits.MAX_LEGS:,} times; "
                "spread its points out, slow it down or add a `pause`",
            )


def _check_random_legs(scenario: Scenario, resolver: Resolver) -> None:
    """Random legs are all drawn beforehand and kept, where a patrol keeps only one lap."""
    legs = 0.0
    for route, mover in () if resolver.has_failed(()) else movers(scenario):
        legs += scenario.duration / _leg_s(mover) if mover.random_waypoint else 0
        if legs > limits.MAX_RANDOM_LEGS:
            resolver.fail(
                route,
                f"with this, random waypoints pass the limit of {limits.MAX_RANDOM_LEGS:,} legs "
                "in all; widen their `area`, slow them down or add a `pause`",
            )
            return


def _check_key_changes(scenario: Scenario, resolver: Resolver) -> None:
    """Each change is tried on each of its nodes while loading, and has a row in the records."""
    is_retagged = any(key.endswith(".tags") for key in scenario.scripted_keys)
    sizes = Counter({("hazards", EVERY): len(scenario.hazards)})
    for root, nodes in (("sensors", scenario.all_sensors), ("actuators", scenario.all_actuators)):
        sizes[root, EVERY] = len(nodes)
        sizes.update((root, TAG_MARK + tag) for node in nodes for tag in node.tags)
    changes = 0
    for index, event in enumerate(scenario.events):
        for root, selector in _selectors(event.changes):
            is_any_node = is_retagged and selector.startswith(TAG_MARK)
            changes += max(sizes[root, EVERY if is_any_node else selector], 1)
        if changes > limits.MAX_KEY_CHANGES:
            resolver.fail(
                ("events", index),
                f"with this, `set` and `ramp` change more than the limit of "
                f"{limits.MAX_KEY_CHANGES:,} keys, counting each node under `*` or a tag; use "
                "fewer events, or a `ramp` in place of many `set`",
            )
            return


def _selectors(changes: Mapping[str, Any], above: str = "") -> Iterator[tuple[str, str]]:
    """The first two steps of each key, whether they are joined by dots or nested."""
    for name, value in changes.items():
        root, *steps = (key := above + name.strip()).split(".")
        if isinstance(value, dict) and len(steps) < 2:
            yield from _selectors(value, f"{key}.")
        else:
            yield root, steps[0] if steps else ""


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
    for route, node in movers(scenario):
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
    if (span_s := event.span_s(duration_s)) < 0:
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
