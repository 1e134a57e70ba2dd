"""Finding the table in delimited text or a workbook, as people save them."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

from twin.core import limits
from twin.core.numerals import tidy
from twin.scenario.problems import Place, listed, too_many
from twin.scenario.readers.formats import TABLES, format_of, refuse_other_text
from twin.scenario.readers.headings import (
    UNIT_WORDS,
    Column,
    Vocabulary,
    bare,
    match_columns,
    readings,
    unmatched,
)
from twin.scenario.readers.input_files import File
from twin.scenario.readers.table import SAMPLE_ROWS, Table, as_text, spare_columns
from twin.scenario.readers.workbook import Cell, Row, is_workbook, sheets
from twin.scenario.schema.inputs import TableFile

_HEADER_WITHIN_ROWS = 100
_LONGEST_LINE = 100_000
_ALIGNED, _SPACED = "aligned", "spaced"
_DELIMITERS = ("\t", ";", ",", "|", _SPACED, _ALIGNED)
_WORD = re.compile(r""""([^"]*)"|(\S+(?: [(\[][^()\[\]]{1,20}[)\]])?)""")
# Not an id such as #3, nor a spreadsheet's #N/A or #DIV/0!.
_COMMENT = re.compile(r"#(?![0-9]|N/A|[A-Z/0]+[!?])|%|//")
_TOTAL = re.compile(r"(?i)((grand )?total|sum|summe|mean|average):?")
_RULE = re.compile(r"[-–=:+_ ]+")
_DIGIT = re.compile("[0-9]")


@dataclass(frozen=True)
class Layout:
    """What a reader looks for in a table."""

    vocabulary: Vocabulary
    suffices: Callable[[Collection[str]], bool]
    needs: str
    """The columns that suffice, in words."""
    keeps_others: bool = False
    most_rows: int = limits.MAX_TABLE_ROWS


@dataclass
class _Start:
    """One way to read the file: its header, and the rows after it."""

    name: str
    line: int
    headings: list[str]
    columns: dict[str, Column]
    rows: Iterator[Row]
    fit: int


def read_table(file: File, spec: TableFile, layout: Layout, text: str | None = None) -> Table:
    """Find the header, whatever comes before it, and read the rows under it."""
    if getattr(spec, "layer", ()):
        file.place.warn("not used, since this is a table; a workbook has `sheet`", "layer")
    ways = _ways(file, spec, text)
    starts = [start for name, rows in ways.items() if (start := _start(name, rows, spec, layout))]
    if not starts:
        if not is_workbook(file):
            refuse_other_text(text or file.text(spec.encoding), file.place)
        fix = "`columns: {KEY: heading, ...}`, or `columns: [KEY, ...]` if there is no header"
        picked = isinstance(spec.columns, dict) and listed(spec.columns.values())
        raise file.place.error(
            f"found no header with {layout.needs}{f' and the headings {picked}' if picked else ''}"
            f"; name the columns with {fix}"
        )
    if is_workbook(file) and len(starts) > 1:
        names = listed(start.name for start in starts)
        raise file.place.error(f"the sheets {names} could each be meant; pick one with `sheet`")
    start = max(starts, key=lambda each: (each.fit, len(each.columns)))
    table = _filled(start, layout, spec.columns or (), file.place)
    table.decimal = None if spec.decimal is None else "," if spec.decimal == "comma" else "."
    table.points_may_group = start.name == ";"
    table.format = "CSV" if len(start.name) == 1 else "text table"
    if is_workbook(file):
        table.format = f"xlsx, sheet {start.name}"
    return table


def _ways(file: File, spec: TableFile, text: str | None) -> dict[str, Iterator[Row]]:
    if not text and (form := format_of(file, spec.encoding)) not in TABLES:
        raise file.place.error(f"its format is {form}, but a table is needed; give CSV or xlsx")
    if is_workbook(file):
        return sheets(file, spec.sheet)
    text = file.text(spec.encoding) if text is None else text
    if text.count("\n") > limits.MAX_TABLE_ROWS + _HEADER_WITHIN_ROWS:
        raise file.place.error(too_many(limits.MAX_TABLE_ROWS, "rows"))
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise file.place.error(f"a line passes {_LONGEST_LINE:,} characters; give a row a line")
    opening = "".join(islice(filter(None, lines), _HEADER_WITHIN_ROWS))
    return {
        each: _split(lines, each, file.place)
        for each in _DELIMITERS
        if len(each) > 1 or each in opening
    }


