"""The data that the page's script replays: the findings, packed small."""

import math
from typing import Any

import numpy as np
import shapely

from twin.core.arrays import Floats
from twin.report.analysis import terms
from twin.report.analysis.battery_and_losses import (
    LOSS_TITLE,
    LOSS_UNIT,
    battery_signal,
    has_losses,
    lost_percent,
)
from twin.report.analysis.findings import Findings
from twin.report.analysis.flat_panels import dull_panels
from twin.report.analysis.goal_places import GOAL_LOOKS, OPEN, GoalPlace
from twin.report.analysis.lives import Life
from twin.report.analysis.scene import Hazard, Scene, rings_of
from twin.report.analysis.shares import shares_of
from twin.report.analysis.story import THEMES, Entry
from twin.report.analysis.timeline import (
    MOST_LANES,
    MOST_LINES,
    Signal,
    Timeline,
    colour_range,
)
from twin.report.packing import packed
from twin.report.style import (
    FAINT,
    GRID,
    INK,
    MUTED,
    colour,
    marker_scale,
    one_line,
    plotly_text,
    short_name,
)

Json = dict[str, Any]

# What bounds the size of the page, however long the run.
_MOST_CELLS, _MOST_COLUMNS, _FEWEST_COLUMNS = 200_000, 20_000, 100
_MOST_STEPS, _MOST_TRACES = 5_000, 8
_MOST_OUTLINES, _MOST_OUTLINE_POINTS = 240, 100_000
# An outline may be this far off, as a share of the map's width.
_OUTLINE_TOLERANCE = 1 / 1500
# About as many as the page draws, so that the colours suit the means that it shows.
_DRAWN_COLUMNS = 700


def page_timeline(findings: Findings) -> Timeline:
    """Exact if it fits the page, and otherwise thinned."""
    room = _MOST_CELLS // max(len(findings.rows.names), 1)
    columns = min(max(room, _FEWEST_COLUMNS), _MOST_COLUMNS)
    if len(findings.changes_s) <= columns + 1:
        return Timeline(findings.rows, findings.changes_s)
    return Timeline(findings.rows, np.linspace(findings.start_s, findings.end_s, columns + 1))


def payload(findings: Findings, timeline: Timeline, entries: list[Entry]) -> Json:
    scene, sensors = findings.scene, findings.scene.names("sensor")
    battery = battery_signal(findings)
    return {
        "start": findings.start_s,
        "end": findings.end_s,
        "cycle": findings.summary["cycle_s"],
        "loops": [
            _named(name) | {"colour": colour(k)} for k, name in enumerate(timeline.rows.names)
        ],
        "sensors": [_named(name) for name in sensors],
        "edges": packed(timeline.edges_s, "f8"),
        **_cells(timeline, sensors, list(findings.cost_lines)),
        "costLines": [{"column": c} | line._asdict() for c, line in findings.cost_lines.items()],
        "budgets": [_budget(timeline, budget) for budget in terms.BUDGETS],
        "signals": [_signal(signal) for signal in findings.signals],
        "traces": [_signal(signal) for signal in findings.traces[:_MOST_TRACES]],
        "battery": None if battery is None else _signal(battery),
        "losses": _losses(findings, timeline) if has_losses(findings) else None,
        "dull": dull_panels(findings),
        "rollbacks": packed(findings.rollbacks_s, "f4"),
        "events": [[e.time_s, e.theme, e.note, e.text] for e in entries],
        "extent": scene.extent_m,
        "lives": [_life(life, scene) for life in scene.lives],
        "hazards": [_hazard(hazard, scene) for hazard in scene.hazards],
        "goals": [_goal(goal) for goal in scene.goals],
        "terrain": _terrain(findings),
        "look": _look() | {"markerScale": marker_scale(len(findings.loops))},
    }


def _terrain(findings: Findings) -> Json | None:
    if findings.landscape is None:
        return None
    from twin.report.terrain_payload import terrain_payload

    return terrain_payload(findings.landscape, findings.scene)


def _named(name: str) -> Json:
    short, tick = one_line(short_name(name, 18)), plotly_text(short_name(name, 11))
    return {"name": name, "short": short, "label": plotly_text(short), "tick": tick}


def _finite(time_s: float) -> float | None:
    """JSON has no infinity."""
    return time_s if math.isfinite(time_s) else None


def _goal(goal: GoalPlace) -> Json:
    return _named(goal.name) | {
        "at": [goal.x_m, goal.y_m],
        "within": goal.within_m,
        "outcome": goal.outcome,
        "decided": _finite(goal.decided_s),
    }


def _losses(findings: Findings, timeline: Timeline) -> Json:
    return {
        "title": LOSS_TITLE,
        "unit": LOSS_UNIT,
        "shares": packed(lost_percent(timeline)),
        "range": colour_range(lost_percent(findings.timeline(_DRAWN_COLUMNS))),
    }


