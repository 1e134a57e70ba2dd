"""The folder that `twin calibrate` writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from twin.core.atomic_write import writing
from twin.core.errors import InputError
from twin.records.json_files import json_text
from twin.records.links import inside
from twin.records.run_folder import REPORT_FILE, claimed, delete, write_into, written_files
from twin.records.spreadsheet import write_csv

SUMMARY_FILE, CHANNEL_FILE, TABLE_FILE = "calibration.json", "channel.yaml", "held_out.csv"
FIGURES = ("law", "held_out", "map")

_FILES = (
    *(SUMMARY_FILE, CHANNEL_FILE, TABLE_FILE, REPORT_FILE),
    *(f"figures/{name}.png" for name in FIGURES),
)
_OPENING = """\
# The channel that `twin calibrate` fitted to a survey, in metres, hertz and decibels.
# A scenario takes it with `extends`. Calibrating into this folder again replaces it.
"""
_Writer = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_ROW_A_LINE = 10_000


def check_free(folder: Path) -> None:
    """Refuses a folder where a calibration would replace what no calibration wrote."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file; give --out a folder")
    with writing(folder):
        ours, reserved = written_files(folder), [inside(folder, name) for name in _FILES]
    if set(ours) - set(reserved):
        raise InputError(f"{folder}: holds a run or a study; choose another --out")
    for path in reserved:
        if os.path.lexists(path) and path not in ours:
            raise InputError(
                f"{path}: a calibration would replace this file, which none wrote here; "
                "choose another --out"
            )


@contextmanager
def claimed_for_fit(folder: Path) -> Iterator[None]:
    """Locks the folder, once it is sure that writing there will harm nothing."""
    with claimed(folder, "figures"):
        check_free(folder)
        yield


def write_fit(
    folder: Path, summary: dict[str, Any], channel: dict[str, Any], table: pd.DataFrame
) -> None:
    """Stores a calibration in a claimed folder, in place of any earlier one."""
    keys = yaml.dump(
        {"channel": channel},
        Dumper=_Writer,
        default_flow_style=None,
        sort_keys=False,
        width=_ROW_A_LINE,
    )
    # They would contradict the new files, should writing stop half way.
    delete([path for path in written_files(folder) if path.name != CHANNEL_FILE], folder)
    with write_into(folder, CHANNEL_FILE) as path:
        path.write_text(_OPENING + keys, encoding="utf-8")
    with write_into(folder, TABLE_FILE) as path:
        write_csv(table, path)
    with write_into(folder, SUMMARY_FILE) as path:
        path.write_text(json_text(summary), encoding="utf-8", errors="replace")
