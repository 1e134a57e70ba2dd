"""The mission from above."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from twin.report.analysis.columns import Column
from twin.report.analysis.findings import Findings
from twin.report.analysis.scene import Life, rings_of
from twin.report.analysis.story import THEMES
from twin.report.analysis.terms import (
    HAZARD_COLOURS,
    MOST_NAMED_SENSORS,
    SHADOW_TINT,
    STATE_COLOURS,
    TAIL,
)
from twin.report.analysis.timeline import MOST_LINES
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
from twin.report.style import FAINT, INK, MUTED, colour, matplotlib_text, short_name
from twin.report.wording import instant
from twin.scenario.schema.nodes import HUB_ID

_LOOKS = {
    "hub": ("*", INK, 13),
    "sensor": ("^", MUTED, 5.5),
    "air-dropped": (THEMES["gain"].marker, THEMES["gain"].colour, 6),
    "lost": ("x", THEMES["loss"].colour, 5),
    "actuator": ("o", colour(0), 8),
    "not served": ("s", STATE_COLOURS["stopped"], 8),
}


def map_figure(findings: Findings, ax: Target = None) -> Figure:
    """At the worst moment if there is one, and otherwise at the end."""
    if ax is not None:
        (axes,) = panels_in(ax, [1])
        draw_map(axes, findings, *chosen_moment(findings))
        legend_below(axes, ax, handles=map_key(findings))
        return figure_of(axes)
    west, south, east, north = findings.scene.extent_m
    height_in = min(5.4 * (north - south) / (east - west), 6.0) + 1.35
    figure = new_figure(6.6, height_in, layout=False)
    axes = figure.add_axes((0.125, 0.95 / height_in, 0.84, 1 - 1.3 / height_in))
    draw_map(axes, findings, *chosen_moment(findings))
    key = map_key(findings)
    add_legend(
        figure, handles=key, loc="lower center", ncols=(len(key) + 1) // 2, columnspacing=1.5
    )
    return figure


def chosen_moment(findings: Findings) -> tuple[float, str]:
    """The time that a still map shows, and its title."""
    if (worst := findings.worst) is not None:
        return worst.start_s, f"The worst moment: {instant(worst.start_s)}"
    return findings.end_s, f"At the end: {instant(findings.end_s)}"


def map_key(findings: Findings) -> list[Artist]:
    nodes = [
        Line2D([], [], ls="", marker=marker, color=tint, ms=size * 0.85, label=label)
        for label, (marker, tint, size) in _LOOKS.items()
    ]
    pairing = Line2D([], [], color=colour(0), label="pairing and range")
    key: list[Artist] = [*nodes, pairing, Line2D([], [], color=colour(0), ls=":", label="trail")]
    if findings.landscape is not None:
        red, green, blue, opacity = (byte / 255 for byte in SHADOW_TINT)
        key.append(Patch(fc=(red, green, blue, opacity), label="radio shadow"))
    return key


def draw_map(axes: Axes, findings: Findings, time_s: float, title: str) -> None:
    frame_map(axes, findings, title)
    draw_moment(axes, findings, time_s)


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


def draw_moment(axes: Axes, findings: Findings, time_s: float) -> None:
    """The radio shadow, hazards, nodes, trails and pairings as they were at one time."""
    scene, rows = findings.scene, findings.rows
    if (land := findings.landscape) is not None and scene.find(HUB_ID, time_s):
        _lay(axes, findings, land.shadow(scene.extent_m, land.decision_at(time_s)))
    _draw_hazards(axes, findings, time_s)
    named = len(scene.names("sensor")) <= MOST_NAMED_SENSORS
    tail_s = TAIL * (findings.end_s - findings.start_s)
    points: dict[str, list[tuple[float, float]]] = {look: [] for look in _LOOKS}
    for life in scene.lives:
        if life.kind != "actuator" and (life.is_live(time_s) or life.is_lost(time_s)):
            look = "air-dropped" if life.name in scene.dropped else life.kind
            points["lost" if life.is_lost(time_s) else look].append(life.position_m(time_s))
            _trail(axes, life, time_s - tail_s, time_s, FAINT)
            if named and life.kind == "sensor":
                _label(axes, life.name, life.position_m(time_s), MUTED, below=True)
    for look, found in points.items():
        marker, tint, size = _LOOKS[look]
        size *= 1 if named or look == "hub" else 0.6
        axes.plot(*np.reshape(found, (-1, 2)).T, marker, color=tint, ms=size, zorder=3)

    at_s = min(time_s, findings.end_s - findings.summary["cycle_s"] / 2)
    for row in np.flatnonzero((rows.start_s <= at_s) & (at_s < rows.end_s)).tolist():
        _draw_loop(axes, findings, row, time_s)


def _draw_loop(axes: Axes, findings: Findings, row: int, time_s: float) -> None:
    rows, scene = findings.rows, findings.scene
    name, few = rows.names[rows.loop[row]], len(rows.names) <= MOST_LINES
    if (robot := scene.find(name, time_s)) is None:
        return
    tint, here = colour(rows.loop[row] if few else 0), robot.position_m(time_s)
    _trail(axes, robot, findings.start_s, time_s, tint)
    if (sensor := scene.find(rows["sensor"][row], time_s)) is not None:
        there = sensor.position_m(time_s)
        axes.plot(*zip(here, there, strict=True), color=tint, linewidth=1.6 if few else 1, zorder=2)
        ring = {"fill": False, "color": tint, "linewidth": 0.7, "alpha": 0.7 if few else 0.15}
        axes.add_artist(Circle(there, sensor.reach_m(time_s), **ring))
    marker, edge, size = _LOOKS["actuator" if rows.served[row] else "not served"]
    fill = tint if few or rows.served[row] else edge
    look: Keywords = {
        "mfc": fill,
        "mec": "white" if rows.served[row] else edge,
        "mew": 1.5 if few else 0.5,
    }
    axes.plot(*here, marker, ms=size * (1.15 if few else 0.7), zorder=4, **look)
    if few or not rows.served[row]:
        _label(axes, name, here, INK if rows.served[row] else edge)


def _draw_hazards(axes: Axes, findings: Findings, time_s: float) -> None:
    for hazard in findings.scene.hazards:
        shape, tint = hazard.shape(time_s), HAZARD_COLOURS[hazard.destroys]
        if rings := rings_of(shape):
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            axes.add_artist(PathPatch(outline, facecolor=(tint, 0.16), edgecolor=tint, lw=0.8))
        if (point := findings.scene.label_point(hazard, shape)) is not None:
            name = matplotlib_text(hazard.name, 20)
            look = {"ha": "center", "va": "center", "style": "italic", "clip_on": True}
            axes.text(*point, name, look, size=SMALL_PT, color=tint)


def _trail(axes: Axes, life: Life, since_s: float, time_s: float, tint: str) -> None:
    if life.moves:
        past = (since_s <= life.times_s) & (life.times_s <= time_s)
        x_m, y_m = life.position_m(time_s)
        trail = np.append(life.x_m[past], x_m), np.append(life.y_m[past], y_m)
        axes.plot(*trail, ":", color=tint, linewidth=1.1, zorder=1.5)


def _label(
    axes: Axes, name: str, point: tuple[float, float], tint: str, below: bool = False
) -> None:
    axes.annotate(
        matplotlib_text(short_name(name, 18)),
        point,
        xytext=(0, -5 if below else 7),
        textcoords="offset points",
        ha="center",
        va="top" if below else "bottom",
        size=SMALL_PT - 1.5 if below else SMALL_PT,
        weight="normal" if below else "bold",
        color=tint,
        zorder=3 if below else 5,
        path_effects=[] if below else [withStroke(linewidth=2, foreground="white")],
    )
