"""Dates written as text, in seconds since 1970."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError

Blame = Callable[[int, str], InputError]
"""Makes the error for a row and a cause."""

_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
DATE = re.compile(
    rf"[0-9]{{1,4}}([-/.])[0-9]{{1,2}}\1[0-9]{{1,4}}|[0-9]{{8}}[T_ ][0-9]{{2}}:?[0-9]{{2}}|{_MONTH}"
    r"|[0-9]{4}:[0-9]{2}:[0-9]{2} "
)
"""Finds a date in a cell that is known to hold a time."""
SURE_DATE = re.compile(
    r"(?<![0-9.])(?:(?:19|20)\d\d([-/.:])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)\d\d"
    r"|\d\d?/\d\d?/\d\d|(?:19|20)\d\d[01]\d[0-3]\d[T_ ]\d\d:?\d\d"
    rf"|\d\d?[-. ]*{_MONTH}[a-z]{{0,6}}[-., ]*\d\d|\b{_MONTH}[a-z]{{0,6}}\.? \d\d?,? \d\d)"
)
"""Finds a date in any text."""
MENTIONS_TIME = re.compile(rf"{SURE_DATE.pattern}|\d:\d\d|^(1\d{{12}}|(19|20)\d{{10,12}})$")
TIME_HEADING = re.compile("time|date|stamp|epoch|zeit|datum|hour|hora|heure|when|utc|dttm")
COMPACT_DATE = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])[0-3][0-9]([0-9]{4}|[0-9]{6})?")
MARKED_CLOCK = re.compile(
    r"[0-9:.]+ ?(?i:[ap]m)( [A-Z]{3,5})?|\d\d?:\d\d[0-9:.]* ?(Z|[A-Z]{3,5}(?<!MIN)|[-+]\d\d:?\d\d)"
)
"""A time of day with AM, PM or a zone."""

_YEAR_LAST = re.compile(r"[0-9]{1,2}([-/.])[0-9]{1,2}\1")
_ZONE_HOURS = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1},
    **{"MESZ": 2, "EET": 2, "EEST": 3, "MSK": 3, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5},
    **{"ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "NST": -3.5, "NDT": -2.5},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10},
}
# These also name zones in Asia, so each is trusted only beside its summer time.
_SUMMER_OF = {"CST": "CDT", "AST": "ADT"}
_RESPELLINGS = (
    (re.compile(r"^(\d{4})[:/](\d\d)[:/](\d\d)[/ ]"), r"\1-\2-\3 "),  # cameras, and ROS
    (re.compile(r"(?:UTC|GMT) ?(?=[-+]\d)"), ""),  # dateutil would turn the sign round
    (re.compile(r"(?<=[-+]\d\d)(:?\d\d) ?[(\[][^()\[\]]*[)\]]$"), r"\1"),  # the offset's name
)


def read_dates(texts: Sequence[str], day_first: bool | None, blame: Blame) -> Floats:
    """NaN for an empty text. Without ``day_first``, the order must not change the intervals."""
    first = next(row for row, text in enumerate(texts) if text)
    year_last = next(filter(None, map(_YEAR_LAST.match, texts)), None)
    if day_first is not None or not year_last or year_last[1] == ".":
        return _stamps(texts, day_first is not False, blame)
    found, faults = [], []
    for order in (True, False):
        try:
            found.append(_stamps(texts, order, blame))
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    spans = [each - each[first] for each in found]
    if not np.allclose(spans[0], spans[-1], rtol=0, atol=1e-3, equal_nan=True):
        raise blame(first, "the day or the month may come first; set `day_first: true` or `false`")
    return found[0]


def _stamps(texts: Sequence[str], day_first: bool, blame: Blame) -> Floats:
    seconds, zoned = np.full(len(texts), np.nan), set()
    zones: dict[str, int] = {}
    for row, text in enumerate(texts):
        if not text:
            continue
        try:
            moment, zone = _moment(text, day_first)
            seconds[row] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, ArithmeticError):
            raise blame(row, "not a date; write it as in 2025-06-30T14:05:00Z") from None
        zones.setdefault(zone, row)
        zoned.add(moment.tzinfo is not None)
        if len(zoned) > 1:
            raise blame(row, "only some times have a zone; give it on all or on none")
    # One zone throughout cancels out, whatever its name means.
    for zone, row in zones.items() if len(zones) > 1 else ():
        if zone and (zone not in _ZONE_HOURS or _SUMMER_OF.get(zone, zone) not in zones):
            raise blame(row, f"the zone changes, and {zone} is not clear; write it as in +02:00")
    return seconds


def _moment(text: str, day_first: bool) -> tuple[datetime, str]:
    """With the name of its zone, if that is all that gives the offset."""
    if COMPACT_DATE.fullmatch(text) and len(text) > 8:
        text = f"{text[:8]}T{text[8:]}"
    try:
        return datetime.fromisoformat(text), ""
    except ValueError:
        if len(text) > 100 or not (DATE.search(text) or MARKED_CLOCK.fullmatch(text)):
            raise
    from dateutil import parser

    for pattern, spelling in _RESPELLINGS:
        text = pattern.sub(spelling, text)
    names = [""]

    def offset_s(name: str | None, stated_s: int | None) -> int | None:
        if stated_s is not None or name is None:
            return stated_s
        names.append(name)
        return int(3600 * _ZONE_HOURS.get(name, 0))

    year_last = _YEAR_LAST.match(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        moment = parser.parse(
            text,
            default=datetime(2000, 1, 1),
            dayfirst=day_first and bool(year_last),
            tzinfos=offset_s,
        )
    # dateutil quietly takes the other order where this one is impossible.
    if year_last and (moment.day if day_first else moment.month) != int(re.split("[-/.]", text)[0]):
        raise ValueError(text)
    return moment, names[-1]
