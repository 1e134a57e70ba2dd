"""Keeping writes and deletions inside a folder that may have come from somebody else.

Files are only ever created under a fresh name, renamed or unlinked, and none of these follows a
link at the end of a path. What is left to guard is the way there, which `inside` does. The folder
itself may be a link: the user named it.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path, PurePath

from twin.core.errors import InputError

# A Windows junction leads elsewhere as a symbolic link does, but `is_symlink` denies being one.
_JUNCTION = 0xA0000003


def inside(folder: Path, name: str | PurePath) -> Path:
    """``folder / name``. Raises InputError if the way there leaves the folder or passes a link."""
    relative = PurePath(name)
    if relative.anchor or os.pardir in relative.parts:
        raise InputError(f"{name}: this is not inside {folder}")
    for step in reversed(relative.parents[:-1]):
        refuse_link(folder / step)
    return folder / relative


def refuse_link(path: Path) -> None:
    """Raises InputError if the path, which is about to be entered or opened, is a link."""
    with suppress(FileNotFoundError, NotADirectoryError):
        status = path.lstat()
        if stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION:
            raise InputError(
                f"{path}: this is a link, and sc3-twin never writes or deletes through one; "
                "remove the link, or put a copy of what it leads to in its place"
            )
