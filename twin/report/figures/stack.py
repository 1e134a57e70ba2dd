"""Panels one above the other on a shared time axis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from twin.report.analysis.findings import Findings
from twin.report.canvas import (
    SMALL_PT,
    TEXT_PT,
    Target,
    add_legend,
    figure_of,
    new_figure,
    panels_in,
    style_axes,
)
from twin.report.style import INK, MUTED

WIDTH_IN = 8.0
TIME_LABEL = "mission time (s)"

_LEFT_IN, _RIGHT_IN, _BOTTOM_IN = 1.05, 0.2, 0.5
_TITLE_IN, _GAP_IN, _LINE_IN = 0.36, 0.1, 0.15


class Panel(NamedTuple):
    """A panel without a title continues the one above."""

    title: str
    y_label: str
    height_in: float
    draw: Callable[[Axes], None]
    name: str = ""
    """By which `dull_panels` knows it."""


def stack_height_in(panels: Sequence[Panel], footnotes: Sequence[str] = ()) -> float:
    gaps_in = sum(_TITLE_IN if panel.title else _GAP_IN for panel in panels)
    notes_in = _LINE_IN * len(footnotes) + (_GAP_IN if footnotes else 0)
    return sum(panel.height_in for panel in panels) + gaps_in + _BOTTOM_IN + notes_in


def stacked(
    findings: Findings, panels: Sequence[Panel], footnotes: Sequence[str] = (), ax: Target = None
) -> Figure:
    """A figure just tall enough for the panels, or the caller's with the panels on its axes."""
    if ax is not None:
        all_axes = panels_in(ax, [panel.height_in for panel in panels], downwards=True)
        for axes, panel in zip(all_axes, panels, strict=True):
            _draw_panel(axes, findings, panel, is_last=axes is all_axes[-1])
        below = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top"}
        axes.annotate("\n".join(footnotes), (0, 0), (0, -34), size=SMALL_PT, color=INK, **below)  # type: ignore[arg-type]
        return figure_of(axes)
    figure = new_figure(WIDTH_IN, stack_height_in(panels, footnotes), layout=False)
    draw_stack(figure, findings, panels, footnotes)
    return figure


def draw_stack(
    figure: Figure,
    findings: Findings,
    panels: Sequence[Panel],
    footnotes: Sequence[str] = (),
    margin_in: tuple[float, float] = (0.0, 0.0),
) -> None:
    """Draws downwards from the top of the figure, inside a margin at the sides and the top."""
    (width_in, height_in), (side_in, used_in) = figure.get_size_inches(), margin_in
    left = (side_in + _LEFT_IN) / width_in
    width = 1 - left - (side_in + _RIGHT_IN) / width_in
    for index, panel in enumerate(panels):
        used_in += panel.height_in + (_TITLE_IN if panel.title else _GAP_IN)
        axes = figure.add_axes((left, 1 - used_in / height_in, width, panel.height_in / height_in))
        axes.yaxis.set_label_coords(-0.55 / (width * width_in), 0.5)
        _draw_panel(axes, findings, panel, is_last=index == len(panels) - 1)
    for line, note in enumerate(footnotes):
        y = 1 - (used_in + _BOTTOM_IN + _LINE_IN * line) / height_in
        figure.text(left, y, note, va="top", fontsize=SMALL_PT, color=INK)


def _draw_panel(axes: Axes, findings: Findings, panel: Panel, is_last: bool) -> None:
    style_axes(axes, TIME_LABEL if is_last else "", panel.y_label, panel.title)
    axes.tick_params(labelbottom=is_last)
    axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    panel.draw(axes)
    axes.set_xlim(findings.start_s, findings.end_s)


def title_legend(axes: Axes, handles: Sequence[Artist]) -> None:
    """In one row, at the right of the title."""
    spacing = {"handlelength": 1.3, "handletextpad": 0.35, "columnspacing": 0.8, "borderpad": 0}
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.5}
    add_legend(axes, handles=handles, ncols=len(handles), **place, **spacing)


def log_scale(axes: Axes) -> None:
    """With plain numbers, and enough of them however narrow the range."""
    if not any((np.asarray(line.get_ydata()) > 0).any() for line in axes.lines):
        # As for a loop that was stopped at once: there is nothing to scale.
        axes.set_yticks([])
        return
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    decades = np.log10(high / low)
    if decades < 0.8:
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    else:
        subs = (1.0, 3.0) if decades < 2 else (1.0,)
        axes.yaxis.set_major_locator(LogLocator(subs=subs, numticks=4))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def blank(title: str, text: str) -> Panel:
    """Says why there is nothing to draw."""

    def draw(axes: Axes) -> None:
        axes.set_yticks([])
        axes.grid(False)
        centred = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, text, centred, fontsize=TEXT_PT, color=MUTED)

    return Panel(title, "", 0.5, draw)
