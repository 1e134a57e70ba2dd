"""What the intact mission's runs tell of their nodes: for the proofs, and for the map."""

from typing import Any, TypedDict

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.records.run_records import Records

# Coverage is judged 1e-7 s after the recorded positions, in which no node goes further than 1 mm.
_RANGE_SLACK_M = 0.01
_TRAIL_POINTS = 40
_COMEBACKS = ("drop_sensor", "restore", "repair", "relief")


class NodeNote(TypedDict):
    """One node in one run."""

    kind: str
    """`hub`, `sensor` or `actuator`."""
    working_s: list[list[float]]
    """The start and end of each time for which it worked, however briefly."""
    is_ever_in_range: bool
    """For a sensor: whether an actuator was within its range at any time when it worked."""
    trail_m: list[list[float]]
    """Some of the places where it was, in order."""


def node_notes(records: Records) -> dict[str, NodeNote]:
    """By id, each node that ever worked.

    The nodes table is enough, since every arrival, failure and range crossing has its rows there.
    """
    table = records.table("nodes")
    ids, kinds = (np.array(table[name].to_pylist(), dtype=object) for name in ("id", "kind"))
    places_m = np.column_stack([table[name].to_numpy() for name in ("x_m", "y_m")])
    times_s = np.append(
        records.table("decisions")["time_s"].to_numpy(), records.summary["simulated_s"]
    )
    decisions = np.searchsorted(times_s, table["time_s"].to_numpy())
    covers = _covers(decisions, kinds == "actuator", places_m, table["range_m"].to_numpy())
    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        rows_of.setdefault(name, []).append(row)
    notes = {
        name: NodeNote(
            kind=kinds[rows[0]],
            working_s=_spans(decisions[rows], times_s),
            is_ever_in_range=bool(covers[rows].any()),
            trail_m=_trail(places_m[rows]),
        )
        for name, rows in rows_of.items()
    }
    _add_brief_comebacks(
        notes, records.table("events").select(["time_s", "kind", "id"]).to_pylist()
    )
    return notes


def _covers(decisions: Ints, is_actuator: Bools, places_m: Floats, ranges_m: Floats) -> Bools:
    """For each row, whether it is of a sensor that has an actuator in range at that decision."""
    covers = np.zeros(len(decisions), bool)
    for rows in np.split(np.arange(len(decisions)), np.flatnonzero(np.diff(decisions)) + 1):
        apart_m = places_m[rows, None] - places_m[rows[is_actuator[rows]]]
        nearest_m = np.linalg.norm(apart_m, axis=2).min(axis=1, initial=np.inf)
        covers[rows] = nearest_m <= ranges_m[rows] + _RANGE_SLACK_M
    return covers


def _spans(decisions: Ints, times_s: Floats) -> list[list[float]]:
    unbroken = np.split(decisions, np.flatnonzero(np.diff(decisions) > 1) + 1)
    return [times_s[[each[0], each[-1] + 1]].tolist() for each in unbroken]


def _trail(places_m: Floats) -> list[list[float]]:
    places_m = places_m.round(1)
    places_m = places_m[np.append(True, np.diff(places_m, axis=0).any(axis=1))]
    kept = np.linspace(0, len(places_m) - 1, min(len(places_m), _TRAIL_POINTS)).round()
    trail: list[list[float]] = places_m[kept.astype(int)].tolist()
    return trail


def _add_brief_comebacks(notes: dict[str, NodeNote], events: list[dict[str, Any]]) -> None:
    """A node that came and was lost again at one boundary is in no row of the nodes table."""
    for event in events:
        if event["kind"] in _COMEBACKS:
            unseen = NodeNote(kind="sensor", working_s=[], is_ever_in_range=False, trail_m=[])
            spans, time_s = notes.setdefault(event["id"], unseen)["working_s"], event["time_s"]
            if all(start_s != time_s for start_s, _ in spans):
                spans.append([time_s, time_s])
