"""Finished runs, one file each: the loops table, with the summary in its metadata."""

import io
import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from twin.core.atomic_write import atomic
from twin.core.errors import InputError
from twin.records.json_files import check_format, json_text
from twin.records.links import inside
from twin.records.parquet import UNREADABLE, verified, write_batches
from twin.records.run_records import Records

STORE = "store"
RUN_DIGITS = 24
"""Keys that share so many first digits name one run, made with different libraries."""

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

    def versions_of(self, key: str) -> Iterator[tuple[str, Records]]:
        """The key and the records of this run under any libraries, its own key first."""
        for each in dict.fromkeys([key, *self._keys_by_run.get(key[:RUN_DIGITS], ())]):
            if (records := self.load(each)) is not None:
                yield each, records

    def newest(self) -> Records | None:
        """The run that was stored last; None if there is none, or it is damaged."""
        path = max(self._files(), key=lambda path: path.lstat().st_mtime_ns, default=None)
        return None if path is None else self.load(path.stem)

    @cached_property
    def _keys_by_run(self) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for path in sorted(self._files()):
            keys.setdefault(path.stem[:RUN_DIGITS], []).append(path.stem)
        return keys

    def _files(self) -> list[Path]:
        return [] if self._folder is None else list(self._folder.glob(f"{STORE}/[0-9a-f]*.parquet"))

    def _path(self, key: str) -> Path | None:
        return None if self._folder is None else inside(self._folder, f"{STORE}/{key}.parquet")
