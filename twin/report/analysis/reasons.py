"""Why a loop is not served, more finely than the records' `cause` says."""

from typing import NamedTuple

import numpy as np

from twin.core.arrays import Ints
from twin.radio.rates import LIMITS
from twin.report.analysis.columns import Column, Columns, latest, rows_by
from twin.report.analysis.scene import Scene
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, NO_SENSOR, NONE_IN_RANGE, SENSOR_TAKEN


class Reasons(NamedTuple):
    codes: Column
    """By row: a key of `CAUSES`, or empty where the loop is served."""
    rivals: Ints
    """By row: the row of a loop that holds a sensor which this one could use, or else -1."""


def find_reasons(rows: Stretches, scene: Scene) -> Reasons:
    """Tells a sensor that is taken from none in range, and a budget of zero from a weak link."""
    codes, rivals = rows["cause"].astype(object), np.full(len(rows), -1)
    for budget in reversed(BUDGETS):
        is_zero = rows.decisions[budget.column][rows.decision] == 0
        codes[is_zero & np.isin(rows["cause"], [*LIMITS, "max_cost"])] = budget.exhausted
    if not len(lacking := np.flatnonzero(codes == NO_SENSOR)):
        return Reasons(codes, rivals)
    times_s = rows.decisions["time_s"][rows.decision[lacking]]
    places_m = _places_m(rows, scene, lacking)
    is_covered = np.isnan(places_m[0])
    eastwards = np.argsort(places_m[0])
    east_m, north_m = places_m[:, eastwards]
    for life, (west, south, east, north) in zip(scene.sensors, scene.reach_boxes_m, strict=True):
        strip = slice(east_m.searchsorted(west), east_m.searchsorted(east, "right"))
        close = eastwards[strip][(south <= north_m[strip]) & (north_m[strip] <= north)]
        close = close[(life.times_s[0] <= times_s[close]) & (times_s[close] < life.end_s)]
        if not len(close):
            continue
        record, (x_m, y_m) = latest(life.times_s, times_s[close]), places_m[:, close]
        distances_m = np.hypot(life.x_m[record] - x_m, life.y_m[record] - y_m)
        # A robot at the very edge of an idle sensor's range is leaving it.
        is_covered[close[distances_m < life.range_m[record]]] = True
        near = lacking[close[distances_m <= life.range_m[record]]]
        users = rows.users_of(life.name, rows.start_s[near])
        rivals[near[users >= 0]] = users[users >= 0]
    # An idle sensor within range, as while a pair waits out `range_hold`, leaves the cause as is.
    codes[lacking[~is_covered]] = NONE_IN_RANGE
    codes[rivals >= 0] = SENSOR_TAKEN
    return Reasons(codes, rivals)


def _places_m(rows: Stretches, scene: Scene, chosen: Ints) -> Column:
    """East and north of each chosen row's actuator at its decision; NaN if that is not known."""
    places_m = np.full((2, len(chosen)), np.nan)
    times_s = rows.decisions["time_s"][rows.decision[chosen]]
    for loop in np.unique(rows.loop[chosen]).tolist():
        span = rows.of(loop)
        of_loop = np.arange(*chosen.searchsorted((span.start, span.stop)))
        for life in scene.lives_of(rows.names[loop]):
            own = of_loop[times_s[of_loop] >= life.times_s[0]]
            record = latest(life.times_s, times_s[own])
            places_m[:, own] = life.x_m[record], life.y_m[record]
    return places_m


def with_reasons(events: Columns, rows: Stretches) -> Columns:
    """The events, with the finer reason as the cause of each `shed`."""
    causes = events["cause"].astype(object)
    shed = np.flatnonzero(events["kind"] == "shed")
    for name, among in rows_by(events["id"][shed]).items():
        own, chosen = rows.named(name), shed[among]
        if own.stop > own.start:
            row = own.start + latest(rows.start_s[own], events["time_s"][chosen])
            agrees = rows["cause"][row] == causes[chosen]
            causes[chosen[agrees]] = rows["reason"][row[agrees]]
    return events | {"cause": causes}
