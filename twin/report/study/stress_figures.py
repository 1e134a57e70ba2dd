"""The figures of a stress study: where the weak points are, and how they rank."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from twin.core.arrays import Floats
from twin.report.canvas import (
    TEXT_PT,
    Keywords,
    Target,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.figures.map_labels import MapLabels
from twin.report.study.stress_text import MOST_RANKED, name_of
from twin.report.study.study_findings import Row
from twin.report.style import FAINT, INK, MUTED, PALETTE, matplotlib_text, short_name
from twin.studies.execution.study_folder import Study
from twin.studies.stress.targets import GROUP, HUB

CAPTIONS = {
    "weak_points": "Each node where it began in the intact mission, numbered by rank if its loss "
    "hurts. Dashes lead from a single point of failure to the loops that it cuts off.",
    "ranking": "The worst failures: means with 95% intervals, coloured as on the map.",
}

_WIDTH_IN, _LONGEST_NAME, _MOST_NAMED, _MOST_GROUPS = 6.4, 20, 30, 3
_GROUP_COLOURS = (PALETTE[6], PALETTE[2], PALETTE[3])


class _Look(NamedTuple):
    """How a failure is drawn. Size and fill tell them apart without colour too."""

    label: str
    face: str
    edge: str
    size_pt: float


_CRITICAL = _Look("critical", "#c1272d", INK, 12)
_HURTS = _Look("hurts", PALETTE[1], INK, 9)
_FAILED = _Look("a run failed", INK, INK, 8)
_MINOR = _Look("little or no harm", PALETTE[4], MUTED, 6)
_PROVEN = _Look("provably no change", "white", MUTED, 6)
_UNTRIED = _Look("not tried", FAINT, FAINT, 4)
_LOOKS = (_CRITICAL, _HURTS, _FAILED, _MINOR, _PROVEN, _UNTRIED)


def _look(row: Row | None) -> _Look:
    if row is None:
        return _UNTRIED
    if row["failed"] or row["critical"]:
        return _FAILED if row["failed"] else _CRITICAL
    if row["hurt_loops"] or row["hurt_goals"]:
        return _HURTS
    return _PROVEN if row["skipped"] == row["runs"] else _MINOR


def _marker(shape: str, look: _Look) -> Keywords:
    return {"marker": shape, "mfc": look.face, "mec": look.edge, "mew": 0.7, "ms": look.size_pt}


def _label(name: str) -> str:
    return matplotlib_text(short_name(name, _LONGEST_NAME))


def weak_point_map(study: Study, ax: Target = None) -> Figure:
    nodes = {name: node for name, node in study.summary["nodes"].items() if node["trail_m"]}
    trails_m = {name: np.array(node["trail_m"]) for name, node in nodes.items()}
    ranked: list[Row] = [
        {**row, "rank": rank}
        for rank, row in enumerate(study.tables["failures"].to_dict("records"), start=1)
    ]
    tried = {row["id"]: row for row in ranked if row["kind"] != GROUP}
    axes = _ground(ax, np.vstack([*trails_m.values()] or [np.zeros((1, 2))]))
    looks = {name: _look(tried.get(name)) for name in nodes if nodes[name]["kind"] != "actuator"}
    robots = [name for name in nodes if name not in looks]
    cut_off = study.tables["loop_effects"].query("critical")
    cut_off = cut_off[cut_off["id"].isin(looks.keys() - {HUB}) & cut_off["actuator"].isin(robots)]

    for trail_m in trails_m.values():
        if len(trail_m) > 1:
            axes.plot(*trail_m.T, color=FAINT, linewidth=1.2, zorder=1)
    for sensor, robot in cut_off[["id", "actuator"]].to_numpy():
        ends_m = np.transpose([trails_m[sensor][0], trails_m[robot][0]])
        axes.plot(*ends_m, "--", color=_CRITICAL.face, linewidth=1, zorder=2)
    keys = [_key("^", look, f"sensor: {look.label}") for look in _LOOKS if _has(looks, look)]
    for look in reversed(_LOOKS):
        if names := [name for name in looks if looks[name] is look and name != HUB]:
            axes.plot(*_starts_m(trails_m, names), linestyle="", zorder=4, **_marker("^", look))
    if HUB in looks:
        hub = looks[HUB]._replace(size_pt=11)
        axes.plot(*trails_m[HUB][0], zorder=3, **_marker("P", hub))
        keys.append(_key("P", hub, f"hub: {hub.label}"))
    if robots:
        robot = _Look("robot", INK, "white", 6)
        axes.plot(*_starts_m(trails_m, robots), linestyle="", zorder=5, **_marker("s", robot))
        keys.append(_key("s", robot, "robot and its path"))
    keys += _ring_groups(axes, ranked, study.summary["groups"], trails_m)
    legend_below(axes, ax, handles=keys, ncols=2, fontsize=TEXT_PT)

    worst = [name for name in tried if looks.get(name) in (_CRITICAL, _HURTS)][:MOST_RANKED]
    labels = {name: (f"{tried[name]['rank']}. {_label(name)}", INK, "bold") for name in worst}
    for name in [*cut_off["actuator"], *robots, *looks]:
        if len(labels) < _MOST_NAMED and (len(nodes) <= 2 * _MOST_NAMED or name in cut_off.values):
            labels.setdefault(name, (_label(name), INK if name in robots else MUTED, "normal"))
    lettering = MapLabels(axes)
    lettering.avoid((trail_m[0] for trail_m in trails_m.values()), 4)
    for name, (text, ink, weight) in labels.items():
        style = {"color": ink, "weight": weight, "size": TEXT_PT}
        lettering.add(text, tuple(trails_m[name][0]), 7, weight == "bold", **style)
    return figure_of(axes)


def _has(looks: Mapping[str, _Look], look: _Look) -> bool:
    return any(each is look for name, each in looks.items() if name != HUB)


def _starts_m(trails_m: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    return np.transpose([trails_m[name][0] for name in names])


def _key(shape: str, look: _Look, label: str) -> Line2D:
    return Line2D([], [], linestyle="", label=label, **_marker(shape, look))


def _ground(ax: Target, places_m: Floats) -> Axes:
    """Axes to scale, with room for labels round the places."""
    spans_m = np.ptp(places_m, axis=0)
    spans_m = np.maximum(spans_m, 0.35 * spans_m.max()) + max(0.25 * spans_m.max(), 50.0)
    shape = min(spans_m[1] / spans_m[0], 1.2)
    (axes,) = panels_in_a_row(ax, 1, _WIDTH_IN, 1.4 + (_WIDTH_IN - 0.8) * shape)
    middle_m = (places_m.min(axis=0) + places_m.max(axis=0)) / 2
    across, up = np.transpose([middle_m - spans_m / 2, middle_m + spans_m / 2])
    axes.set(xlim=across, ylim=up, aspect="equal")
    return style_axes(axes, "east (m)", "north (m)")


def _ring_groups(
    axes: Axes,
    ranked: Sequence[Row],
    members: Mapping[str, Sequence[str]],
    trails_m: Mapping[str, Floats],
) -> list[Line2D]:
    """Rings the sensors of the worst groups, and returns the legend's entries."""
    worst = [row for row in ranked if row["kind"] == GROUP and _look(row) in (_CRITICAL, _HURTS)]
    keys = []
    for number, row in enumerate(worst[:_MOST_GROUPS]):
        if names := [name for name in members[row["id"]] if name in trails_m]:
            ring = _Look("", "none", _GROUP_COLOURS[number], 15 + 3 * number)
            style: Keywords = _marker("o", ring) | {"mew": 1.2}
            axes.plot(*_starts_m(trails_m, names), linestyle="", zorder=3, **style)
            label = f"{row['rank']}. group {_label(row['id'])}: {_look(row).label}"
            keys.append(_key("o", ring._replace(size_pt=11), label))
    return keys


