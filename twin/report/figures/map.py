"""The mission from above."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path

from twin.report.analysis.columns import Column
from twin.report.analysis.findings import Findings
from twin.report.analysis.goal_places import GOAL_LOOKS, OPEN, GoalPlace
from twin.report.analysis.lives import Life
from twin.report.analysis.scene import Scene, rings_of
from twin.report.analysis.story import THEMES
from twin.report.analysis.terms import (
    HAZARD_COLOURS,
    MOST_NAMED_SENSORS,
    SHADOW_TINT,
    STATE_COLOURS,
    TAIL,
)
from twin.report.canvas import (
    SMALL_PT,
    Keywords,
    Target,
    add_legend,
    figure_of,
    legend_below,
    new_figure,
    panels_in,
    style_axes,
)
from twin.report.figures.map_labels import MapLabels
from twin.report.style import FAINT, INK, MUTED, colour, marker_scale, matplotlib_text, short_name
from twin.report.wording import instant
from twin.scenario.schema.nodes import HUB_ID

_LOOKS = {
    "hub": ("*", INK, 13),
    "sensor": ("^", MUTED, 5.5),
    "air-dropped": (THEMES["gain"].marker, THEMES["gain"].colour, 6),
    "lost": ("x", THEMES["loss"].colour, 5),
    "actuator": ("o", colour(0), 8),
    "not served": ("s", STATE_COLOURS["stopped"], 8),
    "wrecked": ("X", INK, 10),
}
_GOAL_PT, _LONGEST_NAME = 12, 18
_MOST_IN_A_ROW = 5
# Of many robots, only so many of those that are not served are named.
_MOST_NAMED_DOWN = 12
_BREAK = (math.nan, math.nan)


def map_figure(findings: Findings, ax: Target = None) -> Figure:
    """At the worst moment if there is one, and otherwise at the end."""
    if ax is not None:
        (axes,) = panels_in(ax, [1])
        draw_map(axes, findings, *chosen_moment(findings))
        legend_below(axes, ax, handles=map_key(findings))
        return figure_of(axes)
    west, south, east, north = findings.scene.extent_m
    key = map_key(findings)
    key_rows = math.ceil(len(key) / _MOST_IN_A_ROW)
    below_in = 0.6 + 0.18 * key_rows
    height_in = min(5.4 * (north - south) / (east - west), 6.0) + below_in + 0.4
    figure = new_figure(6.6, height_in, layout=False)
    axes = figure.add_axes((0.125, below_in / height_in, 0.84, 1 - (below_in + 0.35) / height_in))
    draw_map(axes, findings, *chosen_moment(findings))
    columns = math.ceil(len(key) / key_rows)
    add_legend(figure, handles=key, loc="lower center", ncols=columns, columnspacing=1.5)
    return figure


def chosen_moment(findings: Findings) -> tuple[float, str]:
    """The time that a still map shows, and its title."""
    worst = findings.worst
    time_s = findings.end_s if worst is None else worst.start_s
    title = f"{'The end' if worst is None else 'The worst moment'}, at {instant(time_s)}"
    return time_s, title + ("" if findings.scene.find(HUB_ID, time_s) else ": there is no hub")


def map_key(findings: Findings, is_still: bool = True) -> list[Artist]:
    """Only what occurs in the run. A still map shows each goal's outcome, whatever its time."""
    scene = findings.scene
    occurs = {
        "hub": bool(scene.lives_of(HUB_ID)),
        "air-dropped": bool(scene.dropped),
        "lost": any(life.lost_until_s > life.end_s for life in scene.lives),
        "not served": not findings.rows.served.all(),
        "wrecked": any(math.isfinite(life.wrecked_s) for life in scene.lives),
    }
    nodes = [
        Line2D([], [], ls="", marker=marker, color=tint, ms=size * 0.85, label=label)
        for label, (marker, tint, size) in _LOOKS.items()
        if occurs.get(label, True)
    ]
    standings = {goal.outcome for goal in scene.goals}
    standings |= {OPEN} if standings and not is_still else set()
    nodes += [
        Line2D([], [], ls="", marker="D", mfc="none", mec=look.colour, mew=1.4, label=standing)
        for standing, look in GOAL_LOOKS.items()
        if standing in standings
    ]
    pairing = Line2D([], [], color=colour(0), label="pairing and range")
    key: list[Artist] = [*nodes, pairing, Line2D([], [], color=colour(0), ls=":", label="trail")]
    if findings.landscape is not None:
        red, green, blue, opacity = (byte / 255 for byte in SHADOW_TINT)
        key.append(Patch(fc=(red, green, blue, opacity), label="radio shadow"))
    return key


