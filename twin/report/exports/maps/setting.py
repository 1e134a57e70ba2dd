"""Where on Earth and when a run took place. Its tables hold only metres and seconds."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.core.errors import InputWarning
from twin.records.run_folder import SCENARIO_FILE
from twin.records.run_records import Records
from twin.scenario.problems import Place
from twin.scenario.readers.input_files import Files
from twin.scenario.readers.yaml_text import parse_yaml
from twin.scenario.schema.scenario import Origin

GivenOrigin = str | Sequence[float | str] | Mapping[str, float | str] | Origin
GivenStart = str | datetime

# At midnight, so that a map's clock reads as the time into the mission.
DEFAULT_START = datetime(2000, 1, 1, tzinfo=UTC)
_ORIGIN_EXAMPLE = "--origin 46.05,14.51, or in Python origin=(46.05, 14.51)"


@dataclass(frozen=True)
class Setting:
    origin: Origin
    start: datetime
    """In UTC."""
    hub_height_m: float
    """At the start; NaN if the run has lost its scenario."""
    on_real_ground: bool
    """Whether the recorded altitudes are those of this place, and not of made-up ridges."""

    def has_altitudes(self, altitudes_m: Floats) -> bool:
        """Whether these recorded altitudes can stand on the map."""
        return self.on_real_ground and bool(np.isfinite(altitudes_m).all())

    def clock(self, times_s: Floats | Sequence[float]) -> list[str]:
        """Mission times in ISO 8601, to the millisecond, which is as fine as GDAL reads."""
        first = np.datetime64(self.start.replace(tzinfo=None), "ms")
        times = first + np.round(np.multiply(times_s, 1e3)).astype("timedelta64[ms]")
        return [f"{time}Z" for time in np.datetime_as_string(times)]


def setting_of(records: Records, origin: GivenOrigin | None, start: GivenStart | None) -> Setting:
    """The run's own origin unless another is given, and `DEFAULT_START` likewise.

    Raises:
        InputError: There is no origin, or one of the two cannot be read.
    """
    own, hub_height_m, has_terrain_file = _stored(records)
    chosen = own if origin is None else _origin(origin)
    if chosen is None:
        lacks = "its scenario has no `origin`"
        if np.isnan(hub_height_m):
            lacks = f"it has lost its {SCENARIO_FILE}"
        raise Place(str(records.folder or "")).error(
            f"this run has no place on Earth, since {lacks}; give the latitude and longitude of "
            f"its point [0, 0], as in {_ORIGIN_EXAMPLE}"
        )
    if own is not None and chosen != own:
        _warn(f"the map is moved away from the scenario's own origin, {own.lat:g}, {own.lon:g}")
    began = DEFAULT_START if start is None else _start(start, records.summary["simulated_s"])
    return Setting(chosen, began, hub_height_m, has_terrain_file and chosen == own)


def _stored(records: Records) -> tuple[Origin | None, float, bool]:
    """The scenario's origin, its hub's height, and whether its terrain came from a file.

    The scenario is not loaded, since that would solve its plants and need its other files.
    """
    place = Place(SCENARIO_FILE)
    if records.scenario is not None:
        keys = records.scenario.model_dump(include={"origin", "hub", "terrain"})
    elif records.folder is not None and (records.folder / SCENARIO_FILE).exists():
        file = Files().open(records.folder / SCENARIO_FILE)
        place, keys = file.place, parse_yaml(file.text(fix="restore it"), file.place)
    else:
        return None, np.nan, False
    try:
        origin = keys.get("origin") and Origin.model_validate(keys["origin"])
        is_real = bool((terrain := keys.get("terrain")) and not terrain.get("ridges"))
        return origin, units.LENGTH(keys["hub"]["height"]), is_real
    except (AttributeError, LookupError, TypeError, ValueError):
        raise place.error("its `origin` or `hub` is not as the run stored it; restore it") from None


def _origin(given: Any) -> Origin:
    try:
        if isinstance(given, Origin | Mapping):
            return Origin.model_validate(given)
        lat, lon = _halves(given) if isinstance(given, str) else given
        if re.search(r"(?i)^[EW]|[^a-z][EW]$", str(lat)):  # The longitude came first.
            lat, lon = lon, lat
        return Origin(lat=lat, lon=lon)
    except (TypeError, ValueError):
        raise Place().error(
            "give the latitude, from -90 to 90, and then the longitude, from -180 to 180, as in "
            + _ORIGIN_EXAMPLE,
            "origin",
            given,
        ) from None


def _halves(text: str) -> list[str]:
    """A comma may be the decimal mark where something else parts the two numbers."""
    splits = (re.split(mark, text.strip(" ()[]")) for mark in (";", r",\s", ",", r"\s+"))
    return [half.strip() for half in next((s for s in splits if len(s) == 2), [])]


def _start(given: GivenStart, length_s: float) -> datetime:
    try:
        start = given if isinstance(given, datetime) else datetime.fromisoformat(str(given).strip())
        in_utc = start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC)
        in_utc + timedelta(seconds=length_s + 1)  # The end must be on the calendar too.
    except (ValueError, OverflowError):
        cause = "give a date and time with its zone, as in 2026-08-14T15:30+02:00"
        raise Place().error(cause, "start", str(given)) from None
    if start.tzinfo is None:
        _warn(f"start = {given}: it has no zone, and is read as UTC; add one, such as Z or +02:00")
    return in_utc


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
