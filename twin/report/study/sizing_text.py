"""A sizing in words and tables."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from twin.report.study.study_findings import (
    Column,
    Findings,
    Row,
    Table,
    cost_notes,
    extent,
    mean_count,
    partial_mark,
    rescues,
    share,
    stops,
    table_of,
)
from twin.report.study.success_text import chance, has_goals, success_column
from twin.report.wording import listed, number, percent, prefix_for
from twin.studies.execution.study_folder import Study
from twin.studies.sizing.least_budget import BUDGETS
from twin.studies.sizing.target import FRESH, SEARCH, Target

NOUNS = {"hub.bandwidth": "bandwidth", "hub.cpu": "CPU", "hub.downlink_power": "downlink power"}

CAUSES = {
    "no_sensor": "no free sensor is in range (add or move sensors; see --find sensors)",
    "sensing_rate": "sensors cannot produce enough bits (raise sensing_rate)",
    "uplink": "the uplink is too weak (more bandwidth or sensor power, or try `twin place`)",
    "downlink": "the downlink is too weak (more power or bandwidth, or try `twin place`)",
    "cpu": "the CPU is too slow",
    "max_cost": "serving it would take a loop past its max_cost (raise that)",
    "policy": "the policy sheds loops that could be served (try orchestrator.policy=optimal)",
    "latency": "new plans come late (orchestrator.latency)",
    "handover": "loops are changing sensor (orchestrator.handover)",
    "restart_delay": "stopped loops wait to restart (restart_delay)",
    "no_hub": "there is no hub (a larger hub.battery, or a hub.relief with a shorter gap)",
    "destroyed": "a hazard has destroyed their actuators",
}
_STRAINED = 10
_NOT_TARGET = ("find", "like")


def budget(key: str, amounts: Row | Mapping[str, float]) -> str:
    """With every figure that was run: rounded down, an answer might no longer pass."""
    scale, prefix = prefix_for(amounts[key])
    return f"{amounts[key] / scale:.6g} {prefix}{BUDGETS[key]}"


def with_stops(study: Study, name: str) -> pd.DataFrame:
    """The trials or the answers. Version 0.1.0 stored safety stops only run by run."""
    if "incidents" in (table := study.tables[name]):
        return table
    batch = study.runs["seed"].isin(study.summary["fresh_seeds"]).map({True: FRESH, False: SEARCH})
    means = study.runs.assign(seeds=batch).groupby([*BUDGETS, "seeds"])["incidents"].mean()
    found = [means[tuple(trial)] for trial in table[[*BUDGETS, "seeds"]].values]
    return table.assign(incidents=found, incidents_low=math.nan, incidents_high=math.nan)


def target_of(question: Mapping[str, Any]) -> Target:
    """The target in a stored question."""
    return Target(**{name: value for name, value in question.items() if name not in _NOT_TARGET})


def target_in_words(question: Mapping[str, Any]) -> str:
    """Such as "an availability of 99% with 95% confidence"."""
    shares = {"success": "a chance of success", "availability": "an availability"}
    parts = [
        f"{words} of {100 * least:.10g}%"
        for name, words in shares.items()
        if (least := question.get(name)) is not None
    ]
    if question["max_cost"] is not None:
        parts.append(f"a realized cost of at most {question['max_cost']:g}")
    if most := question.get("max_incidents"):
        parts.append(f"at most {most:g} safety stop{'s' * (most != 1)} a run")
    # Runs without a stop have no spread, from which a confidence could follow.
    words = f"{listed(parts, most=len(parts))} {_sure(question)}"
    return words + " and no safety stop in any run" * (most == 0)


def _sure(question: Mapping[str, Any]) -> str:
    return f"with {100 * question['confidence']:.10g}% confidence"


def trial_table(
    title: str,
    rows: pd.DataFrame,
    first: Sequence[Column],
    question: Mapping[str, Any],
    **options: Any,
) -> Table:
    """Some trials: the columns that tell them apart, and then their figures."""
    rescued, rescue_note = rescues(rows)
    success, success_note = success_column(rows)
    note = f"Means over seeds; each end in brackets is a one-sided bound {_sure(question)}."
    note += success_note + cost_notes(rows) + rescue_note
    columns = [*first, *success, *_figure_columns(), *rescued]
    return table_of(title, rows, columns, note, words=0, **options)


VERDICT_COLUMNS: list[Column] = [
    ("seeds", lambda row: row["seeds"]),
    ("meets", lambda row: "yes" if row["meets"] else "no"),
]


def at_the_answers(answers: pd.DataFrame, question: Mapping[str, Any]) -> list[str]:
    """How the mission goes on fresh seeds, also in what the target leaves open."""
    sentences, worst = [], ", at the least" * (len(answers) > 1)
    if has_goals(answers):
        least_sure = answers.nsmallest(1, "success").to_dict("records")[0]
        sentences.append(f"The chance of success there is {chance(least_sure)}{worst}.")
    if question["availability"] is None:
        sentences.append(
            f"Availability there is {percent(answers['availability'].min())}{worst}. It has no "
            "limit; add --availability to set one."
        )
    sentences.append(_stops_at(answers))
    if any(map(partial_mark, answers.to_dict("records"))):
        sentences.append("Some run never served one of its loops, which its cost leaves out.")
    return sentences


def findings(study: Study) -> Findings:
    summary, question = study.summary, study.summary["question"]
    keys, found, trials = question["find"], summary["found"], with_stops(study, "trials")
    tables, goal = [], target_in_words(question)
    if not found:
        obstacle = {"incidents": _stops_with_plenty(trials, summary)} | summary["obstacle"]
        nouns = " and ".join(NOUNS[key] for key in keys)
        plenty = " and ".join(budget(key, obstacle["tried"]) for key in keys)
        verdict = [f"No amount of {nouns} gives {goal}. Even with {plenty}, {outlook(obstacle)}."]
        verdict += what_binds(obstacle, question, "the hub's other budgets")
    else:
        answers, figures = with_stops(study, "answers"), ["search", "frontier"]
        tables.append(
            trial_table("On fresh seeds", answers, _amounts(keys), question, figures=figures)
        )
        verdict = _answer(keys, found, summary["present"], goal)
        verdict[1:1] = at_the_answers(answers, question)
        strain = (answers["realized_cost"] / answers["floor_cost"]).max()
        if question["max_cost"] is None and strain > _STRAINED:
            verdict.append(
                f"With so little, loops are barely held: realized cost is up to {strain:.0f} times "
                "its floor. Add --max-cost to ask for good control too."
            )
    sentences, script = _script(summary)
    shown = [key for key in BUDGETS if key in keys or trials[key].nunique() > 1]
    columns = [*_amounts(shown), *VERDICT_COLUMNS]
    every = trials.sort_values(shown, kind="stable")
    figures = [] if found else ["search"]
    tables += [
        *script,
        trial_table("Every trial", every, columns, question, is_detail=True, figures=figures),
    ]
    sized = " and ".join(NOUNS[key] for key in keys)
    title = f"{summary['name']}: sizing {sized}, {extent(study)}"
    return Findings(title, [*verdict, *sentences], tables)


def _stops_with_plenty(trials: pd.DataFrame, summary: Mapping[str, Any]) -> float:
    """For a study that version 0.1.0 stored, whose obstacle does not say."""
    plenty = pd.Series(summary["present"] | summary["obstacle"]["tried"])
    return float(trials["incidents"][(trials[plenty.index] == plenty).all(axis=1)].iloc[-1])


def _amounts(keys: Sequence[str]) -> list[Column]:
    return [(key, partial(budget, key)) for key in keys]


def _figure_columns() -> list[Column]:
    def bounded(row: Row, figure: str, written: Callable[[float], str]) -> str:
        low, mean, high = (written(row[figure + end]) for end in ("_low", "", "_high"))
        return mean if low == high else f"{mean} ({low}–{high})"

    return [
        ("availability", share),
        ("safety stops", lambda row: bounded(row, "incidents", mean_count)),
        ("realized cost", lambda row: bounded(row, "realized_cost", number) + partial_mark(row)),
        ("mission cost", lambda row: number(row["mission_cost"])),
    ]


def _answer(
    keys: Sequence[str],
    found: Sequence[Mapping[str, float]],
    present: Mapping[str, float],
    goal: str,
) -> list[str]:
    has = "The scenario has " + " and ".join(
        f"{budget(key, present)} of {NOUNS[key]}" for key in keys
    )
    if len(keys) == 1:
        least = f"The least {NOUNS[keys[0]]} that gives {goal} is {budget(keys[0], found[0])}"
        return [f"{least}, confirmed on fresh seeds.", f"{has}."]
    across, up = keys
    return [
        f"Each row is the least {NOUNS[up]} that, with that {NOUNS[across]}, gives {goal}, "
        "confirmed on fresh seeds.",
        f"No amount of {NOUNS[up]} makes up for much less than {budget(across, found[0])} of "
        f"{NOUNS[across]}, and more than {budget(across, found[-1])} saves hardly any.",
        f"{has}.",
    ]


def _stops_at(answers: pd.DataFrame) -> str:
    if not (most := answers["incidents"].max()):
        return "No fresh run had a safety stop there."
    return f"Loops are stopped there: {'up to ' * (len(answers) > 1)}{stops(most)}."


def _script(summary: Mapping[str, Any]) -> tuple[list[str], list[Table]]:
    """That the script's values were scaled, and to what."""
    if not (scripted := summary.get("scripted")):
        return [], []
    present, found = summary["present"], summary["found"]
    columns: list[Column] = [
        ("event", lambda row: row["event"]),
        ("key", lambda row: row["key"]),
        ("as written", lambda row: budget(row["key"], {row["key"]: row["value"]})),
        ("share of the budget", lambda row: percent(row["share"])),
    ]
    if len(found) == 1:
        columns.append(("sized", lambda row: _scaled(row["key"], row["share"], found[0])))
    rows = pd.DataFrame(scripted)
    rows["share"] = rows["value"] / rows["key"].map(present).replace(0, 1)
    nouns = " and ".join(NOUNS[key] for key in rows["key"].unique())
    sentence = (
        f"The script changes the {nouns} during the mission. Its values were scaled by the same "
        "factor in every trial, so an amount holds only with them scaled too."
    )
    return [sentence], [table_of("The script's values", rows, columns, words=2)]


