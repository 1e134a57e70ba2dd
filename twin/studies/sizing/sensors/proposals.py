"""Sites proposed by a cheap model: in each slice, sensors are matched with robots in range."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from twin.core.arrays import Bools, Floats
from twin.scenario.schema.scenario import Scenario
from twin.studies.sizing.sensors.candidates import TIE_BREAK, USABLE, Appraiser
from twin.studies.sizing.sensors.least_cover import Demand, least_cover
from twin.studies.sizing.sensors.survey import Slice, Survey
from twin.studies.sizing.target import Target

_MOST_RUNS, _MOST_LOOP_SLICES = 8, 4000
# The weight of a second that the target requires, and of one that it does not count.
_REQUIRED, _UNCOUNTED = 10.0, 0.01
_POLISHING_ROUNDS = 3
_SLIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class _Moment:
    """One slice of a run. The arrays have a row for each robot."""

    now: Slice
    own: Floats
    new: NDArray[np.float32]
    time_s: Floats
    is_required: Bools
    weights: Floats

    def pairs(self, sites: Sequence[int]) -> Floats:
        return np.asarray(np.hstack([self.own, self.new[:, sites]]) * self.weights[:, None])


class Model:
    """The robots' need for sensors over some runs. Sites go by their index among the candidates.

    Args:
        scenario: The mission.
        surveys: Runs of it as it is meant to go.
        appraiser: Says what pairs are worth.
        target: What the mission must achieve.
        warmup_s: The time at the start that availability leaves out.
    """

    def __init__(
        self,
        scenario: Scenario,
        surveys: Sequence[Survey],
        appraiser: Appraiser,
        target: Target,
        warmup_s: float,
    ) -> None:
        self._scenario, self._appraiser, self._target = scenario, appraiser, target
        self._warmup_s = warmup_s
        self._held = {robot.id for robot in scenario.all_actuators if robot.needs_control}
        self._moments = [self._moment(*each) for each in self._sampled(surveys[:_MOST_RUNS])]

    def _sampled(self, runs: Sequence[Survey]) -> Iterator[tuple[Survey, Slice, Floats]]:
        """The runs take turns with the slices, if all of them would be too many."""
        size = sum(len(now.robots.ids) for run in runs for now in run.slices)
        stride = min(max(math.ceil(size / _MOST_LOOP_SLICES), 1), len(runs))
        for turn, run in enumerate(runs):
            wanted = range(turn % stride, len(run.slices), stride)
            for now, new in self._appraiser.of_new(run, wanted):
                if now.robots.ids:
                    yield run, now, new

    def _moment(self, run: Survey, now: Slice, new: Floats) -> _Moment:
        availability, length_s = self._target.availability, now.end_s - now.start_s
        counted_s = (
            0.0 if availability is None else np.clip(now.end_s - self._warmup_s, 0, length_s)
        )
        # A robot that is stranded stays so, and the earlier that is the more it loses.
        to_come = 1 - now.start_s / self._scenario.duration
        is_driven = np.isin(now.robots.ids, list(self._held)) & (now.robots.travel_m > 0)
        is_required = self._for_goals(run, now) | (is_driven & (1 - to_come < (availability or 0)))
        urgency = _REQUIRED * is_required * (1 + _REQUIRED * to_come * is_driven)
        time_s = np.full(len(is_required), counted_s)
        weights = time_s + length_s * (urgency + _UNCOUNTED)
        own = self._appraiser.of_own(now)
        return _Moment(now, own, new.astype(np.float32), time_s, is_required, weights)

    def _for_goals(self, run: Survey, now: Slice) -> Bools:
        """Which robots a goal needs served in a slice, if success is asked for."""
        needed = []
        for goal in self._scenario.goals if self._target.success is not None else ():
            status = run.goals[goal.id]
            start_s = status.opened_s if goal.hold else 0.0
            end_s = status.time_s or status.missed_s or math.inf
            is_open = start_s is not None and start_s < now.end_s and now.start_s < end_s
            if is_open and (goal.hold or goal.actuator in self._held):
                needed.append(goal.actuator)
        return np.isin(now.robots.ids, needed)

    def fewest(self, other_losses: float) -> list[int]:
        """The fewest sites that meet the target in the model.

        Args:
            other_losses: The share of all loops' time that is lost whatever the sensors.
        """
        target, total_s = self._target, sum(each.time_s.sum() for each in self._moments)
        spare = 0.0 if target.max_incidents is not None else 1 - (target.availability or 0.0)
        demands = (
            Demand(each.own > USABLE, each.new > USABLE, each.time_s, each.is_required)
            for each in self._moments
        )
        return self.polished(least_cover(demands, (spare - other_losses) * total_s).sites)

    def worth(self, sites: Sequence[int]) -> float:
        """The worth of the best matching, summed over the slices."""
        return sum(_best(each.pairs(sites)) for each in self._moments)

    def polished(self, sites: Sequence[int]) -> list[int]:
        """As many sites, each moved in turn to where it adds most to the others."""
        sites = list(sites)
        for _ in range(_POLISHING_ROUNDS):
            before = list(sites)
            for place in range(len(sites)):
                gains = self._gains(sites[:place] + sites[place + 1 :])
                if gains.max() > gains[sites[place]] * (1 + TIE_BREAK / 100):
                    sites[place] = int(gains.argmax())
            if sites == before:
                break
        return sites

    def _gains(self, sites: Sequence[int]) -> Floats:
        """What one more sensor would add at each site: the most, over the robots, by which its
        pair is worth more than the robot's presence now adds to the best matching."""
        total = np.zeros(self._moments[0].new.shape[1])
        for each in self._moments:
            pairs = each.pairs(sites)
            pairs = pairs[:, pairs.any(axis=0)]
            robots = np.arange(len(pairs))
            prices = _best(pairs) - np.array([_best(pairs[robots != k]) for k in robots])
            total += (each.new * each.weights[:, None] - prices[:, None]).max(axis=0).clip(min=0)
        return total

    def spare_set(self, beside: Sequence[int], most: int) -> list[int]:
        """Sites that would alone give every robot a sensor, wherever one could stand."""
        wants = [(each.new, each.weights) for each in self._moments]
        return _greedy(wants, beside, most)

    def mending(
        self, runs: Sequence[Survey], missed: Sequence[str], beside: Sequence[int], most: int
    ) -> list[int]:
        """Sites in reach of the loops that fared worst in real runs, at the times when they did.

        Args:
            runs: Surveys of the mission as it is, with the sensors proposed so far.
            missed: The figures that miss the target.
            beside: The sites of those sensors.
            most: How many to add at the most.
        """
        sampled = list(self._sampled(runs))
        unserved_s = sum(now.unserved_s.sum() for _, now, _ in sampled) or 1.0
        excess = sum(now.excess_cost.sum() for _, now, _ in sampled) or 1.0
        with_goals = [goal.actuator for goal in self._scenario.goals]
        wants = []
        for _, now, new in sampled:
            counts = np.isin(now.robots.ids, with_goals) & ("success" in missed)
            counts |= "availability" in missed or "incidents" in missed
            harm = now.unserved_s / unserved_s * np.where(counts, 1.0, _UNCOUNTED)
            harm += now.excess_cost / excess * ("realized_cost" in missed)
            # Where new sensors have not helped so far, one more is less likely to.
            harm /= (1 + (new[:, beside] > USABLE).sum(axis=1)) ** 2
            if harm.any():
                wants.append((new.astype(np.float32), harm))
        # Of sites that mend as much, the best is that which covers most of the robots' ways.
        ways = sum((each.new * each.weights[:, None]).max(axis=0) for each in self._moments)
        return _greedy(wants, beside, most, 1 + _SLIGHT * ways / (np.max(ways) or 1.0))

    def uncovered(self) -> Iterator[tuple[str, Floats, bool]]:
        """Each robot and place at which the scenario's own sensors do not go round, and whether
        any site could serve it then."""
        for each in self._moments:
            pairs = (each.own > USABLE) * each.weights[:, None]
            robots, sensors = linear_sum_assignment(pairs, maximize=True)
            is_left = ~each.now.is_wrecked
            is_left[robots[pairs[robots, sensors] > 0]] = False
            for robot in np.flatnonzero(is_left).tolist():
                seen = each.now.robots
                yield seen.ids[robot], seen.places_m[robot], bool(each.new[robot].max() > USABLE)

    def users_of(self, sites: Sequence[int]) -> list[list[str]]:
        """For each site, the robots that are ever within its range."""
        users: list[dict[str, None]] = [{} for _ in sites]
        for each in self._moments:
            for robot, place in np.argwhere(each.new[:, sites] > 0).tolist():
                users[place][each.now.robots.ids[robot]] = None
        return [list(names) for names in users]


def _best(pairs: Floats) -> float:
    return float(pairs[linear_sum_assignment(pairs, maximize=True)].sum())


def _greedy(
    wants: Sequence[tuple[NDArray[np.float32], Floats]],
    beside: Sequence[int],
    most: int,
    favour: Floats | float = 1.0,
) -> list[int]:
    """One site after another, each for the most of what is still wanted.

    Args:
        wants: For each slice, the worth of its pairs and the weight of each robot.
        beside: Sites that are taken. Another as good is preferred, as it has other shadows.
        most: How many at the most.
        favour: A factor on each site's gain.
    """
    left = [(new, weights.copy()) for new, weights in wants]
    sites: list[int] = []
    while left and len(sites) < most:
        gains = favour * np.sum([(new * w[:, None]).max(axis=0) for new, w in left], axis=0)
        gains[[*beside, *sites]] *= 1 - _SLIGHT
        if not gains.max() > 0:
            break
        sites.append(site := int(gains.argmax()))
        for new, weights in left:
            if (offered := new[:, site] * weights).any():
                weights[offered.argmax()] = 0.0
        left = [(new, weights) for new, weights in left if weights.any()]
    return sites
