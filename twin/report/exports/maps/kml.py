"""mission.kml (KML 2.2, with Google's tracks): a folder for each layer.

Google Earth reads names and descriptions as HTML, and fills in ``$[...]`` in a balloon. So
descriptions are escaped once as HTML before they are escaped as XML, and names, which also label
the map as they stand, lose the signs that mean something. The exact text is in the extended data,
which no balloon shows.
"""

import html
from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from twin.core.arrays import Floats
from twin.report.exports.maps.feature import FIELDS, LAYERS, Feature, Look
from twin.report.exports.maps.globe import DECIMALS
from twin.report.exports.maps.layers import MissionMap
from twin.report.exports.maps.setting import Setting
from twin.report.exports.maps.whereabouts import ALTITUDE, HEIGHT, TIME
from twin.report.style import one_line
from twin.report.wording import instant, listed

_NAMESPACES = {
    "xmlns": "http://www.opengis.net/kml/2.2",
    "xmlns:gx": "http://www.google.com/kml/ext/2.2",
}
_ICON = "https://maps.google.com/mapfiles/kml/shapes/{}.png"
_SCHEMA = "facts"
# The tracks show the same, and move smoothly; these points are for GIS programs.
_HIDDEN_LAYER = "positions"
_HARMLESS = str.maketrans({"<": "‹", ">": "›"})
_OPAQUE, _TRANSLUCENT = "ff", "40"


def kml_text(mission: MissionMap) -> str:
    root = Element("kml", _NAMESPACES)
    document = _add(root, "Document")
    _add(document, "name", _label(mission.name))
    _add(document, "open", 1)
    (start,) = mission.setting.clock([0.0])
    thinned = mission.thinned and f"It shows {listed(mission.thinned, len(mission.thinned))}."
    about = [mission.description, f"The mission starts at {start}.", thinned or ""]
    _add(document, "description", _balloon(mission.name, about))
    looks = dict.fromkeys(feature.look for feature in mission.features)
    styles = {look: f"look{number}" for number, look in enumerate(looks)}
    for look, name in styles.items():
        _style(_add(document, "Style", id=name), look)
    schema = _add(document, "Schema", name=_SCHEMA, id=_SCHEMA)
    for name, kind in FIELDS.items():
        _add(schema, "SimpleField", name=name, type="string" if kind is str else "double")
    for layer in LAYERS:
        if features := [feature for feature in mission.features if feature.layer == layer]:
            folder = _add(document, "Folder")
            _name(folder, layer, layer)
            for feature in features:
                _placemark(folder, feature, styles[feature.look], mission.setting)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _add(parent: Element, tag: str, text: object = None, /, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = None if text is None else one_line(text)
    if parent.tag in ("Document", "Folder"):
        element.tail = "\n"
    return element


def _label(text: str) -> str:
    return text.translate(_HARMLESS).replace("$[", "$\u200b[")


def _balloon(title: str, lines: Iterable[str]) -> str:
    heading, *rest = (html.escape(line).replace("$", "&#36;") for line in (title, *lines))
    return "<br>".join([f"<b>{heading}</b>", *filter(None, rest)])


def _name(element: Element, name: str, layer: str) -> None:
    _add(element, "name", _label(name))
    if layer == _HIDDEN_LAYER:
        _add(element, "visibility", 0)


def _style(style: Element, look: Look) -> None:
    red, green, blue = (look.colour[at : at + 2] for at in (1, 3, 5))
    colour = blue + green + red
    if look.icon:
        icon = _add(style, "IconStyle")
        _add(icon, "color", _OPAQUE + colour)
        _add(icon, "scale", look.size)
        _add(_add(icon, "Icon"), "href", _ICON.format(look.icon))
    _add(_add(style, "LabelStyle"), "scale", min(look.size, 0.9) if look.is_labelled else 0)
    line = _add(style, "LineStyle")
    _add(line, "color", _OPAQUE + colour)
    _add(line, "width", look.width)
    _add(_add(style, "PolyStyle"), "color", _TRANSLUCENT + colour)
    _add(_add(style, "BalloonStyle"), "text", "$[description]")


def _placemark(folder: Element, feature: Feature, style: str, setting: Setting) -> None:
    placemark, attributes = _add(folder, "Placemark"), feature.attributes
    _name(placemark, feature.name, feature.layer)
    _add(placemark, "Snippet", maxLines="0")
    when = " to ".join(dict.fromkeys(map(instant, (feature.start_s, feature.end_s))))
    texts = (str(attributes.get(key, "")) for key in ("detail", "note"))
    lines = [f"{str(attributes.get('kind', '')).replace('_', ' ')}, {when}"]
    lines += [text for text in texts if text != feature.name]
    _add(placemark, "description", _balloon(feature.name, lines))
    begin, end = setting.clock([feature.start_s, feature.end_s])
    if feature.layer == "events":
        _add(_add(placemark, "TimeStamp"), "when", begin)
    else:
        span = _add(placemark, "TimeSpan")
        _add(span, "begin", begin)
        _add(span, "end", end)
    _add(placemark, "styleUrl", f"#{style}")
    data = _add(_add(placemark, "ExtendedData"), "SchemaData", schemaUrl=f"#{_SCHEMA}")
    for name, value in attributes.items():
        _add(data, "SimpleData", value, name=name)
    _geometry(placemark, feature, setting)


def _geometry(parent: Element, feature: Feature, setting: Setting) -> None:
    if feature.point is not None:
        point = _add(parent, "Point")
        if feature.is_airborne:
            _add(point, "extrude", 1)
        _add(point, "coordinates", _text(_raised(point, feature.point[None], feature, setting)))
    if len(feature.lines) + len(feature.polygons) > 1:
        parent = _add(parent, "gx:MultiTrack" if feature.is_travelled else "MultiGeometry")
    for rows in feature.lines:
        line = _add(parent, "gx:Track" if feature.is_travelled else "LineString")
        points = _raised(line, rows, feature, setting)
        if feature.is_travelled:
            for time in setting.clock(rows[:, TIME]):
                _add(line, "when", time)
            for text in _text(points).split():
                _add(line, "gx:coord", text.replace(",", " "))
        else:
            _add(line, "coordinates", _text(points))
    for outer, *holes in feature.polygons:
        polygon = _add(parent, "Polygon")
        _add(polygon, "tessellate", 1)
        for side, ring in (("outer", outer), *(("inner", hole) for hole in holes)):
            boundary = _add(_add(polygon, f"{side}BoundaryIs"), "LinearRing")
            _add(boundary, "coordinates", _text(ring))


def _raised(geometry: Element, rows: Floats, feature: Feature, setting: Setting) -> Floats:
    """Rows of longitude, latitude and height. The geometry is told what the heights count from."""
    is_absolute = setting.has_altitudes(rows[:, ALTITUDE])
    # The rest stay clamped to the viewer's ground, which may lie above that of the terrain file.
    if feature.is_airborne:
        _add(geometry, "altitudeMode", "absolute" if is_absolute else "relativeToGround")
    heights_m = np.nan_to_num(rows[:, ALTITUDE if is_absolute else HEIGHT]).round(3)
    return np.column_stack([rows[:, :2], heights_m])


def _text(points: Floats) -> str:
    """In fixed point, since not every reader takes an exponent."""
    numbers = [f"{x:.{DECIMALS}f}".rstrip("0").rstrip(".") for x in points.ravel().tolist()]
    width = points.shape[1]
    return " ".join(",".join(numbers[at : at + width]) for at in range(0, len(numbers), width))
