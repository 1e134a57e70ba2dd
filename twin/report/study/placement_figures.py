"""The figures of a placement: the planned cost over the ground, and against height."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from twin.report.canvas import (
    SMALL_PT,
    TEXT_PT,
    Target,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.figures.map_labels import MapLabels
from twin.report.study.plot_style import ALARM, CONTOUR, logarithmic
from twin.report.style import FAINT, INK, MUTED, colour, matplotlib_text
from twin.report.wording import percent
from twin.studies.execution.study_folder import PRESENT, Study
from twin.studies.placement.flatness import NEGLIGIBLE, flatness_of

_BANDS, _MOST_NAMED = 12, 12
_LEVEL = "#ffffd9"
# As a share of the cost. Narrower bands would show the rounding of the survey.
_NARROWEST_BAND = 5e-4
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def cost_map(study: Study, ax: Target = None) -> Figure:
    survey, nodes = study.tables["map"], study.summary["nodes"]
    shape = np.ptp(survey["y_m"]) / np.ptp(survey["x_m"])
    (axes,) = panels_in_a_row(ax, 1, 7.6, 1.3 + 5.2 * np.clip(shape, 0.45, 1.1))
    title = f"Hub at a height of {survey['height_m'].iloc[0]:.0f} m"
    style_axes(axes, "east (m)", "north (m)", title)
    _draw_costs(axes, survey)
    if "ground_m" in survey:
        _contours(axes, survey.pivot_table("ground_m", "y_m", "x_m", dropna=False))
    labels, robots = MapLabels(axes), nodes["actuators"]
    _nodes(axes, labels, nodes["sensors"], "sensor", "^", MUTED)
    _nodes(axes, labels, robots, "actuator", "s", INK)
    for name, trail in robots.items() if len(robots) <= _MOST_NAMED else ():
        labels.add(matplotlib_text(name, 20), tuple(trail[-1]), 4, True, size=SMALL_PT, color=INK)
    chosen = (study.summary["recommended"] or {}).get("site")
    for number, site in enumerate(study.tables["sites"].to_dict("records")):
        is_chosen = site["site"] == chosen
        label = f"{site['site']}, {site['height_m']:.0f} m" + " (recommended)" * is_chosen
        marker = "*" if is_chosen else "P" if site["site"] == PRESENT else "o"
        look = {"c": _site_colour(number, site["site"], chosen), "ms": 16 if is_chosen else 8}
        axes.plot(site["x_m"], site["y_m"], marker, mec=INK, mew=0.6, label=label, **look)  # type: ignore[arg-type]
        labels.avoid([(site["x_m"], site["y_m"])], look["ms"] / 2)  # type: ignore[operator]
    axes.set_aspect("equal")
    legend_below(axes, ax, ncols=3)
    return figure_of(axes)


def _draw_costs(axes: Axes, survey: pd.DataFrame) -> None:
    """Bands of colour with their scale, or one pale colour if the cost is flat."""
    costs = survey.pivot_table("planned_cost", "y_m", "x_m")
    if flatness_of(survey["planned_cost"]).is_flat:
        least = survey["planned_cost"].min()
        label = f"planned cost {least:.4g} everywhere, within {percent(NEGLIGIBLE, 1)}"
        across, south, north = costs.columns, costs.index.min(), costs.index.max()
        axes.fill_between(across, south, north, fc=_LEVEL, ec=FAINT, label=label, zorder=0)
        axes.margins(0)
        return
    levels = _levels(survey["planned_cost"])
    norm = BoundaryNorm(levels, 256)
    bands = axes.contourf(costs.columns, costs.index, costs, levels, cmap="YlGnBu", norm=norm)
    bar = axes.figure.colorbar(bands, ax=axes, ticks=levels, format="%.5g", shrink=0.8)
    bar.set_label("planned cost (a cycle)", fontsize=TEXT_PT)
    bar.ax.tick_params(labelsize=SMALL_PT)


def _contours(axes: Axes, ground_m: pd.DataFrame) -> None:
    """The terrain, at the points of the survey."""
    if ground_m.round(1).stack().nunique() > 1:
        lines = axes.contour(ground_m.columns, ground_m.index, ground_m, 5, colors=CONTOUR)
        lines.set_linewidth(0.7)
        for label in axes.clabel(lines, fmt="%g m", fontsize=SMALL_PT - 1):
            label.set_path_effects([*_HALO])


def _levels(costs: "pd.Series[float]") -> list[float]:
    """The first band is the ground that is as good as the best; the rest share the remainder."""
    levels = [costs.min() * (1 - 1e-4), costs.min() * (1 + _NARROWEST_BAND)]
    for level in np.quantile(costs[costs > levels[1]], np.linspace(0, 1, _BANDS)[1:-1]):
        if levels[-1] * (1 + _NARROWEST_BAND) < level < costs.max() * (1 - _NARROWEST_BAND):
            levels.append(float(f"{level:.5g}"))
    return [*levels, costs.max() * (1 + 1e-4)]


def _site_colour(number: int, site: str, chosen: str | None) -> str:
    return ALARM if site == chosen else MUTED if site == PRESENT else colour(number + 1)


def _nodes(
    axes: Axes, labels: MapLabels, trails: dict[str, Any], kind: str, marker: str, ink: str
) -> None:
    for trail in trails.values():
        if len(trail) > 1:
            axes.plot(*np.transpose(trail), color=ink, linewidth=0.9, path_effects=_HALO)
    labels.avoid((trail[-1] for trail in trails.values()), 3)
    ends_m = np.transpose([trail[-1] for trail in trails.values()])
    axes.plot(*ends_m, marker, color=ink, markersize=6, mec="white", mew=0.7, label=kind)


def heights(study: Study, ax: Target = None) -> Figure:
    (axes,) = panels_in_a_row(ax, 1, 7.6, 4.2)
    style_axes(axes, "height (m)", "planned cost (a cycle)")
    chosen = (study.summary["recommended"] or {}).get("site")
    for number, (site, rows) in enumerate(study.tables["heights"].groupby("site", sort=False)):
        where = f"over [{rows['x_m'].iloc[0]:.0f}, {rows['y_m'].iloc[0]:.0f}]: {site}"
        ink, dips = _site_colour(number, str(site), chosen), rows[rows["minimum"]]
        dashes = "--" if site == PRESENT else "-"
        axes.plot(rows["height_m"], rows["planned_cost"], dashes, color=ink, label=where)
        axes.plot(dips["height_m"], dips["planned_cost"], "o", color=ink, markersize=5)
    costs = study.tables["heights"]
    least, deepest = costs["planned_cost"].min(), costs["planned_cost"][costs["minimum"]].max()
    # Heights that lose a loop cost a thousand times more, and would flatten the minima.
    top = max(3 * least, 2 * deepest if deepest < 10 * least else 0)
    if costs["planned_cost"].max() > top:
        axes.set_ylim(least - 0.05 * (top - least), top)
    elif flatness_of(costs["planned_cost"]).is_flat:
        # Stretched over the whole axis, a negligible difference would look like a basin.
        axes.set_ylim(least * (1 - 4 * NEGLIGIBLE), least * (1 + 5 * NEGLIGIBLE))
    axes.ticklabel_format(axis="y", useOffset=False)
    logarithmic(axes, "x")
    legend_below(axes, ax, ncols=2)
    return figure_of(axes)
