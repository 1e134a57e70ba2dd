"""What the paper's assumptions hide, in words and tables."""

import math
from collections.abc import Callable, Sequence

import pandas as pd

from twin.core.wording import counted
from twin.report.study.study_findings import (
    Column,
    Findings,
    Row,
    Table,
    amount,
    cost_notes,
    extent,
    failures,
    interval,
    mean_count,
    partial_mark,
    share,
    stops,
    table_of,
)
from twin.report.study.success_text import change, has_goals, succeeds, success_column
from twin.report.wording import NO_VALUE, listed, number, percent, quantity
from twin.studies.execution.study_folder import Study
from twin.studies.gap.steps import OWN, PAPER, SKIPPED, TYPICAL
from twin.studies.gap.win_back import FAILED, FOUND, NO_LOSS
from twin.studies.sizing.least_budget import BUDGETS

_FEW_SEEDS = 10
_MEANS_NOTE = (
    "Means with 95% intervals. Each step keeps what those above it brought. Realized and bound are "
    "costs a cycle while served, the bound at the step's own rates; mission cost also charges the "
    "time down. Safety stops are those of a run."
)
_CHANGES_NOTE = (
    "Each step less the one before, seed by seed. * The 95% interval excludes zero. The share is "
    "of the whole rise in mission cost."
)
_HUBS_NOTE = (
    "The last step with more bandwidth, CPU and downlink power, all by one factor. Excess is its "
    "mission cost less the first step's, seed by seed. * The 95% interval excludes zero."
)


def findings(study: Study) -> Findings:
    steps = study.tables["steps"]
    played = steps[steps["source"] != SKIPPED]
    name: Column = ("step", lambda row: row["title"] + " (as written)" * row["as_written"])
    success, success_note = success_column(steps)
    means: list[Column] = [
        *_main_columns(),
        *success,
        ("realized", lambda row: amount(row, "realized_cost") + partial_mark(row)),
        ("bound", lambda row: number(row["bound_cost"])),
    ]
    succeeding: Column = ("success, points", lambda row: change(row, "change_success"))
    changes: list[Column] = [
        ("mission cost", lambda row: amount(row, "change_mission_cost", True)),
        ("share", lambda row: percent(row["share"], 0).replace("−0%", "0%")),
        ("availability, points", lambda row: amount(row, "change_availability", True, 100)),
        ("safety stops", lambda row: amount(row, "change_incidents", True)),
        *[succeeding] * has_goals(steps),
    ]
    tables = [
        *failures(study),
        table_of("Steps", played, [name, *means], _MEANS_NOTE + success_note + cost_notes(played)),
        table_of("What each step adds", played[1:], [name, *changes], _CHANGES_NOTE),
        _settings(study),
        _hubs(study.tables["hubs"]),
    ]
    title = f"{study.summary['name']}: what the paper's assumptions hide, from {extent(study)}"
    return Findings(title, _verdict(study), [table for table in tables if table.rows])


def setting(row: Row) -> str:
    """Such as "typical: 5G NR" or "skipped: nothing moves"."""
    return "" if row["source"] == PAPER else f"{row['source']}: {row['setting']}"


def ranged(row: Row, figure: str, written: Callable[[float], str]) -> str:
    """Such as "12.34 (11.9–12.8)"."""
    mean, low, high = interval(row, figure)
    return written(mean) + f" ({mean_count(low)}–{mean_count(high)})" * (low < high)


def _main_columns() -> list[Column]:
    return [
        ("mission cost", lambda row: amount(row, "mission_cost")),
        ("availability", share),
        ("safety stops", lambda row: ranged(row, "incidents", mean_count)),
    ]


def _settings(study: Study) -> Table:
    def keys(row: Row) -> str:
        values = study.summary["typical"].get(row["step"], {})
        return " ".join(f"{key}={str(value).lower()}" for key, value in values.items())

    columns: list[Column] = [
        ("step", lambda row: row["title"]),
        ("in --order", lambda row: row["step"]),
        ("values", setting),
        ("typical keys", lambda row: keys(row) or NO_VALUE),
    ]
    note = (
        "Own values are the scenario's. Typical ones are round figures, not measurements of this "
        "mission: give yours with --set. A skipped step costs no runs. No terrain is typical, so "
        "none is invented."
    )
    return table_of("What each step sets", study.tables["steps"][1:], columns, note, words=4)


def _hubs(hubs: pd.DataFrame) -> Table:
    columns: list[Column] = [
        ("seeds", lambda row: row["seeds"]),
        ("factor", lambda row: f"{row['hub_factor']:g}"),
        ("excess", lambda row: amount(row, "total_mission_cost", True)),
        *_main_columns(),
        *success_column(hubs)[0],
    ]
    rows = hubs.sort_values(["seeds", "hub_factor"], ascending=[False, True]) if len(hubs) else hubs
    return table_of("Larger hubs", rows, columns, _HUBS_NOTE)


