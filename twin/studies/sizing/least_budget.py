"""The least budget with which a hub meets a target, and the frontier between two budgets."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from twin.core import limits, units
from twin.core.errors import InputError, TwinError
from twin.scenario.problems import suggest
from twin.scenario.schema.nodes import Hub
from twin.scenario.schema.scenario import Scenario
from twin.studies.estimates import columns, draws_in, estimate, of_goals, unseen_in_means
from twin.studies.execution.runner import Conduct, Runner, running, warmup_seconds
from twin.studies.execution.study_folder import SIZE, Study
from twin.studies.execution.variants import Family, Variant, seed_list
from twin.studies.intervals import unseen_share
from twin.studies.scripted import assignments, scaled
from twin.studies.sizing.threshold import least_passing

BUDGETS = {"hub.bandwidth": "Hz", "hub.cpu": "Hz", "hub.downlink_power": "W"}
SEARCH, FRESH = "search", "fresh"
AMPLE = 1000
"""A budget this many times the scenario's, or Table I's if that is more, counts as unlimited."""

_USUAL_SEEDS, _SEEDS_WITHOUT_CHANCE, _MOST_SEEDS_UNASKED = 10, 3, 200
# The frontier runs between the points where each budget is this far above its own least.
_FRONTIER_MARGIN = 1.02
_LEAST_SPAN = 1.25
_NEAR_STRIDE = 1.04
_FIGURES = ("availability", "realized_cost", "mission_cost", "floor_cost", "incidents")

Amounts = Mapping[str, float]


@dataclass(frozen=True)
class Target:
    """What the hub must achieve, as means over seeds, and how surely."""

    availability: float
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
        """From numbers, or text such as ``99%``."""
        return cls(
            _number("--availability", availability, 0, 1, "0.99 or 99%"),
            None if max_cost is None else _number("--max-cost", max_cost, 0, math.inf, "12"),
            _number("--confidence", confidence, 0.51, 0.9999, "0.95"),
            _number("--tolerance", tolerance, 0.001, 1, "0.005 or 0.5%"),
            None if max_incidents is None else _stops(max_incidents),
            None if success is None else _number("--success", success, 0, 0.9999, "0.9 or 90%"),
        )

    def missed_by(self, trial: Mapping[Any, Any]) -> list[str]:
        """The figures whose bounds miss the target. One that has no value misses it."""
        caps = {"realized_cost": self.max_cost, "incidents": self.max_incidents}
        met = {"availability": trial["availability_low"] >= self.availability} | {
            name: most is None or trial[f"{name}_high"] <= most for name, most in caps.items()
        }
        met["success"] = self.success is None or trial["success_low"] >= self.success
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


def size(
    family: Family,
    find: Sequence[str],
    target: Target,
    seeds: int | None,
    points: int,
    warmup: float | str,
    conduct: Conduct,
) -> Study:
    """Searches on one set of seeds, then raises the answer until a fresh set agrees.

    A budget is sized for the whole mission: what the script sets it to, or ramps it to, is scaled
    by the same factor as its value at the start.
    """
    keys = _budget_keys(find)
    if not (isinstance(points, int) and 2 <= points <= 50):
        raise InputError(f"--points {points}: give a whole number from 2 to 50")
    base = family.variant({})
    warmup_s = warmup_seconds(warmup, [base])
    draws = draws_in(base.scenario, warmup_s)
    if target.success is not None and not base.scenario.goals:
        raise InputError(f"--success: {base.scenario.name} has no `goals` to succeed in; add some")
    count = max(_seed_count(seeds, draws, target), _seeds_for_success(seeds, target))
    both = seed_list(2 * count, base.scenario.seed)
    batches = {SEARCH: both[:count], FRESH: both[count:]}
    with running(conduct, [base], warmup_s) as runner:
        search = _Search(base.scenario, runner, target, batches, draws)
        found = search.single(keys[0]) if len(keys) == 1 else search.frontier(keys, points)
        obstacle = None if found else search.obstacle(keys)
    trials = pd.DataFrame(search.trials.values())
    answers = pd.DataFrame([search.trial(each, FRESH) for each in found], columns=trials.columns)
    summary: dict[str, Any] = runner.summary(SIZE, base.scenario.name, family) | {
        "question": {"find": keys, **asdict(target)},
        "seeds": batches[SEARCH],
        "fresh_seeds": batches[FRESH],
        "present": search.present,
        "found": [{key: amounts[key] for key in keys} for amounts in found],
        "incidents": answers["incidents"].tolist(),
        "scripted": [
            {"key": each.key, "event": each.words, "value": each.value}
            for each in assignments(base.scenario)
            if each.key in keys
        ],
        "obstacle": obstacle,
    }
    summary["warnings"] += [
        f"{key} starts at 0 and stays so until the script sets it: the amounts given are for the "
        "script's greatest value."
        for key in keys
        if search.present[key] != _budgets(base.scenario.hub)[key]
    ]
    if target.max_incidents is None and any(summary["incidents"]):
        summary["warnings"].append(_unlimited_stops(base.scenario, answers))
    if target.success is None and "success" in answers and (answers["success"] < 1).any():
        summary["warnings"].append(
            "With the hub that was found, some runs miss a goal. The target allows that; ask for "
            "a chance of success with --success."
        )
    return Study(summary, {"runs": runner.table(), "trials": trials, "answers": answers})


def _unlimited_stops(scenario: Scenario, answers: pd.DataFrame) -> str:
    name = answers.nlargest(1, "incidents")["most_stopped"].iloc[0]
    is_free = any(each.id == name and not each.restart_delay for each in scenario.actuators)
    return (
        f"The hub that was found does not prevent safety stops, most of them of `{name}`"
        + ", whose restart_delay of 0 lets it count as available again at once" * is_free
        + ". The target allows any number; limit them with --max-incidents."
    )


def _budget_keys(find: Sequence[str]) -> list[str]:
    keys = [key.strip() for text in find for key in text.split(",")]
    for key in keys:
        if key not in BUDGETS:
            raise InputError(f"--find {key}: not one of the hub's budgets; {suggest(key, BUDGETS)}")
    if not 1 <= len(set(keys)) == len(keys) <= 2:
        raise InputError("--find: name one budget, or two different ones for their frontier")
    return keys


def _seed_count(asked: int | None, draws: float, target: Target) -> int:
    """Enough that runs without any outage would prove the target."""
    if asked is not None and not (isinstance(asked, int) and 2 <= asked <= limits.MAX_VARIANTS):
        raise InputError(f"--seeds {asked}: a confidence takes 2 to {limits.MAX_VARIANTS:,} seeds")
    if math.isinf(draws):
        return asked or _SEEDS_WITHOUT_CHANCE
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


class _Search:
    """Trials of budgets against the target, each remembered."""

    def __init__(
        self,
        scenario: Scenario,
        runner: Runner,
        target: Target,
        batches: Mapping[str, Sequence[int]],
        draws: float,
    ) -> None:
        self._scenario, self._runner, self._target = scenario, runner, target
        self._family, self._batches, self._draws = Family(scenario), batches, draws
        self._start, usual = _budgets(scenario.hub), _budgets(Hub())
        # No factor turns 0 into an amount, so the script's greatest value stands in for it.
        self.present = {
            key: start or max((a.value for a in assignments(scenario) if a.key == key), default=0.0)
            for key, start in self._start.items()
        }
        self._guess = {key: self.present[key] or usual[key] for key in BUDGETS}
        self._ample = {key: AMPLE * max(self.present[key], usual[key]) for key in BUDGETS}
        self.trials: dict[tuple[str, str], dict[str, Any]] = {}
        self._lost_to: dict[tuple[str, str], Counter[str]] = {}

    def trial(self, amounts: Amounts, batch: str) -> dict[str, Any]:
        """The row of the trials table for these budgets under one set of seeds."""
        budgets = self.present | dict(amounts)
        label, target = _label(budgets), self._target
        if (label, batch) not in self.trials:
            variant = self._variant(budgets, label)
            (outcomes,) = self._runner.outcomes([variant], self._batches[batch])
            lost_to = self._lost_to[label, batch] = Counter()
            stops: Counter[str] = Counter()
            for seed, outcome in zip(self._batches[batch], outcomes, strict=True):
                if outcome.error:
                    raise TwinError(
                        f"the run with {label} and seed {seed} failed, so no size can be stated: "
                        f"{outcome.error}"
                    )
                lost_to.update(outcome.lost_to)
                stops.update(outcome.stops)
            figures = of_goals(outcomes, target.two_sided) | columns(
                {name: estimate(outcomes, name, self._draws, target.two_sided) for name in _FIGURES}
            )
            self.trials[label, batch] = {
                **budgets,
                "seeds": batch,
                "meets": not target.missed_by(figures),
                **figures,
                "most_stopped": max(stops, key=stops.__getitem__, default=""),
                **unseen_in_means(outcomes),
            }
        return self.trials[label, batch]

    def _variant(self, budgets: Amounts, label: str) -> Variant:
        script = scaled(self._scenario, {key: (self.present[key], budgets[key]) for key in BUDGETS})
        starts = {key: budgets[key] for key in BUDGETS if self._start[key] == self.present[key]}
        return self._family.beside(script).variant(starts, label, budgets)

    def _least(
        self, key: str, fixed: Amounts, guess: float | None = None, confirm: bool = True
    ) -> float | None:
        def search(batch: str, start: float, stride: float) -> float | None:
            return least_passing(
                lambda amount: self.trial({**fixed, key: amount}, batch)["meets"],
                start,
                self._ample[key],
                self._target.tolerance,
                stride,
                only_upwards=batch == FRESH,
            )

        found = (
            search(SEARCH, guess, _NEAR_STRIDE) if guess else search(SEARCH, self._guess[key], 2)
        )
        if found is None or not confirm or self.trial({**fixed, key: found}, FRESH)["meets"]:
            return found
        return search(FRESH, found or self._guess[key] / AMPLE, _NEAR_STRIDE)

    def single(self, key: str) -> list[Amounts]:
        found = self._least(key, {})
        return [] if found is None else [{key: found}]

    def frontier(self, keys: Sequence[str], points: int) -> list[Amounts]:
        """The least of one budget for rising amounts of the other, between their two limits."""
        across, up = keys
        least_up = self._least(up, {across: self._ample[across]}, confirm=False)
        least_across = self._least(across, {up: self._ample[up]})
        if least_up is None or least_across is None:
            return []
        first = _FRONTIER_MARGIN * least_across or self._guess[across] / AMPLE
        last = self._least(across, {up: _FRONTIER_MARGIN * least_up}, first, confirm=False)
        found: list[Amounts] = []
        for amount in np.geomspace(first, max(last or 0.0, _LEAST_SPAN * first), points):
            fixed = {across: float(f"{amount:.4g}")}
            needed = self._least(up, fixed, found[-1][up] if found else least_up)
            if needed is not None:
                found.append(fixed | {up: needed})
        return found

    def obstacle(self, keys: Sequence[str]) -> dict[str, Any]:
        """Why no amount is enough: what still fails with plenty, and what would cure it."""
        plenty = {key: self._ample[key] for key in keys}
        batch = FRESH if self.trial(plenty, SEARCH)["meets"] else SEARCH
        best, others = self.trial(plenty, batch), [key for key in BUDGETS if key not in keys]
        cures = [[key] for key in others if self._helps(plenty, [key], batch)]
        if not cures and len(others) > 1 and self._helps(plenty, others, batch):
            cures = [others]
        lost_to = self._lost_to[_label(self.present | plenty), batch]
        seeds = len(self._batches[batch])
        return {
            "tried": plenty,
            **{
                name: _finite(best[name])
                for name in best
                if name.startswith(("avail", "realized", "floor", "incidents", "success"))
            },
            "most_stopped": best["most_stopped"],
            **({"most_missed": best["most_missed"]} if "most_missed" in best else {}),
            "lost_to": {cause: share / seeds for cause, share in lost_to.most_common()},
            "cures": cures,
        }

    def _helps(self, plenty: Amounts, keys: Sequence[str], batch: str) -> bool:
        return bool(
            self.trial({**plenty, **{key: self._ample[key] for key in keys}}, batch)["meets"]
        )


def _budgets(hub: Hub) -> dict[str, float]:
    return {key: getattr(hub, key.removeprefix("hub.")) for key in BUDGETS}


def _label(budgets: Amounts) -> str:
    return ", ".join(f"{key}={amount:.10g}" for key, amount in budgets.items())


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
