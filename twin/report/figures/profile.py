"""A link from the side: the ground, the line of sight and its Fresnel zone."""

import math

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twin.report.analysis.findings import Findings
from twin.report.analysis.terms import FRESNEL_COLOUR, GROUND_COLOUR
from twin.report.canvas import Target, add_legend, figure_of, panels_in_a_row, style_axes
from twin.report.style import INK, MUTED, matplotlib_text, short_name
from twin.report.wording import instant

_LEAST_SPAN_M = 20.0


def profile_figure(findings: Findings, ax: Target = None) -> Figure:
    """The link that a ridge took at the worst moment, or else the one that lost most to any."""
    (axes,) = panels_in_a_row(ax, 1, 6.6, 3.2)
    draw_profile(axes, findings)
    return figure_of(axes)


def lacks_profile(findings: Findings) -> str:
    """Why a run has no such figure; empty if it has."""
    if findings.landscape is None:
        return "it has no terrain"
    return "" if len(findings.scene.lives) > 1 else "it has no link"


def draw_profile(axes: Axes, findings: Findings) -> None:
    assert findings.landscape is not None and findings.ridges is not None
    shown = findings.ridges.most_telling(findings.worst)
    assert shown is not None
    cut, radius_m, loss_db = findings.landscape.cut(shown.life, shown.time_s)
    name = matplotlib_text(short_name(shown.life.name, 18))
    loss = "its gain was measured" if math.isnan(loss_db) else f"{loss_db:.1f} dB of diffraction"
    title = f"From {name} to the hub at {instant(shown.time_s)}: {loss}"
    style_axes(axes, "distance over the ground (m)", "altitude (m)", title)
    zone_m = cut.line_m - radius_m, cut.line_m + radius_m
    low_m, high_m = cut.ground_m.min(), max(cut.ground_m.max(), zone_m[1].max())
    room_m = max(high_m - low_m, _LEAST_SPAN_M) / 10
    axes.fill_between(cut.along_m, low_m - room_m, cut.ground_m, fc=GROUND_COLOUR, label="ground")
    axes.plot(cut.along_m, cut.ground_m, color=MUTED, linewidth=0.8)
    axes.fill_between(cut.along_m, *zone_m, fc=(FRESNEL_COLOUR, 0.4), label="first Fresnel zone")
    axes.plot(cut.along_m, cut.line_m, color=INK, linewidth=0.7, label="straight line")
    axes.plot(0, cut.line_m[0], "^" if shown.life.kind == "sensor" else "o", color=INK, ms=6)
    axes.plot(cut.along_m[-1], cut.line_m[-1], "*", color=INK, ms=12)
    axes.set_ylim(low_m - room_m, high_m + 2.5 * room_m)
    add_legend(axes, loc="upper left", ncols=3)
