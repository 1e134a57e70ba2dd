"""The least budget with which a hub meets a target, and the frontier between two budgets.

If a budget starts at 0, the amount reported is the greatest that the script gives it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from twin.core.errors import InputError
from twin.scenario.problems import suggest
from twin.scenario.schema.nodes import Hub
from twin.scenario.schema.scenario import Scenario
from twin.studies.execution.runner import Conduct, Runner, running, warmup_seconds
from twin.studies.execution.study_folder import SIZE, Study
from twin.studies.execution.variants import Family, Variant
from twin.studies.scripted import assignments, scaled
from twin.studies.sizing.target import FRESH, SEARCH, Target, Trials, left_open, lost_to
from twin.studies.sizing.threshold import least_passing

BUDGETS = {"hub.bandwidth": "Hz", "hub.cpu": "Hz", "hub.downlink_power": "W"}
SENSORS = "sensors"
"""What `--find` takes besides the budgets."""
AMPLE = 1000
"""A budget this many times the scenario's, or Table I's if that is more, counts as unlimited."""

# The frontier runs between the points where each budget is this far above its own least.
_FRONTIER_MARGIN = 1.02
_LEAST_SPAN = 1.25
_NEAR_STRIDE = 1.04

Amounts = Mapping[str, float]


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
    keys = keys_of(find)
    if not (isinstance(points, int) and 2 <= points <= 50):
        raise InputError(f"--points {points}: give a whole number from 2 to 50")
    base = family.variant({})
    warmup_s = warmup_seconds(warmup, [base])
    judge = Trials(base.scenario, target, seeds, warmup_s)
    with running(conduct, [base], warmup_s) as runner:
        search = BudgetSearch(base.scenario, runner, judge)
        found = search.single(keys[0]) if len(keys) == 1 else search.frontier(keys, points)
        obstacle = None if found else search.obstacle(keys)
    trials = pd.DataFrame(search.trials.values())
    answers = pd.DataFrame([search.trial(each, FRESH) for each in found], columns=trials.columns)
    summary: dict[str, Any] = runner.summary(SIZE, base.scenario.name, family) | {
        "question": {"find": keys, **asdict(target)},
        "seeds": judge.seeds[SEARCH],
        "fresh_seeds": judge.seeds[FRESH],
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
    summary["warnings"] += left_open(base.scenario, target, answers, "the hub that was found")
    return Study(summary, {"runs": runner.table(), "trials": trials, "answers": answers})


def keys_of(find: Sequence[str]) -> list[str]:
    """What is to be sized: one budget, two, or the sensors. Raises InputError."""
    keys = [key.strip() for text in find for key in text.split(",")]
    for key in keys:
        if key not in (known := [*BUDGETS, SENSORS]):
            raise InputError(
                f"--find {key}: neither one of the hub's budgets nor `sensors`; "
                + suggest(key, known)
            )
    if SENSORS in keys and len(keys) > 1:
        raise InputError("--find sensors: this goes alone; size the hub in a study of its own")
    if not 1 <= len(set(keys)) == len(keys) <= 2:
        raise InputError("--find: name one budget, or two different ones for their frontier")
    return keys


class BudgetSearch:
    """Trials of budgets against the target, each remembered.

    Args:
        scenario: The mission whose budgets are varied.
        runner: Plays the runs.
        judge: The target and the seeds.
        cells: What else the runs table says of these runs.
    """

    def __init__(
        self, scenario: Scenario, runner: Runner, judge: Trials, cells: Amounts | None = None
    ) -> None:
        self._scenario, self._runner, self._judge = scenario, runner, judge
        self._family, self._cells = Family(scenario), dict(cells or {})
        self._start, usual = _budgets(scenario.hub), _budgets(Hub())
        # No factor turns 0 into an amount, so the script's greatest value stands in for it.
        self.present = {
            key: start or max((a.value for a in assignments(scenario) if a.key == key), default=0.0)
            for key, start in self._start.items()
        }
        self._guess = {key: self.present[key] or usual[key] for key in BUDGETS}
        self._ample = {key: AMPLE * max(self.present[key], usual[key]) for key in BUDGETS}
        self.trials: dict[tuple[str, str], dict[str, Any]] = {}
        self._lost_to: dict[tuple[str, str], dict[str, float]] = {}

    def trial(self, amounts: Amounts, batch: str) -> dict[str, Any]:
        """The row of the trials table for these budgets under one set of seeds."""
        budgets = self.present | dict(amounts)
        if ((label := _label(budgets)), batch) not in self.trials:
            outcomes = self._judge.outcomes(self._runner, self._variant(budgets), batch)
            self._lost_to[label, batch] = lost_to(outcomes)
            self.trials[label, batch] = budgets | self._judge.row(outcomes, batch)
        return self.trials[label, batch]

    def _variant(self, budgets: Amounts) -> Variant:
        script = scaled(self._scenario, {key: (self.present[key], budgets[key]) for key in BUDGETS})
        starts = {key: budgets[key] for key in BUDGETS if self._start[key] == self.present[key]}
        cells = self._cells | dict(budgets)
        return self._family.beside(script).variant(starts, _label(cells), cells)

    def _least(
        self, key: str, fixed: Amounts, guess: float | None = None, confirm: bool = True
    ) -> float | None:
        def search(batch: str, start: float, stride: float) -> float | None:
            return least_passing(
                lambda amount: self.trial({**fixed, key: amount}, batch)["meets"],
                start,
                self._ample[key],
                self._judge.target.tolerance,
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
        return {
            "tried": plenty,
            **{
                name: _finite(best[name])
                for name in best
                if name.startswith(("avail", "realized", "floor", "incidents", "success"))
            },
            "most_stopped": best["most_stopped"],
            **({"most_missed": best["most_missed"]} if "most_missed" in best else {}),
            "lost_to": self._lost_to[_label(self.present | plenty), batch],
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
