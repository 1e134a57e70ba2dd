"""What the runs of one variant say together.

`success_s` has no mean, since a mean of the successes alone would flatter.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from twin.scenario.schema.scenario import Scenario
from twin.studies.execution.outcome import Outcome, have_goals
from twin.studies.intervals import (
    CONFIDENCE,
    Interval,
    availability_interval,
    chance_difference_interval,
    chance_interval,
    difference_interval,
    mean_interval,
)

SHARES = ("availability", "worst_availability")
ESTIMATED = (
    *SHARES,
    "mission_cost",
    "realized_cost",
    "bound_cost",
    "incidents",
    "worst_loop_cost",
    "longest_outage_s",
)
OF_GOALS = ("success", "lost_s")
"""Estimated too where the mission has goals."""


def draws_in(scenario: Scenario, warmup_s: float) -> float:
    """A run's independent chances of an outage; infinite if nothing but plant noise is random."""
    channel = scenario.channel
    if channel.fading != "none":
        # The power of a fade is correlated as the square of its amplitude is.
        memory = channel.correlation**2
    elif _has_chance(scenario):
        memory = 0.0
    elif channel.shadowing is not None:
        memory = 1.0
    else:
        return math.inf
    return max((scenario.duration - warmup_s) / channel.epoch * (1 - memory) / (1 + memory), 1.0)


def _has_chance(scenario: Scenario) -> bool:
    def is_random(part: Any) -> bool:
        if isinstance(part, list | tuple):
            return any(map(is_random, part))
        if not isinstance(part, dict):
            return False
        random_keys = ("rate", "reliability", "random_waypoint", "scatter", "loss")
        picks = part.get("chance", 1) < 1 or ("ids" in part and part.get("count"))
        named = (value for key, value in part.items() if key.rpartition(".")[2] in random_keys)
        return bool(picks) or any(named) or any(map(is_random, part.values()))

    return is_random(scenario.model_dump(exclude={"channel"}))


def values_of(outcomes: Sequence[Outcome], figure: str) -> list[float]:
    """NaN for a failed run, and for a cost while served where nothing was served."""
    values = (outcome.figures.get(figure) for outcome in outcomes)
    return [math.nan if value is None else value for value in values]


def estimate(
    outcomes: Sequence[Outcome], figure: str, draws: float, confidence: float = CONFIDENCE
) -> Interval:
    values = values_of(outcomes, figure)
    if figure == "success":
        return chance_interval(values, confidence)
    if figure in SHARES:
        return availability_interval(values, draws, confidence)
    interval = mean_interval(values, confidence)
    return interval._replace(low=0.0) if interval.low < 0 else interval


def columns(intervals: Mapping[str, Interval]) -> dict[str, float]:
    """Three columns for each figure: NAME, NAME_low and NAME_high."""
    return {
        name + end: value
        for name, interval in intervals.items()
        for end, value in zip(("", "_low", "_high"), interval, strict=True)
    }


def described(outcomes: Sequence[Outcome], draws: float) -> dict[str, Any]:
    """Means with their intervals, and the worst that any run met; none of these if one failed."""
    failed = sum(bool(outcome.error) for outcome in outcomes)
    least_available = np.array(values_of(outcomes, "worst_availability"))
    worst = np.lexsort((np.negative(values_of(outcomes, "worst_loop_cost")), least_available))[0]
    return {
        "runs": len(outcomes),
        "failed": failed,
        **of_goals(outcomes),
        **columns({name: estimate(outcomes, name, draws) for name in ESTIMATED}),
        "worst_loop": "" if failed else outcomes[worst].figures["worst_loop"],
        "min_availability": float(np.min(least_available)),
        "max_outage_s": float(np.max(values_of(outcomes, "longest_outage_s"))),
        **unseen_in_means(outcomes),
    }


def of_goals(outcomes: Sequence[Outcome], confidence: float = CONFIDENCE) -> dict[str, Any]:
    """The chance of success, the time lost and the goal most often missed; {} without goals."""
    if not have_goals(outcomes):
        return {}
    missed = Counter(filter(None, (outcome.figures.get("missed_goal") for outcome in outcomes)))
    figures = columns({name: estimate(outcomes, name, math.inf, confidence) for name in OF_GOALS})
    return figures | {"most_missed": max(missed, key=missed.__getitem__, default="")}


def unseen_in_means(outcomes: Sequence[Outcome]) -> dict[str, float]:
    """The most loops that one run never served, and the mean number of rescued decisions."""
    return {
        "never_served": max(outcome.figures.get("never_served", 0) for outcome in outcomes),
        "rescued_decisions": float(np.mean(values_of(outcomes, "rescued_decisions"))),
    }


def differences(
    outcomes: Sequence[Outcome],
    baseline: Sequence[Outcome],
    draws: float,
    figures: Sequence[str] = ESTIMATED,
) -> dict[str, float]:
    """Each figure less the baseline's under the same seed; NaN if either has a failed run.

    Where there are goals, their figures come first.
    """

    def difference(name: str) -> Interval:
        pairs = values_of(outcomes, name), values_of(baseline, name)
        if name == "success":
            return chance_difference_interval(*pairs)
        return difference_interval(*pairs, draws if name in SHARES else math.inf)

    names = [*OF_GOALS * have_goals([*outcomes, *baseline]), *figures]
    return columns({name: difference(name) for name in names})
