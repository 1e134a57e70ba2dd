"""report.pdf: the verdict, the tables and the figures, for paper."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.backends.backend_pdf import PdfPages

from twin.core.version import __version__
from twin.report import listings
from twin.report.analysis import verdict
from twin.report.analysis.findings import Findings
from twin.report.analysis.flat_panels import FLAT, dull_panels
from twin.report.analysis.incidents import costliest
from twin.report.canvas import add_legend, drawing
from twin.report.exports.sheet import MARGIN_IN, PAGE_IN, TEXT_WIDTH_IN, Sheets
from twin.report.figures import timelines
from twin.report.figures.map import chosen_moment, draw_map, map_key
from twin.report.figures.profile import draw_profile, lacks_profile
from twin.report.figures.stack import Panel, draw_stack, stack_height_in
from twin.report.state_errors import error_listings
from twin.report.style import MUTED, one_line

_MOST_LOOPS, _MOST_INCIDENTS = 16, 20
_PASTE_DPI = 200
_MAP_IN, _PROFILE_IN = (3.0, 5.0), 1.8


def write_brief(findings: Findings, path: Path) -> None:
    sheets, title = Sheets(), one_line(findings.summary["name"], 50)
    with drawing():
        _opening(sheets, findings, title)
        _outages(sheets, findings)
        _map(sheets, findings)
        if not lacks_profile(findings):
            _profile(sheets, findings)
        _stack(sheets, findings, timelines.cost_panels(findings), timelines.cost_notes(findings))
        rescue = [*timelines.battery_panels(findings), *timelines.loss_panels(findings)]
        _stack(sheets, findings, rescue)
        if findings.loops:
            _tables(sheets, findings)
            _later_panels(sheets, findings)
        metadata = {"Title": title, "Creator": f"sc3-twin {__version__}", "CreationDate": None}
        with PdfPages(path, metadata=metadata) as pages:
            for number, figure in enumerate(sheets.figures, start=1):
                sheets.figure, sheets.used_in = figure, PAGE_IN[1] - 0.7 * MARGIN_IN
                footer = f"{title} · sc3-twin {__version__} · {number} of {len(sheets.figures)}"
                sheets.put(footer, TEXT_WIDTH_IN, 7, color=MUTED, ha="right")
                pages.savefig(figure, dpi=_PASTE_DPI)


_LATER_PANELS = (
    timelines.pairing_panels,
    timelines.resource_panels,
    timelines.decision_panels,
    timelines.trace_panels,
)


def _opening(sheets: Sheets, findings: Findings, title: str) -> None:
    sheets.paragraph(title, 17, weight="bold")
    for text in filter(None, (verdict.subtitle(findings), findings.summary["description"])):
        sheets.paragraph(text, 8, color=MUTED)
    if findings.goals.headline:
        sheets.paragraph(findings.goals.headline, 11, weight="bold")
    for goal in findings.goals.lines:
        sheets.paragraph(
            f"{goal.name} ({goal.task}): {goal.outcome}. Lost to outages: {goal.lost}."
        )
    sheets.make_room(0.8)
    tiles = verdict.tiles(findings)
    step_in = (TEXT_WIDTH_IN + 0.06) / len(tiles)
    for place, tile in enumerate(tiles):
        x_in = place * step_in
        sheets.box(x_in, 0, (step_in - 0.06, 0.66), "#f3f5f7")
        sheets.put(tile.label, x_in + 0.06, 7.5, 0.05, color=MUTED)
        sheets.put(tile.value, x_in + 0.06, 14, 0.21, weight="bold")
        sheets.put(one_line(tile.detail, 30), x_in + 0.06, 5.8, 0.49, color=MUTED)
    sheets.used_in += 0.8
    for sentence in verdict.verdict(findings):
        sheets.make_room(0.2)
        sheets.put(sentence.topic, 0, 8.5, weight="bold")
        sheets.paragraph(sentence.text, x_in=1.75)
    for caution in verdict.cautions(findings):
        sheets.paragraph(f"Warning: {caution}", 7.5, color=MUTED)


def _map(sheets: Sheets, findings: Findings) -> None:
    around_in = 0.9
    sheets.make_room(_MAP_IN[0] + around_in)
    height_in = min(PAGE_IN[1] - MARGIN_IN - sheets.used_in - around_in, _MAP_IN[1])
    sheets.used_in += 0.4
    axes = sheets.axes(0.65, TEXT_WIDTH_IN - 2.1, height_in)
    draw_map(axes, findings, *chosen_moment(findings))
    axes.set_anchor("N")
    add_legend(axes, handles=map_key(findings), loc="upper left", bbox_to_anchor=(1.01, 1))
    sheets.used_in += height_in + around_in - 0.4


def _profile(sheets: Sheets, findings: Findings) -> None:
    sheets.make_room(_PROFILE_IN + 0.9)
    sheets.used_in += 0.3
    draw_profile(sheets.axes(0.65, TEXT_WIDTH_IN - 0.7, _PROFILE_IN), findings)
    sheets.used_in += _PROFILE_IN + 0.6


def _stack(
    sheets: Sheets, findings: Findings, panels: Sequence[Panel], notes: Sequence[str] = ()
) -> None:
    if panels:
        sheets.make_room(height_in := stack_height_in(panels, notes))
        draw_stack(sheets.figure, findings, panels, notes, (MARGIN_IN / 2, sheets.used_in))
        sheets.used_in += height_in


def _later_panels(sheets: Sheets, findings: Findings) -> None:
    dull, flat = dull_panels(findings), []
    for panels in (make(findings) for make in _LATER_PANELS):
        _stack(sheets, findings, [panel for panel in panels if panel.name not in dull])
        flat += [panel.title.partition(":")[0] for panel in panels if dull.get(panel.name) == FLAT]
    if flat:
        sheets.paragraph(f"Left out, since they are flat: {', '.join(flat)}.", 7.5, color=MUTED)


def _some(shown: int, count: int, which: str = "costliest") -> str:
    return f" (the {shown} {which} of {count:,})" if shown < count else ""


def _outages(sheets: Sheets, findings: Findings) -> None:
    if incidents := costliest(findings.incidents, _MOST_INCIDENTS):
        title = "Outages and cost spikes" + _some(len(incidents), len(findings.incidents), "worst")
        sheets.table(title, listings.incident_listing(findings, incidents))


def _tables(sheets: Sheets, findings: Findings) -> None:
    title = f"Realized against {findings.yardstick}" + _some(_MOST_LOOPS, len(findings.loops))
    sheets.table(title, listings.loop_listing(findings, _MOST_LOOPS))
    if (errors := error_listings(findings)).by_loop:
        part = "" if errors.is_whole else " (the costliest loops' first states)"
        sheets.table(f"How far the machines strayed{part}", errors.joined())
    sheets.table("Where the cost came from", listings.breakdown_listing(findings))
    title = "What 10% more would have bought (an estimate from the critic's prices)"
    sheets.table(title, listings.estimate_listing(findings))
