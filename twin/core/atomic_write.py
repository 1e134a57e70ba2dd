"""Writing files so that a crash or a full disk never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from twin.core.errors import TwinError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a refusal by the file system into a message that says what to do."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise TwinError(
            f"{path}: cannot write: {cause}. Free some space or choose another folder with "
            "--out; what was stored before is unharmed."
        ) from error


@contextmanager
def making(folder: Path) -> Iterator[None]:
    """Makes a folder and its parents, and afterwards removes those of them that stayed empty."""
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a scratch path to write, which becomes ``path`` only if the block succeeds.

    If ``path`` is a link, the link is replaced and what it leads to is left alone.
    """
    scratch = path.with_name(f".{secrets.token_hex(6)}.partial.{path.name}")
    with making(path.parent), writing(path):
        # Only a name that is new can be no link.
        scratch.touch(exist_ok=False)
        try:
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            with suppress(OSError):
                scratch.unlink()
