"""Telling from a column's heading what it holds, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from twin.scenario.problems import suggest

Vocabulary = Mapping[str, Sequence[str]]
"""For each key, its usual names in lower case without punctuation, the likeliest first."""

IDS = (
    *("id", "nodeid", "sensorid", "actuatorid", "robotid", "stationid", "deviceid", "siteid"),
    *("vehicleid", "trackid", "node", "sensor", "actuator", "robot", "vehicle", "name"),
    *("nodename", "sensorname", "actuatorname", "stationname", "sitename", "station", "device"),
    *("site", "label", "identifier", "code", "title", "personid"),
)
TIMES = (
    *("t", "time", "at", "timestamp", "datetime", "timeutc", "utc", "utctime", "datetimeutc"),
    *("timestamputc", "isotime", "gpstime", "timeboot", "epoch", "epochtime", "unixtime", "unix"),
    *("unixtimestamp", "elapsed", "elapsedtime", "timeelapsed", "simtime", "stamp", "ts", "zeit"),
    *("seconds", "secs", "sec", "timeus", "timems", "millis"),
    # ROS, SUMO, DJI and NASA's FIRMS
    *("rosbagtimestamp", "headerstamp", "stampsec", "stampsecs", "timesteptime", "osdflytimes"),
    *("customupdatetime", "clockoffsettime", "offsettime", "acqtime"),
)
DATES = ("date", "day", "datum", "utcdate", "dateutc", "gpsdate", "customdate", "acqdate")
SUBSECONDS = {
    **dict.fromkeys(("nanosec", "nanosecs", "nsec", "nsecs", "nanos", "nanoseconds"), 1e9),
    **dict.fromkeys(("stampnanosec", "stampnsec", "stampnsecs", "stampns", "timens"), 1e9),
    **dict.fromkeys(("timestampns", "timensec", "timensecs", "timenanosec", "tvnsec"), 1e9),
    **dict.fromkeys(("usec", "usecs", "microsec", "microseconds", "tvusec"), 1e6),
    **dict.fromkeys(("msec", "msecs", "millisecond", "milliseconds"), 1e3),
}
"""The names of a column that adds to whole seconds, each with its counts in a second."""
TIME_COLUMNS: Vocabulary = {
    "t": TIMES,
    "date": DATES,
    "subsecond": tuple(SUBSECONDS),
    "zone": ("timezone", "tz", "utcoffset"),
}
POSITIONS: Vocabulary = {
    "x": (
        *("x", "east", "easting", "posx", "xpos", "positionx", "xposition", "xcoord", "coordx"),
        *("translationx", "tx", "prsrx", "vehiclex", "personx"),  # ROS, TUM, EuRoC and SUMO
    ),
    "y": (
        *("y", "north", "northing", "posy", "ypos", "positiony", "yposition", "ycoord", "coordy"),
        *("translationy", "ty", "prsry", "vehicley", "persony"),
    ),
    "lat": (
        *("lat", "latitude", "gpslat", "gpslatitude", "decimallatitude", "positionlat", "breite"),
        *("osdlatitude", "gps0lat"),  # DJI
    ),
    "lon": (
        *("lon", "longitude", "lng", "long", "gpslon", "gpslng", "gpslongitude"),
        *("decimallongitude", "positionlong", "lange", "osdlongitude", "gpslong", "gps0long"),
    ),
}
UNIT_WORDS = {
    *("m", "km", "cm", "mm", "ft", "mi", "meters", "metres", "feet", "w", "mw", "dbm", "dbw", "j"),
    *("kj", "wh", "s", "sec", "secs", "seconds", "ms", "msec", "millis", "us", "usec", "μs", "ns"),
    *("min", "minutes", "h", "hours", "deg", "degrees", "dd", "°", "rad", "e7", "dege7", "db"),
    *("linear", "bit", "bits", "%"),
}
IGNORED = "none"
"""Under `columns`, says that no column holds this key."""
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+")
_HEMISPHERE_WORD = re.compile("(ref|dir|direction|hem|hemisphere)$")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_BRACKETED = re.compile(r"(.+?) ?[(\[](?:in )?([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[ _/.-]+)([^ _/.-]+)")
_ROS_FIELD = re.compile(
    r"[./_]((?:position|translation)[./_][xy]|stamp[./_](?:nano|n)?secs?|header[./_]stamp)$"
)
_LONGEST = 200


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    name: str
    """The usual name that it matched."""
    unit: str = ""


def bare(heading: str) -> str:
    """In lower case, without accents or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


