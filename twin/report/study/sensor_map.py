"""The map of the sensors to add."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from twin.core.arrays import Floats
from twin.report.canvas import (
    SMALL_PT,
    TEXT_PT,
    Keywords,
    Target,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.figures.map_labels import MapLabels
from twin.report.study.plot_style import CONTOUR
from twin.report.style import FAINT, INK, MUTED, colour, matplotlib_text
from twin.studies.execution.study_folder import Study

CAPTION = (
    "The robots' ways if nothing holds them up, and where the scenario's own sensors leave them "
    "without one. Sensors that are dropped only after an outage do not count. Hazards are drawn "
    "as they end."
)

_NEW, _GAP, _DANGER = colour(0), colour(1), colour(5)
_WIDTH_IN, _MOST_NAMED = 6.4, 16


def sites(study: Study, ax: Target = None) -> Figure:
    """The new sensors with their ranges, among the robots, the old sensors and the hazards."""
    layout, range_m = study.summary["layout"], study.summary["sensor"]["range"]
    new_m = np.reshape([(site["x_m"], site["y_m"]) for site in study.summary["sites"]], (-1, 2))
    low_m, high_m = _frame_m(layout, new_m, range_m)
    width_m, height_m = high_m - low_m
    (axes,) = panels_in_a_row(ax, 1, _WIDTH_IN, 1.4 + 0.87 * _WIDTH_IN * height_m / width_m)
    style_axes(axes, "east (m)", "north (m)")
    if "ground" in layout:
        _ground(axes, layout["ground"])
    _hazards(axes, layout["hazards"])
    _marks(axes, layout["gaps"], "no sensor of its own", "o", _GAP, ms=10, mew=0)
    _marks(axes, layout["dead_ends"], "no site could serve it", "X", _DANGER, ms=11, mew=0)
    for way_m in layout["robots"].values():
        axes.plot(*np.transpose(way_m), color=INK, linewidth=0.9)
    starts_m = {name: way_m[0] for name, way_m in layout["robots"].items()}
    _marks(axes, list(starts_m.values()), "robot and its way", "s", INK, ms=4.5, mew=0)
    _marks(axes, layout["sensors"], "sensor", "^", MUTED, ms=5, mew=0)
    _marks(axes, layout["lost_sensors"], "sensor that fails", "^", MUTED, ms=5, mfc="white")
    _marks(axes, [layout["hub"]], "hub", "P", MUTED, ms=8, mew=0)
    for place_m in new_m.tolist():
        look: Keywords = {"facecolor": (_NEW, 0.06), "edgecolor": _NEW, "linewidth": 0.8}
        axes.add_patch(Circle(place_m, range_m, **look))
    _marks(axes, new_m.tolist(), "new sensor and its range", "^", _NEW, ms=10, mec="white")
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal")
    legend_below(axes, ax, ncols=3, fontsize=TEXT_PT)
    names = [(site["id"], [site["x_m"], site["y_m"]], _NEW) for site in study.summary["sites"]]
    robots = [(name, place_m, INK) for name, place_m in starts_m.items()]
    labels = MapLabels(axes)
    labels.avoid([*starts_m.values(), *new_m.tolist(), layout["hub"]], 4)
    for group in (group for group in (names, robots) if len(group) <= _MOST_NAMED):
        for name, (x_m, y_m), ink in group:
            labels.add(matplotlib_text(name, 20), (x_m, y_m), 6, True, size=SMALL_PT + 1, color=ink)
    return figure_of(axes)


def _frame_m(layout: Mapping[str, Any], new_m: Floats, range_m: float) -> tuple[Floats, Floats]:
    """The south-west and north-east corners: around the nodes, and neither very flat nor tall."""
    listed = [layout["hub"], *layout["sensors"], *layout["lost_sensors"]]
    nodes_m = np.vstack([*listed, *layout["robots"].values(), new_m])
    shown_m = min(range_m, np.ptp(nodes_m, axis=0).max() or range_m)
    places_m = np.vstack([nodes_m, new_m - shown_m, new_m + shown_m])
    middle_m = (places_m.min(axis=0) + places_m.max(axis=0)) / 2
    width_m, height_m = (1.12 * np.ptp(places_m, axis=0)).clip(min=10.0)
    half_m = np.array([max(width_m, height_m / 1.1), max(height_m, 0.45 * width_m)]) / 2
    return middle_m - half_m, middle_m + half_m


def _marks(
    axes: Axes, places_m: Sequence[Sequence[float]], label: str, marker: str, ink: str, **look: Any
) -> None:
    if places_m:
        axes.plot(*np.transpose(places_m), marker, color=ink, label=label, **look)


def _ground(axes: Axes, ground: Mapping[str, Any]) -> None:
    altitudes_m = np.array(ground["altitudes_m"], dtype=float).reshape(len(ground["y_m"]), -1)
    if len(np.unique(altitudes_m[np.isfinite(altitudes_m)])) > 1:
        axes.contour(ground["x_m"], ground["y_m"], altitudes_m, 6, colors=CONTOUR, linewidths=0.5)
        axes.plot([], [], color=CONTOUR, linewidth=0.5, label="terrain")


def _hazards(axes: Axes, hazards: Mapping[str, Mapping[str, Any]]) -> None:
    import shapely

    labels = {True: "hazard that destroys", False: "other hazard"}
    for hazard in hazards.values():
        ink = _DANGER if hazard["destroys"] else FAINT
        parts = shapely.get_parts(shapely.from_wkt(hazard["outline"]))
        for ring in filter(None, shapely.get_exterior_ring(parts)):
            look: Keywords = {
                "facecolor": (ink, 0.18),
                "label": labels.pop(hazard["destroys"], None),
            }
            axes.fill(*shapely.get_coordinates(ring).T, edgecolor=ink, linewidth=0.6, **look)
