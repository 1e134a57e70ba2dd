"""The run folder: which files in it are ours, and replacing a run without risking it."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from twin.core.atomic_write import atomic, making, writing
from twin.core.errors import InputError
from twin.records.checksums import checksum_of_values
from twin.records.json_files import json_text, read_json
from twin.records.links import inside, refuse_link
from twin.records.lock import LOCK_FILE, locked
from twin.records.tables import TABLES

SCENARIO_FILE = "scenario.yaml"
SUMMARY_FILE = "summary.json"
ACTOR_FILE = "actor.safetensors"
REPORT_FILE = "report.html"
PARTS, CHECKPOINTS = "parts", "checkpoints"

# Lists what we wrote, so that nothing else is ever replaced or deleted.
_LEDGER = ".written"
_SET_ASIDE = ".replaced"
_RESERVED = (SCENARIO_FILE, SUMMARY_FILE, REPORT_FILE, *(f"{name}.parquet" for name in TABLES))
# A run finds these by their names, so it would take any that it found for its own.
_NUMBERED = (f"{PARTS}/*-{'[0-9]' * 12}.parquet", f"{CHECKPOINTS}/{'[0-9]' * 12}.npz")


def unused_folder(parent: Path, name: str) -> Path:
    """``parent/name``, or ``name-2`` and so on; the name is made safe as a path."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    candidates = (parent / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in candidates if not os.path.lexists(path))


@contextmanager
def reserved_folder(parent: Path, name: str) -> Iterator[Path]:
    """An `unused_folder` that no command started at the same time gets too."""
    with making(parent):
        with writing(parent):
            while True:
                with suppress(FileExistsError):
                    (folder := unused_folder(parent, name)).mkdir(parents=True)
                    break
        try:
            yield folder
        finally:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def claimed(folder: Path, *subfolders: str) -> Iterator[None]:
    """Locks a folder for writing, into itself and the subfolders named.

    Raises InputError, before anything has changed, if it is in use or a link is in the way.
    """
    with locked(folder):
        with writing(folder):
            for name in (_LEDGER, *subfolders):
                refuse_link(folder / name)
        yield


@contextmanager
def claimed_for_run(folder: Path) -> Iterator[None]:
    """Claims all that playing a run into the folder writes to or deletes from."""
    with claimed(folder, PARTS, CHECKPOINTS, _SET_ASIDE, f"{_SET_ASIDE}/{_LEDGER}"):
        yield


@contextmanager
def write_into(folder: Path, name: str) -> Iterator[Path]:
    """Writes one file inside a folder atomically, and notes it as ours."""
    with writing(folder / name), atomic(inside(folder, name)) as scratch:
        _note(folder / _LEDGER, name)
        yield scratch


def _note(ledger: Path, name: str) -> None:
    refuse_link(ledger)
    if ledger.exists() and not (ledger.is_file() and ledger.stat().st_nlink == 1):
        # A hard link, as backups make: appending would change the other copy too.
        with atomic(ledger) as own:
            own.write_bytes(ledger.read_bytes() if ledger.is_file() else b"")
    with ledger.open("a", encoding="utf-8") as lines:
        lines.write(name + "\n")


def written_files(folder: Path) -> list[Path]:
    """The files of ours that the folder still holds. A link, or what lies past one, never is."""
    ledger = folder / _LEDGER
    if not ledger.is_file():
        return []
    paths: dict[Path, None] = {}
    for name in ledger.read_text(encoding="utf-8-sig", errors="replace").splitlines():
        with suppress(OSError, ValueError):
            refuse_link(path := inside(folder, name))
            top = path.relative_to(folder).parts[:1]
            if path.is_file() and top[0] not in (_LEDGER, _SET_ASIDE, LOCK_FILE):
                paths[path] = None
    return list(paths)


