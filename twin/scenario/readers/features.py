"""The points, lines and polygons of a map, whatever its format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.units import spelled_as_name
from twin.scenario.problems import Place
from twin.scenario.readers.headings import IDS, Vocabulary, bare, match_columns, unmatched
from twin.scenario.readers.table import SAMPLE_ROWS, Table, spare_columns
from twin.scenario.readers.workbook import Cell

_NAMES = ("name", "incidentname", "polyincidentname", "firename", "incident", "attrincidentname")
_MOST_PROPERTIES = 500


@dataclass(frozen=True)
class Feature:
    """One geometry of a simple type. Each part of a Multi- geometry is a feature of its own."""

    number: int
    kind: str
    """`point`, `linestring` or `polygon`; empty if it has no geometry."""
    coordinates: Any
    """Nested as in GeoJSON."""
    properties: dict[str, Any]
    place: Place
    layers: tuple[str, ...] = ()
    """The layer, or the folders, that it lies in."""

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


def as_table(
    features: Sequence[Feature], vocabulary: Vocabulary, chosen: Mapping[str, str], place: Place
) -> Table:
    """Their properties, a row for each."""
    headings = list(dict.fromkeys(key for each in features for key in each.properties))
    headings = headings[:_MOST_PROPERTIES]
    columns = match_columns(headings, vocabulary, chosen)
    if lost := unmatched(chosen, columns):
        raise place.error(f"no feature has the property `{lost[0]}`; check its spelling")

    def cells(index: int) -> list[Cell]:
        return [as_cell(each.properties.get(headings[index])) for each in features]

    used = {column.index: cells(column.index) for column in columns.values()}
    sample = [
        [as_cell(each.properties.get(heading)) for heading in headings]
        for each in features[:SAMPLE_ROWS]
    ]
    spare = {index: cells(index) for index in spare_columns(headings, used, sample)}
    numbers = [each.number for each in features]
    return Table(place, headings, columns, numbers, used, row="feature", spare=spare)


def as_cell(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, list):
        return ";".join(map(str, value))
    return "" if value is None else str(value).strip()
