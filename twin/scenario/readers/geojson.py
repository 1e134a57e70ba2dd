"""The features of a GeoJSON file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.units import spelled_as_name
from twin.scenario.problems import Place
from twin.scenario.readers.headings import IDS, Vocabulary, bare, match_columns, unmatched
from twin.scenario.readers.table import Table
from twin.scenario.readers.workbook import Cell
from twin.scenario.schema.inputs import MappedFile
from twin.scenario.tree import check_marks, too_deep

Spec = TypeVar("Spec", bound=MappedFile)

_NAMES = ("name", "incidentname", "polyincidentname", "firename", "incident", "attrincidentname")
_MOST_PROPERTIES = 500


@dataclass(frozen=True)
class Feature:
    """One geometry of a simple type. Each part of a Multi- geometry is a feature of its own."""

    number: int
    kind: str
    coordinates: Any
    properties: dict[str, Any]
    place: Place

    @property
    def name(self) -> str:
        named = {bare(key): value for key, value in self.properties.items() if value is not None}
        name = next((named[key] for key in (*_NAMES, *IDS) if key in named), "")
        return spelled_as_name(str(name))

    def error(self, cause: str) -> InputError:
        return self.place.error(cause, f"feature {self.number}")

    def points(self, positions: Any) -> Floats:
        """Rows of two coordinates, from a list of GeoJSON positions."""
        try:
            if not all(isinstance(position, list) for position in positions):
                raise TypeError
            return np.array([(float(x), float(y)) for x, y, *_ in positions]).reshape(-1, 2)
        except (TypeError, ValueError, OverflowError):
            raise self.error(
                f"these are not the coordinates of a {self.kind}; export it again"
            ) from None


def is_json(text: str) -> bool:
    return re.match(r"\s*(\{|\[\s*\{)", text) is not None


def read_features(text: str, place: Place, spec: Spec) -> tuple[list[Feature], Spec]:
    """The features, and the keys with any map grid that the file declares filled in."""
    check_marks(text, place)
    try:
        document = json.loads(text)
        features = list(_features(document, place))
    except json.JSONDecodeError as error:
        cause = f"not valid JSON ({error.msg}, column {error.colno}); export it as GeoJSON again"
        raise place.at(error.lineno).error(cause) from None
    except RecursionError:
        raise place.error(too_deep()) from None
    except (AttributeError, TypeError, ValueError):
        raise place.error("this is JSON but not GeoJSON; export it as GeoJSON") from None
    declared = str(document.get("crs")) if isinstance(document, dict) else ""
    grid = re.search(r"EPSG[:/]+(?:[0-9.]+[:/])?([0-9]{4,6})", declared, re.IGNORECASE)
    if grid and spec.crs is None and grid[1] != "4326":
        spec = spec.model_copy(update={"crs": f"EPSG:{grid[1]}"})
    return features, spec


def _features(document: Any, place: Place) -> Iterator[Feature]:
    entries = document if isinstance(document, list) else document.get("features", [document])
    for number, entry in enumerate(entries, 1):
        properties = dict(entry.get("properties") or {})
        # Exporters number their features; that is an id only if there is nothing better.
        has_own_id = any(bare(key) in IDS for key in properties)
        if entry.get("id") is not None and not (has_own_id and isinstance(entry["id"], int)):
            properties.setdefault("id", entry["id"])
        for kind, coordinates in _parts(entry.get("geometry", entry)):
            yield Feature(number, kind, coordinates, properties, place)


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


def as_table(
    features: Sequence[Feature], vocabulary: Vocabulary, chosen: dict[str, str], place: Place
) -> Table:
    """Their properties, a row for each."""
    headings = list(dict.fromkeys(key for each in features for key in each.properties))
    headings = headings[:_MOST_PROPERTIES]
    columns = match_columns(headings, vocabulary, chosen)
    if lost := unmatched(chosen, columns):
        raise place.error(f"no feature has the property `{lost[0]}`; check its spelling")
    cells = {
        column.index: [as_cell(each.properties.get(column.heading)) for each in features]
        for column in columns.values()
    }
    return Table(place, headings, columns, [each.number for each in features], cells, row="feature")


def as_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, list):
        return ";".join(map(str, value))
    return "" if value is None else str(value).strip()
