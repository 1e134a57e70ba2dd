"""Collects the rows of a run, in memory or streamed to its folder."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from twin.core.errors import InputError
from twin.records.migrations import with_added_columns
from twin.records.parquet import UNREADABLE, verified, write_batches
from twin.records.rows import Row
from twin.records.run_folder import PARTS, delete, write_into
from twin.records.tables import TABLES, arrow_schema

_BUFFER_ROWS = 8192
# Columns take far less memory for a row than tuples do, but each set of them has its overhead.
_BUFFER_COLUMN_ROWS = 131_072
_BUFFER_COLUMN_SETS = 1024
# They have a row for each loop or node at each decision, and are worth a core each.
_LONGEST = ("loops", "nodes")

ColumnsByName = dict[str, NDArray[Any]]


def joined_columns(parts: Sequence[ColumnsByName]) -> ColumnsByName:
    """The rows of one or more sets of the same columns, in order."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def read_batches(path: Path, table: str) -> Iterator[pa.RecordBatch]:
    """A stored table, a little at a time."""
    # A row of a trace holds whole vectors.
    rows = _BUFFER_ROWS if table == "trace" else _BUFFER_COLUMN_ROWS
    try:
        with path.open("rb") as file, verified(file) as stored:
            for batch in stored.iter_batches(rows, use_threads=False):
                yield with_added_columns(table, batch)
    except UNREADABLE as error:
        raise InputError(f"{path}: cannot be read ({error}); restore it or run again") from error


def _parts(folder: Path, table: str) -> list[Path]:
    return sorted((folder / PARTS).glob(f"{table}-{'[0-9]' * 12}.parquet"))


def _first_row(part: Path) -> int:
    return int(part.stem.rpartition("-")[2])


