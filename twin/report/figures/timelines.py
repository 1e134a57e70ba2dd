"""The panels of the figures that run along the mission's time."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from twin.report.analysis.battery_and_losses import (
    LOSS_TITLE,
    LOSS_UNIT,
    battery_signal,
    has_losses,
    lost_percent,
)
from twin.report.analysis.findings import Findings
from twin.report.analysis.flat_panels import BOTTLENECK, PAIRING, RATE
from twin.report.analysis.shares import shares_of
from twin.report.analysis.terms import (
    BUDGETS,
    LIMIT_COLOURS,
    MOST_SENSOR_LANES,
    ROLLBACK_COLOUR,
    SENSOR_COLOURS,
    Budget,
    cause_of,
)
from twin.report.analysis.timeline import ABSENT, MOST_LINES, Signal, Timeline
from twin.report.canvas import SMALL_PT
from twin.report.figures import marks
from twin.report.figures.stack import Panel, blank, log_scale, title_legend
from twin.report.style import GRID, INK, MUTED, colour, matplotlib_text, short_name
from twin.report.wording import instant

# Fewer than the pixels across the narrowest image, so that no column is dropped in drawing it.
COLUMNS = 700
_SHADE = 0.3
_MOST_TRACES = 6


def _or_blank(title: str, findings: Findings, panels: Callable[[], list[Panel]]) -> list[Panel]:
    return panels() if findings.loops else [blank(title, "no loop ran")]


def _heat_panel(title: str, timeline: Timeline, values: np.ndarray, label: str, name: str) -> Panel:
    draw = partial(marks.heat, timeline=timeline, values=values, label=label)
    height_in = min(marks.lanes_height_in(len(values)), 1.5)
    return Panel(title, marks.lanes_title(timeline), height_in, draw, name)


def _loop_key(timeline: Timeline) -> list[Patch]:
    """Names are cut so that all fit beside a title."""
    names = timeline.rows.names
    longest = max(64 // len(names) - 4, 5)
    labels = (matplotlib_text(short_name(name, longest)) for name in names)
    return [Patch(label=label, facecolor=colour(loop)) for loop, label in enumerate(labels)]


def cost_panels(findings: Findings) -> list[Panel]:
    """Events, then each loop's realized, expected and bound cost."""
    timeline, rows = findings.timeline(COLUMNS), findings.rows
    if not findings.loops:
        return [marks.event_panel(findings), blank("Cost", "no loop ran")]
    if findings.crowded:
        values = timeline.over_floor()
        draw = partial(marks.heat, timeline=timeline, values=values, label="× floor", log=True)
        height_in = marks.lanes_height_in(len(values)) * 1.3
        costs = Panel("Realized cost", marks.lanes_title(timeline), height_in, draw)
        return [marks.event_panel(findings), costs]
    few = len(rows.names) <= 4
    return [marks.event_panel(findings)] + [
        Panel(
            "" if loop else "Cost",
            "cost per cycle" if few else "per cycle",
            1.1 if few else 0.72,
            partial(_draw_cost, findings=findings, timeline=timeline, loop=loop),
        )
        for loop in range(len(rows.names))
    ]


def _draw_cost(axes: Axes, findings: Findings, timeline: Timeline, loop: int) -> None:
    rows = timeline.rows
    marks.shade_outages(axes, timeline.edges_s, timeline.states()[loop], _SHADE)
    marks.rule(axes, [entry.time_s for entry in marks.noted(findings)])
    handles = []
    for column, line in findings.cost_lines.items():
        costs = timeline.cells(np.where(rows[column] > 0, rows[column], np.nan))[loop]
        look = {"color": line.colour or colour(loop), "linestyle": line.dash, "label": line.label}
        handles.append(marks.steps(axes, timeline.edges_s, costs, line.width * 0.7, **look))
    axes.margins(y=0.12)
    log_scale(axes)
    box = {"facecolor": "white", "edgecolor": colour(loop), "pad": 2, "alpha": 0.9}
    name = matplotlib_text(rows.names[loop], 40)
    axes.text(0.008, 0.95, name, va="top", transform=axes.transAxes, size=SMALL_PT, bbox=box)
    if loop == 0:
        title_legend(axes, [*reversed(handles), *marks.outage_key(_SHADE)])


def cost_notes(findings: Findings) -> list[str]:
    """The key to the numbered events."""
    return [
        matplotlib_text(f"{place}   {instant(entry.time_s)}: {entry.note or entry.text}", 112)
        for place, entry in enumerate(marks.noted(findings), start=1)
    ]


def pairing_panels(findings: Findings) -> list[Panel]:
    """Who is paired with whom, and what holds each loop back."""
    timeline = findings.timeline(COLUMNS)
    return _or_blank(
        "Pairing",
        findings,
        lambda: [_pairs(findings, timeline)._replace(name=PAIRING), _limits(timeline)],
    )


