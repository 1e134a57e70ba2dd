"""A column of times, as counts, clock readings or dates, turned into seconds.

Tracks, gains and perimeters all read their times here.
"""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial

import numpy as np

from twin.core import units
from twin.core.arrays import Floats, Ints
from twin.scenario.readers.dates import COMPACT_DATE, DATE, MARKED_CLOCK, read_dates
from twin.scenario.readers.headings import SUBSECONDS, TIME_COLUMNS, Column, bare
from twin.scenario.readers.table import Table, as_text, is_missing
from twin.scenario.readers.time_numbers import (
    DAY_S,
    UNIX_YEARS_S,
    clock_text,
    spell_out_days,
    spell_out_digits,
    spell_out_times,
    unix_unit_s,
)
from twin.scenario.schema.inputs import CLOCK_FORMS, TimedFile

CLOCK_FROM_S = 3_600
YEAR_S = 365 * DAY_S

_SURE_UNIX_YEARS_S = (9.4e8, 2.6e9)  # 2000 to 2052
_UNIT_SPELLINGS = {"usec": "us", "msec": "ms", "millis": "ms", "utc": "", "gmt": "", "local": ""}
_UNITS_IN_NAMES = {"timeus": "us", "timems": "ms", "millis": "ms"} | dict.fromkeys(
    ("seconds", "secs", "stampsec", "stampsecs", "osdflytimes", "timesteptime"), "s"
)
_ELAPSED_NAMES = ("t", "at", "sec", "elapsed", "elapsedtime", "timeelapsed", "simtime", "timeboot")
_UPTIME_NAMES = ("timeboot", "timeus", "millis")
_PX4_HEADINGS = {"timestampsample", "timeutcusec", "eph", "altellipsoid", "xyvalid"}
_GROUPED = re.compile(r"\d{1,3}([,.' ])\d{3}(\1\d{3})?")
_ZONE = re.compile(r"[A-Z]{3,5}|(UTC|GMT)?[-+]\d\d?(:?\d\d)?")


@dataclass(frozen=True)
class Times:
    """Seconds, with NaN for an empty cell."""

    seconds: Floats
    is_clock: bool
    """Whether they count from something other than the start of the movement."""
    is_guessed: bool = False
    """Whether nothing stated their unit."""
    keys: frozenset[str] = frozenset()
    """Those of the table's columns that gave them."""

    def from_start(self, spec: TimedFile) -> Floats:
        """As times in the mission."""
        if np.isnan(self.seconds).all() or (spec.start is None and not self.is_clock):
            return self.seconds
        # A double holds a date to a quarter of a microsecond.
        return np.asarray((self.seconds - np.nanmin(self.seconds)).round(6) + (spec.start or 0))


def read_times(table: Table, spec: TimedFile, late_means_clock: bool = True) -> Times:
    """The column under `t`, with those under `date`, `subsecond` and `zone` that go with it."""
    column = table.columns.get("t") or table.columns["date"]
    unit, days = _unit(table, column, spec), _days(table, spec)
    texts = _spelled_out(table, column, unit, bool(days), spec)
    first = next(filter(None, texts), "")
    is_dated = bool(days) and unit != "mmss" and ":" in first and not DATE.search(first)
    if is_dated:
        texts = _dated(texts, days, table)
        first = next(filter(None, texts))
    is_compact = not spec.time_unit and all(map(COMPACT_DATE.fullmatch, filter(None, texts)))
    if first and (is_compact or DATE.search(first) or MARKED_CLOCK.fullmatch(first)):
        times = Times(_dates(table, column, texts, spec), True)
        if MARKED_CLOCK.fullmatch(first):
            times = Times(_past_midnight(times.seconds, table, column), True)
    elif re.search("[:a-df-zA-DF-Z]", "".join(texts)):
        spelled = replace(table, cells=table.cells | {column.index: list(texts)})
        seconds = np.array(spelled.numbers(replace(column, unit=""), units.TIME), dtype=float)
        times = Times(_past_midnight(seconds, table, column), False)
    else:
        times = _counts(table, column, "" if unit in CLOCK_FORMS else unit)
        if is_dated := bool(days) and _restarts_each_day(times.seconds, days, table):
            clocks = ["" if np.isnan(each) else clock_text(each) for each in times.seconds]
            times = Times(_dates(table, column, _dated(clocks, days, table), spec), True)
    subseconds = _subseconds(times.seconds, table)
    seconds = times.seconds + subseconds
    is_used = {"t": True, "date": is_dated or "t" not in table.columns, "zone": times.is_clock}
    is_used["subsecond"] = bool(np.any(subseconds))
    is_late = late_means_clock and bool(first) and np.nanmin(seconds) >= CLOCK_FROM_S
    is_clock = bool(times.is_clock or is_late or (seconds < 0).any())
    return Times(seconds, is_clock, times.is_guessed, frozenset(filter(is_used.get, is_used)))


