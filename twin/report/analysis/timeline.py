"""The loops on one time grid, and single signals, thinned so that spikes survive."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.core.arrays import Floats, Ints
from twin.report.analysis.columns import Column, codes_of, latest, share_of
from twin.report.analysis.stretches import Stretches
from twin.report.analysis.terms import LIMIT_COLOURS, NOT_SERVED, STATE_LABELS

ABSENT = -1
# Above this many loops, heat maps take the place of lines.
MOST_LINES = 8
# Above this many, loops share the lanes of a heat map, which has no pixel for each.
MOST_LANES = 128
_SATURATING = 0.998


class Timeline:
    """A cell for each lane and column of time. It shows the worst stretch that touches it.

    So an outage or a spike is never averaged away, and every value shown is one that was recorded.
    A lane is one loop, or several neighbours if there are more loops than ``most_lanes``.
    """

    def __init__(self, rows: Stretches, edges_s: Floats, most_lanes: float = math.inf) -> None:
        self.rows, self.edges_s = rows, edges_s
        self.loops_in_a_lane = max(math.ceil(len(rows.names) / most_lanes), 1)
        self.names = rows.names[:: self.loops_in_a_lane]
        """Of the first loop in each lane."""
        cost = rows.charged
        if self.loops_in_a_lane > 1:
            cost = share_of(cost, rows["floor_cost"])
        worst_last = np.lexsort((cost, rows.stopped, ~rows.served))
        rank, ranks = np.argsort(worst_last), np.empty((len(rows.names), len(edges_s) - 1))
        for loop in range(len(ranks)):
            own = rows.of(loop)
            ranks[loop] = highest(rank[own], rows.start_s[own], rows.end_s[own], edges_s)

        def rows_with(ranks: Floats) -> Ints:
            return np.append(worst_last, ABSENT)[np.nan_to_num(ranks, nan=-1).astype(np.int64)]

        self.row = rows_with(self.highest_in_lanes(ranks))
        """By lane and column: the row of the loops table that is shown, or `ABSENT`."""
        self._row_of_first = rows_with(ranks[:: self.loops_in_a_lane])

    def highest_in_lanes(self, by_loop: Floats) -> Floats:
        """From values by loop and column, the highest in each lane."""
        return np.fmax.reduceat(by_loop, np.arange(0, len(by_loop), self.loops_in_a_lane))

    def means(self, values: Floats) -> Floats:
        """By loop and column, the mean over time of a value that each row has."""
        rows, amounts = self.rows, values * self.rows.length_s
        totals = np.zeros((len(rows.names), len(self.edges_s)))
        for loop in np.unique(rows.loop).tolist():
            totals[loop] = rows.accrued(loop, amounts, self.edges_s)
        return np.asarray((np.diff(totals) / np.diff(self.edges_s)).clip(0))

    def cells(self, values: Column, absent: float = np.nan) -> Column:
        """A value for each row of the loops table, as a value for each cell."""
        return np.asarray(np.append(values, absent)[self.row])

    def codes(self, column: str, names: list[str]) -> Ints:
        """A column of text, as places among ``names``."""
        return self.cells(codes_of(self.rows.table[column], names), ABSENT)

    def sensors(self, names: list[str]) -> Ints:
        """The sensor of each lane's first loop, as a place among ``names``."""
        return np.append(codes_of(self.rows.table["sensor"], names), ABSENT)[self._row_of_first]

    def states(self) -> Ints:
        return self.codes("state", list(STATE_LABELS))

    def limits(self) -> Ints:
        limits = list(LIMIT_COLOURS)
        return np.where(
            self.states() > 0, limits.index(NOT_SERVED), self.codes("bottleneck", limits)
        )

    def over_floor(self) -> Floats:
        """Realized cost in multiples of the floor, which puts unlike plants on one scale."""
        return self.cells(share_of(self.rows["realized_cost"], self.rows["floor_cost"], np.nan))


class Signal(NamedTuple):
    """A step function of time."""

    name: str
    title: str
    unit: str
    log: bool
    edges_s: Floats
    values: Floats
    least_top: float = 0.01
    """A linear axis reaches at least this high, so that rounding noise is not magnified."""

    def thinned(self, most: int) -> "Signal":
        """At most so many steps, each the highest of those that it stands for."""
        if len(self.values) <= most:
            return self
        edges_s = np.linspace(self.edges_s[0], self.edges_s[-1], most + 1)
        values = highest(self.values, self.edges_s[:-1], self.edges_s[1:], edges_s)
        return self._replace(edges_s=edges_s, values=values)


def highest(values: Column, starts_s: Floats, ends_s: Floats, edges_s: Floats) -> Floats:
    """For each column, the greatest value among the steps that touch it; NaN if none does."""
    first = np.searchsorted(ends_s, edges_s[:-1], side="right")
    after = np.searchsorted(starts_s, edges_s[1:], side="left")
    spans = np.column_stack([first, after]).ravel()
    highest = np.fmax.reduceat(np.append(values, np.nan), spans)[::2]
    return np.where(first < after, highest, np.nan)


def colour_range(values: Floats, log: bool = False) -> tuple[float, float]:
    """The ends of a heat map's scale. The highest few values share its darkest colour."""
    known = values[np.isfinite(values)]
    high = float(f"{np.quantile(known, _SATURATING):.2g}") if len(known) else 0.0
    return (1.0, max(high, 2.0)) if log else (0.0, high if high > 0 else 1.0)


def decision_signals(rows: Stretches, end_s: float) -> list[Signal]:
    """The actor's schedule and loss, and any policy's regret: those that the run recorded."""
    decisions = rows.decisions
    regret = decisions["planned_cost"] - decisions["lower_bound"]
    percent = 100 * share_of(regret, decisions["lower_bound"], np.nan)
    learns = np.isfinite(decisions["learning_rate"]).any()
    candidates = decisions["candidates"] if learns else np.full(len(regret), np.nan)
    signals = (
        ("candidates", "Candidate pairings I", "pairings", False, candidates),
        ("learning_rate", "Learning rate", "per update", True, decisions["learning_rate"]),
        ("loss", "Training loss", "loss", True, decisions["loss"]),
        ("regret", "Regret: planned cost over the proven least", "%", False, percent),
    )
    edges_s = np.append(decisions["time_s"], end_s)
    return [
        Signal(name, title, unit, log and not (values <= 0).any(), edges_s, values.astype(float))
        for name, title, unit, log, values in signals
        if np.isfinite(values).any()
    ]


def trace_signals(trace: pa.Table, cycle_s: float) -> list[Signal]:
    """The cost in every cycle of each traced loop, with gaps where there is none."""
    signals = []
    for name in pc.unique(trace["actuator"]).to_pylist():
        own = trace.select(["time_s", "cost"]).filter(pc.equal(trace["actuator"], name))
        times_s = own["time_s"].to_numpy()
        count = round((times_s[-1] - times_s[0]) / cycle_s) + 1
        edges_s = times_s[0] + cycle_s * np.arange(count + 1)
        costs = np.full(count, np.nan)
        costs[latest(edges_s, times_s + cycle_s / 2)] = own["cost"].to_numpy()
        costs[costs <= 0] = np.nan
        signals.append(Signal(name, f"{name}: cost in each cycle", "cost", True, edges_s, costs))
    return signals
