"""The tracks, routes and waypoints of a GPX file."""

from typing import TYPE_CHECKING, Any

from twin.core import limits
from twin.scenario.problems import Place, too_many
from twin.scenario.readers.features import Feature
from twin.scenario.readers.xml_text import ready_to_parse

if TYPE_CHECKING:
    from gpxpy.gpx import GPX


def gpx_features(text: str, place: Place) -> list[Feature]:
    """The waypoints; then the tracks with their segments joined, or else the routes."""
    gpx = _parsed(text, place)
    parts: list[tuple[str, Any, dict[str, Any]]] = [
        ("point", [mark.longitude, mark.latitude], {"name": mark.name, "time": _time(mark)})
        for mark in gpx.waypoints
    ]
    tracks = [(way.name, [p for part in way.segments for p in part.points]) for way in gpx.tracks]
    routes = [(way.name, way.points) for way in gpx.routes]
    ways: list[tuple[str | None, Any]] = [way for way in tracks if way[1]]
    for name, marks in ways or [way for way in routes if way[1]]:
        line = [[mark.longitude, mark.latitude] for mark in marks]
        parts.append(("linestring", line, {"name": name, "times": list(map(_time, marks))}))
    return [
        Feature(n, kind, coordinates, {key: each for key, each in keys.items() if each}, place)
        for n, (kind, coordinates, keys) in enumerate(parts, 1)
    ]


def _time(mark: Any) -> str:
    return mark.time.isoformat() if mark.time else ""


def _parsed(text: str, place: Place) -> "GPX":
    text = ready_to_parse(text, place)
    if sum(map(text.count, ("<trkpt", "<rtept", "<wpt"))) > limits.MAX_WAYPOINTS:
        raise place.error(too_many(limits.MAX_WAYPOINTS, "points"))
    if text.count("<") - text.count("</") > limits.MAX_VALUES:
        raise place.error(too_many(limits.MAX_VALUES, "values"))
    import gpxpy

    try:
        return gpxpy.parse(text)
    except Exception as error:  # gpxpy lets the errors of its converters through
        cause = str(error).removeprefix("Error parsing XML: ")[:120]
        raise place.error(f"not valid GPX ({cause}); export it again") from None
