"""Measured channel gains from a table."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from twin.core import units
from twin.core.arrays import Bools, Floats
from twin.scenario.problems import listed, suggest
from twin.scenario.readers.headings import IDS, TIME_COLUMNS, Column, bare, split_unit
from twin.scenario.readers.input_files import File
from twin.scenario.readers.sense import among, duration, without_strays
from twin.scenario.readers.summaries import summarize
from twin.scenario.readers.table import Table
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.readers.time_columns import with_times
from twin.scenario.readers.times import YEAR_S, Times, read_times, rows_by_node, used_columns
from twin.scenario.schema.inputs import GainsFile

_VOCABULARY = {
    **TIME_COLUMNS,
    "date": tuple(name for name in TIME_COLUMNS["date"] if name != "day"),
    "id": IDS,
    "gain": ("gain", "channelgain", "pathgain", "powergain", "h2", "gaindb"),
    "loss": ("pathloss", "loss", "attenuation", "pl"),
}
_LONGEST_IN_BARE_SECONDS = 1e6


def _suffices(keys: Collection[str], node: str | None) -> bool:
    return "t" in keys or (("id" in keys or bool(node)) and ("gain" in keys or "loss" in keys))


def read_gains(file: File, spec: GainsFile) -> dict[str, list[list[float]]]:
    """Rows of (t, |h|²) by node id. Empty cells are gaps in the measurements."""
    needs = "a node and its gain, or a time and a column for each node"
    layout = Layout(_VOCABULARY, partial(_suffices, node=spec.node), needs, keeps_others=True)
    table = _with_times(read_table(file, spec, layout), spec)
    times = read_times(table, spec) if table.columns.keys() & {"t", "date"} else None
    times_s, is_sound = _from_start(times, table, spec)
    series: dict[str, dict[float, float]] = {}
    unsorted: dict[str, int] = {}
    for column, ids in _columns(table, spec):
        gains, last_s = _linear(table, column, spec), dict.fromkeys(ids, -np.inf)
        for row in np.flatnonzero(~np.isnan(gains) & is_sound).tolist():
            if not ids[row] or np.isnan(times_s[row]):
                raise table.error(row, column, "this gain has no node or no time; add it")
            time_s, gain = float(times_s[row]), float(gains[row])
            if series.setdefault(ids[row], {}).setdefault(time_s, gain) != gain:
                cause = f"`{ids[row]}` has another gain at this time; keep one, or give seconds"
                raise table.error(row, column, cause)
            if time_s < last_s[ids[row]]:
                unsorted.setdefault(ids[row], row)
            last_s[ids[row]] = time_s
    if not series:
        raise file.place.error(f"there are no gains; give {needs}")
    if spec.node is not None:
        if spec.node not in series:
            fix = f"{suggest(spec.node, series)}, or set `columns: {{id: none}}`"
            raise file.place.error(f"no gains for this node; {fix}", "node", spec.node)
        series = {spec.node: series[spec.node]}
    if names := [name for name in unsorted if name in series]:
        cause = f"time runs backwards for {listed(names, 4)}; the gains were sorted by time"
        table.place_of(unsorted[names[0]]).warn(cause)
    for name, rows in series.items():
        where, used = file.place, used_columns(table, times)
        summarize(where, table.format, len(rows), "gain", columns=used, times_s=[*rows], part=name)
    return {name: [list(row) for row in sorted(rows.items())] for name, rows in series.items()}


def _with_times(table: Table, spec: GainsFile) -> Table:
    """Only where a node has several gains need a column with an unusual heading be the time."""
    if not table.columns.keys() & {"gain", "loss"}:
        return table
    ids = table.names(table.columns["id"]) if "id" in table.columns else [""] * len(table.lines)
    if "t" in table.columns or len(set(ids)) < len(ids):
        return with_times(table, "name one with `columns: {t: ...}`", spec.columns or ())
    return table.with_columns({key: each for key, each in table.columns.items() if key != "date"})


def _from_start(times: Times | None, table: Table, spec: GainsFile) -> tuple[Floats, Bools]:
    """Times in the mission, and which rows have no stray one."""
    if times is None:
        return np.full(len(table.lines), spec.start or 0.0), np.ones(len(table.lines), dtype=bool)
    is_sound = np.ones(len(table.lines), dtype=bool)
    for rows in rows_by_node(table) if times.is_clock else ():
        is_sound[rows] = without_strays(times.seconds[rows], among(rows, table.place_of))
    times_s = Times(np.where(is_sound, times.seconds, np.nan), times.is_clock).from_start(spec)
    if times.is_guessed and (times_s > _LONGEST_IN_BARE_SECONDS).any():
        raise table.place.error(
            "the times have no unit, and as seconds they span weeks; set `time_unit`"
        )
    if (times_s > YEAR_S + (spec.start or 0)).any():
        table.place.warn(f"the times span {duration(np.nanmax(times_s))}; check their dates")
    return times_s, is_sound


def _columns(table: Table, spec: GainsFile) -> list[tuple[Column, list[str]]]:
    """Each column of gains, and the node that each of its rows belongs to."""
    column = table.columns.get("gain") or table.columns.get("loss")
    if column is not None:
        if "id" in table.columns:
            return [(column, table.names(table.columns["id"]))]
        if spec.node is None:
            raise table.place.error(
                "no column names the node; for a single link set `node`, or else name the column "
                "with `columns: {id: ...}`"
            )
        return [(column, [spec.node] * len(table.lines))]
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
    if spec.node is not None and len(found) == 1:
        return [(found[0][0], [spec.node] * len(table.lines))]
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
