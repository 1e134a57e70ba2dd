"""The waterfall from the paper's bound to a real mission's cost, with each step's figures."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.core.wording import counted
from twin.report.canvas import (
    SMALL_PT,
    TEXT_PT,
    TITLE_PT,
    Keywords,
    Target,
    figure_of,
    new_figure,
    panels_in,
    style_axes,
)
from twin.report.study.gap_text import ranged, setting
from twin.report.study.plot_style import logarithmic
from twin.report.study.study_findings import Row, amount, interval, mean_count, partial_mark, share
from twin.report.study.success_text import chance, has_goals
from twin.report.style import FAINT, INK, MUTED, PALETTE, matplotlib_text
from twin.report.wording import NO_VALUE, number
from twin.studies.execution.study_folder import Study
from twin.studies.gap.steps import SKIPPED

CAPTION = (
    "Each floating bar is what a step adds to those above it, with the 95% interval of that change "
    "at its end. A pale one may be chance. A whisker without a cap is cut short."
)

_NAMES_IN, _BARS_IN, _COLUMN_IN, _LETTER_IN = 2.55, 4.6, 0.85, 0.07
_ROW_IN, _BAR = 0.44, 0.56
_LEVEL, _RISE, _FALL, _WASH = PALETTE[0], PALETTE[5], PALETTE[2], "#eaf3f9"
# Costs that span more than this factor go on a logarithmic axis.
_LOGARITHMIC_SPAN = 12
# The share of the axis that the costs take up; the rest is for the longest bar's label.
_FILLED = 0.76
_NARROW_IN, _NARROW_ROW_IN, _NARROW_BAR, _NARROW_FILLED = 3.7, 0.56, 0.28, 0.68
_LONGEST_NAME = 48
_MARGINS = (0.01, 0, 0.98, 1)


class _Line(NamedTuple):
    """A row of the figure."""

    title: str
    detail: str
    colour: str
    label: str
    """What stands beside the bar."""
    cost: tuple[float, float, float]
    """Where the bar ends, and the two ends of its whisker."""
    start: float | None = None
    """Where a floating bar starts."""
    row: Row | None = None
    """The step whose figures stand beside it."""
    is_doubtful: bool = False


def waterfall(study: Study, ax: Target = None) -> Figure:
    steps = study.tables["steps"]
    lines = _lines(steps.to_dict("records"))
    columns: dict[str, Callable[[Row], str]] = {
        "mission\ncost": lambda row: ranged(row, "mission_cost", number),
        "cost while\nserved": _realized,
        "availability": share,
        "safety stops\na run": lambda row: ranged(row, "incidents", mean_count),
    }
    if has_goals(steps):
        columns["success"] = chance
    cells = (cell(line.row) for line in lines if line.row for cell in columns.values())
    longest = max(len(part) for text in cells for part in text.partition(" ("))
    sizes = [_NAMES_IN, _BARS_IN, max(_COLUMN_IN, _LETTER_IN * longest) * len(columns)]
    if ax is None:
        figure = new_figure(sum(sizes), 1.75 + _ROW_IN * len(lines))
        figure.set_layout_engine("constrained", wspace=0, w_pad=0, h_pad=0.1, rect=_MARGINS)
        names, bars, figures = figure.subplots(1, 3, width_ratios=sizes)
        _add_headings(figure, study)
    else:
        names, bars, figures = panels_in(ax, sizes)
    _draw_bars(bars, lines, _BAR, _FILLED)
    for place, line in enumerate(lines[1:-1], start=1):
        bars.plot([line.cost[0]] * 2, [place, place + 1], color=MUTED, linewidth=0.6, zorder=0.9)
    for axes in (names, figures):
        axes.set_axis_off()
    for axes in (names, bars, figures):
        axes.set_ylim(len(lines) - 0.45, -0.55)
    for place, line in enumerate(lines):
        _write_name(names, 0.02, place, line)
        if line.row is None:
            continue
        for index, cell in enumerate(columns.values()):
            mean, _, ends = (NO_VALUE if line.row["failed"] else cell(line.row)).partition(" (")
            _write(figures, (index + 0.5) / len(columns), place, mean, ends.rstrip(")"), INK)
        if line.row["as_written"]:
            for axes in (names, bars, figures):
                axes.axhspan(place - 0.5, place + 0.5, color=_WASH, linewidth=0, zorder=0)
    for index, heading in enumerate(columns):
        at = (index + 0.5) / len(columns)
        where: Keywords = {"transform": figures.transAxes, "ha": "center", "va": "bottom"}
        figures.text(at, 1.0, heading, size=SMALL_PT, color=MUTED, **where)
    return figure_of(bars)


def narrow_waterfall(study: Study) -> Figure:
    """For a phone: each step's name stands over its bar, and its figures are left to the table."""
    lines = _lines(study.tables["steps"].to_dict("records"))
    figure = new_figure(_NARROW_IN, 0.6 + _NARROW_ROW_IN * len(lines))
    axes = figure.subplots()
    _draw_bars(axes, lines, _NARROW_BAR, _NARROW_FILLED)
    axes.set_ylim(len(lines) - 0.7, -0.8)
    axes.grid(False)
    axes.xaxis.label.set_text(axes.get_xlabel().replace(": ", ":\n"))
    for place, line in enumerate(lines):
        _write_name(axes, 0.0, place - 0.42, line._replace(detail=line.detail.replace("\n", "; ")))
        if line.row is not None and line.row["as_written"]:
            axes.axhspan(place - 0.76, place + 0.24, color=_WASH, linewidth=0, zorder=0)
    return figure


