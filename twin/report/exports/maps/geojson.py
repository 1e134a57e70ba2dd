"""mission.geojson (RFC 7946): one collection, whose features name their layer and their times."""

import json
from typing import Any

from twin.core.arrays import Floats
from twin.report.exports.maps.feature import Feature
from twin.report.exports.maps.layers import MissionMap
from twin.report.exports.maps.setting import Setting
from twin.report.exports.maps.whereabouts import ALTITUDE, TIME

_FILL_OPACITY = 0.25


def geojson_text(mission: MissionMap) -> str:
    """A feature to a line."""
    head = {"type": "FeatureCollection", "name": "mission", "mission": mission.name}
    head |= {"thinned": mission.thinned} if mission.thinned else {}
    features = ",\n".join(_json(_feature(each, mission.setting)) for each in mission.features)
    return f'{_json(head)[:-1]},"features":[\n{features}\n]}}\n'


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def _feature(feature: Feature, setting: Setting) -> dict[str, Any]:
    start, end = setting.clock([feature.start_s, feature.end_s])
    # There is no `title` or `description`, which web maps show as HTML.
    properties: dict[str, Any] = {"name": feature.name, "start": start, "end": end}
    properties |= feature.attributes
    # The colours are under the names of Mapbox's simplestyle.
    if feature.point is not None:
        kind, parts = "Point", _coordinates(feature.point[None], setting)
        properties["marker-color"] = feature.look.colour
    else:
        kind, parts = "LineString", [_coordinates(line, setting) for line in feature.lines]
        properties |= {"stroke": feature.look.colour, "stroke-width": feature.look.width}
    if feature.polygons:
        kind, parts = "Polygon", [[ring.tolist() for ring in rings] for rings in feature.polygons]
        properties |= {"fill": feature.look.colour, "fill-opacity": _FILL_OPACITY}
    if feature.is_travelled:
        times = [setting.clock(line[:, TIME]) for line in feature.lines]
        properties["coordinateProperties"] = {"times": times if len(times) > 1 else times[0]}
    geometry = {"type": kind, "coordinates": parts[0]}
    if len(parts) > 1:
        geometry = {"type": f"Multi{kind}", "coordinates": parts}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _coordinates(rows: Floats, setting: Setting) -> list[Any]:
    """GeoJSON has no height above the ground, so only an altitude makes a third coordinate."""
    points: list[Any] = rows[:, :2].tolist()
    if not setting.has_altitudes(rows[:, ALTITUDE]):
        return points
    return [[*p, z] for p, z in zip(points, rows[:, ALTITUDE].round(3).tolist(), strict=True)]
