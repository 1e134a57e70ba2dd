"""Finished runs, one file each: the loops table, with the summary in its metadata."""

import io
import json
from pathlib import Path

from twin.core.atomic_write import atomic
from twin.core.errors import InputError
from twin.records.json_files import check_format, json_text
from twin.records.links import inside
from twin.records.parquet import UNREADABLE, verified, write_batches
from twin.records.run_records import Records

STORE = "store"
_SUMMARY = b"sc3-twin summary"


def packed(records: Records) -> bytes:
    """The file for a run. With its loops table, any warm-up can be discarded later."""
    loops = records.table("loops").replace_schema_metadata({_SUMMARY: json_text(records.summary)})
    write_batches(file := io.BytesIO(), loops.schema, loops.combine_chunks().to_batches())
    return file.getvalue()


def unpacked(content: bytes, path: Path = Path()) -> Records:
    """The summary and the loops table again."""
    with verified(io.BytesIO(content)) as file:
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
        except (*UNREADABLE, KeyError, TypeError):
            return None

    def _path(self, key: str) -> Path | None:
        return None if self._folder is None else inside(self._folder, f"{STORE}/{key}.parquet")
