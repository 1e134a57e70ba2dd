"""The placemarks of a KML file.

They are read here because GDAL drops the time of each point of a `gx:Track`, which is how Google
Earth and most trackers save a movement.
"""

import html
import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from twin.core import limits
from twin.core.units import spelled_as_name
from twin.core.wording import counted
from twin.scenario.problems import Place
from twin.scenario.readers.features import Feature
from twin.scenario.readers.xml_text import ready_to_parse
from twin.scenario.tree import too_deep, too_many_values

# ArcGIS writes a feature's attributes as an HTML table in its description.
_ATTRIBUTE = re.compile(r"(?i)<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>")
_Placemark = tuple[Element, tuple[str, ...], str]
"""With the folders around it, and the time that it has or inherits."""


def kml_features(texts: Iterable[str], place: Place) -> list[Feature]:
    """The features of one document, or of all those in a KMZ. Links are never followed."""
    texts = list(texts)
    marks = (text.count("<") - text.count("</") + text.count(",") for text in texts)
    if sum(marks) > limits.MAX_VALUES:
        raise place.error(too_many_values())
    roots = [_parsed(text, place) for text in texts]
    try:
        placemarks = [each for root in roots for each in _placemarks(root, (), "")]
    except RecursionError:
        raise place.error(too_deep()) from None
    # The first document of a KMZ often links to the others.
    links = sum(1 for root in roots for _ in root.iter("NetworkLink")) - len(roots) + 1
    if links > 0:
        cause = f"{counted(links, 'network link')} not followed"
        fix = "open it in Google Earth, and save the linked content as KML"
        if not placemarks:
            raise place.error(f"there are no placemarks, and {cause}; {fix}")
        place.warn(f"{cause}; to use what lies behind, {fix}")
    return [
        feature
        for number, placemark in enumerate(placemarks, 1)
        for feature in _features(number, placemark, place)
    ]


def _parsed(text: str, place: Place) -> Element:
    """The tree without prefixes, which exporters often forget to declare."""
    text = ready_to_parse(text, place)
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda tag, keys: builder.start(tag.rpartition(":")[2], keys)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = f"not valid KML ({expat.ErrorString(error.code)}); export it again"
        raise place.at(error.lineno).error(cause) from None
    return builder.close()


def _placemarks(element: Element, folders: tuple[str, ...], time: str) -> Iterator[_Placemark]:
    time = _text(element, "TimeStamp/when") or _text(element, "TimeSpan/begin") or time
    if element.tag == "Placemark":
        yield element, folders, time
        return
    if name := _text(element, "name"):
        folders = (*folders, spelled_as_name(name))
    for child in element:
        if child.tag in ("Document", "Folder", "Placemark"):
            yield from _placemarks(child, folders, time)


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _features(number: int, placemark: _Placemark, place: Place) -> list[Feature]:
    element, folders, time = placemark
    properties = _properties(element, time)
    try:
        parts = list(_geometries(element)) or [("", None)]
    except (ValueError, RecursionError):
        cause = "write each coordinate as longitude,latitude, with a point as the decimal mark"
        raise place.error(cause, f"feature {number}") from None
    times = [(when.text or "").strip() for when in element.iterfind(".//Track/when")]
    if times:
        properties["coordTimes"] = times
    return [Feature(number, kind, each, properties, place, folders) for kind, each in parts]


def _properties(element: Element, time: str) -> dict[str, Any]:
    description = _text(element, "description")
    attributes = _ATTRIBUTE.findall(description)
    pairs = [
        ("name", _text(element, "name")),
        # KML allows a year, or a year and a month.
        ("timestamp", f"{time}-01-01"[:10] if re.fullmatch(r"\d{4}(-\d\d)?", time) else time),
        *((each.get("name", ""), _text(each, "value")) for each in element.iter("Data")),
        *((each.get("name", ""), each.text or "") for each in element.iter("SimpleData")),
        *((html.unescape(key), html.unescape(value)) for key, value in attributes),
        ("description", "" if attributes else description),
    ]
    properties: dict[str, Any] = {}
    for key, value in pairs:
        if value.strip() not in ("", "<Null>"):
            properties.setdefault(key.strip(), value.strip())
    return properties


def _geometries(element: Element) -> Iterator[tuple[str, Any]]:
    for child in element:
        if child.tag in ("MultiGeometry", "MultiTrack"):
            yield from _geometries(child)
        elif child.tag == "Point":
            yield from (("point", each) for each in _positions(_text(child, "coordinates")))
        elif child.tag in ("LineString", "LinearRing"):
            yield "linestring", _positions(_text(child, "coordinates"))
        elif child.tag == "Polygon":
            paths = (f"{side}BoundaryIs/LinearRing/coordinates" for side in ("outer", "inner"))
            rings = [ring for path in paths for ring in child.iterfind(path)]
            yield "polygon", [_positions(ring.text or "") for ring in rings]
        elif child.tag == "Track":
            # An empty coordinate marks a time without a fix.
            texts = ((each.text or "").strip() or "nan nan" for each in child.iterfind("coord"))
            yield "linestring", [_position(text.replace(",", " ").split()) for text in texts]


def _positions(text: str) -> list[list[float]]:
    words = " ".join(text.split()).replace(", ", ",").replace(" ,", ",").split()
    return [_position(word.strip(",").split(",")) for word in words]


def _position(words: list[str]) -> list[float]:
    if len(words) not in (2, 3):
        raise ValueError(words)
    return [float(word) for word in words[:2]]
