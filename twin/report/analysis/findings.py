"""Everything that a report says about one run. Each part is worked out when first asked for."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.records.run_folder import SUMMARY_FILE
from twin.records.run_records import Records
from twin.records.summary import corrected
from twin.report.analysis.breakdown import Breakdown, break_down
from twin.report.analysis.budget_gains import Estimate, estimate_more, saving_of, serves_more
from twin.report.analysis.columns import columns_of, share_of
from twin.report.analysis.episodes import Episode, group, ranked_incidents
from twin.report.analysis.incidents import Incident, costliest, find_parts
from twin.report.analysis.long_runs import merged, merging_step_s
from twin.report.analysis.lost_commands import LostCommands
from twin.report.analysis.pieces import pieces_of
from twin.report.analysis.ratios import Ratio, cost_ratio
from twin.report.analysis.reasons import find_reasons, with_reasons
from twin.report.analysis.rescue import GoalReport, report_goals
from twin.report.analysis.root_causes import RootCauses
from twin.report.analysis.scene import Scene
from twin.report.analysis.setup import setup_of
from twin.report.analysis.story import Entry, tell
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import BUDGETS, COST_LINES, Line
from twin.report.analysis.timeline import (
    MOST_LANES,
    MOST_LINES,
    Signal,
    Timeline,
    decision_signals,
    trace_signals,
)
from twin.report.analysis.triggers import Triggers
from twin.report.notes import BOUND, yardstick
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
    """Realized over bound cost."""
    headline: Ratio
    """Realized cost over the run's yardstick."""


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
        self.summary = corrected(records.summary)
        # Format 1 did not count changes of sensor, but its table holds them.
        if since_s or self.summary["sensor_changes"] is None:
            self.summary = records.summary_after(since_s)
        self.start_s = since_s
        # A run that was stopped at once still needs a time axis.
        self.end_s = float(max(self.summary["simulated_s"], since_s + self.summary["cycle_s"]))
        self.events = columns_of(records.table("events"))
        self.decisions = columns_of(records.table("decisions"))
        nodes, hazards = pieces_of(records, "nodes"), records.table("hazards")
        goals = self.summary.get("goals")
        self.scene = Scene(nodes, hazards, self.decisions["time_s"], self.events, goals)
        order = [name for name in self.scene.names("actuator") if name in records.summary["loops"]]
        self.merged_s = merging_step_s(len(order), len(self.decisions["time_s"]), self.end_s)
        """In a long run, the time over which like stretches are merged; otherwise None."""
        self.rows = Stretches(self._loops_table(), self.decisions, order, since_s)
        if set(self.rows.names) != set(records.summary["loops"] or ()):
            raise InputError(
                f"{SUMMARY_FILE}: its loops are not those of loops.parquet; restore it or run again"
            )
        self.setup = setup_of(records)
        self.rows["priority"] = self.setup.priorities(self.rows, self.events)
        self.rows["reason"], self.rows["rival"] = find_reasons(self.rows, self.scene)
        self.lost = LostCommands(self.rows, self.events, self.setup)
        self.yardstick = yardstick(self.summary)
        self._timelines: dict[tuple[int, int], Timeline] = {}

    def _loops_table(self) -> pa.Table:
        if self.merged_s is None:
            return self.records.table("loops")
        cuts_s = np.arange(0, self.end_s, self.merged_s)
        # So that what the script sets off begins with it, unless that would undo the merging.
        scripted_s = np.unique(self.events["time_s"][self.events["scripted"].astype(bool)])
        if len(scripted_s) <= len(cuts_s):
            cuts_s = np.union1d(cuts_s, scripted_s)
        return merged(pieces_of(self.records, "loops"), cuts_s, self.start_s)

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
            LoopResult(name, colours(loop), figures[name], *self._ratios(loop))
            for loop, name in enumerate(self.rows.names)
            if name in figures
        ]

    def _ratios(self, loop: int | None = None) -> tuple[Ratio, Ratio]:
        ratio = cost_ratio(self.rows, loop)
        if self.yardstick == BOUND:
            return ratio, ratio
        return ratio, cost_ratio(self.rows, loop, self.yardstick)

    @cached_property
    def priorities(self) -> dict[str, float]:
        """The highest that each loop had."""
        rows = self.rows
        return {
            name: float(rows["priority"][rows.of(loop)].max())
            for loop, name in enumerate(rows.names)
            if name in self.summary["loops"]
        }

    @cached_property
    def goals(self) -> GoalReport:
        return report_goals(self.summary, self.rows)

    @cached_property
    def total(self) -> LoopResult:
        outages = sum(loop.figures["outages"] for loop in self.loops)
        return LoopResult(ALL_LOOPS, "", self.summary | {"outages": outages}, *self._ratios())

    @cached_property
    def cost_lines(self) -> dict[str, Line]:
        """The costs worth showing: those recorded, and the achievable one if the bound is loose."""
        rows = self.rows
        shown = {column: np.isfinite(rows[column]).any() for column in COST_LINES}
        shown["achievable_cost"] = (rows["achievable_cost"] > _LOOSE * rows["bound_cost"]).any()
        shown["achievable_cost"] |= self.yardstick != BOUND
        return {column: line for column, line in COST_LINES.items() if shown[column]}

    @cached_property
    def episodes(self) -> list[Episode]:
        """The incidents by root cause. The first is the main event."""
        rows, events, scene, ridges = self.rows, self.events, self.scene, self.ridges
        amend = (lambda incident: incident) if ridges is None else ridges.named_in
        triggers = Triggers(rows, events, scene, self.lost)
        parts = find_parts(rows, triggers, self.summary["epoch_s"], amend)
        causes = RootCauses(rows, events, scene, ridges, self.lost.loser)
        return group(parts, causes, self.summary.get("goals", {}))

    @cached_property
    def incidents(self) -> list[Incident]:
        """In order of time."""
        return ranked_incidents(self.episodes)

    @cached_property
    def harm_s(self) -> float:
        return sum(episode.harm_s for episode in self.episodes)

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
        """The gravest incident of the main event."""
        return next(iter(costliest(self.incidents, 1)), None)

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
    def has_steady_costs(self) -> bool:
        """Whether planned costs show what a change would save: none shed, and no commands lost.

        A plan that allows for losses is dearer than a run in which they do not come.
        """
        may_lose = self.setup.channel.doppler or self.setup.link.modem.block_error
        return not (serves_more(self.rows) or self.lost.share or may_lose)

    @cached_property
    def joint_saving_share(self) -> float | None:
        """The estimate for more of every budget at once."""
        return saving_of(self.rows, BUDGETS)[1]

    @cached_property
    def story(self) -> list[Entry]:
        return tell(with_reasons(self.events, self.rows), self.start_s)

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

    def timeline(self, columns: int, most_lanes: int = MOST_LANES) -> Timeline:
        """On so many equal columns of time, for a figure."""
        if (key := (columns, most_lanes)) not in self._timelines:
            edges_s = np.linspace(self.start_s, self.end_s, columns + 1)
            self._timelines[key] = Timeline(self.rows, edges_s, most_lanes)
        return self._timelines[key]
