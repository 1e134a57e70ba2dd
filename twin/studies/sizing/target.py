"""What a sizing must achieve, how many seeds can show it, and whether some runs do."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from twin.core import limits, units
from twin.core.errors import InputError, TwinError
from twin.scenario.schema.scenario import Scenario
from twin.studies.estimates import columns, draws_in, estimate, of_goals, unseen_in_means
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.runner import Runner
from twin.studies.execution.variants import Variant, seed_list
from twin.studies.intervals import unseen_share
from twin.studies.scripted import assignments

SEARCH, FRESH = "search", "fresh"

_USUAL_AVAILABILITY = 0.99
_USUAL_SEEDS, _SEEDS_WITHOUT_CHANCE, _MOST_SEEDS_UNASKED = 10, 3, 200
_FIGURES = ("availability", "realized_cost", "mission_cost", "floor_cost", "incidents")


@dataclass(frozen=True)
class Target:
    """What the mission must achieve, as means over seeds, and how surely."""

    availability: float | None
    max_cost: float | None
    confidence: float
    tolerance: float
    max_incidents: float | None = None
    """Safety stops in a run, of all loops together."""
    success: float | None = None
    """The least chance that every goal is met."""

    @classmethod
    def read(
        cls,
        availability: object,
        max_cost: object,
        confidence: object,
        tolerance: object,
        max_incidents: object = None,
        success: object = None,
    ) -> "Target":
        """From numbers, or text such as ``99%``. Availability has a default unless success is
        asked for, since a mission may succeed through outages that nothing can prevent."""
        if availability is None and success is None:
            availability = _USUAL_AVAILABILITY
        return cls(
            None
            if availability is None
            else _number("--availability", availability, 0, 1, "0.99 or 99%"),
            None if max_cost is None else _number("--max-cost", max_cost, 0, math.inf, "12"),
            _number("--confidence", confidence, 0.51, 0.9999, "0.95"),
            _number("--tolerance", tolerance, 0.001, 1, "0.005 or 0.5%"),
            None if max_incidents is None else _stops(max_incidents),
            None if success is None else _number("--success", success, 0, 0.9999, "0.9 or 90%"),
        )

    def missed_by(self, trial: Mapping[Any, Any]) -> list[str]:
        """The figures whose bounds miss the target. One that has no value misses it."""
        caps = {"realized_cost": self.max_cost, "incidents": self.max_incidents}
        met = {
            "availability": self.availability is None
            or trial["availability_low"] >= self.availability,
            **{name: most is None or trial[f"{name}_high"] <= most for name, most in caps.items()},
            "success": self.success is None or trial["success_low"] >= self.success,
        }
        return [name for name in met if not met[name]]

    @property
    def two_sided(self) -> float:
        """The level of an interval either end of which is a bound with the target's confidence."""
        return 2 * self.confidence - 1


def _read(given: object) -> float:
    try:
        return units.NUMBER(given)
    except ValueError:
        return math.nan


def _stops(given: object) -> float:
    if not (stops := _read(given)) >= 0:
        raise InputError(f"--max-incidents {given}: give the safety stops a run, such as 0 or 2.5")
    return stops


def _number(flag: str, given: object, least: float, most: float, example: str) -> float:
    number = _read(given)
    if not (least <= number <= most and number > 0):
        span = "above 0" if least == 0 else f"from {least:g}"
        span += f" up to {most:g}" if math.isfinite(most) else ""
        raise InputError(f"{flag} {given}: give a number {span}, such as {example}")
    return number


def _seed_count(asked: int | None, draws: float, target: Target) -> int:
    """Enough that runs without any outage would prove the target."""
    if asked is not None and not (isinstance(asked, int) and 2 <= asked <= limits.MAX_VARIANTS):
        raise InputError(f"--seeds {asked}: a confidence takes 2 to {limits.MAX_VARIANTS:,} seeds")
    if math.isinf(draws):
        return asked or _SEEDS_WITHOUT_CHANCE
    if target.availability is None:
        return asked or _USUAL_SEEDS
    if target.availability == 1:
        raise InputError(
            "--availability 1: no number of runs can prove it where outages come by chance; "
            "ask for 0.999, say, or set channel.fading=none"
        )
    needed = math.ceil(math.log(1 - target.confidence) / math.log(target.availability) / draws)
    # With twice the least, the answer is set by the mission and not by the lack of evidence.
    count = asked or min(max(_USUAL_SEEDS, 2 * needed), _MOST_SEEDS_UNASKED)
    if 1 - unseen_share(count * draws, target.two_sided) < target.availability:
        raise InputError(
            f"{count} runs this short cannot show an availability of {target.availability:g} with "
            f"{target.confidence:.0%} confidence, even if no loop is ever down; use --seeds "
            f"{needed} or more, or a longer duration"
        )
    return count