def ranking(study: Study, ax: Target = None) -> Figure:
    table = study.tables["failures"][:MOST_RANKED]
    panels = [("success", "chance of success (%)")] * ("success" in table)
    panels.append(("harm", "harm (points of weighted availability)"))
    all_axes = panels_in_a_row(ax, len(panels), _WIDTH_IN, 1.2 + 0.25 * len(table))
    rows, places = table.to_dict("records"), np.arange(len(table))
    for axes, (figure, label) in zip(all_axes, panels, strict=True):
        _dots(axes, table, figure)
        intact = 100 * study.tables["intact"][figure].iloc[0] if figure == "success" else 0
        line = axes.axvline(intact, color=MUTED, linewidth=0.8, label="intact")
        style_axes(axes, label)
        axes.set_ylim(len(table) - 0.4, -0.6)
        axes.set_yticks(places, [""] * len(table))
        if figure == "success":
            axes.set_xlim(-5, 105)
    names = [name_of({**row, "id": _label(row["id"])}) for row in rows]
    names = [f"{rank}. {name}" for rank, name in enumerate(names, start=1)]
    all_axes[0].set_yticks(places, names, fontsize=TEXT_PT)
    shown = [look for look in _LOOKS if look in map(_look, rows)]
    keys = [_key("o", look._replace(size_pt=7), look.label) for look in shown]
    legend_below(all_axes[-1], ax, handles=[*keys, line], ncols=3, fontsize=TEXT_PT)
    return figure_of(all_axes[0])


def _dots(axes: Axes, table: pd.DataFrame, figure: str) -> None:
    for place, row in enumerate(table.to_dict("records")):
        ends = [100 * row[f"{figure}_{end}"] for end in ("low", "high")]
        axes.plot(ends, [place, place], color=MUTED, linewidth=1)
        axes.plot(100 * row[figure], place, **_marker("o", _look(row)._replace(size_pt=7)))
    if figure == "harm":
        # The hub's loss would flatten all the others on a linear scale.
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        least = 100 * np.nan_to_num(table[["harm_low", "harm"]]).min()
        axes.set_xlim(min(1.5 * least, -0.3), 150)
        axes.xaxis.set_major_formatter("{x:g}")