def used_columns(table: Table, times: Times | None) -> dict[str, str]:
    """The heading of each key, less columns of times that these times do not rest on."""
    unused = TIME_COLUMNS.keys() - (times.keys if times else ())
    return {key: heading for key, heading in table.used().items() if key not in unused}


def rows_by_node(table: Table) -> list[Ints]:
    """The rows of each id, or all rows if there are no ids."""
    if "id" not in table.columns:
        return [np.arange(len(table.lines))]
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.names(table.columns["id"])):
        rows.setdefault(name, []).append(row)
    return [np.array(each) for each in rows.values()]


def _texts(table: Table, column: Column) -> list[str]:
    texts = ["" if is_missing(cell) else as_text(cell) for cell in table.cells[column.index]]
    date = table.columns.get("date")
    # A spreadsheet that writes the date 250617 as 250,617 does the same to the time 135958.
    if date and _GROUPED.fullmatch(as_text(table.cells[date.index][0])):
        return [re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text for text in texts]
    return texts


def _unit(table: Table, column: Column, spec: TimedFile) -> str:
    """What the user, the heading or the kind of log states; empty if nothing does."""
    is_px4 = column.name == "timestamp" and not _PX4_HEADINGS.isdisjoint(map(bare, table.headings))
    stated = _UNIT_SPELLINGS.get(column.unit.lower(), column.unit)
    if form := next((each for each in CLOCK_FORMS if bare(stated).startswith(each)), None):
        stated = form
    return spec.time_unit or stated or _UNITS_IN_NAMES.get(column.name, "us" if is_px4 else "")


def _days(table: Table, spec: TimedFile) -> list[str]:
    """The date of each row, if one stands beside the time. A file's empty cell repeats the last."""
    if not {"t", "date"} <= table.columns.keys():
        return []
    days = spell_out_days(_texts(table, table.columns["date"]), spec.day_first)
    if not DATE.search(next(filter(None, days), "")):
        return []
    days = [re.split(r"[T ]\d\d?:\d\d|T\d{4}", day)[0] for day in days]
    last = next(filter(None, days), "")
    return [last := day or last for day in days] if table.row == "line" else days


def _dated(clocks: list[str], days: list[str], table: Table) -> list[str]:
    for row, (day, clock) in enumerate(zip(days, clocks, strict=True)):
        if clock and not day:
            raise table.error(row, table.columns["date"], "this time has no date; give one")
    return [clock and f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]


def _spelled_out(
    table: Table, column: Column, unit: str, beside_date: bool, spec: TimedFile
) -> list[str]:
    """The cells, with clock readings and dates that were bare numbers written in full."""
    texts = _texts(table, column)
    if unit in ("hhmm", "hhmmss"):
        spelled = spell_out_digits(texts, len(unit))
        if spelled is None and spec.time_unit:
            cause = f"not every time is of the form {unit.upper()}; check `time_unit`"
            raise table.place.error(cause, column.heading)
        return spelled or texts
    if unit == "mmss":
        return [text and re.sub(r"^(\d+)(\d\d)$", r"\1:\2", text.zfill(3)) for text in texts]
    has_numbers_only = not re.search("[:/]", "".join(texts))
    if (unit or column.name in _ELAPSED_NAMES) and has_numbers_only:
        return texts
    is_date = "t" not in table.columns or re.search("^date|date$", column.name)
    if is_date and all(re.fullmatch(r"(\d{5,6}|\d{5}[.,]\d+)?", text) for text in texts):
        return spell_out_days(texts, spec.day_first)
    if column.name in _ELAPSED_NAMES and all(text.count(":") == 1 for text in texts if text):
        return texts
    return spell_out_times(texts, beside_date, partial(table.place.warn, key=column.heading))


