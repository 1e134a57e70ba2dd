"""One writer at a time in a folder.

The operating system holds the lock, and lets it go however its process ends. Child processes do
not inherit it, and a lock file that was left behind means nothing.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core.atomic_write import making, writing
from twin.core.errors import InputError
from twin.records.links import refuse_link

if TYPE_CHECKING:
    from filelock import BaseFileLock

LOCK_FILE = ".twin.lock"

# A writer outwaits a report that is being saved; a reader outwaits only another reader.
_WRITER_WAIT_S, _READER_WAIT_S = 2.0, 0.2


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keeps all other writers out of a folder, even those of this thread.

    Makes the folder if need be. Raises InputError if it is in use.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give --out a folder")
    with making(folder):
        with writing(folder):
            refuse_link(folder / LOCK_FILE)
            lock = _acquired(folder, _WRITER_WAIT_S)
        try:
            yield
        finally:
            # Removed while still held, since afterwards it may be the next writer's.
            with suppress(OSError):
                Path(lock.lock_file).unlink()
            lock.release()


def refuse_if_in_use(folder: Path) -> None:
    """Raises InputError if something is writing to the folder. Needs no right to write to it."""
    with suppress(OSError):
        if (folder / LOCK_FILE).is_file() and not (folder / LOCK_FILE).is_symlink():
            _acquired(folder, _READER_WAIT_S).release()


def _acquired(folder: Path, wait_s: float) -> "BaseFileLock":
    from filelock import FileLock, Timeout

    lock = FileLock(folder.absolute() / LOCK_FILE)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise InputError(
            f"{folder}: is in use: a run, study or report is still being written there. "
            "Wait for it to end, or stop it."
        ) from None
    return lock
