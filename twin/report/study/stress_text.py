"""A stress study in words and tables."""

import shlex

import pandas as pd

from twin.core.wording import counted
from twin.report.study.study_findings import (
    STOPS,
    Column,
    Findings,
    Row,
    Table,
    amount,
    extent,
    failures,
    rescues,
    stops,
    table_of,
)
from twin.report.study.success_text import has_goals, succeeds, success_column
from twin.report.wording import NO_VALUE, duration, instant, listed, number, percent
from twin.studies.execution.study_folder import Study
from twin.studies.stress.effects import CUT_OFF_S, CUT_OFF_SHARE
from twin.studies.stress.proofs import NOT_WORKING, OUT_OF_RANGE
from twin.studies.stress.targets import GROUP, HUB, SENSOR

MOST_RANKED = 15
_MOST_TOLD, _MOST_EFFECTS, _MOST_NAMED = 4, 300, 8
_REASONS = {NOT_WORKING: "would not be working anyway", OUT_OF_RANGE: "has no robot in range"}
_HARM_NOTE = (
    "Harm is the extra share of the loops' time that goes unserved, each loop weighted by its "
    "priority. Changes are from the intact mission, seed by seed, with 95% intervals; * the "
    "interval excludes zero. Critical: in most runs it loses a goal, or cuts a loop off for a "
    f"further {CUT_OFF_S:g} s at a stretch ({CUT_OFF_SHARE:.0%} of the time out, if that is less)."
)


def name_of(row: Row) -> str:
    """Such as "mast", or "mains (group)"."""
    return f"{row['id']} (group)" if row["kind"] == GROUP else str(row["id"])


def findings(study: Study) -> Findings:
    ranked = study.tables["failures"]
    hurt = _Hurt(study)
    success, success_note = success_column(ranked)
    rescued, rescue_note = rescues(ranked)
    columns: list[Column] = [
        ("without", lambda row: name_of(row) + ": critical" * row["critical"]),
        ("hurts", hurt.names),
        *success,
        ("harm, points", lambda row: amount(row, "harm", True, 100)),
        ("availability", lambda row: percent(row["availability"])),
        ("change in mission cost", lambda row: amount(row, "change_mission_cost", True)),
        STOPS,
        *rescued,
    ]
    order = "success, then by harm" if success else "harm"
    note = f"Ranked by {order}, then by mission cost. {_HARM_NOTE}{success_note}{rescue_note}"
    is_shown = (ranked.index < MOST_RANKED) | ranked["critical"]
    worst, rest = ranked[is_shown], ranked[~is_shown]
    tables = [
        *failures(study),
        table_of("Worst first", worst, columns, note, words=2, figures=["weak_points", "ranking"]),
        table_of(f"The other {len(rest)}", rest, columns, words=2, is_detail=True),
        *_effects(study),
    ]
    title = f"{study.summary['name']}: {counted(len(ranked), 'failure')}, {extent(study)}"
    return Findings(title, _verdict(study, hurt), [table for table in tables if table.rows])


class _Hurt:
    """The loops and goals that each failure hurts."""

    def __init__(self, study: Study) -> None:
        self._seeds = len(study.summary["seeds"])
        self._loops, self._goals = (
            {name: rows.to_dict("records") for name, rows in table[table["hurt"]].groupby("id")}
            for table in (study.tables["loop_effects"], study.tables["goal_effects"])
        )

    def names(self, row: Row) -> str:
        """For a table's cell."""
        if row["failed"]:
            return f"unknown: {row['failed']} of {row['runs']} runs failed"
        if row["skipped"] == row["runs"]:
            why = (text for key, text in _REASONS.items() if key in row["skip_reason"])
            return f"nothing: it {' or '.join(why)}"
        loops = listed([each["actuator"] for each in self._loops.get(row["id"], ())], most=4)
        goals = [each["goal"] for each in self._goals.get(row["id"], ())]
        of_goals = f"goal{'s' * (len(goals) > 1)} {listed(goals)}" if goals else ""
        return "; ".join(filter(None, (loops, of_goals))) or NO_VALUE

    def sentence(self, row: Row) -> str:
        """Such as "Without mast, the goal dig is met in 0 of 5 runs (intact: 5); digger is ..."."""
        goals, loops = self._goals.get(row["id"], []), self._loops.get(row["id"], [])
        # The reason why a failure is critical must be among the few that are told.
        goals, loops = (sorted(rows, key=lambda r: not r["critical"]) for rows in (goals, loops))
        parts = [*map(self._of_goal, goals[:2]), *map(self._of_loop, loops[:2])]
        more = [(len(loops) - 2, "more loop"), (len(goals) - 2, "more goal")]
        if others := [counted(count, noun) for count, noun in more if count > 0]:
            parts.append(f"it hurts {listed(others)}")
        who = {HUB: "the hub", GROUP: f"the group {row['id']}"}.get(row["kind"], row["id"])
        return f"Without {who}, {'; '.join(parts)}."

    def _of_goal(self, row: Row) -> str:
        if row["met_runs"] >= row["intact_met_runs"]:
            return f"the goal {row['goal']} loses {duration(row['change_lost_s'])} more"
        runs = f"{row['met_runs']} of {counted(self._seeds, 'run')}"
        return f"the goal {row['goal']} is met in {runs} (intact: {row['intact_met_runs']})"

    def _of_loop(self, row: Row) -> str:
        name, down_s = row["actuator"], row["change_down_s"]
        if down_s >= 1 or (down_s > 0 and row["cut_off_runs"]):
            text = f"{name} is down {duration(down_s)} longer"
            if 0 < (runs := row["cut_off_runs"]) < self._seeds:
                text += f" on average, and is cut off in {runs} of {self._seeds} runs"
            return text
        change = row["change_mission_cost"]
        return f"{name} costs {number(abs(change), 3)} {'more' if change > 0 else 'less'} a cycle"


