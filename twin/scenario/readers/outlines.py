"""The polygons of a map, and one of them as an area."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from twin.core.arrays import Floats
from twin.core.units import spelled_as_name
from twin.core.wording import counted
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place, listed, suggest
from twin.scenario.readers.features import Feature
from twin.scenario.readers.formats import format_of
from twin.scenario.readers.input_files import File
from twin.scenario.readers.maps import Map, read_map
from twin.scenario.readers.summaries import summarize
from twin.scenario.schema.inputs import AreaFile
from twin.scenario.schema.shapes import as_index

Spec = TypeVar("Spec", bound=AreaFile)


def read_area(file: File, spec: AreaFile, ground: Ground) -> list[list[float]]:
    """The corners of the one polygon that is meant, in local metres."""
    found, unused = read_outlines(file, spec)
    first, *others = found.features
    if others:
        names = listed(dict.fromkeys(each.name for each in found.features if each.name), 8)
        is_one_feature = all(each.number == first.number for each in others)
        fix = "keep one part" if is_one_feature else "pick one with `feature`"
        raise file.place.error(
            f"this holds {len(found.features)} polygons{names and f' ({names})'}, and an area is "
            f"one; {fix}, or for a hazard use `perimeters`"
        )
    ring, *holes = rings_of(first)
    if holes:
        cause = f"its {counted(len(holes), 'hole')} will count as part of the area"
        file.place.warn(f"{cause}; for a hazard, `perimeters` keeps holes")
    corners = ground.place_file(ring, True, found.spec, file.place)
    if (distance_m := np.hypot(*corners.T).min()) > 2 * ground.max_distance_m and ground.origin:
        file.place.warn(f"it lies {distance_m / 1e3:,.0f} km from the `origin`; check its `crs`")
    part = spec.feature or ""
    summarize(
        file.place, found.format, len(ring), "corner", points_m=corners, part=part, unused=unused
    )
    return list(corners.tolist())


def read_outlines(file: File, spec: Spec) -> tuple[Map[Spec], str]:
    """The map with only the polygons that `feature` picks, and in words what else it holds.

    In a map without polygons, a line that ends where it began is one.
    """
    found = read_map(file, format_of(file, spec.encoding), spec, ("polygon",))
    polygons, unused = found.of_kind("polygon"), found.besides("polygon")
    closed = [each for each in found.of_kind("linestring") if _is_closed(each.coordinates)]
    if closed and not polygons:
        polygons = [
            replace(each, kind="polygon", coordinates=[each.coordinates]) for each in closed
        ]
        rest = [each for each in found.features if not _is_closed(each.coordinates)]
        unused = replace(found, features=rest).besides()
    elif not polygons:
        holds = unused and f", only {unused}"
        raise file.place.error(f"there are no polygons{holds}; draw a polygon for each outline")
    elif spec.feature is None and (lost := [*closed, *found.of_kind("")]):
        cause = f"not a polygon; {counted(len(lost), 'closed line or empty feature')} left out"
        file.place.warn(cause, f"feature {lost[0].number}")
    return replace(found, features=_picked(polygons, spec.feature, file.place)), unused


def _is_closed(line: object) -> bool:
    return isinstance(line, list) and len(line) > 3 and line[0] == line[-1]


def _picked(features: list[Feature], name: str | None, place: Place) -> list[Feature]:
    if name is None:
        return features
    wanted = name.casefold()
    picked = [each for each in features if each.name.casefold() == wanted] or [
        each
        for each in features
        if wanted in (spelled_as_name(str(value)).casefold() for value in each.properties.values())
    ]
    names = dict.fromkeys(each.name for each in features if each.name)
    numbers, index = list(dict.fromkeys(each.number for each in features)), as_index(name)
    if (
        not picked
        and index is not None
        and index < len(numbers)
        and not any(map(str.isdigit, names))
    ):
        picked = [each for each in features if each.number == numbers[index]]
    if not picked:
        raise place.error(f"no such feature; {suggest(name, names)}", "feature", name)
    return picked


def rings_of(feature: Feature) -> list[Floats]:
    """The outer ring and then the holes, each without its closing corner."""
    if not isinstance(feature.coordinates, list) or not feature.coordinates:
        raise feature.error("this polygon is empty; remove it")
    rings = [feature.points(ring) for ring in feature.coordinates]
    rings = [ring[:-1] if len(ring) and (ring[0] == ring[-1]).all() else ring for ring in rings]
    if min(map(len, rings)) < 3:
        raise feature.error("a ring has fewer than three corners; remove it")
    return rings
