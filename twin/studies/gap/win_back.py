"""The hub with which a real mission costs no more than it did under the paper's assumptions."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from twin.scenario.loading.changes import value_at
from twin.studies.estimates import described, differences, draws_in
from twin.studies.execution.runner import Runner
from twin.studies.execution.variants import Family, Variant
from twin.studies.scripted import scaled
from twin.studies.sizing.least_budget import BUDGETS
from twin.studies.sizing.target import FRESH, SEARCH
from twin.studies.sizing.threshold import least_passing

FOUND, NO_LOSS, OUT_OF_REACH, FAILED = "found", "no loss", "out of reach", "failed"
LARGEST_FACTOR, TOLERANCE = 100.0, 0.05


class _RunFailed(Exception):
    """Ends the search, since the trial with the failed run might have been the answer."""


class HubSearch:
    """Multiplies all three budgets of the last step, and the script's values of them, by a factor.

    Args:
        family: Passes each of the loader's warnings on only once.
        runner: Plays the runs.
        first: The first step, whose mean mission cost under the same seeds is the target.
        last: The last step.
        seeds: Those of the search. As many that follow the greatest are the fresh ones.
        warmup_s: The seconds at the start of each run that its figures leave out.
    """

    def __init__(
        self,
        family: Family,
        runner: Runner,
        first: Variant,
        last: Variant,
        seeds: Sequence[int],
        warmup_s: float,
    ) -> None:
        self._family, self._runner, self._first, self._last = family, runner, first, last
        self._seeds = {SEARCH: list(seeds), FRESH: [max(seeds) + 1 + n for n in range(len(seeds))]}
        self._draws = min(draws_in(each.scenario, warmup_s) for each in (first, last))
        self._trials: dict[tuple[float, str], dict[str, Any]] = {}

    def answer(self) -> dict[str, Any]:
        """What the study's summary gains: `win_back`, and `fresh_seeds` if they were run."""
        factor = None
        try:
            if self._wins(1.0, SEARCH):
                outcome = NO_LOSS
            else:
                factor = self._least(SEARCH, 1.0, 2.0)
                factor = factor and self._least(FRESH, factor, 1 + TOLERANCE)
                outcome = FOUND if factor else OUT_OF_REACH
        except _RunFailed:
            factor, outcome = None, FAILED
        found = {"outcome": outcome, "factor": factor, "hub": factor and self._budgets(factor)}
        is_confirmed = any(batch == FRESH for _, batch in self._trials)
        return {"win_back": found} | ({"fresh_seeds": self._seeds[FRESH]} if is_confirmed else {})

    def table(self) -> pd.DataFrame:
        """A row for each hub and set of seeds, in the order in which they were tried."""
        return pd.DataFrame(list(self._trials.values()) or {"hub_factor": []})

    def _least(self, batch: str, start: float, stride: float) -> float | None:
        found = least_passing(
            lambda factor: self._wins(_rounded(factor), batch),
            start,
            LARGEST_FACTOR,
            TOLERANCE,
            stride,
            only_upwards=True,
        )
        return found and _rounded(found)

    def _wins(self, factor: float, batch: str) -> bool:
        variants = [self._first, self._last if factor == 1 else self._grown(factor)]
        target, outcomes = self._runner.outcomes(variants, self._seeds[batch])
        if any(each.error for each in (*target, *outcomes)):
            raise _RunFailed
        excess = differences(outcomes, target, self._draws, ["mission_cost"])
        wins = excess["mission_cost"] <= 0
        self._trials[factor, batch] = {
            "hub_factor": factor,
            **self._budgets(factor),
            "seeds": batch,
            "wins": wins,
            **described(outcomes, self._draws),
            **{f"total_{name}": value for name, value in excess.items()},
        }
        return wins

    def _budgets(self, factor: float) -> Mapping[str, float]:
        present = {key: value_at(self._last.scenario, key.split(".")) for key in BUDGETS}
        return {key: float(f"{factor * amount:.12g}") for key, amount in present.items()}

    def _grown(self, factor: float) -> Variant:
        script = scaled(self._last.scenario, dict.fromkeys(BUDGETS, (1.0, factor)))
        label, cells = f"{factor:g} times the hub", {**self._last.cells, "hub_factor": factor}
        return self._family.beside(script).variant(self._budgets(factor), label, cells)


def _rounded(factor: float) -> float:
    """So that the factor which is printed is the one that was run."""
    return float(f"{factor:.3g}")
