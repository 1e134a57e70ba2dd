"""A radio survey from a table: positions, each with a path loss or a received power."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.problems import Place
from twin.scenario.readers.frames import frame_table
from twin.scenario.readers.headings import POSITIONS, Column, bare
from twin.scenario.readers.input_files import File
from twin.scenario.readers.positions import NEEDS, has_position, read_positions
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.schema.inputs import MappedFile, NodeFile, TableFile

if TYPE_CHECKING:
    import pandas as pd

LOSS, GAIN, POWER = LEVELS = "loss", "gain", "power"

_NAMES = {
    LOSS: ("pathloss", "measuredpathloss", "propagationloss", "pl", "loss", "attenuation"),
    GAIN: ("pathgain", "channelgain", "gain"),
    POWER: (
        *("rsrp", "ssrsrp", "ltersrp", "nrrsrp", "receivedpower", "rxpower", "powerrx", "prx"),
        *("rss", "rssi", "rscp", "receivedsignalstrength", "signalstrength", "signallevel"),
        *("rxlevel", "rxlev", "power", "signal", "level", "pr", "dbm"),
    ),
}
_VOCABULARY = {
    **POSITIONS,
    **{
        key: tuple(name + unit for name in names for unit in ("", "db", "dbm"))
        for key, names in _NAMES.items()
    },
    "height": (
        *("agl", "heightagl", "altagl", "altitudeagl", "heightaboveground", "relativealt"),
        *("relativealtitude", "relalt", "height"),
    ),
    "altitude": ("altitude", "alt", "z"),
}
_NEEDS_LEVEL = "a path loss or a received power (the keys `loss`, `gain` and `power`)"
_DECIBELS = units.Dimension("a level", "dB", ("-80 dBm", "95 dB"), {"dB": 1, "dBm": 1})
_DB_ABOVE_UNIT = {"": 0, "db": 0, "dbm": 0, "dbw": 30}
_LINEAR_DB_ABOVE_UNIT = {"linear": 0, "mw": 0, "w": 30}
# Altitudes that differ by more than this may be those of a flight.
_LEVEL_GROUND_M = 10


class SurveyFile(TableFile, MappedFile):
    """How to read a survey."""


@dataclass(frozen=True, eq=False)
class SurveyRows:
    """A survey as it was written. NaN stands for an empty cell."""

    table: Table
    points: Floats
    """Rows of (x, y), or of (lon, lat)."""
    is_geographic: bool
    kind: str
    """One of LEVELS."""
    values_db: Floats
    """The column of that kind. A power is in dBm, if its unit is known."""
    heights_m: Floats | None
    """The moving radio's height above the ground, if a column gives it."""
    notes: list[str]
    """What was assumed in reading it."""


def read_survey(file: File, spec: SurveyFile) -> SurveyRows:
    """The rows of a file. Raises InputError if it is no survey."""
    layout = Layout(_VOCABULARY, _suffices, f"{NEEDS}, and with {_NEEDS_LEVEL}")
    return _rows(read_table(file, spec, layout), spec)


def survey_of_frame(frame: "pd.DataFrame", spec: SurveyFile) -> SurveyRows:
    """As `read_survey`, for a DataFrame."""
    place = Place(spec.file)
    table, _ = frame_table(frame, _VOCABULARY, NodeFile(file="", columns=spec.columns), place)
    if not _suffices(table.columns):
        raise place.error(f"no column holds {_NEEDS_LEVEL}; name it under `columns`")
    if not table.lines:
        raise place.error("there are no rows; add some")
    return _rows(table, spec)


def _suffices(keys: Collection[str]) -> bool:
    return has_position(keys) and any(kind in keys for kind in LEVELS)


def _rows(table: Table, spec: SurveyFile) -> SurveyRows:
    chosen = spec.columns if isinstance(spec.columns, dict) else {}
    # A bare "gain" beside a power is more likely an antenna's or an amplifier's.
    kind = next(
        key for key in (*chosen, LOSS, POWER, GAIN) if key in LEVELS and key in table.columns
    )
    column, notes = table.columns[kind], []
    values_db = _decibels(table, column)
    if kind == LOSS and (values_db < 0).sum() > (values_db > 0).sum():
        kind = GAIN
        notes.append(f"`{column.heading}` is negative, so it was read as a gain")
    heights_m = None
    if "height" in table.columns:
        heights_m = np.array(table.numbers(table.columns["height"], units.LENGTH), dtype=float)
    elif "altitude" in table.columns and "height" not in chosen and _climbs(table):
        heading = table.columns["altitude"].heading
        notes.append(
            f"`{heading}` may count from sea level, so the moving radio was taken to be on the "
            f"ground; if it is a height above the ground, add --read 'columns.height={heading}'"
        )
    points, is_geographic = read_positions(table, spec)
    return SurveyRows(table, points, is_geographic, kind, values_db, heights_m, notes)


def _climbs(table: Table) -> bool:
    try:
        altitudes_m = table.numbers(table.columns["altitude"], units.LENGTH)
    except ValueError:
        return True
    known_m = [each for each in altitudes_m if each is not None and not math.isnan(each)]
    return bool(known_m) and max(known_m) > _LEVEL_GROUND_M


def _decibels(table: Table, column: Column) -> Floats:
    unit, unitless = bare(column.unit), replace(column, unit="")
    if unit in _DB_ABOVE_UNIT:
        return np.asarray(
            np.array(table.numbers(unitless, _DECIBELS), float) + _DB_ABOVE_UNIT[unit]
        )
    if unit not in _LINEAR_DB_ABOVE_UNIT:
        raise table.place.error("give it in dB, dBm, dBW, mW, W or linear", column.heading)
    ratios = np.array(table.numbers(unitless, units.NUMBER), dtype=float)
    if len(negative := np.flatnonzero(ratios < 0)):
        cause = (
            f"in {column.unit} this cannot be negative; if it is in decibels, say so in its heading"
        )
        raise table.error(negative[0], column, cause)
    levels_db = 10 * np.log10(np.where(ratios > 0, ratios, np.nan))
    return np.asarray(levels_db + _LINEAR_DB_ABOVE_UNIT[unit])
