"""A pandas DataFrame as a table, with the headings and units that a file may have."""

from typing import TYPE_CHECKING, Any

import numpy as np

from twin.scenario.problems import Place
from twin.scenario.readers.features import as_cell
from twin.scenario.readers.headings import Vocabulary, match_columns, unmatched
from twin.scenario.readers.positions import NEEDS, has_position
from twin.scenario.readers.table import SAMPLE_ROWS, Table, spare_columns
from twin.scenario.readers.workbook import Cell
from twin.scenario.schema.inputs import NodeFile

if TYPE_CHECKING:
    import pandas as pd

_NESTED = (dict, list, tuple, np.ndarray)


def frame_table(
    frame: "pd.DataFrame", vocabulary: Vocabulary, spec: NodeFile, place: Place
) -> tuple[Table, list[dict[str, Any]]]:
    """The plain cells as a table, and for each row those that hold lists or mappings.

    An index with a name is a column, and one of text without a name gives the ids. Messages count
    rows from 0, as ``iloc`` does.
    """
    if frame.index.name is not None or frame.index.inferred_type == "string":
        frame = frame.reset_index(names=frame.index.name or "id", allow_duplicates=True)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise place.error(f"two columns are called `{repeated}`; keep one")
    plain = frame.astype(object).where(frame.notna(), None)
    values = {str(heading): column.tolist() for heading, column in plain.items()}
    pairs = values.get("position", [None])
    if all(isinstance(pair, _NESTED[1:]) and len(pair) == 2 for pair in pairs):
        del values["position"]
        values |= {"x": [x for x, _ in pairs], "y": [y for _, y in pairs]}
    nested = [
        {key: cells[row] for key, cells in values.items() if isinstance(cells[row], _NESTED)}
        for row in range(len(frame))
    ]
    headings = list(values)
    chosen = spec.columns if isinstance(spec.columns, dict) else {}
    columns = match_columns(headings, vocabulary, chosen)
    if lost := unmatched(chosen, columns):
        raise place.error(f"no column is called `{lost[0]}`; check its spelling")
    if not has_position(columns):
        raise place.error(f"no columns give the positions; add {NEEDS}, or `position` with pairs")

    def cells(index: int, rows: int | None = None) -> list[Cell]:
        column = values[headings[index]][:rows]
        return ["" if isinstance(value, _NESTED) else as_cell(value) for value in column]

    used = {column.index: cells(column.index) for column in columns.values()}
    sample = list(zip(*(cells(n, SAMPLE_ROWS) for n in range(len(headings))), strict=True))
    spare = {index: cells(index) for index in spare_columns(headings, used, sample)}
    rows = list(range(len(frame)))
    return Table(place, headings, columns, rows, used, ".", row="row", spare=spare), nested
