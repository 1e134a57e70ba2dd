"""The figures of a run's summary that come from its decisions table."""

import math
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

# By figure, the column whose flags it counts, or whose greatest value it is.
_COUNTS = {
    "rescued_decisions": "rescued",
    "unproven_decisions": "stopped_short",
    "loose_bounds": "loose_bound",
}
_WORST = {"worst_cost_gap": "cost_gap", "worst_priority_gap": "priority_gap"}

UNKNOWN_COUNTS = dict.fromkeys([*_COUNTS, *_WORST])
"""What a summary says of figures that were not yet recorded when it was stored."""


def count_decisions(decisions: Iterable[pa.RecordBatch], warmup_s: float = 0.0) -> dict[str, Any]:
    """Figures over the decisions taken from ``warmup_s`` on.

    A count is None if an earlier version took some of them and did not record it, except that
    searches that are known to have stopped short are never hidden. A gap is None without a search.
    """
    values: dict[str, list[Any]] = {column: [] for column in (_COUNTS | _WORST).values()}
    for batch in decisions:
        counted = batch.filter(pa.array(batch["time_s"].to_numpy() >= warmup_s))
        for column, found in values.items():
            found += counted[column].to_pylist()
    figures: dict[str, Any] = {}
    for name, column in _COUNTS.items():
        known = values[column].count(True)
        is_unknown = None in values[column] and (column == "rescued" or not known)
        figures[name] = None if is_unknown else known
    for name, column in _WORST.items():
        gaps = (gap for gap in values[column] if gap is not None and not math.isnan(gap))
        figures[name] = max(gaps, default=None)
    return figures
