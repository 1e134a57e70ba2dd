"""Checking what was read for sense, whatever its format: stray dates, order and speed."""

from collections.abc import Callable

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.wording import counted
from twin.scenario.problems import Place
from twin.scenario.readers.mobility import JUMP_S

PlaceOf = Callable[[int], Place]
"""Where in its file each row was."""

_NEARLY_A_YEAR_S, _NEARLY_AN_HOUR_S = 300 * 86_400, 3_000
# Outside these speeds, times with no stated unit are probably not seconds.
_CREEP_M_PER_S, _CREEP_STEP_S, _RUSH_M_PER_S = 0.1, 10, 500
_SOUND_M_PER_S, _LEAP_M_PER_S, _LEAP_M = 340, 100, 50


def among(rows: Ints, place_of: PlaceOf) -> PlaceOf:
    """The places of a selection of rows."""
    return lambda row: place_of(int(rows[row]))


def stray_times(seconds: Floats) -> Bools:
    """The times that lie years from the bulk of the others, or alone break the order by hours."""
    strays, rows = np.zeros(len(seconds), dtype=bool), np.flatnonzero(~np.isnan(seconds))
    if len(rows) < 3:
        return strays
    times = seconds[rows]
    ordered = np.sort(times)
    clusters = np.split(ordered, np.flatnonzero(np.diff(ordered) > _NEARLY_A_YEAR_S) + 1)
    bulk = max(clusters, key=len)
    if len(bulk) > 1:
        distances_s = np.maximum(bulk[0] - times, times - bulk[-1])
        strays[rows] = distances_s > 10 * np.ptp(bulk)
    rows, times = rows[~strays[rows]], times[~strays[rows]]
    before, after = times[1:-1] - times[:-2], times[2:] - times[1:-1]
    far_s = np.maximum(_NEARLY_AN_HOUR_S, 20 * np.abs(before + after))
    spikes = np.r_[False, (before * after < 0) & (np.abs(before) > far_s), False]
    spikes[1:-1] &= before + after >= 0
    if (np.diff(times[~spikes]) >= 0).all() and len(times) > 3:
        strays[rows[spikes]] = True
    return strays


def without_strays(seconds: Floats, place_of: PlaceOf) -> Bools:
    """Which rows to keep. A few stray times are left out with a warning, and many are refused."""
    strays = stray_times(seconds)
    if strays.any():
        gap_s = abs(seconds[strays][0] - np.nanmedian(seconds[~strays]))
        cause = f"this time is {duration(gap_s)} from the others"
        place = place_of(int(strays.argmax()))
        if 3 * strays.sum() > (~np.isnan(seconds)).sum():
            raise place.error(f"{cause}, as are {strays.sum() - 1:,} more; correct or remove them")
        place.warn(f"{cause}; {counted(int(strays.sum()), 'such row')} left out")
    return ~strays