def _effects(study: Study) -> list[Table]:
    seeds = len(study.summary["seeds"])
    without: Column = ("without", lambda row: row["id"])
    loops: list[Column] = [
        without,
        ("loop", lambda row: row["actuator"]),
        ("priority", lambda row: f"{row['priority']:g}"),
        ("change in time down, s", lambda row: amount(row, "change_down_s", True)),
        ("longest new outage", lambda row: duration(row["new_outage_s"])),
        ("runs cut off", lambda row: f"{row['cut_off_runs']} of {seeds}"),
        ("change in mission cost", lambda row: amount(row, "change_mission_cost", True)),
    ]
    goals: list[Column] = [
        without,
        ("goal", lambda row: row["goal"]),
        ("runs met", lambda row: f"{row['met_runs']} of {seeds}"),
        ("intact", lambda row: f"{row['intact_met_runs']} of {seeds}"),
        ("change in time lost, s", lambda row: amount(row, "change_lost_s", True)),
    ]
    tables = []
    for noun, columns in (("goal", goals), ("loop", loops)):
        rows = study.tables[f"{noun}_effects"].query("hurt")
        note = f"These are the first {_MOST_EFFECTS}. " * (len(rows) > _MOST_EFFECTS)
        note += f"The file {noun}_effects.csv has every change, however small."
        title, shown = f"The {noun}s that each failure hurts", rows[:_MOST_EFFECTS]
        tables.append(table_of(title, shown, columns, note, words=2, is_detail=True))
    return tables


def _verdict(study: Study, hurt: _Hurt) -> list[str]:
    ranked, summary = study.tables["failures"], study.summary
    sound = ranked[ranked["failed"] == 0]
    harmful = sound[(sound["hurt_loops"] != "") | (sound["hurt_goals"] != "")]
    # What the hub's loss does is no news, unless it is brief or nothing else is asked about.
    if summary["question"]["for_s"] is None and len(ranked) > 1:
        harmful = harmful[harmful["kind"] != HUB]
    told = harmful.sort_values("critical", ascending=False, kind="stable")[:_MOST_TOLD]
    rows = told.to_dict("records")
    sentences = [_weak_points(ranked), *map(hurt.sentence, rows), _intact(study)]
    if len(sound) < len(ranked):
        unknown = _names(ranked[ranked["failed"] > 0])
        sentences.insert(1, f"Nothing is known of {unknown}, since runs failed.")
    if len(helps := sound[(sound["harm_high"] < 0) & (sound["change_mission_cost_high"] < 0)]):
        sentences.append(f"The loops do clearly better without {_names(helps)}.")
    sentences.append(_method(study))
    if rows:
        options = [*(f"{k}={v}" for k, v in summary["changes"].items()), rows[0]["replay"]]
        sentences.append(
            f"To watch the mission without {name_of(rows[0])}, give twin run: "
            + " ".join(f"--set {shlex.quote(option)}" for option in options)
        )
    return sentences


def _names(rows: pd.DataFrame) -> str:
    return listed([name_of(row) for row in rows.to_dict("records")], _MOST_NAMED)


def _weak_points(ranked: pd.DataFrame) -> str:
    sound = ranked[ranked["failed"] == 0]
    critical = {
        kind: [str(name) for name in sound["id"][sound["critical"] & (sound["kind"] == kind)]]
        for kind in (SENSOR, GROUP, HUB)
    }
    sensors, tried = critical[SENSOR], int((sound["kind"] == SENSOR).sum())
    parts = []
    if sensors:
        what = "is a single point" if len(sensors) == 1 else "are single points"
        names = listed(sensors, _MOST_NAMED)
        parts.append(f"Of {counted(tried, 'sensor')} tried, {names} {what} of failure.")
    elif tried:
        parts.append(f"Of {counted(tried, 'sensor')} tried, none is a single point of failure.")
    if critical[HUB]:
        parts.append("So is the hub." if sensors else "The hub is a single point of failure.")
    elif (sound["kind"] == HUB).any():
        parts.append("The hub's loss is not critical.")
    if groups := critical[GROUP]:
        what = "group {} is" if len(groups) == 1 else "groups {} are"
        parts.append(f"The {what.format(listed(groups, _MOST_NAMED))} critical.")
    elif (sound["kind"] == GROUP).any():
        parts.append("No group that was tried is critical.")
    return " ".join(parts) or "No failure could be judged."


def _intact(study: Study) -> str:
    (row,) = study.tables["intact"].to_dict("records")
    figures = (
        f"has {percent(row['availability'])} availability, a mission cost of "
        f"{number(row['mission_cost'])} and {stops(row['incidents'])}"
    )
    text = f"Intact, the mission {figures}."
    if has_goals(study.tables["intact"]):
        text = f"Intact, the mission {succeeds(row)}. It {figures}."
        text += " With no success to lose, mend that first." * (row["success"] == 0)
    if row["never_served"]:
        text += f" Even so it may never serve {counted(row['never_served'], 'loop')}."
    return text


def _method(study: Study) -> str:
    summary, question = study.summary, study.summary["question"]
    when = f"at {instant(question['at_s'])}" if question["at_s"] else "from the start"
    length = "for good" if question["for_s"] is None else f"for {duration(question['for_s'])}"
    text = f"Each was taken out alone, {when} and {length}."
    if skipped := summary["skipped"]:
        text += f" Skipped, as provably the same as the intact mission: {counted(skipped, 'run')}."
    return text + " One seed gives no intervals." * (len(summary["seeds"]) == 1)