def _pairs(findings: Findings, timeline: Timeline) -> Panel:
    names, sensors = timeline.names, findings.scene.names("sensor")
    paired = timeline.sensors(sensors)
    used = np.unique(paired[paired != ABSENT]).tolist()
    if not used:
        return blank("Pairing", "no sensor was ever paired")
    if len(names) > MOST_LINES or len(used) > MOST_SENSOR_LANES:
        tints = np.where(paired == ABSENT, ABSENT, paired % len(SENSOR_COLOURS))
        draw = partial(
            marks.lanes, timeline=timeline, codes=tints, colours=SENSOR_COLOURS, names=names
        )
        title = "Pairing: a change of colour is a change of sensor"
        label = "loop" if timeline.loops_in_a_lane == 1 else f"1 loop in {timeline.loops_in_a_lane}"
        return Panel(title, label, marks.lanes_height_in(len(names)), draw)

    middles_s = (timeline.edges_s[1:] + timeline.edges_s[:-1]) / 2
    codes = np.full((len(used), len(middles_s)), len(names))
    for cells, sensor in zip(codes, used, strict=True):
        for life in findings.scene.lives_of(sensors[sensor]):
            cells[(life.times_s[0] <= middles_s) & (middles_s < life.end_s)] = ABSENT
        loops, columns = np.nonzero(paired == sensor)
        cells[columns] = loops

    def draw_sensors(axes: Axes) -> None:
        colours = [*map(colour, range(len(names))), GRID]
        marks.lanes(axes, timeline, codes, colours, [sensors[sensor] for sensor in used])
        title_legend(axes, [*_loop_key(timeline), Patch(label="absent", facecolor=GRID)])

    return Panel("Pairing", "", marks.lanes_height_in(len(used)), draw_sensors)


def _limits(timeline: Timeline) -> Panel:
    def draw(axes: Axes) -> None:
        names = timeline.names
        marks.lanes(axes, timeline, timeline.limits(), list(LIMIT_COLOURS.values()), names)
        key = {cause_of(code).label: tint for code, tint in LIMIT_COLOURS.items()}
        title_legend(axes, marks.key_patches(key))

    height_in = marks.lanes_height_in(len(timeline.row))
    return Panel("Bottleneck", marks.lanes_title(timeline, ""), height_in, draw, BOTTLENECK)


def resource_panels(findings: Findings) -> list[Panel]:
    """The rate that each loop got, and its share of each budget."""
    timeline = findings.timeline(COLUMNS)
    return _or_blank(
        "Resources", findings, lambda: [_rates(timeline), *(_shares(timeline, b) for b in BUDGETS)]
    )


def _rates(timeline: Timeline) -> Panel:
    rows = timeline.rows
    cner, needed = (timeline.cells(rows[column]) for column in ("cner_bits", "needed_bits"))
    if len(rows.names) > MOST_LINES:
        return _heat_panel("CNER above need", timeline, cner - needed, "bits per cycle", RATE)

    def draw(axes: Axes) -> None:
        for loop in range(len(rows.names)):
            marks.steps(axes, timeline.edges_s, cner[loop], color=colour(loop), width=0.8)
            marks.steps(axes, timeline.edges_s, needed[loop], color=colour(loop), linestyle="--")
        axes.set_ylim(bottom=0)
        need = marks.key_line("needed for stability" if len(cner) <= 4 else "need", MUTED, "--")
        title_legend(axes, [*_loop_key(timeline), need])

    return Panel("CNER", "bits per cycle", 1.7, draw, RATE)


def _shares(timeline: Timeline, budget: Budget) -> Panel:
    shares = shares_of(timeline, budget)
    if len(shares.amounts) > MOST_LINES:
        each = shares.amounts * shares.heat_factor
        return _heat_panel(budget.title, timeline, each, shares.heat_unit, budget.key)

    def draw(axes: Axes) -> None:
        colours = [colour(loop) for loop in range(len(shares.amounts))]
        times_s = np.repeat(timeline.edges_s, 2)[1:-1]
        amounts = np.repeat(np.nan_to_num(shares.amounts), 2, axis=1)
        axes.stackplot(times_s, amounts, colors=colours, linewidth=0)
        if not shares.slack:
            marks.steps(axes, timeline.edges_s, shares.whole, color=INK)
        axes.set_ylim(bottom=0)
        key = (shares.slack, "none") if shares.slack else ("the hub's budget", INK)
        title_legend(axes, [marks.key_line(*key)])

    return Panel(budget.title, shares.unit, 0.85, draw, budget.key)


def decision_panels(findings: Findings) -> list[Panel]:
    """The actor's schedule and loss with the rollbacks, and the regret."""

    def draw(axes: Axes, signal: Signal, first: bool) -> None:
        _draw_signal(axes, signal)
        if len(findings.rollbacks_s):
            marks.rule(axes, findings.rollbacks_s, ROLLBACK_COLOUR)
            if first:
                title_legend(axes, [marks.key_line("rollback", ROLLBACK_COLOUR)])

    return [
        Panel(each.title, each.unit, 0.75, partial(draw, signal=each, first=not place), each.name)
        for place, each in enumerate(findings.signals)
    ]


def battery_panels(findings: Findings) -> list[Panel]:
    """The charge of the hub's battery, if it has one."""
    if (signal := battery_signal(findings)) is None:
        return []
    return [Panel(signal.title, signal.unit, 1.1, partial(_draw_signal, signal=signal))]


def loss_panels(findings: Findings) -> list[Panel]:
    """Each loop's lost packets, if there were any."""
    if not has_losses(findings):
        return []
    timeline = findings.timeline(COLUMNS)
    panel = _heat_panel(LOSS_TITLE, timeline, lost_percent(timeline), LOSS_UNIT, "")
    return [panel._replace(y_label=marks.lanes_title(timeline, ""))]


def trace_panels(findings: Findings) -> list[Panel]:
    """The cost in every cycle of the traced loops."""
    return [
        Panel(matplotlib_text(s.title, 80), s.unit, 1.1, partial(_draw_signal, signal=s))
        for s in findings.traces[:_MOST_TRACES]
    ]


def _draw_signal(axes: Axes, signal: Signal) -> None:
    shown = signal.thinned(2 * COLUMNS)
    marks.steps(axes, shown.edges_s, shown.values, color=INK, width=0.8)
    if signal.log:
        log_scale(axes)
    else:
        top = max(float(np.nanmax(shown.values)), signal.least_top)
        axes.set_ylim(-0.04 * top, 1.08 * top)
