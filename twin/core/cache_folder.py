"""Where results that only cost time to lose are kept, and how they are tied to our sources."""

import hashlib
import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# The layers that hold kernels, lowest first. Code in one can reach only the layers before it.
_LAYERS = ("core", "radio", "control", "orchestration")
_UNUSED_KEPT_S = 30 * 24 * 3600


def cache_folder() -> Path:
    """``$TWIN_CACHE_DIR``, or else ``sc3-twin`` in the user's cache folder.

    Raises:
        RuntimeError: The user has no home folder.
    """
    if chosen := os.environ.get("TWIN_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    default = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(base) if base else Path.home() / default) / "sc3-twin"


def kernel_folder(digest: str) -> Path:
    """Where the machine code of the sources with that `source_digest` is kept."""
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder())
    return root / "sc3-twin-kernels" / digest[:24]


def make_kernel_folder(digest: str) -> bool:
    """Returns whether the folder is new. If so, those that older versions left are cleared away."""
    folder = kernel_folder(digest)
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    for other in folder.parent.iterdir():
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _UNUSED_KEPT_S:
                shutil.rmtree(other)
    return True


def source_digest(layer: str) -> str:
    """A hash of every source and data file that code in a layer can reach, as now on disk.

    Args:
        layer: A package directly under ``twin``. One that is not known to be low in the order of
            layers is taken to reach all the others.
    """
    if layer in _LAYERS:
        folders = [_PACKAGE / name for name in _LAYERS[: _LAYERS.index(layer) + 1]]
    else:
        folders = [_PACKAGE]
    paths = [path for each in folders for kind in ("*.py", "*.json") for path in each.rglob(kind)]
    digest = hashlib.sha256()
    # An editor's lock file may be a link to nothing.
    for path in sorted(filter(Path.is_file, paths)):
        digest.update(path.relative_to(_PACKAGE).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