def _seeds_for_success(asked: int | None, target: Target) -> int:
    """Enough that runs which all succeed would prove the chance, and by default twice that."""
    if target.success is None:
        return 0
    needed = math.ceil(math.log(1 - target.confidence) / math.log(target.success))
    if (count := asked or min(2 * needed, _MOST_SEEDS_UNASKED)) < needed:
        raise InputError(
            f"{count} runs cannot show a chance of success of {target.success:g} with "
            f"{target.confidence:.0%} confidence, even if all succeed; use --seeds {needed} or more"
        )
    return count


class Trials:
    """Tests variants of a scenario against a target, on the seeds of the search or on fresh ones.

    Args:
        scenario: The mission as it is written.
        target: What it must achieve.
        seeds: How many each of the two sets has; by default as many as the target needs.
        warmup_s: The seconds at the start of each run that its figures leave out.

    Raises:
        InputError: No runs of this mission, or too few, could show that the target is met.
    """

    def __init__(
        self, scenario: Scenario, target: Target, seeds: int | None, warmup_s: float
    ) -> None:
        if target.success is not None and not scenario.goals:
            raise InputError(f"--success: {scenario.name} has no `goals` to succeed in; add some")
        self.target, self._draws = target, draws_in(scenario, warmup_s)
        count = max(_seed_count(seeds, self._draws, target), _seeds_for_success(seeds, target))
        both = seed_list(2 * count, scenario.seed)
        self.seeds = {SEARCH: both[:count], FRESH: both[count:]}

    def outcomes(self, runner: Runner, variant: Variant, batch: str) -> list[Outcome]:
        """The runs under one set of seeds. Raises TwinError if one fails."""
        (outcomes,) = runner.outcomes([variant], self.seeds[batch])
        for seed, outcome in zip(self.seeds[batch], outcomes, strict=True):
            if outcome.error:
                raise TwinError(
                    f"the run with {variant.label} and seed {seed} failed, so no size can be "
                    f"stated: {outcome.error}"
                )
        return outcomes

    def row(self, outcomes: Sequence[Outcome], batch: str) -> dict[str, Any]:
        """What the trials table says of those runs."""
        level = self.target.two_sided
        figures = of_goals(outcomes, level) | columns(
            {name: estimate(outcomes, name, self._draws, level) for name in _FIGURES}
        )
        stops: Counter[str] = Counter()
        for outcome in outcomes:
            stops.update(outcome.stops)
        return {
            "seeds": batch,
            "meets": not self.target.missed_by(figures),
            **figures,
            "most_stopped": max(stops, key=stops.__getitem__, default=""),
            **unseen_in_means(outcomes),
        }


def lost_to(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The mean share of all loops' time that went unserved, by cause, the greatest first."""
    total: Counter[str] = Counter()
    for outcome in outcomes:
        total.update(outcome.lost_to)
    return {cause: share / len(outcomes) for cause, share in total.most_common()}


def left_open(scenario: Scenario, target: Target, answers: pd.DataFrame, found: str) -> list[str]:
    """Warnings of what is wrong with the answers although the target allows it.

    ``found`` names an answer, as in "the hub that was found".
    """
    warnings = []
    if target.max_incidents is None and answers["incidents"].any():
        name = answers.nlargest(1, "incidents")["most_stopped"].iloc[0]
        is_free = any(each.id == name and not each.restart_delay for each in scenario.actuators)
        warnings.append(
            f"{found.capitalize()} does not prevent safety stops, most of them of `{name}`"
            + ", whose restart_delay of 0 lets it count as available again at once" * is_free
            + ". The target allows any number; limit them with --max-incidents."
        )
    if target.success is None and "success" in answers and (answers["success"] < 1).any():
        warnings.append(
            f"With {found}, some runs miss a goal. The target allows that; ask for a chance of "
            "success with --success."
        )
    if target.availability is None and not _goals_need_service(scenario):
        warnings.append(
            "No goal depends on a loop being served, so the chance of success asks nothing of the "
            "hub or the sensors. Give the robots `needs_control: true`, or add --availability."
        )
    return warnings


def _goals_need_service(scenario: Scenario) -> bool:
    return (
        any(goal.hold for goal in scenario.goals)
        or any(robot.needs_control for robot in scenario.all_actuators)
        or any(each.key.endswith(".needs_control") for each in assignments(scenario))
        or any(e.when and (e.when.loop_down or e.when.loop_up) for e in scenario.events)
    )
