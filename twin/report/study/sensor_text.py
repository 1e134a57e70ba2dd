"""The sensors to add, in words and tables."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from twin.core.wording import counted
from twin.report.study.sizing_text import (
    CAUSES,
    VERDICT_COLUMNS,
    at_the_answers,
    outlook,
    target_in_words,
    target_of,
    trial_table,
    what_binds,
)
from twin.report.study.study_findings import Column, Findings, Table, extent, table_of
from twin.report.wording import duration, listed, percent, quantity
from twin.studies.execution.study_folder import Study
from twin.studies.sizing.target import FRESH, SEARCH

_COUNT: Column = ("new sensors", lambda row: str(row["sensors"]))
_CAUSES = CAUSES | {"no_sensor": "no working sensor is free and in range"}
_PLACE_HEADINGS = {
    "x_m": "east (m)",
    "y_m": "north (m)",
    "lat": "latitude",
    "lon": "longitude",
    "ground_m": "ground (m)",
}


def findings(study: Study) -> Findings:
    summary, question, trials = study.summary, study.summary["question"], study.tables["trials"]
    goal, answers, sites = target_in_words(question), study.tables["answers"], summary["sites"]
    before = trials[(trials["sensors"] == 0) & (trials["seeds"] == SEARCH)]
    if not summary["found"]:
        title, shown = "As written, and with plenty", pd.concat([before, trials.tail(1)])
        verdict = [*_obstacle(summary, goal), _kind(summary)]
    elif not sites:
        title, shown = "As written", trials
        verdict = [
            f"No more sensors are needed: the scenario gives {goal}, confirmed on fresh seeds."
        ]
        verdict += at_the_answers(answers, question)
    else:
        title, shown = "As written, and with the new sensors", pd.concat([before, answers])
        verdict = [
            f"Bring {_more(len(sites))} for {goal}, confirmed on fresh seeds.",
            _how_few(summary, trials),
            *at_the_answers(answers, question),
            _without(before.to_dict("records")[0], question),
            _kind(summary),
            *_how_to_run(study),
        ]
    columns, every = [_COUNT, *VERDICT_COLUMNS], trials.sort_values("sensors", kind="stable")
    tables = [
        *([_site_table(pd.DataFrame(sites))] if sites else []),
        trial_table(title, shown, columns, question, figures=[] if sites else ["sensors"]),
        trial_table("Every trial", every, columns, question, is_detail=True),
    ]
    return Findings(f"{summary['name']}: finding sensors, {extent(study)}", verdict, tables)


def _more(count: int) -> str:
    return counted(count, "more sensor")


def _site_table(sites: pd.DataFrame) -> Table:
    def place(key: str) -> Column:
        return _PLACE_HEADINGS[key], lambda row: f"{row[key]:.10g}"

    columns: list[Column] = [
        ("sensor", lambda row: row["id"]),
        ("reaches", lambda row: listed(row["reaches"].split(", "), most=4)),
        *(place(key) for key in _PLACE_HEADINGS if key in sites),
    ]
    note = "Each stands there from the start, and serves one robot at a time."
    return table_of("Where to put them", sites, columns, note, words=2, figures=["sensors"])


def _without(row: Mapping[Any, Any], question: Mapping[str, Any]) -> str:
    success = (
        f" and the mission succeeds in {percent(row['success'], 0)} of runs"
        if "success" in row
        else ""
    )
    words = f"Without new sensors, availability is {percent(row['availability'])}{success}."
    swapped = {"_low": "_high", "_high": "_low"}
    hopeful = {
        name + end: row.get(name + other)
        for name in ("availability", "success", "realized_cost", "incidents")
        for end, other in swapped.items()
    }
    if not target_of(question).missed_by(hopeful):
        words += " These seeds do not rule out that this meets the target; more --seeds would tell."
    return words


def _how_few(summary: Mapping[str, Any], trials: pd.DataFrame) -> str:
    count, least = len(summary["sites"]), summary["least_possible"]
    if count == 1:
        return "That is the least that passes the test, since the scenario as written does not."
    if count == least:
        return (
            f"That is proven to be the least: with {count - 1}, wherever they stood, robots would "
            "be without a sensor of their own for too long."
        )
    words = (
        f"That is the least that was found, and is not proven to be the least: at least {least} "
        f"{'is' if least == 1 else 'are'} needed."
    )
    if reason := summary["no_bound_because"]:
        words += f" Geometry gives no closer bound, since {reason}."
    doubted = trials[(trials["seeds"] == FRESH) & ~trials["meets"] & (trials["sensors"] > 0)]
    if len(doubted):
        words += (
            f" A layout of {doubted['sensors'].min()} passed the search, but not on fresh seeds."
        )
    return words


def _kind(summary: Mapping[str, Any]) -> str:
    """What a new sensor was taken to be, which the answer depends on."""
    keys, like = summary["sensor"], summary["question"]["like"]
    traits = [f"a range of {keys['range']:,.10g} m"]
    if keys.get("power") is not None:
        traits.append(f"a power of {quantity(keys['power'], 'W')}")
    if keys.get("cycles_per_bit") is not None:
        traits.append(f"{keys['cycles_per_bit']:.4g} CPU cycles a bit")
    if keys.get("battery") is not None:
        traits.append(f"a battery of {quantity(keys['battery'], 'J')}")
    if keys.get("reliability") is not None:
        traits.append(f"a mean time to failure of {duration(keys['reliability']['mtbf'])}")
    if keys.get("tags"):
        traits.append(f"the tags {', '.join(keys['tags'])}")
    model = "the scenario's own" if like is None else f"`{like}`"
    hint = " Name another to copy with --like." * (like is None)
    return f"A new sensor is like {model}, with {listed(traits, most=len(traits))}.{hint}"


def _how_to_run(study: Study) -> list[str]:
    if not (name := study.summary["scenario"]):
        return []
    plugins, path = study.summary["plugins"], Path(study.folder or "", name)
    # An object that was given in Python has no name that a command could take.
    if any("#" in plugin for plugin in plugins.values()):
        return [
            f"The scenario with them is {path}. A file cannot hold code, so give "
            f"{listed(list(plugins), most=len(plugins))} again in `changes` when you run it."
        ]
    options = [word for pair in plugins.items() for word in ("--set", "=".join(pair))]
    return [f"To play it: {shlex.join(['twin', 'run', str(path), *options])}"]


def _obstacle(summary: Mapping[str, Any], goal: str) -> list[str]:
    obstacle, robots = summary["obstacle"], summary["layout"]["beyond_reach"]
    count = obstacle["tried"]["sensors"]
    if obstacle["at_limit"]:
        first = f"No layout was found to give {goal}, and {count} is the most tried."
    else:
        first = f"More sensors alone do not give {goal}."
    tried = f"Even with {count} more, wherever the robots go," if count else "As written,"
    sentences = [f"{first} {tried} {outlook(obstacle)}."]
    if names := listed([f"`{name}`" for name in robots]):
        sentences.append(
            f"For a part of the mission no site can serve {names}"
            ": at every one in range, a sensor would be lost or could not get enough bits to the "
            "hub. The map marks where. A longer range, an air drop, another route or `twin place` "
            "may help."
        )
    return sentences + what_binds(obstacle, summary["question"], "the hub's budgets", _CAUSES)
