"""Measured channel gains from a table."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.scenario.readers.headings import IDS, TIMES, Column, bare, split_unit
from twin.scenario.readers.input_files import File
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.readers.times import read_times
from twin.scenario.schema.inputs import GainsFile

_VOCABULARY = {
    "t": TIMES,
    "date": ("date",),
    "id": IDS,
    "gain": ("gain", "channelgain", "pathgain", "powergain", "h2", "gaindb"),
    "loss": ("pathloss", "loss", "attenuation", "pl"),
}
_LONGEST_IN_BARE_SECONDS = 1e6


def _suffices(keys: Collection[str]) -> bool:
    return "t" in keys or ("id" in keys and ("gain" in keys or "loss" in keys))


def read_gains(file: File, spec: GainsFile) -> dict[str, list[list[float]]]:
    """Rows of (t, |h|²) by node id. Empty cells are gaps in the measurements."""
    needs = "a node and its gain, or a time and a column for each node"
    table = read_table(file, spec, Layout(_VOCABULARY, _suffices, needs, keeps_others=True))
    times_s = _times(table, spec)
    series: dict[str, dict[float, float]] = {}
    for column, ids in _columns(table):
        gains = _linear(table, column, spec)
        for row in np.flatnonzero(~np.isnan(gains)).tolist():
            if not ids[row] or np.isnan(times_s[row]):
                raise table.error(row, column, "this gain has no node or no time; add it")
            time_s, gain = float(times_s[row]), float(gains[row])
            if series.setdefault(ids[row], {}).setdefault(time_s, gain) != gain:
                raise table.error(
                    row, column, f"`{ids[row]}` has another gain at this time; keep one"
                )
    if not series:
        raise file.place.error(f"there are no gains; give {needs}")
    return {name: [list(row) for row in sorted(rows.items())] for name, rows in series.items()}


def _times(table: Table, spec: GainsFile) -> Floats:
    if "t" not in table.columns:
        return np.full(len(table.lines), spec.start or 0.0)
    times = read_times(table, spec)
    times_s = times.from_start(spec)
    if times.is_guessed and (times_s > _LONGEST_IN_BARE_SECONDS).any():
        raise table.place.error(
            "the times have no unit, and as seconds they span weeks; set `time_unit`"
        )
    return times_s


def _columns(table: Table) -> list[tuple[Column, list[str]]]:
    """Each column of gains, and the node that each of its rows belongs to."""
    column = table.columns.get("gain") or table.columns.get("loss")
    if column is not None:
        if "id" not in table.columns:
            raise table.place.error("no column names the node; name it with `columns: {id: ...}`")
        return [(column, table.names(table.columns["id"]))]
    if "id" in table.columns and any(
        text[:1].isalpha() for text in table.texts(table.columns["id"])
    ):
        raise table.place.error("no column holds the gain; name it with `columns: {gain: ...}`")
    timing = {each.index for key, each in table.columns.items() if key != "id"}
    found = []
    for index, heading in enumerate(table.headings):
        name, unit = split_unit(heading)
        if unit.lower() not in ("db", "linear"):
            name, unit = heading, ""
        if heading and index not in timing:
            ids = [units.spelled_as_name(name)] * len(table.lines)
            found.append((Column(index, heading, "", unit), ids))
    return found


def _linear(table: Table, column: Column, spec: GainsFile) -> Floats:
    in_cells = any(text.lower().endswith("db") for text in table.texts(column))
    bare_column = replace(column, unit="")
    values = np.array(table.numbers(bare_column, units.LEVEL), dtype=float)
    unit = spec.unit
    if unit is None and column is table.columns.get("loss"):
        unit = "loss_db"
    elif unit is None:
        is_stated = in_cells or bare(column.heading).endswith("db") or bare(column.unit) == "db"
        if bare(column.unit) not in ("", "db", "linear"):
            raise table.place.error("a gain is a ratio; give it in dB or bare", column.heading)
        unit = "db" if is_stated or (values < 0).any() else "linear"
    gains = values
    if unit != "linear":
        gains = 10 ** np.minimum((-values if unit == "loss_db" else values) / 10, 1)
    if len(odd := np.flatnonzero((gains < 0) | (gains > 1))):
        cause = "a gain lies between 0 and 1, or below 0 dB; set `unit` to linear, db or loss_db"
        raise table.error(odd[0], column, cause)
    return gains
