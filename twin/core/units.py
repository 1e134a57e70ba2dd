"""Field types that take a number with a unit and hold it in SI. A bare number is SI already."""

import contextlib
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache, lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from twin.core import limits
from twin.core.numerals import is_plain, split_number, tidy

_CLOCK = re.compile(r"(?:([0-9]{1,6}):)?([0-9]{1,6}):([0-5][0-9](?:[.,][0-9]{1,9})?)")
_TIME_PART = re.compile(r"[0-9][0-9.,]* ?[a-z]+", re.IGNORECASE)
_ARC = re.compile(
    r"""([NSEW])? ?([-+]?)([0-9.,]+) ?[°: ]? ?(?:([0-9.,]+) ?[': ]? ?)??"""
    r"""(?:([0-9.,]+) ?(?:"|'')? ?)??([NSEW])?""",
    re.IGNORECASE,
)
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
# At most three names and no exponents, so that Pint is never handed a sum to work out.
_UNIT_WORDS = re.compile(r"/? ?[^\W\d]{1,30}(( ?[/*] ?| )[^\W\d]{1,30}){0,2}")
_DATA_RATE = re.compile(r"(?i)bps|bit|byte|b/s|baud")
_LONGEST_VALUE = 60
_LARGEST_COUNT = 2**63 - 1

# Real units that are here nearly always a slip of the shift key, or cannot be converted.
_TRAPS = {
    "mHz": "mHz is a thousandth of a hertz; write MHz",
    "MW": "MW is a million watts; write mW",
    "MWh": "MWh is a million watt-hours; write mWh or kWh",
    "MW/Hz": "MW is a million watts; write mW/Hz",
    "Mm": "Mm is a million metres; write mm or m",
    "Ms": "Ms is a million seconds; write ms",
    "nm": "nm is a nanometre; write nmi for nautical miles",
    "mAh": "mAh is a charge; multiply by the voltage and give Wh",
    "Ah": "Ah is a charge; multiply by the voltage and give Wh",
}


@dataclass(frozen=True, eq=False)
class Dimension:
    """Converts one kind of quantity. Usual units are listed, since Pint is slow to start."""

    noun: str
    unit: str
    examples: tuple[str, ...]
    factors: Mapping[str, float]
    largest: float = limits.MAX_MAGNITUDE
    decibel_offsets: Mapping[str, float] = field(default_factory=dict)

    def __call__(self, value: object) -> float:
        number = value if type(value) is float else self._convert(value)
        if not abs(number) <= self.largest:
            if math.isnan(number):
                raise ValueError(self._expected())
            raise ValueError(f"this is beyond the limit of {self.largest:g} {self.unit}".strip())
        return number

    def read(self, text: str) -> float:
        """The SI value of text such as ``1,5 MHz``."""
        if not re.match(r"[-+]? ?[.,]?[0-9]", text):
            raise ValueError(self._expected())
        return self.scale(*split_number(text))

    def scale(self, number: str, unit: str) -> float:
        """The SI value of a plain number in a unit."""
        if not unit:
            return float(number)
        if unit in _TRAPS:
            raise ValueError(_TRAPS[unit])
        spelled = unit.replace(" ", "").lower()
        for name, offset in self.decibel_offsets.items():
            if spelled == name.lower():
                return float(10 ** min((float(number) + offset) / 10, 300))
        # In decimal, so that 4.1 ms is the very float that 0.0041 is.
        return float(Decimal(number) * _factor(self, unit))

    def _convert(self, value: Any) -> float:
        if isinstance(value, str):
            return float(value) if is_plain(value) else self.read(tidy(value))
        if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
            try:
                return float(value)
            except OverflowError:
                return math.inf
        if hasattr(value, "magnitude") and hasattr(value, "units"):
            return self.read(tidy(f"{value.magnitude} {value.units:~}"))
        if hasattr(value, "total_seconds") and self.unit == "s":
            return float(value.total_seconds())
        raise ValueError(self._expected())

    def _expected(self) -> str:
        return f"give {self.noun}, such as {' or '.join(self.examples)}"


