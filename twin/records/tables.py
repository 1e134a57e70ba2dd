"""The tables of a run: each column's type and meaning, written once."""

from typing import NamedTuple

import pyarrow as pa


class Column(NamedTuple):
    name: str
    type: str
    meaning: str


def _columns(*rows: tuple[str, str, str]) -> tuple[Column, ...]:
    return tuple(Column(*row) for row in rows)


SERVED, OPEN_LOOP, STOPPED = "served", "open_loop", "stopped"

TABLES = {
    "loops": _columns(
        ("start_s", "double", "When the stretch begins."),
        ("end_s", "double", "When it ends. An actuator's rows tile its time in the mission."),
        ("cycles", "int64", "Its length in cycles."),
        ("actuator", "string", "The loop."),
        ("sensor", "string", "The sensor paired with it; empty if none."),
        ("state", "string", "`served`, `open_loop` or `stopped`."),
        (
            "cause",
            "string",
            "Why it is not served: `no_sensor`, `uplink`, `downlink`, `cpu`, `sensing_rate`, "
            "`policy`, `latency`, `handover` or `restart_delay`.",
        ),
        (
            "bottleneck",
            "string",
            "What limits a paired loop most: `uplink`, `downlink`, `cpu` or `sensing_rate`.",
        ),
        ("bandwidth_hz", "double", "Its share of the band."),
        ("downlink_power_w", "double", "Its share of the hub's power."),
        ("cpu_hz", "double", "Its share of the CPU."),
        ("cner_bits", "double", "The CNER in force: bits of command a cycle."),
        (
            "bound_cost",
            "double",
            "The paper's bound at that CNER; the safety limit where the formula is infinite. "
            "Empty unless served.",
        ),
        ("expected_cost", "double", "The coder's mean cost from its covariance, where known."),
        ("realized_cost", "double", "The mean of xᵀQx + uᵀRu as simulated. Empty while stopped."),
        ("achievable_cost", "double", "The least cost of any coder at that CNER, as the bound."),
        ("planned_cost", "double", "The planning curve at that CNER, as the bound."),
        ("floor_cost", "double", "tr(WS): the cost with unlimited bits."),
        ("needed_bits", "double", "The CNER that stability needs."),
        ("safety_limit", "double", "The cost in one cycle past which the loop is stopped."),
        ("incident", "bool", "Whether the stretch ended in a safety stop."),
    ),
    "decisions": _columns(
        ("time_s", "double", "When the snapshot was taken."),
        (
            "trigger",
            "string",
            "The strongest reason for it: `start`, `topology`, `parameter` or `epoch`.",
        ),
        ("rollback", "bool", "Whether I and the learning rate were rolled back."),
        ("candidates", "int64", "I: the pairings that the policy set out to try."),
        ("learning_rate", "double", "The actor's learning rate."),
        ("loss", "double", "The actor's training loss; empty without an update."),
        ("planned_cost", "double", "The sum of the served loops' planning curves."),
        ("lower_bound", "double", "No pairing serves the same loops for less."),
        ("wall_s", "double", "Real time spent deciding."),
        ("served", "int64", "Loops that the decision serves."),
        ("shed", "int64", "Loops that it does not."),
        ("bandwidth_hz", "double", "The hub's bandwidth."),
        ("downlink_power_w", "double", "The hub's downlink power."),
        ("cpu_hz", "double", "The hub's CPU."),
        ("bandwidth_price", "double", "Planned cost saved by one more hertz of bandwidth."),
        ("power_price", "double", "Planned cost saved by one more watt."),
        ("cpu_price", "double", "Planned cost saved by one more hertz of CPU."),
        ("rescued", "bool", "Whether a search overruled the learning policy's pairing."),
    ),
    "nodes": _columns(
        ("time_s", "double", "A decision's time."),
        ("id", "string", "The node, or `hub`."),
        ("kind", "string", "`hub`, `sensor` or `actuator`."),
        ("x_m", "double", "Metres east."),
        ("y_m", "double", "Metres north."),
        ("gain", "double", "|h|² of its link, less any rise in noise from a hazard."),
        ("range_m", "double", "A sensor's range in force."),
        ("battery_j", "double", "The energy left in a sensor's battery."),
    ),
    "events": _columns(
        ("time_s", "double", "The cycle boundary at which it took effect."),
        (
            "kind",
            "string",
            "A scripted action's key, `note`, or one that emerges: `release`, `destroyed`, "
            "`battery_flat`, `random_failure`, `repair`, `range_enter`, `range_exit`, "
            "`hazard_start`, `hazard_end`, `shed`, `served`, `safety_stop`, `restart`.",
        ),
        ("id", "string", "The node or hazard concerned; the actuator for a range crossing."),
        ("detail", "string", "What happened, in words."),
        ("note", "string", "The script's note."),
        ("scripted", "bool", "Whether the script caused it."),
    ),
    "hazards": _columns(
        ("time_s", "double", "From when the outline holds; a row only where it changes."),
        ("id", "string", "The hazard."),
        ("effects", "string", "What it does, in words."),
        ("destroys", "bool", "Whether it destroys sensors."),
        ("outline", "string", "Its shape as WKT in local metres; empty once it is gone."),
    ),
    "trace": _columns(
        ("time_s", "double", "When the cycle begins."),
        ("actuator", "string", "A loop that was asked for with `--trace`."),
        ("cost", "double", "xᵀQx + uᵀRu in this cycle."),
        ("bits", "double", "Bits sent in this cycle."),
        ("state", "list", "The state vector x."),
    ),
}

# Columns that earlier versions did not record. Where a file lacks one, it reads as unknown.
ADDED_COLUMNS = {"decisions": ("rescued",)}


def arrow_schema(table: str) -> pa.Schema:
    """The types with which a table is stored."""
    return pa.schema(
        (name, pa.list_(pa.float64()) if kind == "list" else pa.type_for_alias(kind))
        for name, kind, _ in TABLES[table]
    )


def with_added_columns(table: str, batch: pa.RecordBatch) -> pa.RecordBatch:
    """The batch with nulls for each column that was added to the table since it was stored."""
    for name in ADDED_COLUMNS.get(table, ()):
        if name not in batch.schema.names:
            schema = arrow_schema(table)
            field = schema.field(name)
            position = min(schema.get_field_index(name), batch.num_columns)
            batch = batch.add_column(position, field, pa.nulls(batch.num_rows, field.type))
    return batch
