"""Finding times by what a column holds, where its heading is not a usual one."""

import re
from collections.abc import Collection
from typing import Literal, NamedTuple

from twin.scenario.problems import listed
from twin.scenario.readers.dates import COMPACT_DATE, SURE_DATE, TIME_HEADING
from twin.scenario.readers.headings import Column, bare, split_unit
from twin.scenario.readers.table import Table, as_text, is_missing
from twin.scenario.readers.time_numbers import spell_out_digits, unix_unit_s
from twin.scenario.readers.workbook import Cell

Kind = Literal["moment", "day", "clock"]

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AaPp][Mm])? ?(Z|[A-Z]{3,5})?")
_TIME_OF_DAY = re.compile(r"(?<!\d)(?!00:00(:00)?(?![:\d]))(?<!:)\d\d?:\d\d|[T_ ]\d{4}(\d\d)?Z?$")
_OF_THE_RECORD = re.compile("updated|edit|modif")
"""Such a date tells when the file was changed, not when anything happened."""


class _Candidate(NamedTuple):
    column: Column
    kind: Kind
    texts: tuple[str, ...]


def with_times(table: Table, fix: str, settled: Collection[str] = ()) -> Table:
    """The table with `t` and `date` filled in from unused columns, where that is clear.

    Args:
        table: It may have neither, either or both already.
        fix: How the user picks a column, for the error if several could be meant.
        settled: The keys that the user has named or switched off.
    """
    columns = dict(table.columns)
    if {"t", "date"} <= columns.keys() or ("t" in settled and "t" not in columns):
        return table
    found = _candidates(table)
    moments, days, clocks = (
        [each for each in found if each.kind == kind] for kind in ("moment", "day", "clock")
    )
    known = columns.get("t") or columns.get("date")
    kind = known and kind_of(known.heading, table.cells[known.index])
    if kind == "day" and "t" in settled:
        return table
    if known is None and (moments := [each for each in moments if len(set(each.texts)) > 1]):
        columns["t"] = _only(moments, table, fix)
    elif (known is None or kind == "day") and len(clocks) == 1:
        day = known or (days[0].column if len(days) == 1 else None)
        columns |= {"t": clocks[0].column} | ({"date": day} if day else {})
    elif known is None and (days := [each for each in days if len(set(each.texts)) > 1]):
        columns["t"] = _only(days, table, fix)
    elif known and kind == "day" and len(moments) == 1 and len(set(table.texts(known))) == 1:
        columns["t"] = moments[0].column
    elif known and kind == "clock" and len(days) == 1 and "date" not in settled:
        starts_at_zero = re.match("0*(:|$)", next(filter(None, table.texts(known))))
        if len(set(days[0].texts)) > 1 or not starts_at_zero:
            columns |= {"t": known, "date": days[0].column}
    return table if columns == table.columns else table.with_columns(columns)


def unused_dates(table: Table) -> dict[str, list[str]]:
    """By heading, the dates that unused columns hold or mention."""
    found = {}
    for index, cells in _unused(table).items():
        heading, texts = table.headings[index], _texts(cells)
        if kind_of(heading, cells):
            found[heading] = list(texts)
        elif any(dates := [SURE_DATE.search(text[:1000]) for text in texts]):
            found[heading] = [date.string[date.start() :][:30] if date else "" for date in dates]
    return found


def kind_of(heading: str, cells: list[Cell]) -> Kind | None:
    """What all its cells are, if they are times."""
    given = list(dict.fromkeys(filter(None, _texts(cells))))
    is_named = TIME_HEADING.search(bare(heading)) is not None
    if not given:
        return None
    if all(map(_CLOCK.fullmatch, given)):
        return "clock"
    if all(_is_date(text) for text in given):
        return "moment" if any(map(_TIME_OF_DAY.search, given)) else "day"
    if all(map(COMPACT_DATE.fullmatch, given)) and (is_named or len(given[0]) > 8):
        return "moment" if len(given[0]) > 8 else "day"
    if not all(re.fullmatch(r"[0-9]{1,19}(\.[0-9]+)?", text) for text in given):
        return None
    if all(unix_unit_s(float(text)) and (is_named or len(text) == 13) for text in given):
        return "moment"
    width = max(len(text.partition(".")[0]) for text in given)
    if is_named and re.search("^date|date$|datum", bare(heading)) and width in (5, 6):
        return "moment" if "." in "".join(given) else "day"
    if width < 3 or not re.search("(time|utc|zeit|hhmm|hhmmss|^hour|^hora|^heure)$", bare(heading)):
        return None
    return "clock" if spell_out_digits(given, 4 if width < 5 else 6) else None


def _is_date(text: str) -> bool:
    """Whether it is a date and nothing else but a weekday, a time and a zone."""
    found = SURE_DATE.search(text) if len(text) <= 100 else None
    return (
        found is not None
        and re.fullmatch(r"(?i)((mon|tue|wed|thu|fri|sat|sun)\w*,? )?", text[: found.start()])
        is not None
        and re.fullmatch(r"([-+:.,_/ \dA-Z]|[ap]m)*(\(.*\))?", text[found.end() :]) is not None
    )


def _texts(cells: list[Cell]) -> tuple[str, ...]:
    return tuple("" if is_missing(cell) else as_text(cell) for cell in cells)


def _unused(table: Table) -> dict[int, list[Cell]]:
    used = {column.index for column in table.columns.values()}
    return {n: cells for n, cells in sorted((table.cells | table.spare).items()) if n not in used}


def _candidates(table: Table) -> list[_Candidate]:
    found: dict[tuple[str, ...], _Candidate] = {}
    for index, cells in _unused(table).items():
        heading = table.headings[index]
        if not _OF_THE_RECORD.search(bare(heading)) and (kind := kind_of(heading, cells)):
            name, unit = split_unit(heading)
            # Columns that say the same are one choice.
            candidate = _Candidate(Column(index, heading, bare(name), unit), kind, _texts(cells))
            found.setdefault(candidate.texts, candidate)
    return list(found.values())


def _only(candidates: list[_Candidate], table: Table, fix: str) -> Column:
    if len(candidates) > 1:
        names = listed((each.column.heading for each in candidates), 8)
        raise table.place.error(f"{names} could each be the time; {fix}")
    return candidates[0].column
