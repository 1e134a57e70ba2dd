"""Takes each part out of a mission in turn, and ranks the failures by what they cost it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from twin.core import limits, units
from twin.core.errors import InputError, TwinError
from twin.engine.world.clock import Clock
from twin.scenario.loading.dump import plain
from twin.scenario.schema.knockouts import Knockout
from twin.scenario.schema.scenario import Scenario
from twin.studies.estimates import columns, described, differences, draws_in
from twin.studies.execution.job import recipe_of
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.runner import Conduct, Runner, running, warmup_seconds
from twin.studies.execution.study_folder import STRESS, Study
from twin.studies.execution.variants import Family, Seeds, Variant, seed_list
from twin.studies.intervals import difference_interval
from twin.studies.stress import effects
from twin.studies.stress.node_notes import NodeNote, node_notes
from twin.studies.stress.proofs import Proofs
from twin.studies.stress.targets import GROUP, Roster, Target

INTACT = "intact"
SEPARATOR = ", "
"""Between the names in one cell of the failures table."""

Row = dict[str, Any]


@dataclass(frozen=True)
class _Period:
    """When each target is out."""

    at_s: float
    for_s: float | None
    counted_s: float
    """How much of that lies between the warm-up and the mission's end."""


@dataclass(frozen=True)
class _Trial:
    """One target, and by seed its outcome and why the run was skipped, if it was."""

    target: Target
    outcomes: Sequence[Outcome]
    skipped: Sequence[str]


def stress(
    family: Family,
    at: float | str,
    lasting: float | str | None,
    only: Sequence[str],
    skip: bool,
    seeds: Seeds,
    warmup: float | str,
    conduct: Conduct,
) -> Study:
    """Runs the intact mission and then each failure, under the same seeds.

    `twin.stress` describes the arguments.
    """
    scenario = family.variant({}).scenario
    whole = Variant(INTACT, {"id": "", "kind": INTACT}, scenario, recipe_of(scenario, node_notes))
    seeds = seed_list(seeds, scenario.seed)
    warmup_s = warmup_seconds(warmup, [whole])
    period = _period(scenario, at, lasting, warmup_s)
    roster = Roster(scenario)
    _check_size(roster.targets((), only), seeds)
    detail = partial(effects.run_detail, warmup_s=warmup_s)
    with running(conduct, [whole], warmup_s, detail) as runner:
        (intact,) = runner.outcomes([whole], seeds)
        for seed, outcome in zip(seeds, intact, strict=True):
            if outcome.error:
                raise TwinError(f"the intact mission failed under seed {seed}: {outcome.error}")
        nodes = _nodes([outcome.detail.nodes for outcome in intact])
        _check_size(targets := roster.targets(nodes, only), seeds)
        by_seed = dict(zip(seeds, intact, strict=True))
        trials = _trials(runner, scenario, targets, period, by_seed, skip)

    draws = draws_in(scenario, warmup_s)
    judged = [_judged(trial, intact, roster, period, draws) for trial in trials]
    judged.sort(key=lambda each: _rank(each[0]))
    failures = pd.DataFrame([row for row, _, _ in judged])
    replays = {each.id: _as_option(_without(scenario, each, period)) for each in targets}
    tables = {
        "runs": runner.table(),
        "failures": failures.assign(replay=failures["id"].map(replays)),
        "intact": pd.DataFrame([described(intact, draws)]),
        "loop_effects": _table([rows for _, rows, _ in judged], effects.LOOP_COLUMNS),
        "goal_effects": _table([rows for _, _, rows in judged], effects.GOAL_COLUMNS),
    }
    is_single = failures["critical"] & (failures["kind"] != GROUP)
    summary = runner.summary(STRESS, scenario.name, family) | {
        "question": {"at_s": period.at_s, "for_s": period.for_s},
        "seeds": seeds,
        "only": list(only),
        "skipped": int(failures["skipped"].sum()),
        "single_points": list(failures["id"][is_single]),
        "groups": {each.id: list(each.members) for each in targets if each.kind == GROUP},
        "nodes": nodes,
    }
    return Study(summary, tables)


def _period(
    scenario: Scenario, at: float | str, lasting: float | str | None, warmup_s: float
) -> _Period:
    at_s, clock = _seconds("--at", at), Clock.of(scenario)
    if at_s < 0 or clock.cycle_at(at_s) >= clock.end:
        raise InputError(f"--at {at}: give a time from 0 to below the {scenario.duration:g} s run")
    for_s = None if lasting is None else _seconds("--for", lasting)
    if for_s is not None and for_s < clock.cycle_s:
        raise InputError(
            f"--for {lasting}: give at least one cycle, {clock.cycle_s:g} s, or leave it out to "
            "take each out for good"
        )
    end_s = min(at_s + (for_s or math.inf), scenario.duration)
    if end_s <= warmup_s:
        raise InputError(
            f"--for {lasting}: each failure would be over by {end_s:g} s, within the warm-up that "
            f"the figures leave out; add --at {warmup_s:g}s"
        )
    return _Period(at_s, for_s, end_s - max(at_s, warmup_s))


