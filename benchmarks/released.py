"""Release 0.1.0, taken from this repository's history, to measure against in the same run."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "3559c89"


@contextmanager
def released_checkout() -> Iterator[Path | None]:
    """A folder with its files; None in a copy of the project that lacks that history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "released.tar")
        command = ["git", "archive", "--output", str(archive), COMMIT, "twin", "scenarios"]
        if subprocess.run(command, cwd=Path(__file__).parents[1], check=False).returncode:
            yield None
            return
        subprocess.run(["tar", "-xf", str(archive), "-C", folder], check=True)
        yield Path(folder)