def _write_name(axes: Axes, x: float, y: float, line: _Line) -> None:
    is_skipped = line.colour == FAINT
    style: Keywords = {"ha": "left", "weight": "normal" if is_skipped else "bold"}
    title = line.title[0].upper() + line.title[1:]
    _write(axes, x, y, title, line.detail, MUTED if is_skipped else INK, **style)


def _add_headings(figure: Figure, study: Study) -> None:
    summary = study.summary
    title = f"{matplotlib_text(summary['name'], _LONGEST_NAME)}: what the paper's assumptions hide"
    figure.suptitle(title, x=0.014, ha="left", size=TITLE_PT + 3, weight="bold", color=INK)
    seeds = len(summary["seeds"])
    basis = f"Means and 95% intervals over {seeds} paired seeds" if seeds > 1 else "One seed"
    note = (
        f"{basis}, under the policy {matplotlib_text(summary['policy'], _LONGEST_NAME)}. "
        "Each step adds to those above it, so its share depends on the order."
    )
    if any(map(partial_mark, study.tables["steps"].to_dict("records"))):
        note += "\n† Leaves out a loop that some run never served."
    figure.supxlabel(note, x=0.014, ha="left", size=SMALL_PT, color=MUTED)


def _lines(rows: Sequence[Row]) -> list[_Line]:
    first, last = rows[0], rows[-1]
    played = "simulated" + ", with the time down" * (first["availability"] < 1)
    lines = [
        _level("the paper's bound", "while served", MUTED, first, "bound_cost"),
        _level(first["title"], _detail(first, played), _LEVEL, first)._replace(row=first),
    ]
    for before, row in pairwise(rows):
        start, detail = before["mission_cost"], _detail(row, setting(row))
        if row["source"] == SKIPPED:
            lines.append(_Line(row["title"], detail, FAINT, "", (start, math.nan, math.nan), start))
            continue
        mean, low, high = interval(row, "change_mission_cost")
        label = amount(row, "change_mission_cost", True).removesuffix(" *")
        label = "a run failed" if row["failed"] else label
        cost, colour = (
            (row["mission_cost"], start + low, start + high),
            _FALL if mean < 0 else _RISE,
        )
        lines.append(_Line(row["title"], detail, colour, label, cost, start, row, low < 0 < high))
    dropped = counted(sum(row["source"] != SKIPPED for row in rows[1:]), "assumption")
    return [*lines, _level("all together", f"{dropped} dropped", _LEVEL, last)]