def _dates(table: Table, column: Column, texts: list[str], spec: TimedFile) -> Floats:
    zones = _texts(table, table.columns["zone"]) if "zone" in table.columns else []
    has_own = re.search(r":\d\d(\.\d+)? ?(Z|[-+][\d:]+|[A-Z]{3,5})$", next(filter(None, texts)))
    is_local = not has_own and not re.search("utc|gmt|gps", bare(column.heading))
    if is_local and len(set(zones) - {""}) > 1:
        for row, zone in enumerate(zones):
            if zone and not _ZONE.fullmatch(zone):
                raise table.error(row, table.columns["zone"], "write the zone as CEST or +02:00")
        texts = [text and f"{text} {zone}".strip() for text, zone in zip(texts, zones, strict=True)]
    return read_dates(texts, spec.day_first, lambda row, why: table.error(row, column, why))


def _counts(table: Table, column: Column, unit: str) -> Times:
    counts = np.array(table.numbers(replace(column, unit=""), units.NUMBER), dtype=float)
    known = counts[~np.isnan(counts)] if not np.isnan(counts).all() else np.zeros(1)
    # A few rows from before the clock was set must not hide that the rest are Unix times.
    middle = float(np.sort(known)[len(known) // 2])
    bulk = known[np.abs(known - middle) <= 0.02 * abs(middle)]
    first = float((bulk if 2 * len(bulk) > len(known) else known).min())
    unit_s = unix_unit_s(first) or 1
    if unit:
        try:
            unit_s = units.TIME.scale("1", unit)
        except ValueError as error:
            raise table.place.error(f"{error}; or set `time_unit`", column.heading) from None
    is_uptime = column.name in _UPTIME_NAMES or (column.name == "timestamp" and unit_s < 1)
    is_clock = is_uptime or first * unit_s >= UNIX_YEARS_S[0]
    # Microseconds since boot can be as large, but as seconds they would span years.
    low, high = _SURE_UNIX_YEARS_S
    is_unix = low < first < high and known.max() - first < YEAR_S
    # Dividing by a thousand is exact where multiplying by 0.001 is not.
    seconds = counts * unit_s if unit_s >= 1 else counts / float(1 / Decimal(repr(unit_s)))
    return Times(seconds, bool(is_clock), is_guessed=not unit and unit_s == 1 and not is_unix)


def _restarts_each_day(seconds: Floats, days: list[str], table: Table) -> bool:
    """Whether counts beside a date are seconds of that day."""
    if len(set(days)) == 1 or ((seconds < 0) | (seconds >= DAY_S)).any():
        return False
    dates = np.array(days)
    return any(
        ((np.diff(seconds[rows]) <= 0) & (dates[rows][1:] != dates[rows][:-1])).any()
        for rows in rows_by_node(table)
    )


def _subseconds(seconds: Floats, table: Table) -> Floats | float:
    """What a second column adds to whole seconds."""
    column = table.columns.get("subsecond")
    if column is None or (seconds % 1 > 0).any():
        return 0.0
    if not all(re.fullmatch(r"[0-9]{0,9}(\.0*)?", text) for text in _texts(table, column)):
        return 0.0
    counts = np.array([float(f"0{text}") for text in _texts(table, column)])
    parts = counts / SUBSECONDS.get(column.name, 1e9)
    return parts if (parts < 1).all() else 0.0


def _past_midnight(seconds: Floats, table: Table, column: Column) -> Floats:
    """Times of day that run on: a step back of over half a day leads into the next day."""
    known = ~np.isnan(seconds)
    if not known.any() or not DAY_S / 2 < np.ptp(seconds[known]) <= DAY_S:
        return seconds
    nodes = [rows[known[rows]] for rows in rows_by_node(table) if known[rows].any()]
    days, has_long_gap = np.zeros(len(seconds)), False
    for rows in nodes:
        steps = np.diff(seconds[rows])
        is_newest_first = np.sign(steps[np.abs(steps) < DAY_S / 2]).sum() < 0
        steps = -steps if is_newest_first else steps
        wraps = steps < -DAY_S / 2
        returns = (steps > 0.99 * DAY_S) & (np.cumsum(wraps) > 0)  # a late row from the day before
        passed = np.cumsum([0, *(wraps.astype(int) - returns)])
        days[rows] = passed.max() - passed if is_newest_first else passed
        has_long_gap |= bool((steps[wraps] > -0.9 * DAY_S).any())
    starts = [(seconds[rows] + DAY_S * days[rows]).min() for rows in nodes]
    # A node that starts after midnight, where another started before it.
    latest, apart_s = max(starts), DAY_S * (0.5 if days.any() else 0.9)
    for rows, start in zip(nodes, starts, strict=True):
        days[rows] += latest - start > apart_s
    if has_long_gap:
        cause = "the clock goes back by hours, which was read as the next day; add a `date` column"
        table.place.warn(cause, column.heading)
    return np.asarray(seconds + DAY_S * days)