def _verdict(study: Study) -> list[str]:
    steps = study.tables["steps"]
    first, *later = steps[steps["source"] != SKIPPED].to_dict("records")
    sentences = [
        _start(first),
        _end(first, later[-1]) if later else "Every step was skipped.",
        _dearest(later),
        _win_back(study),
        _as_written(study),
        _basis(study, later),
    ]
    return list(filter(None, sentences))


def _service(row: Row) -> str:
    text = f"Availability is {percent(row['availability'])}, with {stops(row['incidents'])}"
    return text + (f", and the mission {succeeds(row)}." if "success" in row else ".")


def _start(first: Row) -> str:
    if first["failed"]:
        return ""
    text = (
        f"Under the paper's assumptions the mission costs {number(first['mission_cost'])} a cycle"
    )
    if math.isfinite(first["bound_cost"]):
        text += f", beside a bound of {number(first['bound_cost'])}"
        text += " that leaves out the time down" * (first["availability"] < 1)
    return f"{text}. {_service(first)}"


def _end(first: Row, last: Row) -> str:
    if last["failed"]:
        return ""
    text = f"After the last step it costs {number(last['mission_cost'])}"
    if first["mission_cost"] > 0:
        text += f", {number(last['mission_cost'] / first['mission_cost'], 3)} times as much"
    if last["total_mission_cost_low"] < 0 < last["total_mission_cost_high"]:
        text += ", which on these seeds may be chance"
    return f"{text}. {_service(last)}"


def _dearest(later: Sequence[Row]) -> str:
    if len(later) < 2 or any(math.isnan(row["change_mission_cost"]) for row in later):
        return ""
    row = max(later, key=lambda row: row["change_mission_cost"])
    mean, low, _ = interval(row, "change_mission_cost")
    text = (
        f"The largest rise comes with {row['title']}: "
        + amount(row, "change_mission_cost", True).removesuffix(" *")
        + f", or {percent(row['share'], 0)} of the whole" * (0 < row["share"] <= 1)
        + ", though its interval includes zero" * (low <= 0)
        + ". "
    )
    return (text if mean > 0 else "") + (
        "The shares depend on the order, since each step is paid on top of those before it; "
        "--order tries another."
    )


def _as_written(study: Study) -> str:
    summary, steps = study.summary, study.tables["steps"].set_index("step")
    subject = "the scenario as written" + ", with what was set for all runs," * bool(
        summary["changes"]
    )
    if summary["as_written"] is not None:
        title = steps.loc[summary["as_written"], "title"]
        return f"{subject.capitalize()} is the step “{title}”."
    return (
        f"No step is {subject.rstrip(',')}: it has its own values for {_names(summary['own'])}, "
        f"and no others. The last step of --order {OWN} is that scenario."
    )


def _basis(study: Study, later: Sequence[Row]) -> str:
    seeds = len(study.summary["seeds"])
    text = f"The policy is {study.summary['policy']}."
    if typical := [row["step"] for row in later if row["source"] == TYPICAL]:
        text += f" The values for {_names(typical)} are typical ones, not the scenario's."
    if seeds == 1:
        return f"{text} One seed gives no intervals."
    return text + f" With only {seeds} seeds, rare outages may be missing." * (seeds < _FEW_SEEDS)


def _names(steps: list[str]) -> str:
    return listed([f"`{name}`" for name in steps], len(steps))


def _win_back(study: Study) -> str:
    if (answer := study.summary["win_back"]) is None:
        return ""
    if answer["outcome"] == NO_LOSS:
        return "There is no loss for a larger hub to win back."
    if answer["outcome"] == FAILED:
        return "A run failed, so no hub can be said to win the loss back."
    hubs = study.tables["hubs"]
    if answer["outcome"] != FOUND:
        row = hubs.to_dict("records")[-1]
        return (
            f"No hub that was tried wins the loss back: with {row['hub_factor']:g} times the "
            f"bandwidth, CPU and downlink power the mission {_against_first(row)}."
        )
    row = hubs[hubs["hub_factor"] == answer["factor"]].to_dict("records")[-1]
    hub = ", ".join(f"{key}={quantity(answer['hub'][key], BUDGETS[key], 6)}" for key in BUDGETS)
    searched = hubs[hubs["wins"]]["hub_factor"].min()
    raised = f" The study's own seeds needed only {searched:g}; more seeds would narrow that."
    return (
        f"A hub {answer['factor']:g} times as large wins the mean cost back: {hub}, and any "
        f"scripted budgets in proportion. On {counted(row['runs'], 'fresh seed')} the mission then "
        f"{_against_first(row)}. {_service(row)}" + raised * bool(searched < answer["factor"])
    )


def _against_first(row: Row) -> str:
    excess = amount(row, "total_mission_cost", True).removesuffix(" *")
    return f"costs {number(row['mission_cost'])}, or {excess} against the first step"