def split_unit(heading: str) -> tuple[str, str]:
    """``range (km)`` and ``range_km`` give ``range`` and ``km``."""
    if found := _BRACKETED.fullmatch(heading[:_LONGEST].translate(_FULL_WIDTH)):
        return found[1], found[2].strip()
    if (found := _SUFFIXED.fullmatch(heading[:_LONGEST])) and found[2].lower() in UNIT_WORDS:
        return found[1], found[2]
    return heading, ""


@lru_cache(maxsize=4096)
def readings(heading: str) -> dict[str, str]:
    """The names that a heading may stand for, each with the unit that it would then give."""
    heading = heading[:_LONGEST].strip("#% ")
    heading = heading.lower() if heading.isupper() else heading
    name, unit = split_unit(heading)
    # ROS writes field.latitude, and paths such as /odom/pose/pose/position/x.
    path = _ROS_FIELD.search(heading) or _ROS_FIELD.search(name)
    field = path[1] if path else name.removeprefix("field.")
    return {bare(heading): "", bare(field): unit, bare(name): unit}


def match_columns(
    headings: Sequence[str], vocabulary: Vocabulary, chosen: Mapping[str, str]
) -> dict[str, Column]:
    """The column of each key that has one. ``chosen`` names headings that the user picked."""
    named: dict[str, Column] = {}
    # The first of its name wins, but a plain heading beats the end of a path.
    ranked = sorted(enumerate(headings), key=lambda each: bool(_ROS_FIELD.search(each[1][-40:])))
    for index, heading in reversed(ranked):
        named |= {
            name: Column(index, heading, name, unit) for name, unit in readings(heading).items()
        }
    columns = {}
    for key, heading in chosen.items():
        if key not in vocabulary:
            raise ValueError(f"`columns` has the unknown key `{key}`; {suggest(key, vocabulary)}")
        if heading != IGNORED and (column := named.get(bare(heading))):
            unit = next((unit for unit in readings(column.heading).values() if unit), "")
            unit = unit if unit.lower() in UNIT_WORDS else ""
            columns[key] = Column(column.index, column.heading, column.name, unit)
    for key, names in vocabulary.items():
        taken = {column.index for column in columns.values()}
        free = (named[name] for name in names if name in named and named[name].index not in taken)
        if key not in chosen and (column := next(free, None)):
            columns[key] = column
    if "lat" in vocabulary and not {"x", "y"} <= columns.keys():
        for key in {"lat", "lon"} - columns.keys() - chosen.keys():
            columns |= _only_mention(key, headings)
    return columns


def _only_mention(key: str, headings: Sequence[str]) -> dict[str, Column]:
    """The one heading that has the word in it, such as ``site_lat`` or ``LatitudeWGS84``."""
    found = [
        Column(index, heading, key)
        for index, heading in enumerate(headings)
        if any(word.lower() in POSITIONS[key] for word in _WORDS.findall(heading[:_LONGEST]))
    ]
    found = [each for each in found if not _HEMISPHERE_WORD.search(bare(each.heading))] or found
    # With a delimiter in it, it is several headings that were split in the wrong way.
    is_one = len(found) == 1 and not re.search(r"[,;|\t].*[,;|\t]", found[0].heading[:_LONGEST])
    return {key: found[0]} if is_one and len(found[0].heading.split()) < 3 else {}


def unmatched(chosen: Mapping[str, str], columns: Mapping[str, Column]) -> list[str]:
    """The headings that the user picked and the file lacks."""
    return [name for key, name in chosen.items() if key not in columns and name != IGNORED]