def duration(seconds: float) -> str:
    """In words for a message, such as "3 days"."""
    for unit, size_s in (("years", 365.25 * 86_400), ("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:,.0f} {unit}"
    return f"{seconds:.4g} s"


def in_order(rows: Floats, place_of: PlaceOf, place: Place) -> tuple[Floats, PlaceOf]:
    """Rows of (t, x, y) in rising time, with a warning for each change that this takes."""
    order = np.argsort(rows[:, 0], kind="stable")
    written, rows = rows, rows[order]
    is_new = np.diff(rows[:, 0], prepend=-np.inf) > 0
    clashes = int((~is_new[1:] & np.diff(rows[:, 1:], axis=0).any(axis=1)).sum())
    steps_s = np.diff(rows[is_new, 0])
    lacks_seconds = clashes and 60 in steps_s and not (steps_s % 60).any()
    if not lacks_seconds and is_new.sum() <= min(2, clashes):
        raise place.error(
            "its times hardly change, or lack their seconds, so they cannot pace the track; "
            "add a `speed`"
        )
    _check_order(written, rows, place_of)
    if lacks_seconds:
        place.warn("the times have no seconds, so the points of each minute were spread evenly")
        _, firsts, counts = np.unique(rows[:, 0], return_index=True, return_counts=True)
        ranks = np.arange(len(rows)) - np.repeat(firsts, counts)
        rows[:, 0] += 60 * ranks / np.repeat(counts, counts)
        is_new[:] = True
    elif clashes:
        place.warn(
            f"{clashes} points repeat the time of another, and were left out; if they belong to "
            "other nodes, name that column with `columns: {id: ...}` and pick a `node`"
        )
    return rows[is_new], among(order[is_new], place_of)


def _check_order(rows: Floats, ordered: Floats, place_of: PlaceOf) -> None:
    """Rows that were shuffled make a shorter path once sorted. After a reset it is longer."""
    times = np.r_[-np.inf, rows[:, 0], np.inf]
    back = np.flatnonzero(np.diff(rows[:, 0]) < 0) + 1
    if not len(back):
        return
    # Where leaving out one row mends the order, that row is merely out of place.
    resets = back[(times[back - 1] > times[back + 1]) & (times[back] > times[back + 2])]
    is_reset = len(resets) and _steps_m(ordered).sum() > 1.05 * _steps_m(rows).sum()
    row = int((resets if is_reset else back)[0])
    cause = f"time runs backwards here, by {duration(rows[row - 1, 0] - rows[row, 0])}"
    if is_reset:
        raise place_of(row).error(
            f"{cause}, as after a restart or a change of clocks; correct the times, split the "
            "file, name its nodes with `columns: {id: ...}`, or add a `speed`"
        )
    more = f", and at {counted(len(back) - 1, 'more place')}" if len(back) > 1 else ""
    place_of(row).warn(f"{cause}{more}; the points were sorted by time")


def check_pace(rows: Floats, unit_is_guessed: bool, place_of: PlaceOf, place: Place) -> None:
    """Refuses speeds that suggest another unit of time, and warns of impossible ones."""
    steps_s, steps_m = np.diff(rows[:, 0]), _steps_m(rows)
    if not steps_m.any():
        return
    speeds = steps_m / np.maximum(steps_s, JUMP_S)
    usual, fast = np.percentile(speeds[steps_m > 0], (50, 90))
    creeps = fast < _CREEP_M_PER_S and np.median(steps_s) >= _CREEP_STEP_S
    if unit_is_guessed and (creeps or usual > _RUSH_M_PER_S):
        raise place.error(
            f"the times have no unit, and as seconds they give {usual:.2g} m/s; "
            "set `time_unit` to s, ms, us, min or d"
        )
    # Short steps can seem fast through jitter in the times, and a simulator's jumps are meant.
    is_long = ((steps_m > _LEAP_M) | (usual > _SOUND_M_PER_S)) & (steps_s > 2 * JUMP_S)
    leaps = is_long & (speeds > np.clip(20 * usual, _LEAP_M_PER_S, _SOUND_M_PER_S))
    if leaps.any():
        step = int(leaps.argmax())
        more = f", the first of {leaps.sum():,} such steps" if leaps.sum() > 1 else ""
        place_of(step + 1).warn(
            f"the track moves {steps_m[step]:,.0f} m in {duration(steps_s[step])}, at a speed of "
            f"{speeds[step]:,.0f} m/s{more}; check the position and the time"
        )
    gap = int(steps_s.argmax())
    if steps_s[gap] > max(20 * 3_600, 100 * (steps_s.sum() - steps_s[gap])) and len(rows) > 2:
        place_of(gap + 1).warn(
            f"this comes {duration(steps_s[gap])} after the last point; check it"
        )


def _steps_m(rows: Floats) -> Floats:
    return np.asarray(np.hypot(*np.diff(rows[:, 1:], axis=0).T))