def _seconds(flag: str, given: float | str) -> float:
    try:
        return float(units.TIME(given))
    except ValueError as error:
        raise InputError(f"{flag} {given}: {error}") from None


def _check_size(targets: Sequence[Target], seeds: Sequence[int]) -> None:
    if (size := (len(targets) + 1) * len(seeds)) > limits.MAX_STUDY_RUNS:
        raise InputError(
            f"{size:,} runs are over the limit of {limits.MAX_STUDY_RUNS:,}; use fewer seeds, or "
            "name what to take out with --only"
        )


def _nodes(runs: Sequence[Mapping[str, NodeNote]]) -> dict[str, Row]:
    """Each node's kind and trail, from the first run that had it."""
    nodes: dict[str, Row] = {}
    for notes in runs:
        for name, note in notes.items():
            if not nodes.get(name, {}).get("trail_m"):
                nodes[name] = {"kind": note["kind"], "trail_m": note["trail_m"]}
    return nodes


def _without(scenario: Scenario, target: Target, period: _Period) -> Scenario:
    who = {"tag": target.tag} if target.kind == GROUP else {"id": target.id}
    knockout = Knockout.model_validate({**who, "at": period.at_s, "for": period.for_s})
    return scenario.model_copy(update={"knockouts": (*scenario.knockouts, knockout)})


def _as_option(scenario: Scenario) -> str:
    """What `--set` takes to play that mission by itself."""
    knockouts = [{k: v for k, v in each.items() if v} for each in plain(scenario.knockouts)]
    return f"knockouts={json.dumps(knockouts, ensure_ascii=False)}"


def _trials(
    runner: Runner,
    scenario: Scenario,
    targets: Sequence[Target],
    period: _Period,
    intact: Mapping[int, Outcome],
    skip: bool,
) -> list[_Trial]:
    """Where a proof holds for a seed, the intact run stands in for the failure's."""
    proofs = Proofs(scenario, period.at_s, period.for_s)
    trials, wanted = [], []
    for target in targets:
        reasons = [proofs.reason(target, o.detail.nodes) if skip else "" for o in intact.values()]
        trials.append(_Trial(target, list(intact.values()), reasons))
        if not all(reasons):
            broken = _without(scenario, target, period)
            cells = {"id": target.id, "kind": target.kind}
            variant = Variant(f"without {target.id}", cells, broken, recipe_of(broken))
            wanted += [(variant, s) for s, why in zip(intact, reasons, strict=True) if not why]
    played = iter(runner.outcomes_of(wanted))

    def filled(trial: _Trial) -> _Trial:
        pairs = zip(trial.outcomes, trial.skipped, strict=True)
        return replace(trial, outcomes=[same if why else next(played) for same, why in pairs])

    return [filled(trial) for trial in trials]


def _judged(
    trial: _Trial, intact: Sequence[Outcome], roster: Roster, period: _Period, draws: float
) -> tuple[Row, list[Row], list[Row]]:
    """The failure's row, and the rows of its effects on the loops and on the goals."""
    target, outcomes = trial.target, trial.outcomes
    runs, before = ([outcome.detail for outcome in side] for side in (outcomes, intact))
    loops, goals = [], []
    if not any(outcome.error for outcome in outcomes):
        loops = effects.loop_effects(runs, before, roster.priority, period.counted_s)
        goals = effects.goal_effects(runs, before, period.counted_s)
    downtimes = (
        [
            math.nan if run is None else effects.weighted_downtime(run, roster.priority)
            for run in side
        ]
        for side in (runs, before)
    )
    harm = difference_interval(next(downtimes), next(downtimes), draws)
    changes = differences(outcomes, intact, draws, ("availability", "mission_cost", "incidents"))
    row = {
        "id": target.id,
        "kind": target.kind,
        "critical": any(each["critical"] for each in (*loops, *goals)),
        "hurt_loops": SEPARATOR.join(each["actuator"] for each in loops if each["hurt"]),
        "hurt_goals": SEPARATOR.join(each["goal"] for each in goals if each["hurt"]),
        **columns({"harm": harm}),
        **described(outcomes, draws),
        **{f"change_{name}": value for name, value in changes.items()},
        "skipped": sum(map(bool, trial.skipped)),
        "skip_reason": SEPARATOR.join(sorted(set(trial.skipped) - {""})),
    }
    named = {"id": target.id}
    return row, [named | each for each in loops], [named | each for each in goals]


def _rank(row: Row) -> tuple[float, ...]:
    """Least success, then most harm, then most cost. One with a failed run comes last."""
    if row["failed"]:
        return (math.inf,)
    return row.get("success", 0.0), -round(row["harm"], 9), -row["change_mission_cost"]


def _table(groups: Sequence[Sequence[Row]], header: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame([row for rows in groups for row in rows], columns=["id", *header])
    return table.astype({"hurt": bool, "critical": bool})
