"""Everything that a report says about one run. Each part is worked out when first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.records.run_folder import SUMMARY_FILE
from twin.records.run_records import Records
from twin.records.summary import corrected
from twin.report.analysis.breakdown import Breakdown, break_down
from twin.report.analysis.budget_gains import Estimate, estimate_more
from twin.report.analysis.columns import columns_of, share_of
from twin.report.analysis.incidents import Incident, find_incidents
from twin.report.analysis.ratios import Ratio, cost_ratio
from twin.report.analysis.rescue import GoalReport, report_goals
from twin.report.analysis.scene import Scene
from twin.report.analysis.story import Entry, tell
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import COST_LINES, Line
from twin.report.analysis.timeline import (
    MOST_LINES,
    Signal,
    Timeline,
    decision_signals,
    trace_signals,
)
from twin.report.analysis.triggers import Triggers
from twin.report.style import colour

if TYPE_CHECKING:
    from twin.report.analysis.landscape import Landscape
    from twin.report.analysis.ridges import Ridges

_NEEDED = ("name", "description", "policy", "coder", "complete", "cycle_s", "epoch_s", "warnings")
_LOOSE = 1.001
ALL_LOOPS = "all loops"


class LoopResult(NamedTuple):
    name: str
    colour: str
    figures: dict[str, Any]
    """As in summary.json."""
    ratio: Ratio


class Bar(NamedTuple):
    name: str
    cost: float
    widths: dict[str, float]
    """Each part's share of the bar. A part below zero, as chance can make one, gets none."""


class Findings:
    """A run from ``since_s`` on."""

    def __init__(self, records: Records, since_s: float = 0.0) -> None:
        if missing := [key for key in _NEEDED if key not in records.summary]:
            raise InputError(f"{SUMMARY_FILE}: lacks {', '.join(missing)}; restore it or run again")
        self.records = records
        self.summary = records.summary_after(since_s) if since_s else corrected(records.summary)
        self.start_s = since_s
        # A run that was stopped at once still needs a time axis.
        self.end_s = float(max(self.summary["simulated_s"], since_s + self.summary["cycle_s"]))
        self.events = columns_of(records.table("events"))
        self.decisions = columns_of(records.table("decisions"))
        nodes, hazards = records.table("nodes"), records.table("hazards")
        goals = self.summary.get("goals")
        self.scene = Scene(nodes, hazards, self.decisions["time_s"], self.events, goals)
        order = [name for name in self.scene.names("actuator") if name in records.summary["loops"]]
        self.rows = Stretches(records.table("loops"), self.decisions, order, since_s)
        if set(self.rows.names) != set(records.summary["loops"] or ()):
            raise InputError(
                f"{SUMMARY_FILE}: its loops are not those of loops.parquet; restore it or run again"
            )

    @property
    def own_dynamics(self) -> list[str]:
        """The loops whose plants did not move as the linear model behind their bound does."""
        return list(self.records.summary.get("own_dynamics", ()))

    @property
    def crowded(self) -> bool:
        """Whether there are too many loops for a line and a colour each."""
        return len(self.rows.names) > MOST_LINES

    @cached_property
    def loops(self) -> list[LoopResult]:
        figures, colours = self.summary["loops"], (lambda _: "") if self.crowded else colour
        return [
            LoopResult(name, colours(loop), figures[name], cost_ratio(self.rows, loop))
            for loop, name in enumerate(self.rows.names)
            if name in figures
        ]

    @cached_property
    def goals(self) -> GoalReport:
        return report_goals(self.summary, self.rows)

    @cached_property
    def total(self) -> LoopResult:
        outages = sum(loop.figures["outages"] for loop in self.loops)
        return LoopResult(ALL_LOOPS, "", self.summary | {"outages": outages}, cost_ratio(self.rows))

    @cached_property
    def cost_lines(self) -> dict[str, Line]:
        """The costs worth showing: those recorded, and the achievable one if the bound is loose."""
        rows = self.rows
        shown = {column: np.isfinite(rows[column]).any() for column in COST_LINES}
        shown["achievable_cost"] = (rows["achievable_cost"] > _LOOSE * rows["bound_cost"]).any()
        return {column: line for column, line in COST_LINES.items() if shown[column]}

    @cached_property
    def incidents(self) -> list[Incident]:
        triggers = Triggers(self.rows, self.events, self.scene)
        found = find_incidents(self.rows, triggers, self.summary["epoch_s"])
        return found if self.ridges is None else list(map(self.ridges.named_in, found))

    @cached_property
    def ridges(self) -> "Ridges | None":
        """None without terrain, so that such a report never waits for Numba to load."""
        if not self.scene.has_terrain:
            return None
        from twin.report.analysis.ridges import Ridges

        return Ridges(self.rows, self.scene)

    @cached_property
    def landscape(self) -> "Landscape | None":
        if not self.scene.has_terrain:
            return None
        from twin.report.analysis.landscape import landscape_of

        return landscape_of(self.records, self.scene, self.events)

    @cached_property
    def worst(self) -> Incident | None:
        """The incident that added most to the mission cost."""
        return max(self.incidents, key=lambda incident: incident.extra_cost, default=None)

    @cached_property
    def breakdown(self) -> Breakdown:
        return break_down(self.rows, self.events, self.own_dynamics)

    @cached_property
    def breakdown_bars(self) -> list[Bar]:
        """All loops together, then each; the costliest few where there are many."""
        parts = self.breakdown.by_loop
        costs = np.column_stack(list(parts.values()))
        shown = np.argsort(-costs.sum(axis=1), kind="stable")[:MOST_LINES]
        shown = shown if self.crowded else np.sort(shown)
        named = [(ALL_LOOPS, costs.sum(axis=0)), *((self.rows.names[k], costs[k]) for k in shown)]
        return [
            Bar(name, c.sum(), dict(zip(parts, share_of(c.clip(0), c.clip(0).sum()), strict=True)))
            for name, c in named
        ]

    @cached_property
    def estimates(self) -> list[Estimate]:
        return estimate_more(self.rows)

    @cached_property
    def story(self) -> list[Entry]:
        return tell(self.events, self.start_s)

    @cached_property
    def signals(self) -> list[Signal]:
        return decision_signals(self.rows, self.end_s)

    @cached_property
    def traces(self) -> list[Signal]:
        return trace_signals(self.records.table("trace"), self.summary["cycle_s"])

    @property
    def rollbacks_s(self) -> Floats:
        times_s: Floats = self.decisions["time_s"][self.decisions["rollback"].astype(bool)]
        return times_s

    @cached_property
    def changes_s(self) -> Floats:
        """Every time at which a stretch begins or ends."""
        ends_s = [self.start_s, self.end_s]
        return np.unique(np.concatenate([ends_s, self.rows.start_s, self.rows.end_s]))

    def timeline(self, columns: int) -> Timeline:
        """On so many equal columns of time."""
        return Timeline(self.rows, np.linspace(self.start_s, self.end_s, columns + 1))