def _split(lines: list[str], delimiter: str, place: Place) -> Iterator[Row]:
    if len(delimiter) > 1:
        for number, line in enumerate(lines, 1):
            line = re.sub(r"^\s*([#%])\s+", r"\1", line).strip()
            if delimiter == _ALIGNED:
                yield number, [each.strip('"') for each in re.split(r"\s{2,}|\t", line)]
            else:
                yield number, [quoted or word for quoted, word in _WORD.findall(line)]
        return
    # A comment's stray quotation mark must not swallow the rows below it.
    tame = (f"{line}\n".replace('"', "" if _COMMENT.match(line) else '"') for line in lines)
    reader, done = csv.reader(tame, delimiter=delimiter, skipinitialspace=True), 0
    unclosed = "a quotation starts here and does not end; close it"
    try:
        for cells in reader:
            spanned = lines[done : reader.line_num]
            if len(spanned) > 1 and sum(line.count('"') for line in spanned) % 2:
                raise place.at(done + 1).error(unclosed)
            yield done + 1, list(cells)
            done = reader.line_num
    except csv.Error:
        raise place.at(done + 1).error(unclosed) from None


def _trimmed(cells: Sequence[Cell]) -> list[Cell]:
    return [cell.strip() if isinstance(cell, str) else cell for cell in cells]


def _start(name: str, rows: Iterator[Row], spec: TableFile, layout: Layout) -> _Start | None:
    chosen = spec.columns if isinstance(spec.columns, dict) else {}
    match = partial(match_columns, vocabulary=layout.vocabulary, chosen=chosen)
    if isinstance(spec.columns, tuple):
        candidates: Iterable[Row] = [(0, list(spec.columns))]
    else:
        candidates = islice((row for row in rows if any(row[1])), _HEADER_WITHIN_ROWS)
    for line, cells in candidates:
        headings = [as_text(cell) for cell in _trimmed(cells[: limits.MAX_TABLE_COLUMNS])]
        columns = match(headings)
        if layout.suffices(columns) and not unmatched(chosen, columns) and len(headings) > 1:
            sample = list(islice(rows, _HEADER_WITHIN_ROWS))
            fit = sum(len(each) == len(cells) for _, each in sample)
            first = next((each for _, each in sample if any(each)), [])
            if line and len(match([as_text(cell) for cell in first[:100]])) > len(columns):
                # A title can read like a header. The real one follows it.
                return _start(name, chain(sample, rows), spec, layout)
            if not line and not any(_DIGIT.search(str(cell)) for cell in first):
                sample = [row for row in sample if row[1] is not first]  # the header being replaced
            return _Start(name, line, headings, columns, chain(sample, rows), fit)
    return None


