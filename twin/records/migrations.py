"""Reading tables that an earlier version stored: the columns that they lack."""

import re
from typing import Any

import pyarrow as pa

from twin.records.tables import arrow_schema

# Columns that format 1 did not have. What cannot be recovered reads as unknown.
_ADDED_COLUMNS = {
    "loops": ("least_charge",),
    "decisions": ("rescued",),
    "events": ("sensor", "cause", "key", "value", "start_value", "ramp_s"),
}

_NUMBER = r"-?[0-9.]+(?:e[-+][0-9]+)?"
# Format 1 gave these facts only within an event's `detail`, in exactly these words.
_FORMAT_1_DETAILS = {
    "range_enter": "enters the range of (?P<sensor>.*)",
    "range_exit": "leaves the range of (?P<sensor>.*)",
    "served": "served through (?P<sensor>.*)",
    "shed": "not served: (?P<cause>.*)",
    "destroyed": "overrun by (?P<cause>.*)",
    "set": f"(?P<key>.*?) = (?:(?P<value>{_NUMBER})|.*)",
    "ramp": f"(?P<key>.*) goes from (?P<start_value>{_NUMBER}) to (?P<value>{_NUMBER}) "
    f"in (?P<ramp_s>{_NUMBER}) s",
}


def event_facts(kind: str, detail: str) -> dict[str, Any]:
    """The added columns of an event of format 1, recovered from its words."""
    found = re.fullmatch(_FORMAT_1_DETAILS.get(kind, ""), detail, re.DOTALL)
    words = found.groupdict() if found else {}
    facts: dict[str, Any] = {name: words.get(name, "") for name in ("sensor", "cause", "key")}
    for name in ("value", "start_value", "ramp_s"):
        facts[name] = float(words[name]) if words.get(name) else None
    return facts


def with_added_columns(table: str, batch: pa.RecordBatch) -> pa.RecordBatch:
    """The batch with each column that was added to the table since it was stored."""
    stored, schema = batch.schema.names, arrow_schema(table)
    missing = [name for name in _ADDED_COLUMNS.get(table, ()) if name not in stored]
    recovered: list[dict[str, Any]] = [{}] * batch.num_rows
    if missing and table == "events" and {"kind", "detail"} <= set(stored):
        recovered = list(map(event_facts, batch["kind"].to_pylist(), batch["detail"].to_pylist()))
    for name in missing:
        field = schema.field(name)
        position = min(schema.get_field_index(name), batch.num_columns)
        values = pa.array([row.get(name) for row in recovered], field.type)
        batch = batch.add_column(position, field, values)
    return batch