def _cells(timeline: Timeline, sensors: list[str], costs: list[str]) -> Json:
    rows, causes = timeline.rows, sorted(set(timeline.rows["reason"].tolist()) - {""})
    numbers = (*costs, "realized_cost", "floor_cost", "cner_bits", "needed_bits")
    cells = {column: timeline.cells(rows[column]) for column in numbers}
    served = timeline.states() == 0
    codes = {
        "state": packed(timeline.states(), "i1"),
        "limit": packed(timeline.limits(), "i1"),
        "cause": packed(timeline.codes("reason", causes), "i1"),
        "sensor": packed(timeline.sensors(sensors), "i4"),
    }
    return {
        "cells": {column: packed(values) for column, values in cells.items()} | codes,
        "causes": [terms.cause_of(cause).label for cause in causes],
        "costRange": colour_range(timeline.over_floor()[served], log=True),
        "marginRange": colour_range((cells["cner_bits"] - cells["needed_bits"])[served]),
    }


def _budget(timeline: Timeline, budget: terms.Budget) -> Json:
    shares = shares_of(timeline, budget)
    return {
        "name": budget.key,
        "title": budget.title,
        "unit": shares.unit,
        "slack": shares.slack,
        "whole": packed(shares.whole),
        "shares": packed(shares.amounts),
        "heat": {"unit": shares.heat_unit, "factor": shares.heat_factor},
        "range": colour_range(shares.amounts[timeline.states() == 0] * shares.heat_factor),
    }


def _signal(signal: Signal) -> Json:
    shown = signal.thinned(_MOST_STEPS)
    return {
        "name": signal.name,
        "title": one_line(signal.title),
        "unit": signal.unit,
        "log": signal.log,
        "leastTop": signal.least_top,
        "edges": packed(shown.edges_s, "f8"),
        "values": packed(shown.values),
    }


def _life(life: Life, scene: Scene) -> Json:
    kept = scene.track(life)
    entry = _named(life.name) | {
        "kind": life.kind,
        "dropped": life.name in scene.dropped,
        "end": _finite(life.end_s),
        "lostUntil": _finite(life.lost_until_s),
        "wrecked": _finite(life.wrecked_s),
        "t": packed(life.times_s[kept], "f8"),
        "x": packed(life.x_m[kept]),
        "y": packed(life.y_m[kept]),
    }
    if life.kind == "sensor":
        changes = np.flatnonzero(np.diff(life.range_m, prepend=-1))
        entry["range"] = [life.times_s[changes].tolist(), life.range_m[changes].round(1).tolist()]
    return entry


def _hazard(hazard: Hazard, scene: Scene) -> Json:
    west, _, east, _ = scene.extent_m
    tolerance_m = (east - west) * _OUTLINE_TOLERANCE

    def outline(time_s: float) -> Json:
        shape = shapely.simplify(hazard.shape(time_s), tolerance_m)
        rings = [ring.round(1).ravel().tolist() for ring in rings_of(shape)]
        return {"rings": rings, "label": scene.label_point(hazard, shape)}

    longest = max(hazard.outlines, key=len).count(",") + 1
    room = _MOST_OUTLINE_POINTS // (len(scene.hazards) * longest)
    times_s = _spread(hazard, min(max(room, 2), _MOST_OUTLINES))
    return _named(hazard.name) | {
        "effects": hazard.effects,
        "colour": terms.HAZARD_COLOURS[hazard.destroys],
        "t": times_s.tolist(),
        "outlines": [outline(time_s) for time_s in times_s.tolist()],
    }


def _spread(hazard: Hazard, most: int) -> Floats:
    """Evenly chosen times of its outlines, and all those at which it comes or goes."""
    there = np.array([bool(outline) for outline in hazard.outlines])
    chosen = np.linspace(0, len(there) - 1, most).round().astype(int)
    times_s: Floats = hazard.times_s[np.union1d(chosen, np.flatnonzero(np.diff(there)) + 1)]
    return times_s


def _look() -> Json:
    return {
        "ink": INK,
        "muted": MUTED,
        "faint": FAINT,
        "grid": GRID,
        "rollback": terms.ROLLBACK_COLOUR,
        "mostLanes": MOST_LANES,
        "mostLines": MOST_LINES,
        "mostSensorLanes": terms.MOST_SENSOR_LANES,
        "mostNamedSensors": terms.MOST_NAMED_SENSORS,
        "tail": terms.TAIL,
        "heat": terms.HEAT_COLOURS,
        "sensors": terms.SENSOR_COLOURS,
        "states": [[label, terms.STATE_COLOURS.get(s)] for s, label in terms.STATE_LABELS.items()],
        "limits": [[terms.cause_of(code).label, c] for code, c in terms.LIMIT_COLOURS.items()],
        "goals": {standing: look._asdict() for standing, look in GOAL_LOOKS.items()},
        "openGoal": OPEN,
        "themes": [{"name": name} | theme._asdict() for name, theme in THEMES.items()],
    }
