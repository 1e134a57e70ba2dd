"""A number of new sensors below which the target cannot be met, wherever they stand.

It solves an easier mission. Any pair in range can serve; the hub is always there; new sensors
never fail; no hazard cuts a range; and a pair counts as in range through a slice if it may be at
any moment of it, from anywhere in the sensor's cell of the grid.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from twin.core.arrays import Bools, Floats
from twin.scenario.schema.actions import Group
from twin.scenario.schema.events import Event
from twin.scenario.schema.goals import Goal
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.studies.sizing.sensors.candidates import grid_around, robot_places_m
from twin.studies.sizing.sensors.least_cover import Demand, least_cover
from twin.studies.sizing.sensors.survey import Slice, Survey
from twin.studies.sizing.target import Target

_ROUNDING_M = 1e-3


def why_no_bound(scenario: Scenario, template: Sensor) -> str:
    """What makes the mission's geometry depend on the new sensors, in words; empty if nothing."""
    held = {robot.id for robot in scenario.actuators if robot.needs_control}
    if any(sensor.battery is not None for sensor in scenario.all_sensors):
        return "the sensors' batteries last longer or shorter with the pairing"
    if held and any(hazard.destroys_actuators for hazard in scenario.hazards):
        return "a robot's delays decide whether a hazard destroys it"
    for index, event in enumerate(scenario.events):
        if what := _dependence(event, held, template):
            return f"events.{index} {what}"
    return ""


def _dependence(event: Event, held: set[str], template: Sensor) -> str:
    keys = [event.ramp.key] if event.ramp else list(event.set or ())
    if event.action in ("note", "disturb"):
        return ""
    if event.when is not None:
        return "answers what happens in the run"
    if (
        event.add_actuator
        or event.remove
        or any(k.startswith(("sensors", "actuators")) for k in keys)
    ):
        return "changes the nodes"
    movers = event.halt or (event.move and (event.move.group or Group(ids=(str(event.move.id),))))
    if movers and held.intersection(held if movers.ids is None else movers.ids):
        return "may redirect a robot that waits for control"
    if movers and movers.ids is None and movers.tag in (None, *template.tags):
        return "may move a new sensor"
    if event.drop_sensor and event.drop_sensor.near in held:
        return "aims at a robot that waits for control"
    lot = event.fail or event.restore
    if lot and lot.count and lot.ids is None and lot.tag in (None, *template.tags):
        return "picks among sensors that would include the new ones"
    return ""


def lower_bound(
    scenario: Scenario, surveys: Sequence[Survey], range_m: float, target: Target, warmup_s: float
) -> int:
    """The bound for a scenario against which `why_no_bound` has nothing.

    Args:
        scenario: The mission.
        surveys: A run of it, `unhindered`, under each seed; or one, if the seed moves nothing.
        range_m: A new sensor's range.
        target: Only its availability and its chance of success count.
        warmup_s: The time at the start that availability leaves out.
    """

    def bounds(availability: float | None, goals: Sequence[Goal]) -> Iterator[int]:
        return (
            _Easier(scenario, run, range_m).least(availability, goals, warmup_s) for run in surveys
        )

    goals = () if target.success is None else scenario.goals
    if len(surveys) == 1:
        return next(bounds(target.availability, goals))
    # Some run must reach the mean availability, and a share of the runs must succeed.
    least = 0 if target.availability is None else min(bounds(target.availability, ()))
    if target.success is not None:
        successes = max(math.ceil(target.success * len(surveys) - 1e-9), 1)
        least = max(least, sorted(bounds(None, goals))[successes - 1])
    return least


