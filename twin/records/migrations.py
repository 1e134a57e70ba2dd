"""Reading tables that an earlier version stored: the columns that they lack."""

from typing import Any

import pyarrow as pa

from twin.records import state_errors
from twin.records.event_wording import event_facts
from twin.records.tables import arrow_schema

# Columns that format 1 did not have. What cannot be recovered reads as unknown.
_ADDED_COLUMNS = {
    "loops": (
        "least_charge",
        "efficiency",
        "uplink_margin_db",
        "downlink_margin_db",
        "lost_cycles",
        *state_errors.COLUMNS,
    ),
    "decisions": ("rescued", "cost_gap", "priority_gap", "stopped_short", "loose_bound"),
    "nodes": ("altitude_m", "diffraction_db"),
    "events": ("sensor", "cause", "key", "value", "start_value", "ramp_s"),
    "trace": ("command",),
}


def with_added_columns(table: str, batch: pa.RecordBatch) -> pa.RecordBatch:
    """The batch with each column that was added to the table since it was stored."""
    stored, schema = batch.schema.names, arrow_schema(table)
    missing = [name for name in _ADDED_COLUMNS.get(table, ()) if name not in stored]
    if not missing:
        return batch
    recovered: list[dict[str, Any]] = [{}] * batch.num_rows
    if table == "events" and {"kind", "detail"} <= set(stored):
        recovered = list(map(event_facts, batch["kind"].to_pylist(), batch["detail"].to_pylist()))
    for name in missing:
        field = schema.field(name)
        position = min(schema.get_field_index(name), batch.num_columns)
        values = pa.array([row.get(name) for row in recovered], field.type)
        batch = batch.add_column(position, field, values)
    return batch
