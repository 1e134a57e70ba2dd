"""The report's tables as text, the same on the page, in the brief and in a notebook."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.budget_gains import MORE
from twin.report.analysis.findings import Findings, LoopResult
from twin.report.analysis.incidents import SPIKE, Incident
from twin.report.analysis.root_causes import Kind
from twin.report.analysis.verdict import interval
from twin.report.wording import NO_VALUE, duration, instant, number, percent, quantity, ratio


class Line(NamedTuple):
    cells: Sequence[str]
    colour: str = ""
    loop: str | None = None
    time_s: float | None = None


class Listing(NamedTuple):
    header: Sequence[str]
    lines: Sequence[Line]
    words: Sequence[int] = (0,)
    """The columns that are set left."""
    total: Line | None = None


def _loop_cells(loop: LoopResult, costs: Sequence[str], with_lost: bool) -> list[str]:
    figures = loop.figures
    return [
        loop.name,
        percent(figures["availability"]),
        f"{figures['outages']:,}",
        duration(figures["longest_outage_s"] or None),
        f"{figures['incidents']:,}",
        f"{figures['sensor_changes']:,}",
        *([f"{figures['lost_cycles']:,}"] if with_lost else []),
        *(number(figures[cost]) for cost in costs),
        ratio(loop.headline.value),
        interval(loop.headline),
        number(figures["mission_cost"]),
    ]


def loop_listing(findings: Findings, most: int | None = None) -> Listing:
    """Every loop in order; the costliest first where there are too many for colours."""
    loops, costs = findings.loops, list(reversed(findings.cost_lines))
    if findings.crowded:
        loops = sorted(loops, key=lambda loop: -loop.figures["mission_cost"])
    with_lost = bool(findings.summary["lost_cycles"])
    header = (
        *("Loop", "Availability", "Outages", "Longest outage", "Safety stops", "Sensor changes"),
        *["Lost commands"] * with_lost,
        *(findings.cost_lines[cost].label.capitalize() for cost in costs),
        *(f"Realized ÷ {findings.yardstick}", "95% interval", "Mission cost"),
    )
    lines = [
        Line(_loop_cells(loop, costs, with_lost), loop.colour, loop.name) for loop in loops[:most]
    ]
    return Listing(header, lines, total=Line(_loop_cells(findings.total, costs, with_lost)))


def incident_listing(findings: Findings, incidents: Sequence[Incident]) -> Listing:
    """In the order given. The number before a root cause is its rank."""
    colours = {loop.name: loop.colour for loop in findings.loops}
    whole = findings.summary["mission_cost"]
    header = ("Loop", "Start", "Length", "What", "Root cause; trigger", "Binding constraint")
    lines = [
        Line(
            (
                *(each.loop, instant(each.start_s), duration(each.length_s), _what(each)),
                *(_origin(each), each.reason),
                "never" if each.recovery_s is None else duration(each.recovery_s),
                percent(max(each.extra_cost, 0) / whole, 1) if whole else NO_VALUE,
                percent(each.harm_s / (findings.harm_s or 1), 1),
            ),
            *(colours[each.loop], each.loop, each.start_s),
        )
        for each in incidents
    ]
    figures = ("Time to recover", "Share of mission cost", "Share of harm")
    return Listing((*header, *figures), lines, (0, 3, 4, 5))


def _origin(incident: Incident) -> str:
    cause = f"#{incident.rank}:\u00a0{incident.root_cause}"
    return cause if incident.trigger == incident.root_cause else f"{cause}; {incident.trigger}"


def _what(incident: Incident) -> str:
    what = incident.kind
    if incident.kind == SPIKE:
        what += f" ×{number(incident.peak_over_usual, 2)}"
    stops = incident.safety_stops
    return what + ("" if not stops else ", stopped" if stops == 1 else f", {stops:,} stops")


def breakdown_listing(findings: Findings) -> Listing:
    breakdown, lines = findings.breakdown, []
    # The same decimals throughout, so that the column can be added up.
    decimals = max(3 - math.floor(math.log10(breakdown.totals["floor"] or 1)), 0)

    def written(cost: float) -> str:
        return f"{cost:z,.{decimals}f}".replace("-", "−")

    for part, cost in breakdown.totals.items():
        figures = (written(cost), percent(round(breakdown.shares[part], 3), 1))
        meaning = PARTS[part].meaning
        if part == "orchestration" and not breakdown.regret_known:
            meaning += "; without lower bounds, it counts as scarcity"
            figures = figures if cost else ("unknown", NO_VALUE)
        lines.append(Line((part, *figures, meaning), PARTS[part].colour))
    total = Line(("mission cost", written(findings.summary["mission_cost"]), "100%", ""))
    return Listing(("Part", "Cost", "Share", "What it is"), lines, (0, 3), total)


def _behind_ridges_s(findings: Findings, causes: Sequence[str]) -> float:
    """The downtime with these causes that the terrain brought, and not a want of budget."""
    rows, episodes = findings.rows, findings.episodes
    down_s = rows.length_s * np.isin(rows["cause"], causes)
    parts = (part for each in episodes if each.cause.kind is Kind.RIDGE for part in each.parts)
    return float(sum(down_s[part.rows].sum() for part in parts))


def estimate_listing(findings: Findings) -> Listing:
    """No saving is shown where loops are shed or commands lost, which the estimate ignores."""
    lines, holds = [], findings.has_steady_costs
    for each in findings.estimates:
        step = "changes in the run"
        if each.amount is not None:
            amounts = (each.amount, each.amount * (1 + MORE))
            step = " → ".join(quantity(a, each.budget.unit).replace(" ", "\u00a0") for a in amounts)
        saved = (number(each.saving, 2), percent(each.saving_share, 1))
        saved = saved if holds else (NO_VALUE, NO_VALUE)
        shed_s = round(each.shed_s - _behind_ridges_s(findings, each.budget.causes), 6)
        lines.append(Line((each.budget.label, step, *saved, duration(shed_s or None))))
    header = (f"{MORE:.0%} more", "Budget", "Saving if it alone binds", "Of realized cost")
    total = None
    if holds and (share := findings.joint_saving_share) is not None:
        saved = (number(share * findings.summary["realized_cost"], 2), percent(share, 1))
        total = Line(("all three", "", *saved, NO_VALUE))
    return Listing((*header, "Downtime for want of it"), lines, (0, 1), total)