class _Time(Dimension):
    def read(self, text: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, seconds = clock.groups("0")
            return float(int(hours) * 3600 + int(minutes) * 60 + Decimal(seconds.replace(",", ".")))
        parts = _TIME_PART.findall(text) if len(text) < _LONGEST_VALUE else []
        if len(parts) > 1 and "".join(parts).replace(" ", "") == text.replace(" ", ""):
            with contextlib.suppress(ValueError):
                return sum(Dimension.read(self, part) for part in parts)
        return super().read(text)


class _Angle(Dimension):
    def read(self, text: str) -> float:
        if text.upper() in _COMPASS:
            return 45.0 * _COMPASS.index(text.upper())
        arc = _ARC.fullmatch(text) if len(text) < _LONGEST_VALUE else None
        if arc is None:
            return super().read(text)
        before, sign, *parts, after = arc.groups("")
        # No angle has thousands, so here a comma is always the decimal mark.
        plain = [part.replace(",", ".") for part in parts if part]
        if not all(map(is_plain, plain)) or any(float(part) >= 60 for part in plain[1:]):
            raise ValueError(self._expected())
        size = sum(float(part) / 60**place for place, part in enumerate(plain))
        return -size if sign == "-" or (before + after).upper() in ("S", "W") else size


@lru_cache(maxsize=256)
def _factor(dimension: Dimension, unit: str) -> Decimal:
    unit = re.sub(r"(?i)^1/|\bper ", "/", unit)
    spelled = unit.lower().replace(" ", "")
    for name, factor in dimension.factors.items():
        if spelled == name.lower():
            return Decimal(repr(factor))
    convertible = dimension.unit not in ("", "dB") and _UNIT_WORDS.fullmatch(unit)
    found = pint_factor(unit, dimension.unit) if convertible else None
    if found is None:
        usual = [*dimension.factors, *dimension.decibel_offsets][:6]
        fix = f"use {', '.join(usual)}" if dimension.unit else "write it bare"
        if dimension.unit == "Hz" and _DATA_RATE.search(unit):
            fix += ". What a band carries in bits a second follows from the channel"
        raise ValueError(f"`{unit}` is not a unit of {dimension.noun}; {fix}")
    return Decimal(f"{found:.15g}")


def pint_factor(unit: str, target: str) -> float | None:
    """How many of the target make one of the unit; None unless they measure the same thing."""
    try:
        one, two = (_registry().Quantity(size, re.sub("^/", "1/", unit)) for size in (1.0, 2.0))
        # Pint gives bits, radians and counts no dimension, and would take Mbit/s or rpm for hertz.
        if one.to_root_units().units != _registry().Quantity(1, target).to_root_units().units:
            return None
        factor, doubled = (float(each.to(target).magnitude) for each in (one, two))
    except Exception:  # Pint's parser raises errors of many unrelated types
        return None
    return factor if math.isclose(doubled, 2 * factor) else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


TIME = _Time(
    "a time",
    "s",
    ("90 s", "3 min", "02:30"),
    {"s": 1, "ms": 1e-3, "min": 60, "h": 3600, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "d": 86400}
    | {"sec": 1, "secs": 1, "seconds": 1, "mins": 60, "minutes": 60, "hr": 3600, "hours": 3600},
    limits.MAX_TIME_S,
)
LENGTH = Dimension(
    "a length",
    "m",
    ("300 m", "1.2 km"),
    {"m": 1, "km": 1e3, "cm": 1e-2, "ft": 0.3048, "mi": 1609.344, "nmi": 1852, "mm": 1e-3},
    limits.MAX_COORDINATE_M,
)
SPEED = Dimension(
    "a speed",
    "m/s",
    ("15 m/s", "40 km/h"),
    {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600, "m/min": 1 / 60}
    | {"kt": 1852 / 3600, "kph": 1 / 3.6, "kmh": 1 / 3.6},
    limits.MAX_SPEED_M_PER_S,
)
FREQUENCY = Dimension(
    "a frequency", "Hz", ("1 MHz",), {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
)
POWER = Dimension(
    "a power",
    "W",
    ("0.1 W", "20 dBm"),
    {"W": 1, "mW": 1e-3, "kW": 1e3},
    decibel_offsets={"dBm": -30, "dBW": 0},
)
POWER_DENSITY = Dimension(
    "a power density",
    "W/Hz",
    ("-174 dBm/Hz",),
    {"W/Hz": 1, "mW/Hz": 1e-3},
    decibel_offsets={"dBm/Hz": -30, "dBW/Hz": 0},
)
ENERGY = Dimension("an energy", "J", ("500 J", "2 Wh"), {"J": 1, "kJ": 1e3, "Wh": 3600, "mWh": 3.6})
LEVEL = Dimension("a level", "dB", ("3 dB",), {"dB": 1})
ANGLE = _Angle("an angle", "deg", ("45 deg",), {"deg": 1, "°": 1, "rad": 180 / math.pi})
RATE = Dimension("a rate", "1/s", ("2 /min",), {"/s": 1, "/min": 1 / 60, "/h": 1 / 3600, "Hz": 1})
NUMBER = Dimension("a number", "", ("0.5",), {"%": 0.01, "bit": 1, "bits": 1})


def count(value: object) -> int:
    """A whole number, also from ``1e3`` or ``3.0``."""
    if isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]{1,30}", value):
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
    elif (real := NUMBER(value)).is_integer():
        number = int(real)
    else:
        raise ValueError("give a whole number")
    if abs(number) > _LARGEST_COUNT:
        raise ValueError(f"this is beyond the limit of {_LARGEST_COUNT}")
    return number


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError("give text; put it in quotes if it holds a colon or brackets")
    text = str(value)
    if len(text) > limits.MAX_TEXT_LENGTH:
        raise ValueError(f"shorten this to the limit of {limits.MAX_TEXT_LENGTH:,} characters")
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError("this holds a control character; remove it")
    return unicodedata.normalize("NFC", text)


def spelled_as_name(text: str) -> str:
    """Text as ids are compared: on one line, trimmed, and with accents in one Unicode form."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def name(value: object) -> str:
    """An id or a tag, in its one spelling."""
    text = spelled_as_name(_text(value))
    if not 0 < len(text) <= limits.MAX_NAME_LENGTH:
        raise ValueError(f"give a name of 1 to {limits.MAX_NAME_LENGTH} characters")
    return text


def point(value: Any) -> Sequence[Any]:
    """A pair, also from ``{x, y}``."""
    if isinstance(value, Mapping) and set(value) == {"x", "y"}:
        return value["x"], value["y"]
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            "give two coordinates, [east, north], with a point as decimal mark, or {lat, lon}"
        )
    return value


Seconds = Annotated[float, BeforeValidator(TIME)]
Metres = Annotated[float, BeforeValidator(LENGTH)]
MetresPerSecond = Annotated[float, BeforeValidator(SPEED)]
Hertz = Annotated[float, BeforeValidator(FREQUENCY)]
Watts = Annotated[float, BeforeValidator(POWER)]
WattsPerHertz = Annotated[float, BeforeValidator(POWER_DENSITY)]
Joules = Annotated[float, BeforeValidator(ENERGY)]
Decibels = Annotated[float, BeforeValidator(LEVEL)]
Degrees = Annotated[float, BeforeValidator(ANGLE)]
PerSecond = Annotated[float, BeforeValidator(RATE)]
Number = Annotated[float, BeforeValidator(NUMBER)]
Count = Annotated[int, BeforeValidator(count)]
Name = Annotated[str, BeforeValidator(name)]
Text = Annotated[str, BeforeValidator(_text)]
Point = Annotated[tuple[Metres, Metres], BeforeValidator(point)]
