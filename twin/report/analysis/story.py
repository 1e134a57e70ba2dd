"""The events table as a list that can be read."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from twin.report.analysis.columns import Columns
from twin.report.analysis.terms import BUDGETS, cause_of
from twin.report.style import FAINT, INK
from twin.report.wording import listed, quantity


class Theme(NamedTuple):
    label: str
    glyph: str
    marker: str
    symbol: str
    colour: str


# In order of importance. `marker` is Matplotlib's and `symbol` is Plotly's.
ROUTINE = "routine"
THEMES = {
    "goal": Theme("goal met or missed", "●", "o", "circle", "#0067a3"),
    "script": Theme("script or hazard", "◆", "D", "diamond", INK),
    "stop": Theme("safety stop", "■", "s", "square", "#b34700"),
    "loss": Theme("node lost", "✕", "X", "x", "#882255"),
    "gain": Theme("node gained", "▼", "v", "triangle-down", "#117733"),
    ROUTINE: Theme("routine", "·", "|", "line-ns-open", FAINT),
}


class _Kind(NamedTuple):
    theme: str
    one: str = "{id} {detail}"
    several: str = ""
    brief: str = ""
    """For one event, without its coordinates."""


_KINDS = {
    "note": _Kind("script"),
    "set": _Kind("script", "{detail}"),
    "ramp": _Kind("script", "{detail}"),
    "move": _Kind("script", several="start moving"),
    "halt": _Kind("script", several="stop"),
    "add_actuator": _Kind("script", several="join"),
    "remove": _Kind("script", several="leave the mission"),
    "disturb": _Kind("script", "{id} is kicked", "are kicked"),
    "hazard_start": _Kind("script", "{id} appears: {detail}", "appear"),
    "hazard_end": _Kind("script", "{id} is gone", "are gone"),
    "safety_stop": _Kind("stop", "{id} is stopped: {detail}", "are stopped for safety"),
    "fail": _Kind("loss", several="fail"),
    "destroyed": _Kind("loss", "{id} is {detail}", "are destroyed"),
    "battery_flat": _Kind("loss", "{id} runs out of battery", "run out of battery"),
    "random_failure": _Kind("loss", several="fail at random"),
    "drop_sensor": _Kind("gain", several="land", brief="{id} lands"),
    "restore": _Kind("gain", several="work again"),
    "repair": _Kind("gain", several="are repaired"),
    "relief": _Kind("gain", "a fresh hub takes over"),
    "goal_met": _Kind("goal", "goal {id} {detail}"),
    "goal_missed": _Kind("goal", "goal {id} {detail}"),
    "release": _Kind(ROUTINE, several="are released"),
    "shed": _Kind(ROUTINE, "{id} is {detail}", "are not served"),
    "served": _Kind(ROUTINE, "{id} is {detail}", "are served again"),
    "restart": _Kind(ROUTINE, several="restart"),
}


@dataclass(frozen=True)
class Entry:
    """One event, or several of one kind at one time."""

    time_s: float
    theme: str
    text: str
    note: str


def theme_of(kind: str) -> str:
    return _KINDS[kind].theme if kind in _KINDS else ROUTINE


def describe(events: Columns, rows: list[int], brief: bool = False, who: str = "") -> str:
    """Rows of one kind, as a phrase.

    ``brief`` leaves out where a sensor lands, and ``who`` stands for the names of several nodes.
    """
    first = rows[0]
    kind, name, detail = (str(events[column][first]) for column in ("kind", "id", "detail"))
    words = _KINDS.get(kind, _Kind(ROUTINE))
    if len(rows) > 1 and words.several:
        return f"{who or listed(events['id'][rows].tolist())} {words.several}"
    if len(rows) > 1:
        return listed([describe(events, [row]) for row in rows], most=2)
    if kind == "note" and detail == events["note"][first]:
        return name
    if kind in ("set", "ramp"):
        detail = _with_units(events, first) or detail
    if kind == "shed":
        detail = f"not served: {cause_of(events['cause'][first]).label}"
    return (
        ((brief and words.brief) or words.one)
        .format(id=name, detail=detail.replace(") m", ")\u00a0m"))
        .strip()
    )


def _with_units(events: Columns, row: int) -> str:
    """A change to one of the hub's budgets, with units; empty for any other change."""
    key, value, start = (events[name][row] for name in ("key", "value", "start_value"))
    unit = next((budget.unit for budget in BUDGETS if budget.key == key), None)
    if unit is None:
        return ""
    if math.isnan(start):
        return f"{key} = {quantity(value, unit)}"
    span = f"from {quantity(start, unit)} to {quantity(value, unit)}"
    return f"{key} goes {span} in {events['ramp_s'][row]:g} s"


def tell(events: Columns, since_s: float = 0.0) -> list[Entry]:
    """Every event, in order. One with a note is never merged into the one before."""
    times_s, kinds, notes = (events[column].tolist() for column in ("time_s", "kind", "note"))
    noted = (events["note"] != "").cumsum().tolist()
    entries = []
    for (time_s, kind, _), group in groupby(
        range(len(kinds)), lambda row: (times_s[row], kinds[row], noted[row])
    ):
        rows = list(group)
        theme, note = theme_of(kind), notes[rows[0]]
        if time_s >= since_s:
            shown = "script" if note and theme == ROUTINE else theme
            entries.append(Entry(time_s, shown, describe(events, rows), note))
    return entries


def highlights(entries: list[Entry], most: int) -> list[Entry]:
    """At most so many: those with notes, then theme by theme, spread evenly over the run."""
    ranks = {theme: rank for rank, theme in enumerate(THEMES, start=1)}
    tiers: list[list[int]] = [[] for _ in range(len(ranks) + 1)]
    for index, entry in enumerate(entries):
        tiers[0 if entry.note else ranks[entry.theme]].append(index)
    kept: list[int] = []
    for tier in tiers:
        room = min(most - len(kept), len(tier))
        kept += [tier[place * len(tier) // room] for place in range(room)]
    return [entries[index] for index in sorted(kept)]
