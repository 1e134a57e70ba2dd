"""Nodes, goals and hazards that lie too far from the hub to be meant."""

import math
from collections.abc import Iterator

import numpy as np

from twin.scenario.geometry.whereabouts import movers
from twin.scenario.loading.resolver import Resolver
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Route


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
    for route, mover in movers(scenario):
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
