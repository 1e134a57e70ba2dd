"""The rows of the sheets of an xlsx workbook."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twin.core import limits
from twin.core.errors import InputError
from twin.core.units import spelled_as_name
from twin.scenario.problems import suggest, too_many
from twin.scenario.readers.archives import ZIP, member_names, unzipped
from twin.scenario.readers.input_files import File

Cell = str | float
"""A float only where the file itself says that the cell is a number."""
Row = tuple[int, list[Cell]]

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(file: File) -> bool:
    return file.data.startswith(ZIP)


def sheets(file: File, name: str | None) -> dict[str, Iterator[Row]]:
    """The named sheet, or else every visible one."""
    parts = unzipped(file, member_names(file))
    _check_size(list(parts.values()), file)
    with _refusing_damage(file):
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
        found = {sheet.title: sheet for sheet in book.worksheets}
    if name is None:
        picked = [title for title, sheet in found.items() if sheet.sheet_state == "visible"]
    elif not (
        picked := [title for title in found if spelled_as_name(title).lower() == name.lower()]
    ):
        raise file.place.error(f"no such sheet; {suggest(name, found)}", "sheet", name)
    return {title: iter(_rows(found[title], parts, file)) for title in picked}


@contextmanager
def _refusing_damage(file: File) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception:  # zipfile, XML and openpyxl raise many unrelated types
        raise file.place.error("not a readable xlsx workbook; save it again, or as CSV") from None


def _check_size(parts: list[bytes], file: File) -> None:
    if any(b"<!ENTITY" in part for part in parts):
        raise file.place.error("this declares XML entities, which are not read; save it as CSV")
    if sum(part.count(b"<row") for part in parts) > limits.MAX_TABLE_ROWS + 1:
        raise file.place.error(too_many(limits.MAX_TABLE_ROWS, "rows"))
    if sum(part.count(b"<c ") + part.count(b"<c>") for part in parts) > limits.MAX_VALUES:
        raise file.place.error(too_many(limits.MAX_VALUES, "cells"))


def _rows(sheet: Any, parts: dict[str, bytes], file: File) -> list[Row]:
    rows: list[Row] = []
    size = 0
    with _refusing_damage(file):
        sheet.reset_dimensions()  # some programs state them wrongly
        for number, cells in enumerate(sheet.iter_rows(), 1):
            size += 1 + len(cells)
            if size > 4 * limits.MAX_VALUES:
                raise file.place.error("a sheet has cells far from its table; clear them")
            if cells or (rows and rows[-1][1]):
                rows.append((number, [_cell(cell) for cell in cells[: limits.MAX_TABLE_COLUMNS]]))
        # In its fast mode openpyxl reads neither merges nor formulas.
        source = parts[sheet._worksheet_path]
        _fill_merged(dict(rows), _MERGED.findall(source), file)
    if formula := _UNCALCULATED.search(source):
        file.place.warn(
            "a formula has no stored result, and reads as empty; open the workbook and save it",
            f"{sheet.title}!{formula[1].decode()}",
        )
    width = max((len(cells) for _, cells in rows), default=0)
    return [(number, cells + [""] * (min(width, 100) - len(cells))) for number, cells in rows]


def _fill_merged(rows: dict[int, list[Cell]], ranges: list[bytes], file: File) -> None:
    """A merged cell holds for each row that has cells of its own. Only numbers spread sideways,
    since text that does is a title or a note."""
    from openpyxl.utils import range_boundaries

    filled = {number for number, cells in rows.items() if any(cell != "" for cell in cells)}
    last_row, size = max(filled, default=0), 0
    for merged in ranges:
        left, top, right, bottom = range_boundaries(merged.decode())
        value = next(iter(rows.get(top, [])[left - 1 :]), "")
        right = min(right if isinstance(value, float) else left, limits.MAX_TABLE_COLUMNS)
        numbers = range(top, min(bottom, last_row) + 1) if value != "" else ()
        size += len(numbers) * right
        if size > 4 * limits.MAX_VALUES:
            raise file.place.error(f"merged cells pass the limit of {limits.MAX_VALUES:,} values")
        for cells in (rows[number] for number in numbers if number in filled):
            cells += [""] * (right - len(cells))
            cells[left - 1 : right] = [value] * (right - left + 1)


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, datetime.datetime) and (value.year, value.month) == (1900, 1):
        value -= datetime.datetime(1899, 12, 31)  # a time of day that has run past midnight
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if isinstance(value, int) and (re.fullmatch("00+", cell.number_format) or abs(value) > 2**53):
        return str(value).zfill(len(cell.number_format) if abs(value) <= 2**53 else 0)
    return float(value)
