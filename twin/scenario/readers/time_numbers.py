"""Bare numbers that stand for clock readings or dates, spelled out as text.

Loggers write 135958 for 13:59:58 and 250617 for a day. Spreadsheets count days from 30 December
1899, so that 0.5 is noon. Each could also be a count of seconds, so each needs evidence.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from twin.core.arrays import Floats
from twin.core.numerals import is_plain
from twin.scenario.readers.dates import COMPACT_DATE, DATE

Warn = Callable[[str], None]

DAY_S = 86_400
UNIX_YEARS_S = (6e8, 4.2e9)  # 1989 to 2103
UNIX_UNITS_S = (1, 1e-3, 1e-6, 1e-9)

_SERIAL_DAYS = (30_000, 60_000)  # 1982 to 2064
_SERIAL_ZERO, _UNIX_ZERO = datetime(1899, 12, 30), datetime(1970, 1, 1)
_DIGITS = {4: re.compile(r"([0-9]{1,4})(\.0+)?"), 6: re.compile(r"([0-9]{1,6})([.,][0-9]{1,9})?")}
_SIX_DIGIT_FORMS = {True: ["%d%m%y"], False: ["%y%m%d", "%m%d%y"], None: ["%y%m%d", "%d%m%y"]}
"""By the value of `day_first`."""
_TWO_PARTS = re.compile(r"([01]?[0-9]|2[0-3]):[0-5][0-9]")
_FIRST_LIKELY_HOUR = 5
_IF_SECONDS = "if they are seconds, set `time_unit: s`"


def unix_unit_s(count: float) -> float | None:
    """The unit in which this count is a Unix time."""
    low, high = UNIX_YEARS_S
    return next((unit for unit in UNIX_UNITS_S if low <= count * unit <= high), None)


def clock_text(seconds: float) -> str:
    minutes, microseconds = divmod(round(seconds * 1e6), 60_000_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{microseconds / 1e6:09.6f}"


def spell_out_times(texts: list[str], beside_date: bool, warn: Warn) -> list[str]:
    """The cells of a column of times that states no unit. Plain counts stay as they are."""
    numbers = _numbers(texts)
    counts = numbers[~np.isnan(numbers)]
    words = [text for text, number in zip(texts, numbers, strict=True) if text and number != number]
    if not len(counts):
        return texts if beside_date else _hours_and_minutes(texts, words, warn)
    if words and DATE.search(words[0]):
        return [_as_date(text, number) for text, number in zip(texts, numbers, strict=True)]
    is_fraction = counts.min() >= 0 and 0 < counts.max() < 2
    if words:
        is_clock = any(re.fullmatch(r"0?[1-9]\d?:\d\d(:\d\d.*| ?[AaPp][Mm])", w) for w in words)
        is_days = is_fraction and (is_clock or _looks_like_days(counts))
        return _from_days(texts, numbers) if is_days else texts
    is_serial = _SERIAL_DAYS[0] < np.median(counts) < _SERIAL_DAYS[1] and not beside_date
    is_time_of_day = is_fraction and (beside_date or counts[0] > 1 / 24)
    if (is_serial or is_time_of_day) and _looks_like_days(counts):
        warn(f"read as a spreadsheet's days; {_IF_SECONDS}, or else `d`")
        return _from_days(texts, numbers)
    # Whole quarters of an hour are round numbers either way.
    is_brief = counts.max() < 1 if is_time_of_day else is_serial and np.ptp(counts) < 31
    if is_brief and not _are_whole(counts, 0) and _are_whole(counts * 96, 1e-9):
        warn("read as seconds; if they are a spreadsheet's days, set `time_unit: d`, or else `s`")
    return _clock_digits(texts, counts, beside_date, warn)


def spell_out_digits(texts: Sequence[str], width: int) -> list[str] | None:
    """HHMM (width 4) or HHMMSS (6) with colons, or None unless every cell can be one."""
    spelled = []
    for text in texts:
        if ":" in text:
            spelled.append(f"{text}:00" if width == 4 and text.count(":") == 1 else text)
            continue
        found = _DIGITS[width].fullmatch(text or "0")
        if not found:
            return None
        digits, fraction = found[1].zfill(width).ljust(6, "0"), found[2] or ""
        if digits > "240000" or max(digits[2], digits[4]) > "5":
            return None
        clock = f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{fraction.replace(',', '.')}"
        spelled.append(text and clock)
    return spelled


def spell_out_days(texts: list[str], day_first: bool | None) -> list[str]:
    """The cells of a column of dates, with numbers in any form as ISO dates."""
    days = list(dict.fromkeys(filter(None, texts)))
    if days and all(re.fullmatch("[0-9]{6}", day) for day in days):
        spelled = _six_digit_days(days, day_first)
    else:
        numbers = _numbers(days)
        spelled = [_as_date(day, number) for day, number in zip(days, numbers, strict=True)]
        if len(days) > 1 and (np.diff(numbers) > 0).all() and 0 <= numbers[0] < numbers[-1] <= 366:
            spelled = [(_UNIX_ZERO + timedelta(number)).isoformat() for number in numbers]
    by_text = dict(zip(days, spelled, strict=True))
    return [text and by_text[text] for text in texts]


def _six_digit_days(days: list[str], day_first: bool | None) -> list[str]:
    """YYMMDD or DDMMYY. The wrong order turns a day into a year, so the shorter span wins."""
    readings = []
    for form in _SIX_DIGIT_FORMS[day_first]:
        with suppress(ValueError):
            readings.append([datetime.strptime(day, form) for day in days])
    best = min(readings, key=lambda dates: max(dates) - min(dates), default=None)
    return [date.isoformat() for date in best] if best else days


def _numbers(texts: Sequence[str]) -> Floats:
    plain = (text.replace(",", ".") for text in texts)
    numbers = np.array([float(text) if is_plain(text) else np.nan for text in plain])
    return np.where(np.abs(numbers) < 1e30, numbers, np.nan)


def _are_whole(numbers: Floats, within: float) -> bool:
    return bool((np.abs(numbers - numbers.round()) <= within).all())


def _looks_like_days(counts: Floats) -> bool:
    """Whether they are odd as decimals, and yet whole seconds as days to six decimals."""
    return not _are_whole(counts * 1e3, 1e-6) and _are_whole(counts * DAY_S, 0.05)


def _seconds_in(days: float) -> float:
    """Without the error of the last decimal."""
    seconds = days * DAY_S
    return float(round(seconds, 0 if abs(seconds - round(seconds)) <= 0.05 else 3))


def _from_days(texts: list[str], numbers: Floats) -> list[str]:
    return [
        clock_text(_seconds_in(days)) if 0 <= days < 2 else _as_date(text, days)
        for text, days in zip(texts, numbers.tolist(), strict=True)
    ]


def _as_date(text: str, number: float) -> str:
    """A serial date, a Unix time or YYYYMMDD in ISO form. Anything else stays as it is."""
    if COMPACT_DATE.fullmatch(text):
        return f"{text[:4]}-{text[4:6]}-{text[6:8]}T{text[8:] or '0000'}"
    if _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1]:
        return (_SERIAL_ZERO + timedelta(seconds=_seconds_in(number))).isoformat()
    if unit_s := unix_unit_s(number):
        return (_UNIX_ZERO + timedelta(seconds=number * unit_s)).isoformat() + "Z"
    return text


def _clock_digits(texts: list[str], counts: Floats, beside_date: bool, warn: Warn) -> list[str]:
    widths = {len(re.split("[.,]", text)[0]) for text in texts if text}
    width = 6 if max(widths) > 4 else 4
    if not (spelled := spell_out_digits(texts, width)):
        return texts
    is_padded = widths == {width} and any(text.startswith("0") for text in texts)
    if beside_date and ((is_padded and counts[0] > 0) or counts[0] >= 100_000):
        return spelled
    # As a clock, the last two digits carry at 60, so that steps which seemed uneven are even.
    carried = counts // 10_000 * 3600 + counts // 100 % 100 * 60 + counts % 100
    steps = np.diff(carried) % (DAY_S if width == 6 else 24 * 60)
    is_more_even = len(counts) > 2 and np.ptp(steps) < np.ptp(np.diff(counts)) - 1
    is_late = is_padded or counts[0] >= 10 ** (width - 2)
    form, key = "HHMMSS"[:width], "hhmmss"[:width]
    if is_late and (beside_date or (is_more_even and width == 6)):
        warn(f"read as {form}; {_IF_SECONDS}, or else `{key}`")
        return spelled
    if is_late and is_more_even:
        warn(f"read as seconds; if they are {form}, set `time_unit: {key}`, or else `s`")
    return texts


def _hours_and_minutes(texts: list[str], given: list[str], warn: Warn) -> list[str]:
    """Without a date, 14:05 may be a time of day, or minutes and seconds as elsewhere."""
    if not given or not all(map(_TWO_PARTS.fullmatch, given)):
        return texts
    starts = [int(text.partition(":")[0]) for text in given]
    fix = "settle it with `time_unit: hhmm` or `mmss`"
    if starts[0] >= _FIRST_LIKELY_HOUR and (min(starts) > 0 or max(starts) >= 22):
        warn(f"read as hours and minutes, not minutes and seconds; {fix}")
        return [text and f"{text}:00" for text in texts]
    if min(starts) > 0:
        warn(f"read as minutes and seconds, not hours and minutes; {fix}")
    return texts
