"""A comparison's figures: curves if a varied key is a number, and otherwise a row a variant."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twin.core.arrays import Floats
from twin.core.numerals import is_plain
from twin.report.canvas import (
    SMALL_PT,
    Keywords,
    Target,
    figure_of,
    legend_below,
    panels_in_a_row,
    style_axes,
)
from twin.report.study.plot_style import (
    ALARM,
    LOGARITHMIC_SPAN,
    PLAIN,
    WIDTH_IN,
    is_wide,
    logarithmic,
)
from twin.report.style import FAINT, MUTED, colour, line_style, matplotlib_text
from twin.report.wording import prefix_for, quantity
from twin.studies.execution.study_folder import Study

_MOST_IN_LEGEND, _LONGEST_LABEL, _MOST_ROWS_NAMED = 24, 44, 120
_PREFIXED = ("Hz", "W")


class _Panel(NamedTuple):
    figure: str
    label: str
    scale: float = 1.0


def results(study: Study, ax: Target = None) -> Figure:
    panels = (
        _Panel("success", "chance of success (%)", 100),
        _Panel("availability", "availability (%)", 100),
        _Panel("mission_cost", "mission cost (a cycle)"),
        _Panel("realized_cost", "realized cost (a served cycle)"),
        _Panel("incidents", "safety stops (a run)"),
    )
    return _draw(study, study.tables["variants"], panels, ax)


def differences(study: Study, ax: Target = None) -> Figure:
    panels = (
        _Panel("success", "change in success (points)", 100),
        _Panel("availability", "change in availability (points)", 100),
        _Panel("mission_cost", "change in mission cost (a cycle)"),
        _Panel("realized_cost", "change in realized cost (a served cycle)"),
    )
    return _draw(study, study.tables["differences"], panels, ax)


def tails(study: Study, ax: Target = None) -> Figure:
    panels = (
        _Panel("worst_availability", "least available loop (%)", 100),
        _Panel("worst_loop_cost", "costliest loop's mission cost (a cycle)"),
        _Panel("longest_outage_s", "longest outage (s)"),
    )
    return _draw(study, study.tables["variants"], panels, ax)


def _draw(study: Study, table: pd.DataFrame, panels: Sequence[_Panel], ax: Target) -> Figure:
    varied, panels = study.summary["varied"], [each for each in panels if each.figure in table]
    numeric = [key for key, axis in varied.items() if not isinstance(axis["values"][0], str)]
    across = max(numeric, key=lambda key: len(varied[key]["values"]), default=None)
    if across is None or table[across].nunique() < 2:
        return _rows(study, table, panels, ax)
    return _curves(study, table, panels, across, ax)


def _names(study: Study, rows: pd.DataFrame, keys: Sequence[str]) -> "pd.Series[str]":
    """Each row's values of some varied keys. A bare number, as Python gives, gets its unit."""
    named = []
    for key in keys:
        axis = study.summary["varied"][key]
        labels = [_with_unit(label, axis["unit"]) for label in axis["labels"]]
        named.append(rows[key].map(dict(zip(axis["values"], labels, strict=True))))
    return pd.Series([", ".join(row) for row in zip(*named, strict=True)] or "", rows.index)


def _with_unit(label: str, unit: str) -> str:
    if not (unit and is_plain(label)):
        return label
    return quantity(float(label), unit, digits=12) if unit in _PREFIXED else f"{label} {unit}"


