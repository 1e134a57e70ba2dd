"""Finished runs, one file each: the loops table, with the summary in its metadata."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from twin.errors import InputError
from twin.records.files import atomic, check_format, json_text
from twin.records.run import Records

STORE = "store"
_SUMMARY = b"sc3-twin summary"


def packed(records: Records) -> bytes:
    """The file for a run. With its loops table, any warm-up can be discarded later."""
    loops = records.table("loops").replace_schema_metadata({_SUMMARY: json_text(records.summary)})
    sink = pa.BufferOutputStream()
    pq.write_table(loops, sink, compression="zstd", write_page_checksum=True)
    return bytes(sink.getvalue())


def unpacked(content: bytes, path: Path = Path()) -> Records:
    """The summary and the loops table again."""
    with pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True) as file:
        loops = file.read(use_threads=False)
    summary = check_format(json.loads(loops.schema.metadata[_SUMMARY]), path)
    return Records(summary, tables={"loops": loops})


class Store:
    """The runs in a study's folder. Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    def save(self, key: str, content: bytes) -> None:
        if (path := self._path(key)) is not None:
            with atomic(path) as scratch:
                scratch.write_bytes(content)

    def load(self, key: str) -> Records | None:
        """None if the run is not there, or is damaged and so must be run again."""
        if (path := self._path(key)) is None:
            return None
        try:
            return unpacked(path.read_bytes(), path)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
            return None

    def _path(self, key: str) -> Path | None:
        return None if self._folder is None else self._folder / STORE / f"{key}.parquet"
