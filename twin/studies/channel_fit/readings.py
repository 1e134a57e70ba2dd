"""A survey's usable rows, as links to the station."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.core.errors import InputError
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place
from twin.scenario.readers.input_files import Files, find
from twin.scenario.readers.surveys import LOSS, POWER, SurveyRows, read_survey, survey_of_frame
from twin.scenario.schema.scenario import Origin
from twin.studies.channel_fit.question import Question

if TYPE_CHECKING:
    import pandas as pd

SurveySource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"

_FARTHEST_STATION_M = 100e3
# A fix is stray if it is this many times as far out as nine in ten are.
_STRAY_FIX = 10
# A level is a code for "no reading" if it lies this far from all others, and from their trend.
_CODE_GAP_DB, _CODE_MISS_DB, _CODE_MISS_SIGMAS = 15, 25, 5
_MOST_CODES = 4
_LARGEST_DB = 300
_LEAST_RISE_M = 1.0


@dataclass(frozen=True, eq=False)
class Readings:
    """N measured links between the station and a moving radio."""

    from_station_m: Floats
    """East and north of the station, as N rows of 2."""
    rise_m: Floats
    """The difference in height between each link's ends."""
    levels_db: Floats
    """Each link's gain, up to one constant: a received power, or a path loss negated."""

    def __len__(self) -> int:
        return len(self.levels_db)

    @property
    def ground_m(self) -> Floats:
        """Each link's length along the ground."""
        return np.asarray(np.hypot(*self.from_station_m.T))

    @property
    def distance_m(self) -> Floats:
        """Each link's length."""
        return np.asarray(np.hypot(self.ground_m, self.rise_m))

    def where(self, kept: Bools) -> Self:
        """Some of the readings."""
        return replace(self, **{name: values[kept] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Survey:
    """One file's readings, and how they were come by."""

    place: Place
    readings: Readings
    kind: str
    """`loss`, `gain` or `power`."""
    heading: str
    """Of the column that was read."""
    station: Origin | tuple[float, float]
    """On the Earth, or in the survey's own metres."""
    heights_m: Floats
    """The moving radio's height at each reading; 0 unless a column gives it."""
    rows: int
    """How many the file has."""
    notes: list[str]
    """What was assumed, and which rows were left out."""

    @property
    def sign(self) -> int:
        """What turns the file's numbers into levels, and back."""
        return -1 if self.kind == LOSS else 1

    @property
    def is_power(self) -> bool:
        """Whether it takes a link budget to make path losses of the readings."""
        return self.kind == POWER


def load_survey(source: SurveySource, question: Question, role: str) -> Survey:
    """Reads a survey, and leaves out the rows that cannot be readings.

    Args:
        source: A path or a DataFrame.
        question: Gives the station, the floor and how to read the table.
        role: What messages call a DataFrame.

    Raises:
        InputError: The table cannot be read, or does not lie near the station.
    """
    try:
        return _survey(_rows(source, question, role), question)
    except InputError as error:
        # The readers word their advice for a scenario file.
        if any(f"`{key}" in str(error) for key in type(question.file_keys).model_fields):
            advice = (
                "Give such keys with --read, as in --read columns.power=P1 --read decimal=comma"
            )
            raise InputError(f"{error}\n{advice}") from None
        raise


def _rows(source: SurveySource, question: Question, role: str) -> SurveyRows:
    if isinstance(source, str | os.PathLike):
        return read_survey(Files().open(find(os.fspath(source), Path())), question.file_keys)
    if not hasattr(source, "columns"):
        raise InputError(f"the {role}: give a path or a DataFrame")
    return survey_of_frame(source, question.file_keys.model_copy(update={"file": f"the {role}"}))


def _survey(rows: SurveyRows, question: Question) -> Survey:
    place, notes = rows.table.place, list(rows.notes)
    kept = np.ones(len(rows.points), dtype=bool)

    def leave_out(faulty: Bools, cause: str) -> None:
        if len(found := np.flatnonzero(faulty & kept)):
            first = f"{rows.table.row} {rows.table.lines[found[0]]}"
            which = first if len(found) == 1 else f"{len(found):,} rows, from {first} on"
            notes.append(f"left out {which}, with {cause}")
            kept[found] = False
        if not kept.any():
            raise place.error(f"no row can be used; they have {cause.partition(' (')[0]}")

    heights_m = np.zeros(len(kept)) if rows.heights_m is None else rows.heights_m
    leave_out(np.isnan(rows.points).any(axis=1) | np.isnan(heights_m), "no position")
    leave_out(np.isnan(rows.values_db), "no reading (if nothing was heard, the fit flatters)")
    if rows.is_geographic or _has_grid(question):
        leave_out((rows.points == 0).all(axis=1), "a fix at 0, 0")
    most_deg = (90, 360) if question.file_keys.swap_lat_lon else (360, 90)
    off_earth = np.asarray((np.abs(rows.points) > most_deg).any(axis=1))
    # Where most are, the columns are at fault, and the map will say how.
    if rows.is_geographic and off_earth[kept].mean() < 0.5:
        leave_out(off_earth, "a fix that is not on Earth")
    from_station_m = np.zeros_like(rows.points)
    from_station_m[kept], station = _from_station(rows, kept, question, notes)
    leave_out(_is_stray(from_station_m, kept), "a fix far from all the others")

    sign = -1 if rows.kind == LOSS else 1
    levels_db = sign * rows.values_db
    if not isinstance(question.floor, str):
        floor_db = sign * question.floor
        levels_db = np.where(levels_db < floor_db - _CODE_GAP_DB, floor_db, levels_db)
    rise_m = np.maximum(np.abs(question.station.height_m - heights_m), _LEAST_RISE_M)
    readings = Readings(from_station_m, rise_m, levels_db)
    cause = "a level far from all the others (if it means that nothing was heard, give --floor)"
    leave_out(np.abs(levels_db) > _LARGEST_DB, cause)
    leave_out(_is_code(readings, kept), cause)
    heading = next(
        rows.table.columns[key].heading for key in (rows.kind, LOSS) if key in rows.table.columns
    )
    notes = [place.describe(note) for note in notes]
    return Survey(
        place, readings.where(kept), rows.kind, heading, station, heights_m[kept], len(kept), notes
    )


def _has_grid(question: Question) -> bool:
    return (question.file_keys.crs or "local").lower() != "local"


def _from_station(
    rows: SurveyRows, kept: Bools, question: Question, notes: list[str]
) -> tuple[Floats, Origin | tuple[float, float]]:
    place, keys, given = rows.table.place, question.file_keys, question.station
    in_metres = not (rows.is_geographic or _has_grid(question))
    station = (given.in_metres() if in_metres else None) or given.on_earth()
    # With no limit on distance the map leaves it to us to say that the station is far.
    ground = Ground(station if isinstance(station, Origin) else None, np.inf)
    points_m = ground.place_file(rows.points[kept], rows.is_geographic, keys, place)
    if not isinstance(station, Origin):
        points_m = points_m - station
    elif in_metres:
        notes.append("x and y were taken as metres east and north of the station")
    if (away_m := np.median(np.hypot(*points_m.T))) > _FARTHEST_STATION_M:
        raise given.error(
            f"this is {away_m / 1e3:,.0f} km from {place.source}; check the order and the signs of "
            "the coordinates, and the survey's `crs` and `swap_lat_lon`"
        )
    return points_m, station


def _is_stray(from_station_m: Floats, kept: Bools) -> Bools:
    # By the metre, so that a long halt does not make the rest of the survey look far.
    visited_m = np.unique(from_station_m[kept].round(), axis=0)
    usual_m = np.quantile(np.hypot(*visited_m.T), 0.9, method="lower")
    return np.asarray(np.hypot(*from_station_m.T) > _STRAY_FIX * max(usual_m, 10))


def _is_code(readings: Readings, kept: Bools) -> Bools:
    """Such as 0, 99 or −200. A deep fade is kept, since it has neighbours in level."""
    ordered_db = np.sort(readings.levels_db[kept])
    groups = np.split(ordered_db, np.flatnonzero(np.diff(ordered_db) > _CODE_GAP_DB) + 1)
    # By different values, since a code may fill most of the rows.
    usual = [group for group in groups if len(np.unique(group)) > _MOST_CODES]
    if not usual:
        return np.zeros(len(readings), dtype=bool)
    is_usual = kept & np.isin(readings.levels_db, np.concatenate(usual))
    terms = np.column_stack([np.ones(len(readings)), np.log10(readings.distance_m)])
    solver = np.linalg.pinv(terms[is_usual])
    miss_db = readings.levels_db - terms @ (solver @ readings.levels_db[is_usual])
    # Far from the readings that fix it, the trend is itself in doubt.
    leverage = (terms @ (solver @ solver.T) * terms).sum(axis=1)
    spread_db = miss_db[is_usual].std(ddof=2) * np.sqrt(1 + leverage)
    is_off = ~is_usual & (
        np.abs(miss_db) > np.maximum(_CODE_MISS_DB, _CODE_MISS_SIGMAS * spread_db)
    )
    # A code is one wherever it stands, also where the trend happens to come near it.
    return np.asarray(np.isin(readings.levels_db, readings.levels_db[is_off & kept]))