def draw_map(axes: Axes, findings: Findings, time_s: float, title: str) -> None:
    """One moment, with how the goals came out and where robots were later wrecked."""
    frame_map(axes, findings, title)
    draw_moment(axes, findings, time_s, foresees=True)


def frame_map(axes: Axes, findings: Findings, title: str) -> None:
    """The axes and the relief, which are the same at every time."""
    west, south, east, north = findings.scene.extent_m
    style_axes(axes, "east (m)", "north (m)", title)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    if findings.landscape is not None:
        axes.grid(False)
        _lay(axes, findings, findings.landscape.relief(findings.scene.extent_m))


def _lay(axes: Axes, findings: Findings, picture: Column) -> None:
    west, south, east, north = findings.scene.extent_m
    axes.imshow(
        picture, extent=(west, east, south, north), origin="upper", interpolation="bilinear"
    )


def draw_moment(axes: Axes, findings: Findings, time_s: float, foresees: bool = False) -> None:
    """The radio shadow, hazards, goals, nodes, trails and pairings as they were at one time."""
    scene, rows, labels = findings.scene, findings.rows, MapLabels(axes)
    if (land := findings.landscape) is not None and scene.find(HUB_ID, time_s):
        _lay(axes, findings, land.shadow(scene.extent_m, land.decision_at(time_s)))
    at_s = min(time_s, findings.end_s - findings.summary["cycle_s"] / 2)
    now = np.flatnonzero((rows.start_s <= at_s) & (at_s < rows.end_s))
    if findings.crowded:
        worst = findings.worst and findings.worst.loop
        worst_first = sorted(now.tolist(), key=lambda row: rows.names[rows.loop[row]] != worst)
        _draw_loops(axes, labels, findings, worst_first, time_s, colour(0))
    else:
        for row in now.tolist():
            _draw_loops(axes, labels, findings, [row], time_s, colour(rows.loop[row]))
    for life in scene.lives if foresees else ():
        if time_s < life.wrecked_s < math.inf:
            _draw_wreck(axes, labels, life, f"wrecked at {instant(life.wrecked_s)}")
    for goal in scene.goals:
        _draw_goal(axes, labels, goal, goal.outcome if foresees else goal.standing(time_s), time_s)
    _draw_hazards(axes, labels, findings, time_s)
    _draw_nodes(axes, labels, findings, time_s, set(rows["sensor"][now]))


def _draw_nodes(
    axes: Axes, labels: MapLabels, findings: Findings, time_s: float, in_use: set[str]
) -> None:
    """The hub and the sensors. Those in use are the first to get room for their names."""
    scene = findings.scene
    named = len(scene.names("sensor")) <= MOST_NAMED_SENSORS
    tail_s = TAIL * (findings.end_s - findings.start_s)
    points: dict[str, list[tuple[float, float]]] = {look: [] for look in _LOOKS}
    shown = []
    for life in sorted(scene.lives, key=lambda life: life.name not in in_use):
        if life.kind != "actuator" and (life.is_live(time_s) or life.is_lost(time_s)):
            look = "air-dropped" if life.name in scene.dropped else life.kind
            points["lost" if life.is_lost(time_s) else look].append(life.position_m(time_s))
            shown.append(life)
            if named and life.kind == "sensor":
                is_needed = life.name in in_use and not findings.crowded
                small = {"size": SMALL_PT - 1.5, "color": MUTED}
                labels.add(_shown(life.name), life.position_m(time_s), 3.5, is_needed, **small)
    _draw_trails(axes, scene, shown, time_s - tail_s, time_s, FAINT)
    for look, found in points.items():
        marker, tint, size = _LOOKS[look]
        size *= 1 if named or look == "hub" else 0.6 * marker_scale(len(findings.loops))
        zorder = 5 if look == "hub" and findings.crowded else 3
        axes.plot(*np.reshape(found, (-1, 2)).T, marker, color=tint, ms=size, zorder=zorder)
        labels.avoid(found if named or look == "hub" else (), 0.4 * size)


