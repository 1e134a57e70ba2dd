"""Why a loop is not served, more finely than the records' `cause` says."""

from typing import NamedTuple

import numpy as np

from twin.core.arrays import Ints
from twin.radio.rates import LIMITS
from twin.report.analysis.columns import Column, Columns, latest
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
    for life in (life for life in scene.lives if life.kind == "sensor"):
        record = latest(life.times_s, times_s)
        distances_m = np.hypot(life.x_m[record] - places_m[0], life.y_m[record] - places_m[1])
        is_live = (life.times_s[0] <= times_s) & (times_s < life.end_s)
        is_near = is_live & (distances_m <= life.range_m[record])
        # A robot at the very edge of an idle sensor's range is leaving it.
        is_covered |= is_live & (distances_m < life.range_m[record])
        if is_near.any() and len(users := np.flatnonzero(rows["sensor"] == life.name)):
            near, users = lacking[is_near], users[np.argsort(rows.start_s[users])]
            user = users[latest(rows.start_s[users], at_s := rows.start_s[near])]
            holds = (rows.start_s[user] <= at_s) & (at_s < rows.end_s[user])
            rivals[near[holds]] = user[holds]
    # An idle sensor within range, as while a pair waits out `range_hold`, leaves the cause as is.
    codes[lacking[~is_covered]] = NONE_IN_RANGE
    codes[rivals >= 0] = SENSOR_TAKEN
    return Reasons(codes, rivals)


def _places_m(rows: Stretches, scene: Scene, chosen: Ints) -> Column:
    """East and north of each chosen row's actuator at its decision; NaN if that is not known."""
    places_m = np.full((2, len(chosen)), np.nan)
    times_s = rows.decisions["time_s"][rows.decision[chosen]]
    for loop in np.unique(rows.loop[chosen]).tolist():
        for life in scene.lives_of(rows.names[loop]):
            own = (rows.loop[chosen] == loop) & (times_s >= life.times_s[0])
            record = latest(life.times_s, times_s[own])
            places_m[:, own] = life.x_m[record], life.y_m[record]
    return places_m


def with_reasons(events: Columns, rows: Stretches) -> Columns:
    """The events, with the finer reason as the cause of each `shed`."""
    causes = events["cause"].astype(object)
    shed = np.flatnonzero(events["kind"] == "shed")
    for loop, name in enumerate(rows.names):
        own, chosen = rows.of(loop), shed[events["id"][shed] == name]
        if own.stop > own.start:
            row = own.start + latest(rows.start_s[own], events["time_s"][chosen])
            agrees = rows["cause"][row] == causes[chosen]
            causes[chosen[agrees]] = rows["reason"][row[agrees]]
    return events | {"cause": causes}
