"""A comparison in words and tables."""

from collections.abc import Mapping

import pandas as pd

from twin.core.wording import counted
from twin.report.study.study_findings import (
    STOPS,
    Column,
    Findings,
    Row,
    Table,
    amount,
    cost_notes,
    extent,
    failures,
    partial_mark,
    rescues,
    share,
    stops,
    table_of,
)
from twin.report.study.success_text import NOTE, chance, change, has_goals, succeeds
from twin.report.wording import NO_VALUE, duration, listed, number, percent
from twin.studies.execution.study_folder import Study
from twin.studies.intervals import ROUNDING

_COSTS_NOTE = (
    "Means with 95% intervals. Realized and bound are costs a cycle while served; "
    "mission cost also charges the time down. Safety stops are those of a run."
)
_PAIRS_NOTE = "Each variant less its baseline, seed by seed. * The 95% interval excludes zero."
_GOALS_NOTE = (
    " Time lost is what outages cost the goal that they held up most. Changes are from the "
    "baseline, seed by seed; * the interval excludes zero. Warm-up counts here."
)
_TAILS_NOTE = "The least available loop and the longest outage of a run: mean, and worst seed."


def findings(study: Study) -> Findings:
    means, paired = study.tables["variants"], study.tables["differences"]
    name: Column = (", ".join(study.summary["varied"]) or "scenario", lambda row: row["variant"])
    rescued, rescue_note = rescues(means)
    main: list[Column] = [
        ("availability", share),
        ("mission cost", lambda row: amount(row, "mission_cost")),
        ("realized", lambda row: amount(row, "realized_cost") + partial_mark(row)),
        ("bound", lambda row: number(row["bound_cost"])),
        STOPS,
        *rescued,
    ]
    # A difference leaves a loop out if either side does.
    unserved = means.set_index("variant")["never_served"]
    paired = paired.assign(
        never_served=[unserved[list(pair)].max() for pair in paired[["variant", "baseline"]].values]
    )
    gaps: list[Column] = [
        ("availability, points", lambda row: amount(row, "availability", True, 100)),
        ("mission cost", lambda row: amount(row, "mission_cost", True)),
        ("realized", lambda row: amount(row, "realized_cost", True) + partial_mark(row)),
        ("safety stops", lambda row: amount(row, "incidents", True)),
    ]
    tails: list[Column] = [
        ("worst loop's availability", lambda row: percent(row["worst_availability"])),
        ("at worst", lambda row: f"{percent(row['min_availability'])} {_who(row)}".strip()),
        ("longest outage", lambda row: duration(row["longest_outage_s"])),
        ("at worst", lambda row: duration(row["max_outage_s"])),
    ]
    note = _COSTS_NOTE + cost_notes(means) + rescue_note
    tables = [
        *failures(study),
        *_goals(means, paired, name),
        table_of("Results", means, [name, *main], note, figures=["results"]),
    ]
    if len(paired):
        tables.append(
            table_of(
                f"Against {_baseline(study)}",
                paired,
                [name, *gaps],
                _PAIRS_NOTE + cost_notes(paired),
                figures=["differences"],
            )
        )
    tables.append(table_of("Tails", means, [name, *tails], _TAILS_NOTE, figures=["tails"]))
    title = f"{study.summary['name']}: {counted(len(means), 'variant')}, {extent(study)}"
    return Findings(title, _verdict(study), tables)


def _goals(means: pd.DataFrame, paired: pd.DataFrame, name: Column) -> list[Table]:
    if not has_goals(means):
        return []
    changes = {row["variant"]: change(row) for row in paired.to_dict("records")}
    changed: Column = ("change, points", lambda row: changes.get(row["variant"], NO_VALUE))
    columns: list[Column] = [
        name,
        ("most often missed", lambda row: row["most_missed"] or NO_VALUE),
        ("success", chance),
        *[changed] * bool(changes),
        ("time lost, s", lambda row: amount(row, "lost_s")),
    ]
    note = f"With 95% intervals.{NOTE}{_GOALS_NOTE}"
    return [table_of("Goals", means.fillna({"most_missed": ""}), columns, note, words=2)]


def _who(row: Row) -> str:
    return f"({row['worst_loop']})" if row["min_availability"] < 1 else ""


def _baseline(study: Study) -> str:
    varied = study.summary["varied"]
    return ", ".join(
        f"{key}={varied[key]['labels'][varied[key]['values'].index(value)]}"
        for key, value in study.summary["question"]["baseline"].items()
    )


def _verdict(study: Study) -> list[str]:
    means, paired = study.tables["variants"], study.tables["differences"]
    sound = means[means["failed"] == 0]
    sentences = _chances(study, sound.dropna(subset="success")) if has_goals(means) else []
    if len(sound) > 1:
        least = sound[sound["mission_cost"] <= sound["mission_cost"].min() * (1 + ROUNDING)]
        best = least.to_dict("records")[0]
        sentences.append(
            f"The least mean mission cost is {number(best['mission_cost'])}, at an availability of "
            f"{percent(best['availability'])} and {stops(best['incidents'])}, with "
            f"{_names(list(least['variant']))}."
        )
    if len(sound):
        sentences.append(_stopped(sound))
    if paired["mission_cost_low"].notna().any():
        cheaper, dearer = paired["mission_cost_high"] < 0, paired["mission_cost_low"] > 0
        same = (paired["mission_cost_low"] == 0) & (paired["mission_cost_high"] == 0)
        unclear = paired["mission_cost_low"].notna() & ~(cheaper | dearer | same)
        groups = {
            "lower": cheaper,
            "higher": dearer,
            "the same": same,
            "not clearly different": unclear,
        }
        sentences.append(f"Against {_baseline(study)}, mission cost is {_sorted(paired, groups)}.")
    if len(study.summary["seeds"]) == 1:
        sentences.append("One seed gives no intervals.")
    return sentences


def _chances(study: Study, judged: pd.DataFrame) -> list[str]:
    if not len(judged):
        return []
    best = judged[judged["success"] == judged["success"].max()]
    text = f"The mission {succeeds(best.to_dict('records')[0])}"
    if len(best) == len(study.tables["variants"]):
        return [f"{text}{', in every variant' * (len(best) > 1)}."]
    sentences = [f"{text} with {_names(list(best['variant']))}, the most of any variant."]
    paired = study.tables["differences"].dropna(subset="success_low")
    higher, lower = paired["success_low"] > 0, paired["success_high"] < 0
    groups = {"higher": higher, "lower": lower, "not clearly different": ~(higher | lower)}
    if len(paired):
        sentences.append(f"Against {_baseline(study)}, that chance is {_sorted(paired, groups)}.")
    return sentences


def _sorted(paired: pd.DataFrame, groups: Mapping[str, "pd.Series[bool]"]) -> str:
    """Such as "lower with a and b; higher with c"."""
    return "; ".join(
        f"{word} with {_names(list(paired['variant'][chosen]))}"
        for word, chosen in groups.items()
        if chosen.any()
    )


def _stopped(sound: pd.DataFrame) -> str:
    if not (count := int((sound["incidents"] > 0).sum())):
        return "There are no safety stops."
    if len(sound) == 1:
        return f"There are {stops(sound['incidents'].iloc[0])}."
    most = sound[sound["incidents"] == sound["incidents"].max()]
    return (
        f"Loops are stopped in {count} of {counted(len(sound), 'variant')}, most with "
        f"{_names(list(most['variant']))}: {stops(most['incidents'].iloc[0])}."
    )


def _names(labels: list[str]) -> str:
    return listed([f"({label})" if "," in label else label for label in labels], most=5)
