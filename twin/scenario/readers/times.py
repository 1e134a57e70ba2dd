"""A column of times, as counts, clock readings or dates, turned into seconds."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.scenario.readers.headings import Column, bare
from twin.scenario.readers.table import Table, as_text, is_missing
from twin.scenario.schema.inputs import TimedFile

_DAY_S = 86_400
_CLOCK_FROM_S = 3_600
_EPOCH_YEARS_S = (6e8, 4.2e9)  # 1989 to 2103
_EPOCH_UNITS_S = (1, 1e-3, 1e-6, 1e-9)
_UNIT_SPELLINGS = {"usec": "us", "msec": "ms", "millis": "ms", "utc": "", "gmt": "", "local": ""}
_UNITS_IN_NAMES = {"timeus": "us", "timems": "ms", "millis": "ms", "seconds": "s", "secs": "s"}
_UPTIME_NAMES = ("timeboot", "timeus", "millis")
_PX4_HEADINGS = {"timestampsample", "timeutcusec", "eph", "altellipsoid", "xyvalid"}
_DATE = re.compile(
    r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{8}T[0-9]{4}"
    r"|(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
)
_COMPACT_DATE = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9]([0-9]{4}|[0-9]{6})?")
_TWELVE_HOURS = re.compile(r"(?i)[0-9:.]+ ?[ap]m")
_YEAR_LAST = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}\1")


@dataclass(frozen=True)
class Times:
    """Seconds, with NaN for an empty cell."""

    seconds: Floats
    is_clock: bool
    """Whether they count from something other than the start of the movement."""
    is_guessed: bool = False
    """Whether nothing stated their unit."""

    def from_start(self, spec: TimedFile) -> Floats:
        """As times in the mission."""
        if np.isnan(self.seconds).all() or (spec.start is None and not self.is_clock):
            return self.seconds
        # A double holds a date to a quarter of a microsecond.
        return np.asarray((self.seconds - np.nanmin(self.seconds)).round(6) + (spec.start or 0))


def read_times(table: Table, spec: TimedFile, late_means_clock: bool = True) -> Times:
    """The column under `t`, with the one under `date` if the two go together."""
    column = table.columns.get("t") or table.columns["date"]
    texts = ["" if is_missing(cell) else as_text(cell) for cell in table.cells[column.index]]
    given = [text for text in texts if text]
    if given and not _DATE.search(given[0]) and ":" in given[0] and "date" in table.columns:
        days = (day.removesuffix("T00:00:00") for day in table.texts(table.columns["date"]))
        texts = [text and f"{day} {text}" for day, text in zip(days, texts, strict=True)]
        given = [text for text in texts if text]
    is_compact = not spec.time_unit and all(map(_COMPACT_DATE.fullmatch, given))
    if given and (is_compact or _DATE.search(given[0]) or _TWELVE_HOURS.fullmatch(given[0])):
        seconds = _dates(texts, spec.day_first, lambda row, why: table.error(row, column, why))
        return Times(_past_midnight(seconds) if len(given[0]) < 12 else seconds, True)
    if re.search("[:a-df-zA-DF-Z]", "".join(given)):
        seconds = np.array(table.numbers(replace(column, unit=""), units.TIME), dtype=float)
        times = Times(_past_midnight(seconds), False)
    else:
        times = _counts(table, column, spec)
    is_late = late_means_clock and bool(given) and np.nanmin(times.seconds) >= _CLOCK_FROM_S
    return replace(times, is_clock=times.is_clock or bool(is_late or (times.seconds < 0).any()))


def _counts(table: Table, column: Column, spec: TimedFile) -> Times:
    counts = np.array(table.numbers(replace(column, unit=""), units.NUMBER), dtype=float)
    is_px4 = column.name == "timestamp" and not _PX4_HEADINGS.isdisjoint(map(bare, table.headings))
    stated = _UNIT_SPELLINGS.get(column.unit.lower(), column.unit)
    unit = spec.time_unit or stated or _UNITS_IN_NAMES.get(column.name, "us" if is_px4 else "")
    first = np.nanmin(counts) if not np.isnan(counts).all() else 0.0
    low, high = _EPOCH_YEARS_S
    unit_s = next((each for each in _EPOCH_UNITS_S if low <= first * each <= high), 1)
    if unit:
        try:
            unit_s = units.TIME.scale("1", unit)
        except ValueError as error:
            raise table.place.error(f"{error}; or set `time_unit`", column.heading) from None
    is_uptime = column.name in _UPTIME_NAMES or (column.name == "timestamp" and unit_s < 1)
    is_clock = is_uptime or first * unit_s >= low
    # Dividing by a thousand is exact where multiplying by 0.001 is not.
    seconds = counts * unit_s if unit_s >= 1 else counts / float(1 / Decimal(repr(unit_s)))
    return Times(seconds, bool(is_clock), is_guessed=not unit and unit_s == 1)


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day that run on into the next day."""
    with np.errstate(invalid="ignore"):
        wraps = (np.diff(seconds, prepend=seconds[0]) < -0.9 * _DAY_S) & (np.ptp(seconds) < _DAY_S)
    return np.asarray(seconds + _DAY_S * (np.cumsum(wraps) if wraps.sum() == 1 else 0))


def _dates(
    texts: Sequence[str], day_first: bool | None, error: Callable[[int, str], InputError]
) -> Floats:
    first = next(row for row, text in enumerate(texts) if text)
    year_last = _YEAR_LAST.match(texts[first])
    if day_first is not None or not year_last or year_last[1] == ".":
        return _stamps(texts, day_first is not False, error)
    found, faults = [], []
    for order in (True, False):
        try:
            found.append(_stamps(texts, order, error))
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    spans = [each - each[first] for each in found]
    if not np.array_equal(spans[0], spans[-1], equal_nan=True):
        raise error(first, "the day or the month may come first; set `day_first: true` or `false`")
    return found[0]


def _stamps(
    texts: Sequence[str], day_first: bool, error: Callable[[int, str], InputError]
) -> Floats:
    seconds, zoned = np.full(len(texts), np.nan), set()
    for row, text in enumerate(texts):
        if not text:
            continue
        try:
            moment = _moment(text, day_first)
            seconds[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, ArithmeticError):
            raise error(row, "not a date; write it as in 2025-06-30T14:05:00Z") from None
        zoned.add(moment.tzinfo is not None)
        if len(zoned) > 1:
            raise error(row, "only some times have a zone; give it on all or on none")
    return seconds


def _moment(text: str, day_first: bool) -> datetime:
    if _COMPACT_DATE.fullmatch(text) and len(text) > 8:
        text = f"{text[:8]}T{text[8:]}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if len(text) > 64 or not (_DATE.search(text) or _TWELVE_HOURS.fullmatch(text)):
            raise
    from dateutil import parser

    year_last = _YEAR_LAST.match(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a zone's name; only differences of times are used
        moment = parser.parse(
            text, default=datetime(2000, 1, 1), dayfirst=day_first and bool(year_last)
        )
    # dateutil quietly takes the other order where this one is impossible.
    if year_last and (moment.day if day_first else moment.month) != int(re.split("[-/.]", text)[0]):
        raise ValueError(text)
    return moment
