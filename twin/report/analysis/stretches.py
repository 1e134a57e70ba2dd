"""The loops table, loop by loop, with each row tied to the decision behind it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twin.core.arrays import Floats, Ints
from twin.records import state_errors
from twin.records.rows import SERVED, STOPPED
from twin.report.analysis.columns import (
    SAME_TIME_S,
    Column,
    Columns,
    codes_of,
    columns_of,
    latest,
    rows_by,
    share_of,
)


class Stretches:
    """Rows in order of loop, then time. One that straddles ``since_s`` counts in proportion."""

    def __init__(
        self, loops: pa.Table, decisions: Columns, order: Sequence[str], since_s: float = 0.0
    ) -> None:
        self.names = list(dict.fromkeys([*order, *pc.unique(loops["actuator"]).to_pylist()]))
        self._numbers = {name: loop for loop, name in enumerate(self.names)}
        loops = loops.select([n for n in loops.column_names if n not in state_errors.COLUMNS])
        loops = loops.filter(pc.greater(loops["end_s"], since_s))
        loop = codes_of(loops["actuator"], self.names)
        ranked = np.lexsort((loops["start_s"].to_numpy(), loop))
        self.table = loops.take(ranked)
        self._columns = columns = columns_of(self.table.drop_columns("actuator"))
        self.decisions = decisions
        self.loop = loop[ranked]
        self.start_s: Floats = np.maximum(columns["start_s"], since_s)
        self.end_s: Floats = columns["end_s"]
        self.length_s = self.end_s - self.start_s
        self.cycles = columns["cycles"] * (self.length_s / (self.end_s - columns["start_s"]))
        self.served: Column = columns["state"] == SERVED
        self.stopped: Column = columns["state"] == STOPPED
        self.decision = latest(decisions["time_s"], self.start_s)

        cost = np.where(self.stopped, columns["safety_limit"], columns["realized_cost"])
        self.charged = np.fmax(cost, columns["least_charge"])
        self.weight = share_of(self.cycles, self.by_loop(self.cycles)[self.loop])
        """The mission cost is the sum of ``weight * charged``."""
        self.follows = np.zeros(len(self.loop), dtype=bool)
        self.follows[1:] = (np.diff(self.loop) == 0) & (
            self.start_s[1:] - self.end_s[:-1] < SAME_TIME_S
        )

    def __getitem__(self, column: str) -> Column:
        return self._columns[column]

    def __setitem__(self, name: str, column: Column) -> None:
        """Adds a column that was worked out from other tables."""
        self._columns[name] = column
        kind = pa.string() if column.dtype == object else None
        self.table = self.table.append_column(name, pa.array(column, kind))

    def __len__(self) -> int:
        return len(self.loop)

    def of(self, loop: int) -> slice:
        """The rows of one loop."""
        return slice(*np.searchsorted(self.loop, [loop, loop + 1]).tolist())

    def named(self, name: str) -> slice:
        """The rows of the loop with this name; none if there is no such loop."""
        return self.of(self._numbers.get(name, -1))

    def users_of(self, sensor: str, times_s: Floats) -> Ints:
        """For each time, the row of the loop that has a sensor then; -1 if it is idle."""
        if (users := self._by_sensor.get(sensor)) is None:
            return np.full(len(times_s), -1)
        user = users[latest(self.start_s[users], times_s)]
        return np.where((self.start_s[user] <= times_s) & (times_s < self.end_s[user]), user, -1)

    @cached_property
    def _by_sensor(self) -> dict[str, Ints]:
        by_sensor = rows_by(self["sensor"])
        return {name: own[np.argsort(self.start_s[own])] for name, own in by_sensor.items() if name}

    def by_loop(self, values: Column) -> Floats:
        """Each loop's sum."""
        return np.bincount(self.loop, values, len(self.names)).astype(float)

    def accrued(self, loop: int, amounts: Floats, times_s: Floats) -> Floats:
        """A loop's running total at these times, each row's amount being spread evenly over it."""
        own = self.of(loop)
        total = np.cumsum(amounts[own])
        knots_s = np.column_stack([self.start_s[own], self.end_s[own]]).ravel()
        so_far = np.column_stack([np.append(0, total[:-1]), total]).ravel()
        return np.asarray(np.interp(times_s, knots_s, so_far))

    @cached_property
    def planned_floor(self) -> Floats:
        """For each decision, the floors of the loops that it pairs, summed."""
        times_s, floors = self.decisions["time_s"], self["floor_cost"] * (self["sensor"] != "")
        is_first = ~self.follows | (np.diff(self.decision, prepend=-1) != 0)
        # A merged stretch also counts for the later decisions that it spans.
        last = np.searchsorted(times_s, self.end_s - SAME_TIME_S) - 1
        spans, size = last > self.decision, len(times_s) + 1
        begun = np.bincount(self.decision[spans] + 1, floors[spans], size)
        ended = np.bincount(last[spans] + 1, floors[spans], size)
        own = np.bincount(self.decision[is_first], floors[is_first], size)
        return (own + np.cumsum(begun - ended))[:-1].astype(float)

    def cost_quantile(self, level: float) -> Floats:
        """For each row, a quantile of its loop's cost while served, scaled if the plant changed."""
        over_floor = share_of(self["realized_cost"], self["floor_cost"], 1.0)
        found = np.ones(len(self.names))
        for loop in np.unique(self.loop[self.served]).tolist():
            rows = self.of(loop)
            costs, cycles = (c[rows][self.served[rows]] for c in (over_floor, self.cycles))
            found[loop] = np.quantile(costs, level, weights=cycles, method="inverted_cdf")
        quantiles: Floats = found[self.loop] * self["floor_cost"]
        return quantiles

    @cached_property
    def settled(self) -> Floats:
        """How much of its steady-state cost above the floor a served row had time to reach.

        Just above the rate that stability needs, the steady state is vast and far away, so
        a stretch must not be charged for it.
        """
        steady, floor = self["achievable_cost"], self["floor_cost"]
        reached = np.fmin(steady, self["expected_cost"])
        reached = np.where(steady < self["safety_limit"], reached, np.fmin(reached, self.charged))
        return np.clip(share_of(reached - floor, steady - floor, 1.0), 0, 1) * self.served

    def above_floor(self, column: str) -> Floats:
        """What a steady-state cost adds to the floor in a served row; zero in any other."""
        excess: Floats = np.nan_to_num(self[column] - self["floor_cost"]).clip(0) * self.settled
        return excess
