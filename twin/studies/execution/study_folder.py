"""A study's results, and the folder that holds them."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from twin.core.atomic_write import writing
from twin.core.errors import InputError
from twin.records.json_files import read_json
from twin.records.links import inside
from twin.records.lock import refuse_if_in_use
from twin.records.parquet import UNREADABLE, read_frame, write_frame
from twin.records.run_folder import (
    REPORT_FILE,
    SCENARIO_FILE,
    claimed,
    delete,
    read_summary,
    write_into,
    write_summary,
    written_files,
)
from twin.records.spreadsheet import write_csv
from twin.studies.execution.store import STORE

STUDY_FILE = "study.json"
EARLIER = "earlier"
COMPARE, SIZE, PLACE, GAP, STRESS = "compare", "size", "place", "gap", "stress"
PRESENT = "as written"
"""Among a placement's sites, the scenario's own."""
TABLES = {
    COMPARE: ("runs", "variants", "differences"),
    SIZE: ("runs", "trials", "answers"),
    PLACE: ("runs", "sites", "map", "heights"),
    GAP: ("runs", "steps", "hubs"),
    STRESS: ("runs", "failures", "intact", "loop_effects", "goal_effects"),
}
FIGURES = (
    *("results", "differences", "tails"),
    *("search", "frontier", "sensors"),
    *("map", "heights"),
    "waterfall",
    *("weak_points", "ranking"),
)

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
    """The question and what was found, as in study.json."""
    tables: Mapping[str, pd.DataFrame]
    """By name, such as `runs` or `variants`."""
    folder: Path | None = None
    """Where it is stored; None if it was kept in memory."""

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run."""
        return self.tables["runs"]


@contextmanager
def claimed_for_study(folder: Path) -> Iterator[None]:
    """Locks the folder, once it is sure that a study can be stored there and will harm nothing."""
    with claimed(folder, STORE, EARLIER):
        with writing(folder):
            check_free(folder)
            (folder / STORE).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder / STORE).close()
        yield


def check_free(folder: Path) -> None:
    """Refuses a folder where a study would replace what no study wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give --out a folder")
    ours = written_files(folder)
    if folder / SCENARIO_FILE in ours:
        raise InputError(f"{folder}: holds a single run; choose another --out for the study")
    for path in (inside(folder, name) for name in _RESERVED):
        if os.path.lexists(path) and path not in ours:
            raise InputError(
                f"{path}: a study would replace this file, which no study wrote here; "
                "choose another --out"
            )
    if (folder / STUDY_FILE).exists():
        read_json(folder / STUDY_FILE)


def write_study(study: Study, folder: Path) -> Path | None:
    """Stores the tables in a claimed folder. Returns where a different study there has gone."""
    with writing(folder):
        moved = None if _is_superseded(folder, study) else _set_aside(folder)
        for name, table in study.tables.items():
            with write_into(folder, f"{name}.parquet") as path:
                write_frame(table, path)
            with write_into(folder, f"{name}.csv") as path:
                write_csv(table, path)
        write_summary(folder, STUDY_FILE, study.summary)
        # Those of the narrower study would now contradict the tables.
        delete([path for path in written_files(folder) if path.suffix in (".html", ".png")], folder)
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
    candidates = (inside(folder, f"{EARLIER}/{n}") for n in count(1))
    target = next(path for path in candidates if not os.path.lexists(path))
    paths = written_files(folder)
    # All are copied before any is deleted, so that a crash leaves one whole copy.
    for path in paths:
        with write_into(target, path.relative_to(folder).as_posix()) as copy:
            copy.write_bytes(path.read_bytes())
    delete(sorted(paths, key=lambda path: path.name != STUDY_FILE), folder)
    return target


def read_study(folder: Path) -> Study:
    """The study in a folder."""
    if not (folder / STUDY_FILE).is_file():
        refuse_if_in_use(folder)
        if (folder / STORE).is_dir():
            raise InputError(f"{folder}: the study was cut off; repeat its command to finish it")
        raise InputError(f"{folder}: no study here; give the --out of one of {', '.join(TABLES)}")
    summary = read_summary(folder / STUDY_FILE)
    kind = str(summary.get("kind"))
    if kind not in TABLES or not summary.keys() >= {"name", "warmup_s", "question", "seeds"}:
        raise InputError(f"{folder / STUDY_FILE}: is damaged; repeat the study's command")
    return Study(
        summary, {name: _table(folder / f"{name}.parquet") for name in TABLES[kind]}, folder
    )


def _table(path: Path) -> pd.DataFrame:
    try:
        return read_frame(path)
    except UNREADABLE as error:
        raise InputError(f"{path}: cannot be read ({error}); repeat the study's command") from error
