"""Parquet files that carry a checksum of every byte: pages, their headers and the footer."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from twin.records.checksums import BLANK_SEAL, seal, verify

if TYPE_CHECKING:
    import pandas as pd

UNREADABLE = (OSError, ValueError, pa.ArrowException)
"""What reading a missing or damaged file raises."""


def write_batches(file: BinaryIO, schema: pa.Schema, batches: Iterable[pa.RecordBatch]) -> None:
    """Writes and seals a table in a file that is open for reading and writing."""
    # The pages' own checksums are the ones that other programs can verify.
    # Without dictionaries, our tables are written in half the time and come out smaller.
    options = {"compression": "zstd", "use_dictionary": False, "write_page_checksum": True}
    with pq.ParquetWriter(file, schema, **options) as writer:
        for batch in batches:
            writer.write_batch(batch)
        writer.add_key_value_metadata({"checksum": BLANK_SEAL})
    seal(file)


@contextmanager
def verified(file: BinaryIO) -> Iterator[pq.ParquetFile]:
    """Opens a table once its checksum holds. Raises one of `UNREADABLE` otherwise."""
    verify(file)
    with pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False) as stored:
        yield stored


def write_frame(frame: "pd.DataFrame", path: Path) -> None:
    """Stores a DataFrame without its index."""
    table = pa.Table.from_pandas(frame, preserve_index=False)
    with path.open("w+b") as file:
        write_batches(file, table.schema, table.to_batches())


def read_frame(path: Path) -> "pd.DataFrame":
    """A stored DataFrame. Raises one of `UNREADABLE` if it is missing or damaged."""
    with path.open("rb") as file, verified(file) as stored:
        frame: pd.DataFrame = stored.read(use_threads=False).to_pandas()
    return frame
