"""What the map of new sensors shows, as plain values for the study's summary."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.scenario.geometry.geography import lon_lat_of
from twin.scenario.schema.scenario import Scenario
from twin.studies.sizing.sensors.survey import Survey

_GROUND_POINTS, _MOST_GAPS = 48, 1000


def site_rows(
    scenario: Scenario, ids: Sequence[str], sites_m: Floats, users: Sequence[Sequence[str]]
) -> list[dict[str, Any]]:
    """Each new sensor's place in metres and degrees, its ground, and the robots that it reaches."""
    columns: dict[str, Sequence[Any]] = {"id": ids}
    columns["x_m"], columns["y_m"] = sites_m.T.tolist()
    if scenario.origin is not None and len(ids):
        columns["lat"], columns["lon"] = (
            lon_lat_of(scenario.origin, sites_m).round(6).T.tolist()[::-1]
        )
    if scenario.terrain is not None and len(ids):
        columns["ground_m"] = scenario.terrain.build().altitudes_m(sites_m).round(1).tolist()
    columns["reaches"] = [", ".join(names) for names in users]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def layout_of(
    scenario: Scenario, run: Survey, gaps: Iterable[tuple[str, Floats, bool]], range_m: float
) -> dict[str, Any]:
    """The nodes, hazards and ground of one run, and the places at which robots lack a sensor."""
    ways: dict[str, list[list[float]]] = {}
    sensors: dict[str, list[float]] = {}
    hazards: dict[str, dict[str, Any]] = {}
    lost = set()
    for now in run.slices:
        for name, place_m in zip(
            now.robots.ids, now.robots.places_m.round(1).tolist(), strict=True
        ):
            if place_m not in (way := ways.setdefault(name, []))[-1:]:
                way.append(place_m)
        lost |= sensors.keys() - set(now.sensors.ids)
        sensors = (
            dict(zip(now.sensors.ids, now.sensors.places_m.round(1).tolist(), strict=True))
            | sensors
        )
    for now in reversed(run.slices):
        for shape in now.hazards:
            hazard = shape.hazard
            matters = hazard.destroys or hazard.attenuation or hazard.range_factor < 1
            if matters and hazard.id not in hazards and (outline := shape.outline(now.end_s)):
                hazards[hazard.id] = {"destroys": hazard.destroys, "outline": outline}
    places = {(name, *place_m.round(1).tolist(), is_open) for name, place_m, is_open in gaps}
    thinned = sorted(places)[:: len(places) // _MOST_GAPS + 1]
    layout = {
        "hub": list(scenario.hub.position),
        "robots": ways,
        "sensors": [place_m for name, place_m in sensors.items() if name not in lost],
        "lost_sensors": [place_m for name, place_m in sensors.items() if name in lost],
        "hazards": hazards,
        "gaps": [[x_m, y_m] for _, x_m, y_m, is_open in thinned if is_open],
        "dead_ends": [[x_m, y_m] for _, x_m, y_m, is_open in thinned if not is_open],
        "beyond_reach": sorted({name for name, _, _, is_open in places if not is_open}),
    }
    if scenario.terrain is not None:
        seen_m = np.vstack([scenario.hub.position, *sensors.values(), *ways.values()])
        ends_m = seen_m.min(axis=0) - 2 * range_m, seen_m.max(axis=0) + 2 * range_m
        x_m, y_m = np.linspace(*ends_m, _GROUND_POINTS).round(1).T
        points_m = np.stack(np.meshgrid(x_m, y_m), axis=-1).reshape(-1, 2)
        ground_m = scenario.terrain.build().altitudes_m(points_m).round().tolist()
        known = [None if np.isnan(each) else each for each in ground_m]
        layout["ground"] = {"x_m": x_m.tolist(), "y_m": y_m.tolist(), "altitudes_m": known}
    return layout