def write_summary(folder: Path, name: str, summary: dict[str, Any]) -> None:
    """Stores a summary as JSON, and beside it the checksum of its values.

    Inside the file, the checksum would make equal results differ by more than their wall time.
    """
    checksum = _checksum_path(folder / name)
    with write_into(folder, name) as path:
        path.write_text(json_text(summary), encoding="utf-8")
        # After a crash the summary may be unchecked, but never at odds with its checksum.
        checksum.unlink(missing_ok=True)
    with write_into(folder, checksum.name) as path:
        path.write_text(checksum_of_values(summary) + "\n", encoding="utf-8")


def read_summary(path: Path) -> dict[str, Any]:
    """A stored summary. An editor may have saved it again, but no value may have changed."""
    summary, checksum = read_json(path), _checksum_path(path)
    with suppress(OSError):
        if checksum.is_file() and checksum_of_values(summary).encode() not in checksum.read_bytes():
            raise InputError(
                f"{path}: its values do not match its checksum; restore it or run again. "
                f"If you changed it on purpose, delete {checksum}"
            )
    return summary


def _checksum_path(path: Path) -> Path:
    return path.with_name(f".{path.stem}.checksum")


def scenario_digest(folder: Path) -> str:
    """Ties checkpoints to the scenario file. Line ends and a byte-order mark do not count."""
    text = (folder / SCENARIO_FILE).read_text(encoding="utf-8-sig", errors="replace")
    return hashlib.sha256(text.encode()).hexdigest()


def delete(paths: list[Path], root: Path) -> None:
    """Deletes files inside ``root``, and the folders below it that this leaves empty."""
    with writing(root):
        for path in [inside(root, path.relative_to(root)) for path in paths]:
            path.unlink(missing_ok=True)
    _prune(paths, root)


def _prune(paths: list[Path], root: Path) -> None:
    for parent in sorted({path.parent for path in paths} - {root}, reverse=True):
        with suppress(OSError):
            parent.rmdir()


def _move_run(source: Path, target: Path, root: Path) -> None:
    paths = [*written_files(source), source / _LEDGER]
    below = target.relative_to(root)
    targets = [inside(root, below / path.relative_to(source)) for path in paths]
    for path, moved in zip(paths, targets, strict=True):
        moved.parent.mkdir(parents=True, exist_ok=True)
        path.replace(moved)
    _prune(paths, root)


def _delete_run(folder: Path, root: Path) -> None:
    delete([*written_files(folder), folder / _LEDGER], root)


def has_leftovers(folder: Path) -> bool:
    """Whether there are parts or a replaced run, which a finished run no longer needs."""
    return any((folder / name).is_dir() for name in (PARTS, _SET_ASIDE))


def discard_replaced(folder: Path) -> None:
    """Deletes the run that this folder's run has replaced, if it is still there."""
    if (folder / _SET_ASIDE).is_dir():
        _delete_run(folder / _SET_ASIDE, folder)


def _check_free(folder: Path, overwrite: bool, names: tuple[str, ...]) -> None:
    ours = set(written_files(folder))
    numbered = (path for pattern in _NUMBERED for path in folder.glob(pattern))
    for path in (*(folder / name for name in names), *numbered):
        if os.path.lexists(path) and path not in ours:
            raise InputError(
                f"{path}: a run would replace this file, which no run wrote here; "
                "choose another --out"
            )
    if ours and not overwrite:
        raise InputError(
            f"{folder}: already holds a run; choose another --out, add --overwrite to replace "
            f"it, or finish it with `twin run --resume {folder}`"
        )


@contextmanager
def new_run(folder: Path, overwrite: bool, with_actor: bool = False) -> Iterator[None]:
    """Claims a folder for a run. If the block fails, a run that it replaced is put back.

    A run that bad input stopped can never be resumed, so nothing of it is kept either.
    """
    with claimed_for_run(folder):
        with writing(folder):
            _check_free(folder, overwrite, (*_RESERVED, ACTOR_FILE) if with_actor else _RESERVED)
            if replacing := bool(written_files(folder)):
                discard_replaced(folder)
                _move_run(folder, folder / _SET_ASIDE, folder)
        try:
            yield
        except BaseException as error:
            if replacing or isinstance(error, InputError):
                _delete_run(folder, folder)
            if replacing:
                _move_run(folder / _SET_ASIDE, folder, folder)
            raise
