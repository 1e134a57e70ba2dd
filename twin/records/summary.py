"""The headline figures of a run, from its loops table."""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from twin.records.loop_tallies import COSTS, LoopTallies
from twin.records.state_errors import StateErrors

__all__ = ["ADDED_FIGURES", "COSTS", "corrected", "summarise"]

ADDED_FIGURES = {"lost_cycles": None, "sensor_changes": None}
"""What a summary of format 1 lacks, and how that reads."""


def summarise(loops: Iterable[pa.RecordBatch], warmup_s: float = 0.0) -> dict[str, Any]:
    """The figures of summary.json, for the time after ``warmup_s``.

    A stretch that straddles ``warmup_s`` counts in proportion, with all its peaks.
    """
    tallies, errors = LoopTallies(warmup_s), StateErrors()
    for batch in loops:
        errors.add(batch, tallies.add(batch))
    by_loop = tallies.by_loop(errors.by_loop())
    lost = [loop["lost_cycles"] for loop in by_loop.values()]
    served = [loop for loop in by_loop.values() if loop["availability"]]
    return {
        "availability": tallies.availability(),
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
