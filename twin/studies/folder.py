"""A study's results, and the folder that holds them."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from twin.errors import InputError
from twin.records.files import json_text, read_json, writing
from twin.records.folder import REPORT_FILE, SCENARIO_FILE, write_into, written_files
from twin.records.spreadsheet import write_csv
from twin.studies.store import STORE

STUDY_FILE = "study.json"
EARLIER = "earlier"
COMPARE, SIZE, PLACE = "compare", "size", "place"
PRESENT = "as written"
"""Among a placement's sites, the scenario's own."""
TABLES = {
    COMPARE: ("runs", "variants", "differences"),
    SIZE: ("runs", "trials", "answers"),
    PLACE: ("runs", "sites", "map", "heights"),
}
FIGURES = ("results", "differences", "tails", "search", "frontier", "map", "heights")

_RESERVED = (
    STUDY_FILE,
    REPORT_FILE,
    *(f"{name}.{end}" for names in TABLES.values() for name in names for end in ("csv", "parquet")),
    *(f"figures/{name}.png" for name in FIGURES),
)


@dataclass(eq=False, repr=False)
class Study:
    """The contents of study.json, and the tables by name."""

    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    folder: Path | None = None

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run."""
        return self.tables["runs"]


def claim(folder: Path) -> None:
    """Makes sure, before anything runs, that the study can be stored and will harm nothing."""
    with writing(folder):
        check_free(folder)
        (folder / STORE).mkdir(parents=True, exist_ok=True)
        for each in (folder, folder / STORE):
            tempfile.TemporaryFile(dir=each).close()


def check_free(folder: Path) -> None:
    """Refuses a folder where a study would replace what no study wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give --out a folder")
    ours = written_files(folder)
    if folder / SCENARIO_FILE in ours:
        raise InputError(f"{folder}: holds a single run; choose another --out for the study")
    for path in (folder / name for name in _RESERVED):
        if path.exists() and path not in ours:
            raise InputError(
                f"{path}: a study would replace this file, which no study wrote here; "
                "choose another --out"
            )
    if (folder / STUDY_FILE).exists():
        read_json(folder / STUDY_FILE)


def write_study(study: Study, folder: Path) -> Path | None:
    """Stores the tables. Returns where a different study that was there has been moved to."""
    with writing(folder):
        check_free(folder)
        moved = None if _is_superseded(folder, study) else _set_aside(folder)
    for name, table in study.tables.items():
        with write_into(folder, f"{name}.parquet") as path:
            table.to_parquet(path, index=False)
        with write_into(folder, f"{name}.csv") as path:
            write_csv(table, path)
    with write_into(folder, STUDY_FILE) as path:
        path.write_text(json_text(study.summary), encoding="utf-8")
    # Those of the narrower study would now contradict the tables.
    with writing(folder):
        for stale in written_files(folder):
            if stale.suffix in (".html", ".png"):
                stale.unlink()
    return moved


def _is_superseded(folder: Path, study: Study) -> bool:
    """Whether the new study asks the same question of the same runs, and perhaps of more."""
    if not (folder / STUDY_FILE).exists():
        return True
    try:
        old = read_study(folder)
    except InputError:
        return False
    same = all(old.summary[key] == study.summary[key] for key in ("kind", "warmup_s", "question"))
    return same and set(old.runs["key"]) <= set(study.runs["key"])


def _set_aside(folder: Path) -> Path:
    target = next(path for n in count(1) if not (path := folder / EARLIER / str(n)).exists())
    paths = written_files(folder)
    # All are copied before any is deleted, so that a crash leaves one whole copy.
    for path in paths:
        with write_into(target, path.relative_to(folder).as_posix()) as copy:
            copy.write_bytes(path.read_bytes())
    for path in sorted(paths, key=lambda path: path.name != STUDY_FILE):
        path.unlink()
    return target


def read_study(folder: Path) -> Study:
    """The study in a folder."""
    if not (folder / STUDY_FILE).is_file():
        if (folder / STORE).is_dir():
            raise InputError(f"{folder}: the study was cut off; repeat its command to finish it")
        raise InputError(f"{folder}: no study here; give the --out of compare, size or place")
    summary = read_json(folder / STUDY_FILE)
    kind = str(summary.get("kind"))
    if kind not in TABLES or not summary.keys() >= {"name", "warmup_s", "question", "seeds"}:
        raise InputError(f"{folder / STUDY_FILE}: is damaged; repeat the study's command")
    return Study(
        summary, {name: _table(folder / f"{name}.parquet") for name in TABLES[kind]}, folder
    )


def _table(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error}); repeat the study's command") from error
