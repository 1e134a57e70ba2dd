"""branch.html: a run and its branch side by side, from the time at which they part."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from twin.core.wording import counted
from twin.report import listings
from twin.report.analysis import verdict
from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import costliest
from twin.report.canvas import add_legend, new_figure, style_axes
from twin.report.figures import timelines
from twin.report.figures.stack import TIME_LABEL, log_scale, stacked
from twin.report.listings import Line, Listing
from twin.report.notes import summary_notes
from twin.report.pictures import picture_of
from twin.report.style import INK, MUTED
from twin.report.templates import image_source, render
from twin.report.wording import NO_VALUE, duration, number, percent

_MOST_INCIDENTS = 12
_CURVE_POINTS = 1500
_MANY_TIMES = 3
# As a share of the mission cost.
_WORTH_A_ROW = 1e-4


def branch_page(
    original: Findings, branch: Findings, changes: Mapping[str, object], events: Sequence[str] = ()
) -> str:
    sides = {"Original": original, "Branch": branch}
    costs = [_cost_figure(side, branch.end_s) for side in sides.values()]
    _share_scales(*costs)
    return render(
        "assets/branch.html",
        title=f"{branch.summary['name']}: what if",
        at_s=branch.start_s,
        changes=changes,
        events=events,
        outcome=_outcome(original, branch),
        cautions=_cautions(original, branch),
        comparison=_comparison(original, branch),
        by_loop=_by_loop(original, branch),
        accrued=picture_of(_accrued_figure(sides), "The mission cost of both runs as it accrues"),
        sides=[
            {
                "name": name,
                "goals": side.goals,
                "verdict": verdict.verdict(side),
                "image": image_source(figure),
                "incidents": listings.incident_listing(
                    side, costliest(side.incidents, _MOST_INCIDENTS)
                ),
                "count": len(side.incidents),
            }
            for (name, side), figure in zip(sides.items(), costs, strict=True)
        ],
    )


def _cautions(original: Findings, branch: Findings) -> list[str]:
    cautions = list(branch.summary["warnings"])
    for name, side in (("Original", original), ("Branch", branch)):
        cautions += [f"{name}: {note}" for note in summary_notes(side.summary)]
    if original.end_s != branch.end_s:
        lengths = " and ".join(duration(side.summary["simulated_s"]) for side in (original, branch))
        cautions.insert(0, f"The runs last {lengths}, so their figures cover different times.")
    return cautions


def _outcome(original: Findings, branch: Findings) -> str:
    before, after = original.summary, branch.summary
    if before["loops"] == after["loops"] and before.get("goals") == after.get("goals"):
        return "The branch comes out exactly as the original did."
    costs = (before["mission_cost"], after["mission_cost"])
    return (
        f"Availability is {percent(after['availability'])} in the branch against "
        f"{percent(before['availability'])} in the original, with "
        f"{counted(after['incidents'], 'safety stop')} against {before['incidents'] or 'none'}. "
        f"The mission cost goes from {' to '.join(map(number, costs))} ({_change(*costs)})."
    )


def _change(before: float | None, after: float | None) -> str:
    if before == after or (before and after and math.isclose(before, after)):
        return "same"
    if not before or after is None or before < 0:
        return NO_VALUE
    if after > _MANY_TIMES * before:
        return f"×{number(after / before, 2)}"
    size = percent(abs(after / before - 1), 1)
    return size if size.startswith("<") else ("+" if after > before else "−") + size


def _comparison(original: Findings, branch: Findings) -> Listing:
    before, after = original.total.figures, branch.total.figures
    points = f"{100 * (after['availability'] - before['availability']):+.2f} points"
    shown = (percent(side["availability"]) for side in (before, after))
    lines = [Line(("Availability", *shown, points.replace("-", "−")))]
    for label, key, written in (
        ("Outages", "outages", str),
        ("Longest outage", "longest_outage_s", duration),
        ("Safety stops", "incidents", str),
        ("Realized cost while served", "realized_cost", number),
        ("Bound while served", "bound_cost", number),
        ("Mission cost", "mission_cost", number),
    ):
        cells = (written(before[key]), written(after[key]), _change(before[key], after[key]))
        lines.append(Line((label, *cells)))
    for part, (colour, *_) in PARTS.items():
        old, new = (side.breakdown.totals.get(part) for side in (original, branch))
        if any(
            abs(side.breakdown.shares.get(part, 0)) > _WORTH_A_ROW for side in (original, branch)
        ):
            lines.append(Line((part, number(old), number(new), _change(old, new)), colour))
    return Listing(("", "Original", "Branch", "Change"), lines)


def _by_loop(original: Findings, branch: Findings) -> Listing:
    lines = []
    for loop in branch.loops:
        sides = (original.summary["loops"].get(loop.name, {}), loop.figures)
        costs = [side.get("mission_cost") for side in sides]
        available = (percent(side.get("availability")) for side in sides)
        lines.append(
            Line((loop.name, *available, *map(number, costs), _change(*costs)), loop.colour)
        )
    header = (
        f"{what}, {side}" for what in ("Availability", "Cost") for side in ("original", "branch")
    )
    return Listing(("Loop", *header, "Change in cost"), lines)


def _cost_figure(side: Findings, end_s: float) -> Figure:
    figure = stacked(side, timelines.cost_panels(side), timelines.cost_notes(side))
    for axes in figure.axes:
        axes.set_xlim(side.start_s, end_s)
    return figure


def _share_scales(left: Figure, right: Figure) -> None:
    """So that equal heights mean equal costs."""
    if len(left.axes) == len(right.axes):
        for pair in zip(left.axes, right.axes, strict=True):
            if all(axes.get_yscale() == "log" for axes in pair):
                limits = [limit for axes in pair for limit in axes.get_ylim()]
                for axes in pair:
                    axes.set_ylim(min(limits), max(limits))
                    log_scale(axes)


def _accrued_figure(sides: Mapping[str, Findings]) -> Figure:
    figure = new_figure(9.5, 2.3)
    axes = style_axes(figure.subplots(), TIME_LABEL, "cost per cycle", "Mission cost as it accrues")
    for (name, side), look in zip(sides.items(), ((MUTED, "--"), (INK, "-")), strict=True):
        times_s, rows = np.linspace(side.start_s, side.end_s, _CURVE_POINTS), side.rows
        total = np.zeros(len(times_s))
        for loop in np.unique(rows.loop).tolist():
            total += rows.accrued(loop, rows.weight * rows.charged, times_s)
        axes.plot(times_s, total, color=look[0], linestyle=look[1], label=name.lower())
    axes.margins(x=0)
    add_legend(axes, loc="upper left")
    return figure
