"""Where a mission asks more of a fitted channel than its survey can tell."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.engine.world.deployment import World, positions_over
from twin.scenario.geometry.whereabouts import whereabouts
from twin.scenario.schema.log_distance_spec import LOG_DISTANCE, Surveyed, SurveyMap
from twin.scenario.schema.nodes import HUB_ID
from twin.scenario.schema.scenario import Scenario

# How far past the survey a mission may go unremarked, as ratios.
_RANGE_SLACK, _HEIGHT_SLACK, _CARRIER_SLACK = 1.1, 1.25, 1.25
_INSTANTS = 200
_LEAST_STRAYING_M = 50.0


def survey_warnings(scenario: Scenario) -> list[str]:
    """Doubts about a `log_distance` channel, from the script alone and in plain sentences."""
    law = scenario.channel.log_distance
    if law is None:
        return []
    if LOG_DISTANCE not in _values(scenario, "channel.model", scenario.channel.model):
        return [f"channel.log_distance is not used, since channel.model is not {LOG_DISTANCE}."]
    if law.surveyed is None and law.map is None:
        return []
    layout = _Layout(scenario)
    return [
        *(_beyond_survey(scenario, law.surveyed, layout) if law.surveyed else ()),
        *(_beside_map(scenario, law.map, layout) if law.map else ()),
    ]


class _Layout:
    """Where the hub and the nodes are as the mission goes on, and where events send them."""

    def __init__(self, scenario: Scenario) -> None:
        world, times_s = World(scenario), np.linspace(0, scenario.duration, _INSTANTS)
        nodes = world.ground_nodes()
        tracks_m = positions_over([world.hub, *nodes], times_s)
        sent = list(_destinations(scenario))
        hub_sent_m = np.reshape([point for name, point in sent if name == HUB_ID], (-1, 2))
        self.hub_m = np.vstack([tracks_m[0], hub_sent_m])
        self.heights_m = _values(scenario, "hub.height", scenario.hub.height)
        self.ground_m: list[tuple[str, float, float]] = []
        """For each node, and each point that one is sent to: how near to the ground beneath the hub
        it comes, and how far from it."""
        for node, track_m in zip(nodes, tracks_m[1:], strict=True):
            offsets_m = np.vstack([track_m - tracks_m[0], track_m[-1] - _some(hub_sent_m)])
            self._note(node.id, offsets_m)
        for name, place_m in sent:
            if name != HUB_ID:
                self._note(name, _some(self.hub_m) - place_m)

    def _note(self, name: str, offsets_m: Floats) -> None:
        distances_m = np.hypot(*offsets_m.T)
        self.ground_m.append((name, float(distances_m.min()), float(distances_m.max())))


def _some(points_m: Floats) -> Floats:
    return points_m[:: len(points_m) // _INSTANTS + 1]


def _destinations(scenario: Scenario) -> Iterator[tuple[str, Floats]]:
    """Each point that an event sends a node to, with that node's name."""
    for route, mover, places_m in whereabouts(scenario):
        if route[0] == "events":
            owner = str(route[-1]).rpartition(".")[0]
            name = owner.partition(".")[2] or owner or getattr(mover, "id", None) or "a group"
            yield from ((name, place_m) for place_m in _some(places_m))


def _values(scenario: Scenario, key: str, first: Any) -> list[Any]:
    """The value of a key at the start, and each that the script sets or ramps it to."""
    return [first, *(event.changes[key] for event in scenario.events if key in event.changes)]


def _beyond_survey(scenario: Scenario, surveyed: Surveyed, layout: _Layout) -> Iterator[str]:
    low_m, high_m = min(layout.heights_m), max(layout.heights_m)
    if layout.ground_m:
        shortest = min((np.hypot(near_m, low_m), name) for name, near_m, _ in layout.ground_m)
        longest = max((np.hypot(far_m, high_m), name) for name, _, far_m in layout.ground_m)
        outside = [
            f"{name} is {length_m:,.0f} m from the hub"
            for length_m, name in dict.fromkeys((shortest, longest))
            if not _is_within(length_m, surveyed.ranges, _RANGE_SLACK)
        ]
        if outside:
            yield (
                f"The mission leaves the surveyed ranges, {_span(surveyed.ranges)} m: "
                f"{' and '.join(outside)}. There the fitted channel is extrapolated."
            )
    if not all(_is_within(each, surveyed.heights, _HEIGHT_SLACK) for each in (low_m, high_m)):
        yield (
            f"The mission leaves the surveyed heights, {_span(surveyed.heights)} m: the hub flies "
            f"at {_span((low_m, high_m))} m. The fit knows only a link's length, and not that a "
            "steeper link clears more obstacles."
        )
    for carrier_hz in _values(scenario, "channel.carrier", scenario.channel.carrier):
        known_hz = surveyed.carrier or carrier_hz
        if not _is_within(carrier_hz, (known_hz, known_hz), _CARRIER_SLACK):
            yield (
                f"The survey was made at {known_hz / 1e6:,g} MHz, and the mission uses "
                f"{carrier_hz / 1e6:,g} MHz. The loss is scaled as in free space; the exponent and "
                "the shadowing may differ too."
            )
            break
    if surveyed.level == "model":
        yield (
            "The survey fixed only the shape of the path loss; its level is the paper's model's. "
            "Calibrate with --link-budget to measure it."
        )
    if scenario.terrain is not None and scenario.terrain.diffraction:
        yield (
            "The terrain is counted twice: the survey's losses hold it already, and its "
            "diffraction is added to them. Set terrain.diffraction=false."
        )


def _beside_map(scenario: Scenario, keys: SurveyMap, layout: _Layout) -> Iterator[str]:
    origin = None if scenario.origin is None else (scenario.origin.lat, scenario.origin.lon)
    away_m = float(np.hypot(*keys.build().from_station_m(layout.hub_m, origin).T).max())
    shadowing = scenario.channel.shadowing
    if away_m > max(shadowing.distance if shadowing else 0, _LEAST_STRAYING_M):
        unplaced = ""
        if origin is None and keys.lat is not None:
            unplaced = f", which for want of an `origin` stands at {list(keys.station)}"
        yield (
            f"The hub is up to {away_m:,.0f} m from the survey's station{unplaced}. The map holds "
            "the shadows seen from there; compare with channel.log_distance.map=none."
        )


def _is_within(value: float, span: tuple[float, float], slack: float) -> bool:
    return span[0] / slack <= value <= span[1] * slack


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(dict.fromkeys(f"{each:,.0f}" for each in ends))
