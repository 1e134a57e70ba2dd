"""Reading the ground that a mission needs, and checking that the mission keeps to it.

A hole counts if it lies within the convex hull of all the mission's places. What only a run can
settle, such as where a drop lands, stops that run.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.geometry.whereabouts import Whereabouts, reach_m, whereabouts
from twin.scenario.loading.resolver import OFF_WORDS, Resolver
from twin.scenario.readers.input_files import find
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.terrain_spec import TerrainSpec
from twin.scenario.tree import Keys, locate, place_of

if TYPE_CHECKING:
    from twin.radio.surfaces import GridSurface

_FLAT = ("flat", *OFF_WORDS)
_LEAST_MARGIN_M = 500.0
# So that a mission at one point, with no margin, still has a box.
_SLACK_M = 10.0


def spelled_out(tree: Keys) -> Keys:
    """The tree with the short forms of `terrain` written in full: a bare path, and `flat`."""
    if not isinstance(word := tree.get("terrain"), str):
        return tree
    tree, place = tree.without(), place_of(tree, "terrain")
    tree["terrain"] = None if word.strip().lower() in _FLAT else Keys(place, {"file": word})
    return tree


def check_hub_is_aloft(resolver: Resolver) -> None:
    """Says what the hub's height counts from, where the schema would only give its bound."""
    hub, height_m = resolver.tree.get("hub"), 1.0
    if resolver.tree.get("terrain") and isinstance(hub, Keys):
        with suppress(ValueError):
            height_m = units.LENGTH(hub.get("height", height_m))
    if height_m < 1:
        resolver.fail(
            ("hub", "height"),
            "this puts the hub on or below the ground; its height counts from the ground beneath "
            "it, not from sea level, so give at least 1 m",
        )


def with_terrain(scenario: Scenario, resolver: Resolver) -> Scenario:
    """The scenario with the part of its terrain's file that it uses. Faults are noted."""
    if (spec := scenario.terrain) is None or spec.ridges is not None:
        return scenario
    found = whereabouts(scenario)
    with resolver.blaming(("terrain", "grid" if spec.file is None else "file")):
        if spec.file is not None:
            spec = _read(spec, scenario, reach_m(found), resolver)
        _check_places(spec, found, resolver)
    return scenario.model_copy(update={"terrain": spec})


def _read(spec: TerrainSpec, scenario: Scenario, box_m: Floats, resolver: Resolver) -> TerrainSpec:
    from twin.scenario.readers.elevation import read_terrain

    path = find(str(spec.file), locate(resolver.tree, ("terrain", "file"))[0].folder)
    usual_m = max(np.ptp(box_m, axis=0).max() / 2, _LEAST_MARGIN_M)
    margin_m = max(usual_m if spec.margin is None else spec.margin, _SLACK_M)
    box_m = box_m + np.array([[-margin_m], [margin_m]])
    grid = read_terrain(path, spec, scenario.origin, box_m, resolver.files)
    return TerrainSpec(grid=grid, diffraction=spec.diffraction)


def _check_places(spec: TerrainSpec, found: list[Whereabouts], resolver: Resolver) -> None:
    from twin.radio.surfaces import GridSurface
    from twin.radio.terrain import FILL_HOLES, written_place

    terrain, is_sound = spec.build(), True
    for route, _, places_m in found:
        if (unknown := np.isnan(terrain.altitudes_m(places_m))).any():
            resolver.fail(route, terrain.why_unknown(places_m[unknown.argmax()]))
            is_sound = False
    assert isinstance(terrain.surface, GridSurface)
    all_m = np.vstack([each.places_m for each in found])
    if is_sound and len(holes_m := _holes_among(terrain.surface, all_m)):
        others = f", and {len(holes_m) - 1:,} more cells" if len(holes_m) > 1 else ""
        resolver.fail(
            ("terrain",),
            f"its data has a hole among the nodes, where a link may pass: at "
            f"{written_place(holes_m[0])}{others}; {FILL_HOLES}",
        )


def _holes_among(grid: "GridSurface", places_m: Floats) -> Floats:
    """The empty cells within one cell of the places' convex hull, which holds every link."""
    from twin.radio.surfaces import places_of_cells

    holes = np.argwhere(np.isnan(grid.heights_m))[:, ::-1].astype(float)
    if not len(holes):
        return holes
    import shapely

    cells = np.column_stack(grid.column_and_row(*places_m.T))
    corners = cells[:, None] + [(-1, -1), (-1, 1), (1, -1), (1, 1)]
    hull = shapely.convex_hull(shapely.linestrings(corners.reshape(-1, 2)))
    return places_of_cells(grid, holes[shapely.contains_xy(hull, *holes.T)])
