"""A run's table a piece at a time, so that a long one is never in memory all at once."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from twin.records.recorder import read_batches
from twin.records.run_records import Records
from twin.records.tables import arrow_schema

_PIECE_ROWS = 250_000


def pieces_of(records: Records, name: str) -> Iterator[pa.Table]:
    """The rows in their order, in at least one piece. Raises InputError as `Records.table` does."""
    batches: Iterable[pa.RecordBatch]
    if records.folder is None:
        batches = records.table(name).to_batches(_PIECE_ROWS)
    else:
        batches = read_batches(records.folder / f"{name}.parquet", name)
    schema, held, rows = arrow_schema(name), list[pa.RecordBatch](), 0
    for batch in batches:
        if not set(schema.names) <= set(batch.schema.names):
            records.table(name)  # Raises the error that names the missing columns.
        if rows >= _PIECE_ROWS:
            yield pa.Table.from_batches(held)
            held, rows = [], 0
        held.append(batch)
        rows += batch.num_rows
    yield pa.Table.from_batches(held) if held else schema.empty_table()