class Recorder:
    """With a folder, rows go to numbered part files, which `publish` joins into the tables."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._rows: dict[str, list[Row]] = {table: [] for table in TABLES}
        self._columns: dict[str, list[ColumnsByName]] = {table: [] for table in TABLES}
        self._column_rows = dict.fromkeys(TABLES, 0)
        self._kept: dict[str, list[pa.RecordBatch]] = {table: [] for table in TABLES}
        self._stored_rows = dict.fromkeys(TABLES, 0)
        self._writer: ThreadPoolExecutor | None = None
        self._being_written: Future[None] | None = None

    @contextmanager
    def writing_behind(self) -> Iterator[None]:
        """Within the block, large parts are written on another thread. All are done by its end."""
        if self.folder is None:
            yield
            return
        try:
            with ThreadPoolExecutor(1) as self._writer:
                yield
            self._await_writer()
        finally:
            self._writer = self._being_written = None

    def _await_writer(self) -> None:
        if (writing := self._being_written) is not None:
            self._being_written = None
            writing.result()

    def add(self, table: str, rows: Iterable[Row]) -> None:
        """Appends rows to a table."""
        self._rows[table].extend(rows)
        if len(self._rows[table]) >= _BUFFER_ROWS:
            self._flush(table)

    def add_columns(self, table: str, columns: ColumnsByName) -> None:
        """Appends rows given as arrays, which must stay as they are. NaN stands for no value.

        A table is filled either in this way or by `add`, and never by both.
        """
        self._columns[table].append(columns)
        self._column_rows[table] += len(next(iter(columns.values())))
        is_full = self._column_rows[table] >= _BUFFER_COLUMN_ROWS
        if is_full or len(self._columns[table]) >= _BUFFER_COLUMN_SETS:
            self._flush(table)

    def flush(self) -> dict[str, int]:
        """Stores what is buffered, and says how many rows each table now has."""
        for table in TABLES:
            self._flush(table)
        self._await_writer()
        return dict(self._stored_rows)

    def rewind(self, rows: dict[str, int]) -> None:
        """Goes on from a checkpoint of this folder, dropping what was stored after it."""
        assert self.folder is not None
        for table in TABLES:
            wanted = rows.get(table, 0)
            parts = _parts(self.folder, table)
            kept = [part for part in parts if _first_row(part) < wanted]
            found = sum(batch.num_rows for part in kept for batch in read_batches(part, table))
            _require_rows(self.folder / PARTS, table, found, wanted)
            delete(parts[len(kept) :], self.folder)
            self._stored_rows[table] = wanted

    def copy(self, source: Path, complete: bool, rows: dict[str, int]) -> None:
        """Starts with the rows that another run had at one of its checkpoints."""
        for table, wanted in rows.items():
            paths = [source / f"{table}.parquet"] if complete else _parts(source, table)
            batches = (batch for path in paths for batch in read_batches(path, table))
            while (missing := wanted - self._stored_rows[table]) and (batch := next(batches, None)):
                self._store(table, batch.slice(0, missing))
            _require_rows(source, table, self._stored_rows[table], wanted)

    def in_memory(self) -> "Recorder":
        """A recorder without a folder that goes on from the rows so far, and leaves this one be."""
        other = Recorder(None)
        for table in TABLES:
            other._kept[table] = list(self._stored(table))
            other._rows[table] = list(self._rows[table])
            other._columns[table] = list(self._columns[table])
        other._stored_rows, other._column_rows = dict(self._stored_rows), dict(self._column_rows)
        return other

    def batches(self, table: str) -> Iterator[pa.RecordBatch]:
        """All rows so far."""
        self._flush(table)
        return self._stored(table)

    def _stored(self, table: str) -> Iterator[pa.RecordBatch]:
        self._await_writer()
        yield from self._kept[table]
        for part in _parts(self.folder, table) if self.folder else ():
            yield from read_batches(part, table)

    def publish(self) -> dict[str, pa.Table]:
        """Writes each table's file; without a folder, returns the tables instead."""
        if self.folder is None:
            return {
                table: pa.Table.from_batches(self.batches(table), arrow_schema(table))
                for table in TABLES
            }
        folder = self.folder

        def write(table: str) -> None:
            _write(folder, f"{table}.parquet", table, self._stored(table))

        tables = [table for table, rows in self.flush().items() if rows or table != "trace"]
        for table in (table for table in tables if table not in _LONGEST):
            write(table)
        with ThreadPoolExecutor(len(_LONGEST)) as pool:
            list(pool.map(write, _LONGEST))
        return {}

    def discard_parts(self) -> None:
        """Once a finished run is published, nothing needs them."""
        if self.folder is not None:
            delete([part for table in TABLES for part in _parts(self.folder, table)], self.folder)

    def _flush(self, table: str) -> None:
        if self._rows[table]:
            self._store(table, _as_batch(table, zip(*self._rows[table], strict=True)))
        elif self._column_rows[table]:
            columns = joined_columns(self._columns[table])
            self._store(table, _as_batch(table, map(columns.get, arrow_schema(table).names)))
        self._rows[table], self._columns[table], self._column_rows[table] = [], [], 0

    def _store(self, table: str, batch: pa.RecordBatch) -> None:
        if self.folder is None:
            self._kept[table].append(batch)
        else:
            name = f"{PARTS}/{table}-{self._stored_rows[table]:012d}.parquet"
            write = partial(_write, self.folder, name, table, [batch])
            self._await_writer()
            if self._writer is not None and batch.num_rows >= _BUFFER_COLUMN_ROWS:
                self._being_written = self._writer.submit(write)
            else:
                write()
        self._stored_rows[table] += batch.num_rows


def _write(folder: Path, name: str, table: str, batches: Iterable[pa.RecordBatch]) -> None:
    with write_into(folder, name) as path, path.open("w+b") as file:
        write_batches(file, arrow_schema(table), batches)


def _as_batch(table: str, by_column: Iterable[Any]) -> pa.RecordBatch:
    schema = arrow_schema(table)
    columns = zip(schema.types, by_column, strict=True)
    # from_pandas stores NaN as a missing value.
    arrays = [pa.array(values, kind, from_pandas=True) for kind, values in columns]
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _require_rows(place: Path, table: str, found: int, wanted: int) -> None:
    if found != wanted:
        raise InputError(
            f"{place}: the checkpoint needs {wanted} rows of `{table}` but {found} are stored; "
            "restore the missing files, or run the folder's scenario.yaml again"
        )
