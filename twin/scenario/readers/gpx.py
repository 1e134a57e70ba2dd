"""The tracks, routes and waypoints of a GPX file."""

import re
from typing import TYPE_CHECKING

from twin.core import limits
from twin.scenario.problems import Place

if TYPE_CHECKING:
    from gpxpy.gpx import GPX


def is_xml(text: str) -> bool:
    return re.match(r"\s*<[?!a-zA-Z]", text) is not None


def parse_gpx(text: str, place: Place) -> "GPX":
    if not re.search(r"<gpx[\s>]", text):
        raise place.error("this is XML but not GPX; export it as GPX, GeoJSON or CSV")
    if "<!ENTITY" in text:
        raise place.error("this declares XML entities, which are not read; remove its DOCTYPE")
    if sum(map(text.count, ("<trkpt", "<rtept", "<wpt"))) > limits.MAX_WAYPOINTS:
        raise place.error(f"more than the limit of {limits.MAX_WAYPOINTS:,} points; thin it out")
    if text.count("<") - text.count("</") > limits.MAX_VALUES:
        raise place.error(f"more than the limit of {limits.MAX_VALUES:,} values; thin it out")
    import gpxpy

    try:
        # The text is decoded already, so what the declaration says of its encoding is out of date.
        return gpxpy.parse(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except Exception as error:  # gpxpy lets the errors of its converters through
        cause = str(error).removeprefix("Error parsing XML: ")[:120]
        raise place.error(f"not valid GPX ({cause}); export it again") from None