def _draw_loops(
    axes: Axes, labels: MapLabels, findings: Findings, now: list[int], time_s: float, tint: str
) -> None:
    """The robots of these rows in one colour, with their trails, pairings and sensors' ranges."""
    rows, scene, few = findings.rows, findings.scene, not findings.crowded
    robots = {row: life for row in now if (life := scene.find(rows.names[rows.loop[row]], time_s))}
    _draw_trails(axes, scene, robots.values(), findings.start_s, time_s, tint)
    pairs, by_service = [], {True: list[Life](), False: list[Life]()}
    for row, robot in robots.items():
        if time_s >= robot.wrecked_s:
            _draw_wreck(axes, labels, robot, "wrecked")
            continue
        by_service[bool(rows.served[row])].append(robot)
        if (sensor := scene.find(rows["sensor"][row], time_s)) is not None:
            pairs.append((robot, sensor))
    if pairs:
        _draw_pairs(axes, pairs, time_s, tint, few)
    for is_served, lives in by_service.items():
        marker, edge, size = _LOOKS["actuator" if is_served else "not served"]
        size *= 1.15 if few else 0.7 * (marker_scale(len(rows.names)) if is_served else 1)
        look: Keywords = {
            "mfc": tint if few or is_served else edge,
            "mec": "white" if is_served else edge,
            "mew": 1.5 if few else 0.5,
        }
        if places := [life.position_m(time_s) for life in lives]:
            axes.plot(*np.transpose(places), marker, ms=size, zorder=4, **look)
        labels.avoid(places, size / 2)
        named = lives[:_MOST_NAMED_DOWN] if few or not is_served else []
        for life, place in zip(named, places, strict=False):
            _name(labels, _shown(life.name), place, size / 2, INK if is_served else edge)


def _draw_pairs(
    axes: Axes, pairs: Sequence[tuple[Life, Life]], time_s: float, tint: str, few: bool
) -> None:
    """A line from each robot to its sensor, and that sensor's range."""
    ends_m = np.array([[*(life.position_m(time_s) for life in pair), _BREAK] for pair in pairs])
    axes.plot(*ends_m.reshape(-1, 2).T, color=tint, linewidth=1.6 if few else 1, zorder=2)
    widths_m = [2 * sensor.reach_m(time_s) for _, sensor in pairs]
    place: Keywords = {"units": "xy", "offsets": ends_m[:, 1], "offset_transform": axes.transData}
    look: Keywords = {"fc": "none", "ec": tint, "linewidth": 0.7, "alpha": 0.7 if few else 0.15}
    axes.add_collection(EllipseCollection(widths_m, widths_m, 0, **place, **look), autolim=False)


def _draw_wreck(axes: Axes, labels: MapLabels, robot: Life, fate: str) -> None:
    marker, tint, size = _LOOKS["wrecked"]
    place = robot.position_m(robot.wrecked_s)
    axes.plot(*place, marker, color=tint, mec="white", mew=0.6, ms=size, zorder=4)
    labels.avoid([place], size / 2)
    _name(labels, f"{_shown(robot.name)}, {fate}", place, size / 2, tint)


def _draw_goal(
    axes: Axes, labels: MapLabels, goal: GoalPlace, standing: str, time_s: float
) -> None:
    """Hollow, and larger than a robot, so that one which has arrived shows within it."""
    (tint, sign), place = GOAL_LOOKS[standing], (goal.x_m, goal.y_m)
    axes.add_artist(Circle(place, goal.within_m, fc=(tint, 0.12), lw=0))
    axes.plot(*place, "D", mfc="none", mec=tint, mew=1.5, ms=_GOAL_PT, zorder=3.5)
    labels.avoid([place], _GOAL_PT / 2)
    later = f", at {instant(goal.decided_s)}" if standing != goal.standing(time_s) else ""
    _name(labels, sign + _shown(goal.name) + later, place, 0.7 * _GOAL_PT, tint)


def _draw_hazards(axes: Axes, labels: MapLabels, findings: Findings, time_s: float) -> None:
    for hazard in findings.scene.hazards:
        shape, tint = hazard.shape(time_s), HAZARD_COLOURS[hazard.destroys]
        if rings := rings_of(shape):
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, facecolor=(tint, 0.16), edgecolor=tint, lw=0.8))
        if (point := findings.scene.label_point(hazard, shape)) is not None:
            labels.add(_shown(hazard.name), point, 0, True, size=SMALL_PT, c=tint, style="italic")


def _draw_trails(
    axes: Axes, scene: Scene, lives: Iterable[Life], since_s: float, time_s: float, tint: str
) -> None:
    trails_m = []
    for life in (life for life in lives if life.moves):
        past = scene.track(life)
        past = past[(since_s <= life.times_s[past]) & (life.times_s[past] <= time_s)]
        between_m = np.column_stack([life.x_m[past], life.y_m[past]])
        trails_m += [np.vstack([life.position_m(since_s), between_m, life.position_m(time_s)])]
    if trails_m:
        joined_m = np.vstack([part for trail_m in trails_m for part in (trail_m, _BREAK)])
        axes.plot(*joined_m.T, ":", color=tint, linewidth=1.1, zorder=1.5)


def _shown(name: str) -> str:
    return matplotlib_text(short_name(name, _LONGEST_NAME))


def _name(
    labels: MapLabels, text: str, point: tuple[float, float], radius_pt: float, tint: str
) -> None:
    labels.add(text, point, radius_pt + 0.5, True, size=SMALL_PT, weight="bold", color=tint)
