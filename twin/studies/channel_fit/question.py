"""What `twin calibrate` is told about a survey, checked and in SI."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import ValidationError

from twin.core import units
from twin.core.errors import InputError
from twin.scenario.loading.error_messages import cause_of, complaints
from twin.scenario.problems import Place, suggest
from twin.scenario.readers.surveys import SurveyFile
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.scenario import Origin
from twin.scenario.schema.shapes import Shape

Amount = float | str

_LEVEL = units.Dimension("a level", "dB", ("43 dBm",), {"dB": 1, "dBm": 1}, largest=300)
_LEAST_CARRIER_HZ = 1e6


@dataclass(frozen=True)
class Station:
    """The fixed end of every link. Its coordinates are degrees or metres, as the survey's are."""

    coordinates: tuple[str, str]
    height_m: float

    def on_earth(self) -> Origin:
        """Its latitude and longitude. Raises InputError if it has none."""
        try:
            return Origin.model_validate(dict(zip(("lat", "lon"), self.coordinates, strict=True)))
        except ValidationError:
            raise self.error("give its latitude and then its longitude, in degrees") from None

    def in_metres(self) -> tuple[float, float] | None:
        """Its x and y in a survey that is in metres; None if it is given in degrees."""
        if any(re.search(r"[°NSEW]|deg", each) for each in self.coordinates):
            return None
        try:
            x, y = map(units.LENGTH, self.coordinates)
        except ValueError as error:
            raise self.error(str(error)) from None
        has_unit = any(each[-1].isalpha() for each in self.coordinates)
        if has_unit or abs(x) > 90 or abs(y) > 180 or x == y == 0:
            return x, y
        if (round(x, 1), round(y, 1)) != (x, y):
            return None
        raise self.error(
            f"the survey is in metres, and this may be metres or degrees; write {x:g}m,{y:g}m if "
            f"it is the station's x and y, or {x:g}deg,{y:g}deg if x and y count from the station"
        )

    def error(self, cause: str) -> InputError:
        """A fault in the coordinates."""
        return Place().error(cause, "--station", ",".join(self.coordinates))


@dataclass(frozen=True)
class Question:
    """The arguments of `twin.calibrate`, but for the files."""

    station: Station
    carrier_hz: float | None
    link_budget_db: float | None
    floor: float | Literal["auto", "none"]
    is_averaged: bool
    file_keys: SurveyFile

    @classmethod
    def read(
        cls,
        station: str | Sequence[Amount],
        height: Amount,
        carrier: Amount | None,
        link_budget: Amount | None,
        floor: Amount | None,
        is_averaged: bool,
        file_keys: Mapping[str, object],
    ) -> Self:
        """Raises InputError, which names the option at fault."""
        height_m = _amount("--height", height, units.LENGTH)
        if height_m <= 0:
            raise Place().error("give the station's height above the ground", "--height", height)
        carrier_hz = None if carrier is None else _amount("--carrier", carrier, units.FREQUENCY)
        if carrier_hz is not None and carrier_hz < _LEAST_CARRIER_HZ:
            raise Place().error("this is under 1 MHz; add its unit", "--carrier", carrier)
        word = str(floor).strip().lower()
        return cls(
            Station(_coordinates(station), height_m),
            carrier_hz,
            None if link_budget is None else _amount("--link-budget", link_budget, _LEVEL),
            "auto"
            if word == "auto"
            else "none"
            if word == "none"
            else _amount("--floor", floor, _LEVEL),
            is_averaged,
            _file_keys(file_keys),
        )


def _amount(option: str, value: object, dimension: units.Dimension) -> float:
    try:
        return dimension(value)
    except ValueError as error:
        raise Place().error(str(error), option, value) from None


def _coordinates(station: str | Sequence[Amount]) -> tuple[str, str]:
    parts: Any = station
    if isinstance(station, str):
        text = station.strip(" ()[]")
        parts = text.split(";" if ";" in text else "," if "," in text else None)
    elif isinstance(parts, Mapping):
        parts = [parts[key] for key in ("lat", "lon") if key in parts]
    texts = [str(part).strip() for part in parts] if hasattr(parts, "__len__") else []
    if len(texts) != 2 or not all(texts):
        raise Place().error("give two coordinates, as in 40.7644,-111.837", "--station", station)
    return texts[0], texts[1]


def _file_keys(given: Mapping[str, object]) -> SurveyFile:
    known = [key for key in SurveyFile.model_fields if key != "file"]
    keys: dict[str, Any] = {"file": ""}
    for dotted, value in given.items():
        key, _, inner = dotted.partition(".")
        if key not in known:
            raise Place("--read").error(f"unknown key; {suggest(key, known)}", dotted)
        if inner:
            value = {**(keys[key] if isinstance(keys.get(key), dict) else {}), inner: value}
        elif isinstance(value, str) and value.startswith(("[", "{")):
            value = parse_yaml(value, Place("--read"), numbered=False)
        keys[key] = value
    try:
        return SurveyFile.model_validate(keys)
    except ValidationError as error:
        fault = next(iter(complaints(error)))
        key, cause = str(fault["loc"][0]), cause_of(fault, Shape(section=SurveyFile))
        raise Place("--read").error(cause, key, keys[key]) from None
