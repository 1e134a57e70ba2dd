"""The run folder: which files in it are ours, and replacing a run without risking it."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from twin.errors import InputError
from twin.records.files import atomic, writing
from twin.records.tables import TABLES

SCENARIO_FILE = "scenario.yaml"
SUMMARY_FILE = "summary.json"
ACTOR_FILE = "actor.safetensors"
REPORT_FILE = "report.html"

# Lists what we wrote, so that nothing else is ever replaced or deleted.
_LEDGER = ".written"
_SET_ASIDE = ".replaced"
_RESERVED = (SCENARIO_FILE, SUMMARY_FILE, REPORT_FILE, *(f"{name}.parquet" for name in TABLES))


def unused_folder(parent: Path, name: str) -> Path:
    """``parent/name``, or ``name-2`` and so on; the name is made safe as a path."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "run"
    candidates = (parent / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
    return next(path for path in candidates if not path.exists())


@contextmanager
def write_into(folder: Path, name: str) -> Iterator[Path]:
    """Writes one file of a run atomically, and notes it as ours."""
    with atomic(folder / name) as scratch:
        with (folder / _LEDGER).open("a", encoding="utf-8") as ledger:
            ledger.write(name + "\n")
        yield scratch


def written_files(folder: Path) -> list[Path]:
    """The files of ours that the folder still holds."""
    ledger = folder / _LEDGER
    if not ledger.is_file():
        return []
    names = dict.fromkeys(ledger.read_text(encoding="utf-8", errors="replace").splitlines())
    inside = folder.resolve()
    paths = (folder / name for name in names if "\0" not in name)
    return [path for path in paths if path.is_file() and path.resolve().is_relative_to(inside)]


def scenario_digest(folder: Path) -> str:
    """Ties checkpoints to the scenario file. Line ends and a byte-order mark do not count."""
    text = (folder / SCENARIO_FILE).read_text(encoding="utf-8-sig", errors="replace")
    return hashlib.sha256(text.encode()).hexdigest()


def delete(paths: list[Path], root: Path) -> None:
    """Deletes files, and the folders below ``root`` that this leaves empty."""
    for path in paths:
        path.unlink(missing_ok=True)
    _prune(paths, root)


def _prune(paths: list[Path], root: Path) -> None:
    for parent in {path.parent for path in paths} - {root}:
        with suppress(OSError):
            parent.rmdir()


def _move_run(source: Path, target: Path) -> None:
    paths = written_files(source)
    for path in [*paths, source / _LEDGER]:
        moved = target / path.relative_to(source)
        moved.parent.mkdir(parents=True, exist_ok=True)
        path.replace(moved)
    _prune(paths, source)


def _delete_run(folder: Path) -> None:
    delete([*written_files(folder), folder / _LEDGER], folder)


def discard_replaced(folder: Path) -> None:
    """Deletes the run that this folder's run has replaced, if it is still there."""
    if (folder / _SET_ASIDE).is_dir():
        _delete_run(folder / _SET_ASIDE)
        with suppress(OSError):
            (folder / _SET_ASIDE).rmdir()


def _check_free(folder: Path, overwrite: bool, names: tuple[str, ...]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give --out a folder")
    ours = written_files(folder)
    for path in (folder / name for name in names):
        if path.exists() and path not in ours:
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
    """Makes room for a run. If the block fails, a run that it replaced is put back.

    A run that bad input stopped can never be resumed, so nothing of it is kept either.
    """
    with writing(folder):
        _check_free(folder, overwrite, (*_RESERVED, ACTOR_FILE) if with_actor else _RESERVED)
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        if replacing := bool(written_files(folder)):
            discard_replaced(folder)
            _move_run(folder, folder / _SET_ASIDE)
    try:
        yield
    except BaseException as error:
        if replacing or isinstance(error, InputError):
            _delete_run(folder)
        if replacing:
            _move_run(folder / _SET_ASIDE, folder)
            discard_replaced(folder)
        for path in created:
            with suppress(OSError):
                path.rmdir()
        raise
