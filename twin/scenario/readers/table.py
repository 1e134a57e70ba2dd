"""The cells of a table, and the numbers in them."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from twin.core.errors import InputError
from twin.core.numerals import AmbiguousNumber, DecimalMark, decimal_mark, is_plain, split_number
from twin.core.units import Dimension, spelled_as_name
from twin.scenario.problems import Place
from twin.scenario.readers.dates import MENTIONS_TIME, TIME_HEADING
from twin.scenario.readers.headings import Column, bare
from twin.scenario.readers.workbook import Cell

SAMPLE_ROWS = 100
HEMISPHERE = re.compile(r"(?i)[NS][ /]?[EW]|[NSEW]|north|south|east|west")
HEMISPHERE_HEADING = re.compile(
    r"^(gps)?((ns|ew|we|n|e|nors|eorw|northsouth|eastwest)(ind\w*)?$|lat|lon|lng)|hemi"
)

_MOST_SPARE_COLUMNS = 40
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "–", "--", "?"))
# Their cells say nothing of the decimal mark.
_WORD_COLUMNS = ("id", "tags", "date")


@dataclass
class Table:
    """The cells of the columns that were understood."""

    place: Place
    headings: list[str]
    columns: dict[str, Column]
    lines: list[int]
    cells: dict[int, list[Cell]]
    decimal: DecimalMark | None = None
    points_may_group: bool = False
    row: str = "line"
    """What ``lines`` counts."""
    spare: dict[int, list[Cell]] = field(default_factory=dict)
    """The cells of other columns that may matter, since they look like times or hemispheres."""
    format: str = "table"

    def used(self) -> dict[str, str]:
        """The heading that each key is read from."""
        return {key: column.heading for key, column in self.columns.items()}

    def with_columns(self, columns: Mapping[str, Column]) -> "Table":
        """A copy in which these are the columns, spare ones included."""
        every = self.cells | self.spare
        cells = {column.index: every[column.index] for column in columns.values()}
        spare = {index: each for index, each in every.items() if index not in cells}
        return replace(self, columns=dict(columns), cells=cells, spare=spare)

    def place_of(self, row: int) -> Place:
        if self.row == "line":
            return self.place.at(self.lines[row])
        return Place(f"{self.place.source}, {self.row} {self.lines[row]}", None, self.place.folder)

    def error(self, row: int, column: Column, cause: str) -> InputError:
        cell = (self.cells | self.spare)[column.index][row]
        return self.place_of(row).error(cause, column.heading, as_text(cell))

    def texts(self, column: Column) -> list[str]:
        return [as_text(cell) for cell in self.cells[column.index]]

    def names(self, column: Column) -> list[str]:
        """The cells as ids, spelled as the scenario spells its own."""
        return [spelled_as_name(text) for text in self.texts(column)]

    def numbers(self, column: Column, dimension: Dimension) -> list[float | None]:
        """In SI; None where the cell is empty."""
        if not column.unit and self._is_as_programs_write:
            with suppress(ValueError):
                plain = np.array(self.cells[column.index], dtype=float)
                if (np.abs(plain) <= dimension.largest).all():
                    return list(plain.tolist())
        found: list[float | None] = []
        try:
            for cell in self.cells[column.index]:
                found.append(None if is_missing(cell) else self._number(cell, column, dimension))
        except AmbiguousNumber as error:
            cause = str(error).partition(";")[0] + "; set `decimal: comma` or `decimal: point`"
            raise self.error(len(found), column, cause) from None
        except ValueError as error:
            raise self.error(len(found), column, str(error)) from None
        return found

    def _number(self, cell: Cell, column: Column, dimension: Dimension) -> float:
        if isinstance(cell, float):
            return dimension(f"{cell!r} {column.unit}" if column.unit else cell)
        if re.search("[.,]", cell) and ":" not in cell:
            mark = self.decimal or decimal_mark(cell) or self._decimal_in_use
            if mark is None and self.points_may_group and "," not in cell:
                raise AmbiguousNumber("its point may be a decimal mark or may group thousands")
            cell = " ".join(split_number(cell, mark)).strip()
        if column.unit and not is_plain(cell) and cell[-1].isdigit() and ":" not in cell:
            cell = " ".join(split_number(cell)).strip()
        return dimension(f"{cell} {column.unit}" if column.unit and is_plain(cell) else cell)

    @cached_property
    def _is_as_programs_write(self) -> bool:
        commas = any("," in "".join(map(str, cells)) for cells in self.cells.values())
        return not (commas or self.points_may_group or self.decimal == ",")

    @cached_property
    def _decimal_in_use(self) -> DecimalMark | None:
        """The one mark that the table's other numbers prove."""
        words = {self.columns[key].index for key in _WORD_COLUMNS if key in self.columns}
        angles = {self.columns[key].index for key in ("lat", "lon") if key in self.columns}
        marks = {
            decimal_mark(f"{cell}0" if index in angles else cell)
            for index in self.cells.keys() - words
            for cell in self.cells[index]
            if isinstance(cell, str) and not re.search(r"[:/]|\..*\.\d{4}", cell)
        } - {None}
        return marks.pop() if len(marks) == 1 else None


def spare_columns(
    headings: Sequence[str], used: Collection[int], sample: Sequence[Sequence[Cell]]
) -> list[int]:
    """The unused columns whose heading or first rows look like times or hemispheres."""

    def may_matter(index: int) -> bool:
        name = bare(headings[index][:200])
        texts = (as_text(row[index]).strip()[:200] for row in sample if index < len(row))
        return bool(TIME_HEADING.search(name) or HEMISPHERE_HEADING.search(name)) or any(
            HEMISPHERE.fullmatch(text) or MENTIONS_TIME.search(text) for text in texts
        )

    found = [index for index in range(len(headings)) if index not in used and may_matter(index)]
    return found[:_MOST_SPARE_COLUMNS]


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_missing(cell: Cell) -> bool:
    return cell.lower() in _MISSING if isinstance(cell, str) else math.isnan(cell)
