"""Why the realized cost is not the bound: every step of a scenario under the same seeds."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from twin.core import limits
from twin.core.errors import InputError
from twin.studies.estimates import described, differences, draws_in
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.runner import Conduct, running, warmup_seconds
from twin.studies.execution.study_folder import GAP, Study
from twin.studies.execution.variants import Family, Seeds, seed_list
from twin.studies.gap.assumptions import short_name
from twin.studies.gap.steps import SKIPPED, Step, own_names, read_order, steps_of
from twin.studies.gap.win_back import HubSearch

_COMPARED = ("availability", "mission_cost", "realized_cost", "incidents")


def gap(
    family: Family,
    order: str | Sequence[str] | None,
    seeds: Seeds,
    win_back: bool,
    warmup: float | str,
    conduct: Conduct,
) -> Study:
    """Runs each step that can change anything under every seed, then seeks the hub if asked."""
    written = family.variant({}).scenario
    steps = steps_of(written, read_order(order, written))
    variants = {
        step.name: family.beside(step.scenario).variant(
            {}, step.title, {"step": step.name, "hub_factor": 1.0}
        )
        for step in steps
        if step.source != SKIPPED
    }
    played, seeds = list(variants.values()), seed_list(seeds, written.seed)
    if len(seeds) > (most := limits.MAX_STUDY_RUNS // len(played)):
        raise InputError(f"--seeds {len(seeds)}: {len(played)} steps allow at most {most:,} seeds")
    warmup_s = warmup_seconds(warmup, played)
    with running(conduct, played, warmup_s) as runner:
        outcomes = dict(zip(variants, runner.outcomes(played, seeds), strict=True))
        search = HubSearch(family, runner, played[0], played[-1], seeds, warmup_s)
        answer = search.answer() if win_back else {"win_back": None}

    as_written = next((step.name for step in steps if step.scenario == written), None)
    table = pd.DataFrame(_rows(steps, outcomes, warmup_s))
    table.insert(4, "as_written", table["step"] == as_written)
    rise = table["total_mission_cost"].iloc[-1]
    table["share"] = table["change_mission_cost"] / rise if rise > 0 else math.nan
    # The earlier steps would warn of the very assumptions that the later ones drop.
    warnings = (text for each in [*outcomes.values()][-1] for text in each.warnings)
    summary = runner.summary(GAP, written.name, family) | {
        "question": {"order": [step.name for step in steps[1:]]},
        "seeds": seeds,
        "policy": short_name(written.orchestrator.policy),
        "own": own_names(written),
        "typical": {step.name: dict(step.typical) for step in steps if step.typical},
        "as_written": as_written,
        "warnings": list(dict.fromkeys(warnings)),
        **answer,
    }
    return Study(summary, {"runs": runner.table(), "steps": table, "hubs": search.table()})


def _rows(
    steps: Sequence[Step], outcomes: dict[str, list[Outcome]], warmup_s: float
) -> list[dict[str, Any]]:
    """Each step's means, its change from the step before, and its total since the first."""

    def change(step: Step, earlier: Step, prefix: str) -> dict[str, float]:
        draws = min(draws_in(each.scenario, warmup_s) for each in (step, earlier))
        found = differences(outcomes[step.name], outcomes[earlier.name], draws, _COMPARED)
        # The same runs differ by nothing, and leave no doubt of it.
        return {prefix + name: 0.0 if step is earlier else found[name] for name in found}

    rows, first, before = [], steps[0], steps[0]
    for step in steps:
        played = before if step.source == SKIPPED else step
        rows.append(
            {"step": step.name, "title": step.title, "source": step.source, "setting": step.setting}
            | described(outcomes[played.name], draws_in(played.scenario, warmup_s))
            | change(played, before, "change_")
            | change(played, first, "total_")
        )
        before = played
    return rows
