"""The figures of a run's summary that come from its decisions table."""

from collections.abc import Iterable

import pyarrow as pa

# What a summary says of figures that were not yet recorded when it was stored.
UNKNOWN_COUNTS = {"rescued_decisions": None}


def count_decisions(
    decisions: Iterable[pa.RecordBatch], warmup_s: float = 0.0
) -> dict[str, int | None]:
    """Counts over the decisions taken from ``warmup_s`` on; None if any of them is unknown."""
    rescued = [
        flag
        for batch in decisions
        for time_s, flag in zip(
            batch["time_s"].to_pylist(), batch["rescued"].to_pylist(), strict=True
        )
        if time_s >= warmup_s
    ]
    return {"rescued_decisions": None if None in rescued else sum(rescued)}
