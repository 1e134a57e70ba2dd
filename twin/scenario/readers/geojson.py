"""JSON text, and the features of a GeoJSON document."""

import json
import re
from collections.abc import Iterator
from typing import Any

from twin.scenario.problems import Place
from twin.scenario.readers.features import Feature
from twin.scenario.readers.headings import IDS, bare
from twin.scenario.tree import check_marks, too_deep

_UUID = re.compile(r"(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def parse_json(text: str, place: Place) -> Any:
    check_marks(text, place)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"not valid JSON ({error.msg}, column {error.colno}); export it again"
        if re.match(r"\s*\x1e?\{.*\}\n\x1e?\{", text):
            cause = "this is JSON Lines, which is not read; export it as GeoJSON or CSV"
        raise place.at(error.lineno).error(cause) from None
    except RecursionError:
        raise place.error(too_deep()) from None
    except ValueError:
        raise place.error("a number has too many digits; correct it") from None


def declared_grid(document: Any) -> str | None:
    """The EPSG code under `crs`, unless it is that of plain degrees. A link is not followed."""
    declared = str(document.get("crs")) if isinstance(document, dict) else ""
    grid = re.search(r"EPSG[:/]+(?:[0-9.]+[:/])?([0-9]{4,6})", declared, re.IGNORECASE)
    return f"EPSG:{grid[1]}" if grid and grid[1] != "4326" else None


def geojson_features(document: Any, place: Place) -> list[Feature]:
    try:
        return list(_features(document, place))
    except RecursionError:
        raise place.error(too_deep()) from None
    except (AttributeError, TypeError, ValueError):
        raise place.error("this is JSON but not GeoJSON; export it as GeoJSON or CSV") from None


def _features(document: Any, place: Place) -> Iterator[Feature]:
    entries = document if isinstance(document, list) else document.get("features", [document])
    # CalTopo lists its folders and periods as features with a class and no geometry.
    folders = {
        str(entry.get("id")): str(properties.get("title"))
        for entry in entries
        if {"class", "title"} <= (properties := dict(entry.get("properties") or {})).keys()
        and not entry.get("geometry")
        and properties["class"] != "Marker"
    }
    for number, entry in enumerate(entries, 1):
        properties, own_id = dict(entry.get("properties") or {}), entry.get("id")
        if "class" in properties and str(own_id) in folders and not entry.get("geometry"):
            continue
        if _UUID.fullmatch(str(own_id)):
            own_id = properties.get("title") or own_id
        # Exporters number their features; that is an id only if there is nothing better.
        has_name = any(bare(key) in IDS for key in properties)
        if own_id is not None and not (has_name and isinstance(own_id, int)):
            properties.setdefault("id", own_id)
        layer = entry.get("layer") or folders.get(str(properties.get("folderId", "")))
        for kind, coordinates in _parts(entry.get("geometry", entry)):
            layers = (layer,) if isinstance(layer, str) else ()
            yield Feature(number, kind, coordinates, properties, place, layers)


def _parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        yield "", None
    elif (kind := geometry.get("type").lower()) == "geometrycollection":
        for inner in geometry.get("geometries"):
            yield from _parts(inner)
    elif kind.startswith("multi"):
        yield from ((kind.removeprefix("multi"), part) for part in geometry.get("coordinates"))
    else:
        yield kind, geometry.get("coordinates")