class _Easier:
    """One run of the easier mission."""

    def __init__(self, scenario: Scenario, run: Survey, range_m: float) -> None:
        self._slices, self._range_m = run.slices, range_m
        self._cycle_s = scenario.cycle.length_s
        self._ids = [robot.id for robot in scenario.actuators]
        self._is_held = np.array([robot.needs_control for robot in scenario.actuators])
        self._places_m = np.array([now.robots.places_m for now in run.slices])
        self._travel_m = np.array([now.robots.travel_m for now in run.slices])
        self._ends_s = np.array([now.end_s for now in run.slices])
        self._starts_s = np.array([now.start_s for now in run.slices])
        reach_m = range_m + min(self._travel_m.max(), range_m)
        self._sites_m, step_m = grid_around(robot_places_m([run]), reach_m)
        self._cell_range_m = range_m + step_m / math.sqrt(2) + _ROUNDING_M

    def least(self, availability: float | None, goals: Sequence[Goal], warmup_s: float) -> int:
        counted_s = (self._ends_s - self._starts_s.clip(min=warmup_s)).clip(min=0)
        matchings = list(self._matchings(counted_s * (availability is not None)))
        allowed_s = (1 - (availability or 0.0)) * counted_s.sum() * len(self._ids)
        # A robot's way advances only while it is served, so it must be served so far along it.
        served_s = np.where(self._is_held, counted_s.sum() - allowed_s, 0.0)
        needs = []
        for goal in goals:
            robot = self._ids.index(goal.actuator)
            if goal.reach is not None and self._is_held[robot]:
                apart_m = np.hypot(*(self._places_m[:, robot] - goal.reach).T)
                is_there = apart_m - self._travel_m[:, robot] <= goal.radius_m
                served_s[robot] = max(served_s[robot], self._starts_s[is_there.argmax()])
            for window in self._windows(goal, robot):
                if not any(each.own[robot].any() for each in matchings[window]):
                    needs.append(np.any([each.new[robot] for each in matchings[window]], axis=0))
        for robot, until_s in enumerate(served_s):
            needs += self._on_the_way(self._places_m[self._ends_s < until_s - self._cycle_s, robot])
        alone = [
            Demand(np.zeros((1, 0), bool), n[None], np.zeros(1), np.ones(1, bool)) for n in needs
        ]
        return least_cover([*matchings, *alone], allowed_s).least

    def _matchings(self, counted_s: Floats) -> Iterator[Demand]:
        """One for each slice. A robot that waits for control may be anywhere on its way so far."""
        count, new = len(self._ids), np.zeros((len(self._ids), len(self._sites_m)), bool)
        for index, now in enumerate(self._slices):
            places_m, travel_m = self._places_m[index], self._travel_m[index][:, None]
            is_near = cdist(places_m, self._sites_m) <= self._cell_range_m + travel_m
            # The grid does not reach all the way that a very fast robot has come.
            new = is_near | (travel_m > self._range_m) | (new & self._is_held[:, None])
            own = _may_reach(now, places_m, travel_m)
            for robot in np.flatnonzero(self._is_held).tolist():
                so_far = (
                    self._places_m[: index + 1, robot],
                    self._travel_m[: index + 1, robot, None],
                )
                own[robot] = _may_reach(now, *so_far).any(axis=0)
            yield Demand(own, new, np.full(count, counted_s[index]), np.zeros(count, bool))

    def _windows(self, goal: Goal, robot: int) -> Iterator[slice]:
        """Runs of slices, in each of which the goal needs its robot served at some time."""
        if (hold := goal.hold) is None:
            if goal.work and self._is_held[robot]:
                yield slice(None)
            return
        longest_s = hold.max_outage + 2 * self._cycle_s
        if goal.after:
            if (hold.lasting or 0.0) > longest_s:
                yield slice(None)
            return
        end_s = hold.start + hold.lasting if hold.lasting else hold.until or math.inf
        for first in np.flatnonzero(self._starts_s >= hold.start).tolist():
            last = int(np.searchsorted(self._ends_s, self._starts_s[first] + longest_s))
            if last < len(self._ends_s) and self._ends_s[last] <= end_s:
                yield slice(first, last + 1)

    def _on_the_way(self, places_m: Floats) -> list[Bools]:
        """For each place that none of the scenario's sensors ever reaches, the sites that do."""
        places_m = np.unique(places_m, axis=0)
        for now in self._slices:
            places_m = places_m[~_may_reach(now, places_m, np.zeros((1, 1))).any(axis=1)]
        return list(cdist(places_m, self._sites_m) <= self._cell_range_m)


def _may_reach(now: Slice, places_m: Floats, travel_m: Floats) -> Bools:
    """With a row for each place: which of the scenario's sensors may reach it during the slice."""
    ranges_m = now.sensors.travel_m + [spec.range + _ROUNDING_M for spec in now.specs]
    return np.asarray(cdist(places_m, now.sensors.places_m) <= ranges_m + travel_m)