def _level(title: str, detail: str, colour: str, row: Row, figure: str = "mission_cost") -> _Line:
    label = "a run failed" if row["failed"] else number(row[figure])
    return _Line(title, detail, colour, label, interval(row, figure))


def _realized(row: Row) -> str:
    return ranged(row, "realized_cost", lambda mean: number(mean) + partial_mark(row))


def _detail(row: Row, text: str) -> str:
    return matplotlib_text(text, _LONGEST_NAME - 6) + "\nthe scenario as written" * bool(
        row["as_written"]
    )


def _write(
    axes: Axes, x: float, y: float, text: str, detail: str, colour: str, **style: object
) -> None:
    """A line of text with small print under it, which together are centred on a row."""
    shared: Keywords = {
        "xy": (x, y),
        "xycoords": axes.get_yaxis_transform(),
        "textcoords": "offset points",
        "ha": style.get("ha", "center"),
        "in_layout": False,
    }
    raised_pt = {0: -3, 1: 2}.get(len(detail.splitlines()), 6)
    main: Keywords = shared | style
    axes.annotate(text, xytext=(0, raised_pt), size=TEXT_PT, color=colour, **main)
    small: Keywords = {"size": SMALL_PT - 0.5, "color": MUTED, "va": "top", "linespacing": 1.0}
    axes.annotate(detail, xytext=(0, raised_pt - 3), **small, **shared)


def _draw_bars(axes: Axes, lines: Sequence[_Line], thickness: float, filled: float) -> None:
    left, reach = _set_scale(axes, lines, filled)
    for place, line in enumerate(lines):
        end, low, high = line.cost
        start = left if line.start is None else line.start
        if math.isfinite(end - start) and line.colour != FAINT:
            # The edge keeps a step in sight that is a thousandth of another.
            fill = (line.colour, 0.35 if line.is_doubtful else 1.0)
            axes.barh(
                place, end - start, thickness, start, color=fill, edgecolor=line.colour, lw=1.0
            )
        if low < high:
            ends = [max(low, left), min(high, reach)]
            axes.plot(ends, [place] * 2, color=INK, linewidth=0.9)
            caps = [cap for cap in (low, high) if left < cap <= reach]
            axes.plot(caps, [place] * len(caps), "|", color=INK, markersize=5)
        beyond = max(x for x in (left, start, end, min(high, reach)) if math.isfinite(x))
        axes.annotate(
            line.label,
            (beyond, place),
            (5, 0),
            textcoords="offset points",
            va="center",
            size=TEXT_PT,
            color=INK,
            weight="bold" if line.start is None else "normal",
            in_layout=False,
        )


def _set_scale(axes: Axes, lines: Sequence[_Line], filled: float) -> tuple[float, float]:
    """Returns where the axis begins, and how far along it a whisker may reach."""
    costs = [line.cost[0] for line in lines if 0 < line.cost[0] < math.inf] or [1.0]
    highs = [line.cost[2] for line in lines if math.isfinite(line.cost[2])]
    # A whisker from few seeds can dwarf every bar. It is then cut, and has no cap.
    reach = min(max(costs + highs), 1.3 * max(costs))
    label, left = "cost a cycle", 0.0
    # The first is the bound, and the steps read better on a plain scale however low that is.
    if max(costs) > _LOGARITHMIC_SPAN * min(costs[1:] or costs):
        label, left = f"{label}, on a log scale: equal lengths are equal factors", min(costs) / 2
        axes.set_xlim(left, left * (reach / left) ** (1 / filled))
        logarithmic(axes, "x")
    else:
        axes.set_xlim(left, reach / filled)
    style_axes(axes, label)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    return left, reach
