"""Where each loop's cost came from, as stacked bars."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.findings import Findings
from twin.report.canvas import SMALL_PT, Target, figure_of, new_figure, panels_in, style_axes
from twin.report.figures.marks import key_patches, lane_label
from twin.report.figures.stack import WIDTH_IN, title_legend
from twin.report.style import INK
from twin.report.wording import number


def breakdown_figure(findings: Findings, ax: Target = None) -> Figure:
    if ax is not None:
        (axes,) = panels_in(ax, [1])
        _draw(axes, findings)
        return figure_of(axes)
    bars = findings.breakdown_bars
    height_in = 0.9 + 0.27 * len(bars)
    figure = new_figure(WIDTH_IN, height_in, layout=False)
    _draw(figure.add_axes((0.14, 0.5 / height_in, 0.77, 1 - 0.85 / height_in)), findings)
    return figure


def _draw(axes: Axes, findings: Findings) -> None:
    bars = findings.breakdown_bars
    style_axes(axes, "share of the mission cost (%); at right, that cost per cycle")
    lefts = np.zeros(len(bars))
    for part in findings.breakdown.by_loop:
        widths = [100 * bar.widths[part] for bar in bars]
        axes.barh(range(len(bars)), widths, 0.72, left=lefts, color=PARTS[part].colour)
        lefts += widths
    for place, bar in enumerate(bars):
        axes.text(101, place, number(bar.cost), va="center", size=SMALL_PT, color=INK)
    axes.set_yticks(range(len(bars)), [lane_label(bar.name) for bar in bars])
    axes.set(xlim=(0, 100), ylim=(len(bars) - 0.4, -0.6))
    axes.grid(False, axis="y")
    title_legend(axes, key_patches({p: PARTS[p].colour for p in findings.breakdown.by_loop}))