def _rows(study: Study, table: pd.DataFrame, panels: Sequence[_Panel], ax: Target) -> Figure:
    height_in = 1.0 + 0.27 * min(len(table), _MOST_ROWS_NAMED)
    all_axes, places = panels_in_a_row(ax, len(panels), WIDTH_IN, height_in), np.arange(len(table))
    for axes in all_axes[1:]:
        axes.sharey(all_axes[0])
        axes.tick_params(labelleft=False)
    runs = study.runs[study.runs["variant"].isin(table["variant"])]
    run_places = runs["variant"].map(dict(zip(table["variant"], places, strict=True)))
    for axes, panel in zip(all_axes, panels, strict=True):
        mean, reach = _bars(table, panel)
        axes.errorbar(mean, places, xerr=reach, fmt="o", color=colour(0), markersize=4, capsize=2)
        if "baseline" in table:
            axes.axvline(0, color=MUTED, linewidth=0.8)
        elif panel.figure != "success":
            served = runs[panel.figure].where(runs["availability"] > 0)
            values = served if panel.figure == "realized_cost" else runs[panel.figure]
            axes.plot(panel.scale * values, run_places + 0.27, ".", color=FAINT, markersize=3)
        _scale(axes, "x", table, panel)
        style_axes(axes, panel.label)
    for place in places[table["availability"].isna()]:
        where = all_axes[0].get_yaxis_transform()
        all_axes[0].text(0.02, place, "a run failed", color=ALARM, size=SMALL_PT, transform=where)
    named = slice(None, None, -(-len(table) // _MOST_ROWS_NAMED))
    varied = list(study.summary["varied"])
    names = _names(study, table, varied) if varied else table["variant"]
    labels = [matplotlib_text(name, _LONGEST_LABEL) for name in names]
    all_axes[0].set_yticks(places[named], labels[named])
    all_axes[0].set_ylim(len(table) - 0.4, -0.6)
    return figure_of(all_axes[0])


def _curves(
    study: Study, table: pd.DataFrame, panels: Sequence[_Panel], across: str, ax: Target
) -> Figure:
    varied, everything = study.summary["varied"], study.tables["variants"]
    others = [key for key in varied if key != across]
    # Numbered over all variants, so that a series keeps its colour from figure to figure.
    numbers = {name: n for n, name in enumerate(_names(study, everything, others).unique())}
    unit = varied[across]["unit"]
    size, prefix = prefix_for(table[across].abs().max()) if unit in _PREFIXED else (1.0, "")
    height_in = 3.3 + 0.2 * bool(others) * (2 + min(len(numbers), _MOST_IN_LEGEND) // 5)
    all_axes = panels_in_a_row(ax, len(panels), WIDTH_IN, height_in)
    for axes in all_axes[1:]:
        axes.sharex(all_axes[0])
    for axes, panel in zip(all_axes, panels, strict=True):
        for name, rows in table.sort_values(across).groupby(
            _names(study, table, others), sort=False
        ):
            mean, reach = _bars(rows, panel)
            style = line_style(numbers[name])
            style["label"] = matplotlib_text(name, _LONGEST_LABEL)
            # Hollow, and of two sizes, so that series which coincide can still be seen.
            marks: Keywords = {"mfc": "none", "ms": 4.5 if numbers[name] % 2 else 7}
            axes.errorbar(rows[across] / size, mean, reach, lw=1.1, capsize=2, **style, **marks)
        if len(failed := table[across][table["availability"].isna()] / size):
            where = axes.get_xaxis_transform()
            axes.plot(
                failed, [0.03] * len(failed), "x", c=ALARM, transform=where, label="a run failed"
            )
        if "baseline" in table:
            axes.axhline(0, color=MUTED, linewidth=0.8)
        _scale(axes, "y", table, panel)
        style_axes(
            axes, matplotlib_text(across) + (f" ({prefix}{unit})" if unit else ""), panel.label
        )
    if is_wide(table[across]) and table[across].median() < table[across].mean() / 1.5:
        logarithmic(all_axes[0], "x")
    handles, labels = all_axes[0].get_legend_handles_labels()
    if 0 < len(handles) <= _MOST_IN_LEGEND:
        heading = {"title": matplotlib_text(", ".join(others)), "title_fontsize": SMALL_PT}
        legend_below(all_axes[0], ax, handles=handles, labels=labels, ncols=5, **heading)
    return figure_of(all_axes[0])


def _bars(table: pd.DataFrame, panel: _Panel) -> tuple[Floats, Floats]:
    mean, low, high = (
        panel.scale * table[panel.figure + end].to_numpy(dtype=float)
        for end in ("", "_low", "_high")
    )
    return mean, np.nan_to_num([mean - low, high - mean]).clip(min=0)


def _scale(axes: Axes, name: str, table: pd.DataFrame, panel: _Panel) -> None:
    if "cost" in panel.figure and "baseline" not in table and is_wide(table[panel.figure]):
        logarithmic(axes, name)
    elif "baseline" in table and (linear := _linear_part(panel.scale * table[panel.figure])):
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear)
        axes.autoscale(axis=name)  # type: ignore[arg-type]
        getattr(axes, f"{name}axis").set_major_formatter(PLAIN)
    else:
        getattr(axes, f"{name}axis").set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis=name, useOffset=False)  # type: ignore[arg-type]


def _linear_part(changes: "pd.Series[float]") -> float | None:
    """Where a few changes dwarf the rest, the power of ten beyond which to use logarithms."""
    sizes = changes.abs()[changes.abs() > 0].to_numpy(dtype=float)
    if len(sizes) < 3 or sizes.max() < LOGARITHMIC_SPAN * np.median(sizes):
        return None
    return float(10 ** np.ceil(np.log10(max(np.quantile(sizes, 0.25), sizes.max() / 1e4))))