def _scaled(key: str, share: float, amounts: Mapping[str, float]) -> str:
    return budget(key, {key: share * amounts[key]})


def outlook(obstacle: Mapping[str, Any]) -> str:
    """How the mission goes with plenty of what was sized."""
    cost = obstacle["realized_cost"]
    costing = "" if cost is None else f" and realized cost {number(cost)}"
    availability = percent(obstacle["availability"])
    return f"availability is {availability}{costing}, with {stops(obstacle['incidents'])}"


def what_binds(
    obstacle: Mapping[str, Any],
    question: Mapping[str, Any],
    others: str,
    wording: Mapping[str, str] = CAUSES,
) -> list[str]:
    """Why plenty is not enough.

    ``others`` names the budgets that were tried as a cure, and ``wording`` the causes of outages.
    """
    sentences, cost = [], obstacle["realized_cost"]
    # A figure that has no value is NaN here, and so meets no limit.
    figures = {name: math.nan if value is None else value for name, value in obstacle.items()}
    target = target_of(question)
    missed = target.missed_by(figures)
    means = {f"{name}_{end}": figures[name] for name in missed for end in ("low", "high")}
    if cures := [" and ".join(cure) for cure in obstacle["cures"]]:
        sentences.append(f"What else binds: more {' or more '.join(cures)} would then meet it.")
    elif not target.missed_by(figures | means):
        sentences.append("The mean meets it, but too narrowly to be sure; use more --seeds.")
    else:
        sentences.append(f"More of {others} would not meet it either.")
        if "realized_cost" in missed and cost is None:
            sentences.append("A run served nothing, so there is no realized cost to meet it.")
        elif "realized_cost" in missed and "availability" not in missed:
            sentences.append(
                f"What else binds: cost cannot fall below the plants' floor of "
                f"{number(obstacle['floor_cost'])}, and above that the sensors' power and "
                "sensing rate, the coder and the link set it."
            )
    if "success" in missed and obstacle["most_missed"]:
        sentences.append(
            f"The mission then succeeds in {percent(obstacle['success'], 0)} of runs; the goal "
            f"that fails most often is `{obstacle['most_missed']}`."
        )
    is_down = bool({"availability", "incidents", "success"} & set(missed))
    if is_down and obstacle["lost_to"]:
        causes = [
            f"{percent(lost)} of the time because {wording.get(cause, f'of {cause}')}"
            for cause, lost in obstacle["lost_to"].items()
        ]
        sentences.append(f"Loops are down {listed(causes, most=len(causes))}.")
    stops_matter = "incidents" in missed or "restart_delay" in obstacle["lost_to"]
    if is_down and stops_matter and not cures and obstacle.get("most_stopped"):
        sentences.append(
            f"The loop stopped most often is `{obstacle['most_stopped']}`. Lost or late commands, "
            "kicks and missing sensors stop a loop whatever the budget; the report of `twin run` "
            "shows what came before each stop."
        )
    return sentences