def _filled(start: _Start, layout: Layout, chosen: Collection[str], place: Place) -> Table:
    headings, columns = start.headings, start.columns
    for column in columns.values():
        if sum(bare(each) == bare(column.heading) for each in headings) > 1:
            raise place.at(start.line).error(
                "two columns have this heading; rename one", column.heading
            )
    if "x" in columns and columns["x"].name in ("positionx", "translationx"):
        # A recording may hold the poses of several topics.
        read = columns["x"].heading
        others = [each for each in headings if columns["x"].name in readings(each) and each != read]
        if others and "x" not in chosen:
            cause = f"this was read, and `{others[0]}` was not; settle it with `columns`"
            place.at(start.line).warn(cause, read)
    kept = range(len(headings)) if layout.keeps_others else [c.index for c in columns.values()]
    table = Table(place, headings, columns, [], {index: [] for index in kept})
    rows = _data_rows(start, layout, place)
    sample = list(islice(rows, SAMPLE_ROWS))
    table.spare = {n: [] for n in spare_columns(headings, kept, [cells for _, cells in sample])}
    filling = [*table.cells.items(), *table.spare.items()]
    for line, cells in chain(sample, rows):
        if not table.lines and _is_unit_row(cells, headings):
            table.columns = {key: _with_unit(each, cells) for key, each in columns.items()}
            continue
        table.lines.append(line)
        if len(table.lines) > layout.most_rows:
            raise place.error(too_many(layout.most_rows, "rows"))
        if len(table.lines) * len(kept) > limits.MAX_VALUES:
            raise place.error(too_many(limits.MAX_VALUES, "values"))
        for index, column_cells in filling:
            column_cells.append(cells[index] if index < len(cells) else "")
    if not table.lines:
        raise place.at(start.line).error("there are no rows under this header; add some")
    return table


def _data_rows(start: _Start, layout: Layout, place: Place) -> Iterator[Row]:
    """Less blank rows, comments, rules, repeats of the header, and notes under the table."""
    after_gap, has_begun = False, False
    notes: list[Row] = []
    for line, raw in start.rows:
        cells = _trimmed(raw)
        filled = [as_text(cell) for cell in cells if cell != ""]
        if all(map(_RULE.fullmatch, filled)) or cells == start.headings:
            after_gap = has_begun and (after_gap or not filled)
            continue
        is_record = partial(_is_record, cells, start, layout)
        if _COMMENT.match(as_text(cells[0])):
            if is_record() and len(cells) == len(start.headings) and filled[0][1:2].isalpha():
                place.at(line).warn("taken for a comment, and not read", value=filled[0])
            continue
        is_apart = after_gap or notes or len(cells) < len(start.headings)
        is_prose = len(filled) == 1 and ":" in filled[0]
        if has_begun and (
            _TOTAL.fullmatch(filled[0]) or ((is_apart or is_prose) and not is_record())
        ):
            notes.append((line, cells))
            continue
        for row in [*notes, (line, cells)]:
            _check_width(row, start, place)
            yield row
        notes, after_gap, has_begun = [], False, True
    if notes:
        first = " ".join(as_text(cell) for cell in notes[0][1]).strip()
        place.at(notes[0][0]).warn("taken for a note under the table, and not read", value=first)


def _is_record(cells: Sequence[Cell], start: _Start, layout: Layout) -> bool:
    """Whether it has numbers where the table needs them."""
    return layout.suffices(
        [
            key
            for key, column in start.columns.items()
            if column.index < len(cells)
            and (key == "id" or _DIGIT.search(str(cells[column.index])))
        ]
    )


def _check_width(row: Row, start: _Start, place: Place) -> None:
    line, cells = row
    width = len(start.headings)
    is_shifted = start.name in (_SPACED, _ALIGNED) and len(cells) < width
    if is_shifted or any(cell != "" for cell in cells[width:]):
        raise place.at(line).error(
            f"this row has {len(cells)} cells, but there are {width} columns; quote cells that "
            "hold the delimiter or a decimal comma, and write NA in empty ones"
        )


def _unit_in(cell: Cell) -> str:
    return tidy(as_text(cell)).strip("()[]-")


def _is_unit_row(cells: Sequence[Cell], headings: Sequence[str]) -> bool:
    # A heading that is merged over the row of units shows in both.
    own = (cell for cell, heading in zip(cells, headings, strict=False) if cell != heading)
    words = [word for cell in own if (word := _unit_in(cell).lower())]
    known = sum(word in UNIT_WORDS for word in words)
    return known >= min(max(2, len(words) - 1), len(words) or 1) and not any(
        map(_DIGIT.search, words)
    )


def _with_unit(column: Column, cells: Sequence[Cell]) -> Column:
    cell = cells[column.index] if column.index < len(cells) else ""
    unit = "" if cell == column.heading else _unit_in(cell)
    return Column(column.index, column.heading, column.name, unit or column.unit)
