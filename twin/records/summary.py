"""The headline figures of a run, from its loops table."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from twin.records import state_errors
from twin.records.rows import SERVED, STOPPED

# Means over served cycles: None if there were none, or if the figure is not known.
COSTS = ("realized_cost", "bound_cost", "expected_cost", "achievable_cost", "floor_cost")
ADDED_FIGURES = {"lost_cycles": None, "sensor_changes": None}
"""What a summary of format 1 lacks, and how that reads."""


@dataclass
class _Tally:
    cycles: float = 0.0
    served_cycles: float = 0.0
    incidents: int = 0
    lost_cycles: float | None = 0.0
    """None once a row of format 1 has been added, which has no errors by state either."""
    charged: float = 0.0
    sensor: str = ""
    """The last one that it was paired with."""
    sensor_changes: int = 0
    outages: int = 0
    outage_s: float = 0.0
    longest_outage_s: float = 0.0
    sums: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(COSTS, 0.0))

    def add(self, row: dict[str, Any], warmup_s: float) -> float:
        """Returns how many of the row's cycles count."""
        if sensor := row["sensor"]:
            self.sensor_changes += self.sensor not in ("", sensor) and row["start_s"] >= warmup_s
            self.sensor = sensor
        if row["end_s"] <= warmup_s:
            return 0.0
        length_s = row["end_s"] - max(row["start_s"], warmup_s)
        cycles = row["cycles"] * (length_s / (row["end_s"] - row["start_s"]))
        self.cycles += cycles
        self.incidents += row["incident"]
        if self.lost_cycles is None or (lost := row.get("lost_cycles")) is None:
            self.lost_cycles = None
        elif lost:
            self.lost_cycles += lost * cycles / row["cycles"]
        cost = row["safety_limit" if row["state"] == STOPPED else "realized_cost"]
        self.charged += cycles * max(cost, row.get("least_charge") or 0.0)
        if row["state"] == SERVED:
            self.served_cycles += cycles
            self.outage_s = 0.0
            for name, total in self.sums.items():
                known = total is not None and row[name] is not None
                self.sums[name] = total + cycles * row[name] if known else None
        else:
            self.outages += self.outage_s == 0
            self.outage_s += length_s
            self.longest_outage_s = max(self.longest_outage_s, self.outage_s)
        return float(cycles)

    def figures(self, errors: dict[str, Any]) -> dict[str, Any]:
        served, lost = self.served_cycles, self.lost_cycles
        return {
            "availability": served / self.cycles,
            "incidents": self.incidents,
            "mission_cost": self.charged / self.cycles,
            **{
                name: total / served if served and total is not None else None
                for name, total in self.sums.items()
            },
            "outages": self.outages,
            "longest_outage_s": round(self.longest_outage_s, 9),
            "cycles": round(self.cycles),
            "served_cycles": round(served),
            "lost_cycles": None if lost is None else round(lost),
            "sensor_changes": self.sensor_changes,
            "errors": None if lost is None else errors,
        }


def summarise(loops: Iterable[pa.RecordBatch], warmup_s: float = 0.0) -> dict[str, Any]:
    """The figures of summary.json, for the time after ``warmup_s``.

    A stretch that straddles ``warmup_s`` counts in proportion, with all its peaks. Rows are added
    one by one, so the result does not depend on how they were batched.
    """
    tallies: dict[str, _Tally] = defaultdict(_Tally)
    errors = state_errors.StateErrors()
    for batch in loops:
        figures = batch.select([n for n in batch.schema.names if n not in state_errors.COLUMNS])
        counted = [
            tallies[row["actuator"]].add(row, warmup_s)
            for start in range(0, batch.num_rows, 1024)
            for row in figures.slice(start, 1024).to_pylist()
        ]
        errors.add(batch, np.array(counted))
    tallies = {name: tally for name, tally in tallies.items() if tally.cycles}
    by_state = errors.by_loop()
    by_loop = {name: tally.figures(by_state.get(name, {})) for name, tally in tallies.items()}
    lost = [loop["lost_cycles"] for loop in by_loop.values()]
    cycles = sum(tally.cycles for tally in tallies.values())
    served = [by_loop[actuator] for actuator, tally in tallies.items() if tally.served_cycles]
    return {
        "availability": sum(t.served_cycles for t in tallies.values()) / cycles if cycles else 1.0,
        "incidents": sum(loop["incidents"] for loop in by_loop.values()),
        "lost_cycles": None if None in lost else sum(lost),
        "sensor_changes": sum(loop["sensor_changes"] for loop in by_loop.values()),
        "mission_cost": sum((loop["mission_cost"] for loop in by_loop.values()), 0.0),
        **{name: _total([loop[name] for loop in served]) for name in COSTS},
        "worst_availability": min((loop["availability"] for loop in by_loop.values()), default=1.0),
        "longest_outage_s": max((loop["longest_outage_s"] for loop in by_loop.values()), default=0),
        "loops": by_loop,
    }


def _total(values: list[Any]) -> float | None:
    return sum(values, 0.0) if values and None not in values else None


def corrected(summary: dict[str, Any]) -> dict[str, Any]:
    """A stored summary as it is written today: version 0.1.0 gave costs of 0 to a run that served
    nothing, which has none. Nor did it record lost cycles, changes of sensor or errors."""
    if any(key not in summary for key in ADDED_FIGURES):
        unknown = ADDED_FIGURES | {"errors": None}
        loops = {name: unknown | loop for name, loop in (summary["loops"] or {}).items()}
        summary = ADDED_FIGURES | summary | {"loops": loops}
    is_served = summary["availability"] and summary["loops"]
    return summary if is_served else summary | dict.fromkeys(COSTS)
