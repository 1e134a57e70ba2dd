"""The result figures of Fang et al., arXiv:2603.23217, drawn from our own tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
    StrMethodFormatter,
)

from twin.report.canvas import SMALL_PT, add_legend, new_figure, style_axes
from twin.report.style import FAINT, INK, MUTED, colour
from twin.studies.paper.claims import SMOOTHING_EPOCHS
from twin.studies.paper.fixed import tightness_plant
from twin.studies.paper.setup import SIDE_M

Line = Mapping[str, Any]

_COST, _BANDWIDTH = "LQR cost, summed over the loops", "Bandwidth (MHz)"
_LEGEND_COLUMNS = 5
# A cost axis that spans more than this gets fewer labels.
_WIDE_RATIO = 15


def tightness(table: pd.DataFrame) -> Figure:
    figure = new_figure(6.4, 3.8)
    axes = style_axes(
        figure.subplots(), "CNER (bits a cycle)", "LQR cost", "Tightness of the bound"
    )
    rates = table["cner_bits"]
    axes.plot(rates, table["achievable_cost"], color=colour(0), label="Least achievable cost")
    axes.plot(rates, table["bound_cost"], "--", color=colour(5), label="The paper's bound")
    unstable = (rates.min(), tightness_plant().stabilising_bits)
    axes.axvspan(*unstable, color=FAINT, alpha=0.35, linewidth=0, label="No coder holds the plant")
    axes.set(xlim=(rates.min(), rates.max()), ylim=(6, 24))
    add_legend(axes)
    return figure


def topology(table: pd.DataFrame, title: str = "Layout") -> Figure:
    figure = new_figure(6.4, 7.0)
    axes = style_axes(figure.subplots(), "East (m)", "North (m)", title)
    sensors, actuators = table[table["kind"] == "sensor"], table[table["kind"] == "actuator"]
    effective = sensors["covers"] != ""
    for actuator in actuators.to_dict("records"):
        centre = (actuator["x_m"], actuator["y_m"])
        axes.add_patch(Circle(centre, sensors["range_m"].max(), color=colour(0), alpha=0.08, lw=0))
    for nodes, label, marker, shade, size in (
        (sensors[effective], "Sensor in range (CPU cycles a bit)", "o", colour(3), 36),
        (sensors[~effective], "Sensor out of range", "x", MUTED, 28),
        (actuators, "Actuator (entropy), in a disc of 1 km", "s", colour(0), 60),
        (table[table["kind"] == "hub"], "Hub", "*", INK, 150),
    ):
        axes.scatter(nodes["x_m"], nodes["y_m"], size, shade, marker=marker, label=label, zorder=3)
    for nodes, trait, offset_pt in (
        (sensors, "cycles_per_bit", (0, -13)),
        (actuators, "entropy_bits", (22, 6)),
    ):
        for node in nodes.to_dict("records"):
            axes.annotate(
                f"{node['id']} ({node[trait]:g})",
                (node["x_m"], node["y_m"]),
                offset_pt,
                textcoords="offset points",
                ha="center",
                fontsize=SMALL_PT,
                color=INK,
            )
    axes.set(xlim=(0, SIDE_M), ylim=(0, SIDE_M * 1.02), aspect="equal")
    add_legend(figure, loc="outside lower center", ncols=2)
    return figure


def training(table: pd.DataFrame, title: str = "Training loss") -> Figure:
    figure = new_figure(6.4, 3.8)
    y_label = f"Cross-entropy a loop, mean of {SMOOTHING_EPOCHS} epochs"
    axes = style_axes(figure.subplots(), "Epoch", y_label, title)
    for index, (mhz, run) in enumerate(table.groupby("bandwidth_mhz")):
        smoothed = run["loss"].rolling(SMOOTHING_EPOCHS).mean()
        axes.plot(run["epoch"], smoothed, color=colour(index), linewidth=1, label=f"{mhz:g} MHz")
    for step in table.groupby("candidates")["epoch"].min().reset_index().to_dict("records"):
        axes.axvline(step["epoch"], color=FAINT, linewidth=0.8, linestyle=":")
        place: Line = {"transform": axes.get_xaxis_transform(), "va": "top", "color": MUTED}
        axes.text(step["epoch"], 0.99, f" I = {step['candidates']}", fontsize=SMALL_PT, **place)
    axes.set(xlim=(0, table["epoch"].max()), ylim=(0, table["loss"].max() * 1.12))
    add_legend(axes)
    return figure


def sweep(title: str, lines: Sequence[tuple[pd.DataFrame, Line]]) -> Figure:
    """Cost against bandwidth, by median and by mean, beside the part of the draws served."""
    figure = new_figure(11, 4.1)
    figure.suptitle(title, x=0.005, ha="left", weight="bold", color=INK)
    median, mean, served = figure.subplots(1, 3, sharex=True)
    style_axes(mean, _BANDWIDTH, _COST, "Mean over the draws that all serve")
    style_axes(median, _BANDWIDTH, _COST, "Median over all draws, with 95% interval")
    style_axes(served, _BANDWIDTH, "Part of the draws", "Draws served")
    for rows, line in lines:
        mhz, look = rows["bandwidth_mhz"], {"markersize": 5, "linewidth": 1.3} | dict(line)
        if not np.isfinite(rows["median_cost"]).any():
            look["label"] = f"{line['label']} (not testable here)"
        mean.plot(mhz, rows["mean_cost"], **look)
        look.pop("label")
        median.plot(mhz, rows["median_cost"].replace(np.inf, np.nan), **look)
        served.plot(mhz, rows["served_draws"] / rows["draws"], **look)
    # The lines set the scale: an interval may have no upper end.
    _log_costs(mean)
    _log_costs(median)
    median.set_ylim(median.get_ylim())
    for rows, line in lines:
        shown = np.isfinite(rows["median_cost"])
        ends = rows["median_low"].where(shown), rows["median_high"].clip(upper=median.get_ylim()[1])
        if line.get("linestyle") == "none":
            median.vlines(rows["bandwidth_mhz"], *ends, color=line["color"], linewidth=1)
        else:
            median.fill_between(rows["bandwidth_mhz"], *ends, color=line["color"], alpha=0.12, lw=0)
    served.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    served.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    lowest = min(served.get_ylim()[0], 0.8)
    served.set_ylim(lowest, 1 + 0.05 * (1 - lowest))
    columns = len(lines) if len(lines) <= _LEGEND_COLUMNS else 2
    add_legend(figure, loc="outside lower center", ncols=columns, handlelength=3)
    return figure


def _log_costs(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8) if high < _WIDE_RATIO * low else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
