"""A run's records, as they are read."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from twin.core.errors import InputError
from twin.records.counts import UNKNOWN_COUNTS, count_decisions
from twin.records.goal_status import goal_figures
from twin.records.lock import refuse_if_in_use
from twin.records.recorder import read_batches
from twin.records.run_folder import SCENARIO_FILE, SUMMARY_FILE, read_summary
from twin.records.summary import ADDED_FIGURES, corrected, summarise
from twin.records.tables import arrow_schema

if TYPE_CHECKING:
    import pandas as pd

    from twin.scenario.schema.scenario import Scenario

_ALWAYS_STORED: tuple[str, ...] = ("seed", "complete", "simulated_s")
_ALWAYS_STORED += tuple(key for key in summarise([]) if key not in ADDED_FIGURES)


class Records:
    """The summary of a run and its tables, which become DataFrames on first use."""

    def __init__(
        self,
        summary: dict[str, Any],
        folder: Path | None = None,
        tables: dict[str, pa.Table] | None = None,
        scenario: "Scenario | None" = None,
    ) -> None:
        self.summary = summary
        """The headline figures, as in summary.json."""
        self.folder = folder
        """The run's folder; None if it was kept in memory."""
        self.tables = tables or {}
        # A run without a folder keeps its scenario here, so that it can be branched.
        self.scenario = scenario

    def table(self, name: str) -> pa.Table:
        """One table in Arrow's form.

        Args:
            name: `loops`, `decisions`, `nodes`, `events`, `hazards` or `trace`.

        Returns:
            All its rows.

        Raises:
            InputError: Its file is missing or damaged.
        """
        if self.folder is None:
            return self.tables[name]
        path, schema = self.folder / f"{name}.parquet", arrow_schema(name)
        batches = [] if name == "trace" and not path.exists() else list(read_batches(path, name))
        table = pa.Table.from_batches(batches) if batches else schema.empty_table()
        if missing := [column for column in schema.names if column not in table.column_names]:
            raise InputError(f"{path}: lacks {', '.join(missing)}; restore it or run again")
        return table

    def summary_after(self, warmup_s: float) -> dict[str, Any]:
        """The summary for a later part of the run.

        Args:
            warmup_s: The time at the start to leave out.

        Returns:
            The summary, with its figures worked out again from the tables. The goals stay those of
            the whole run.
        """
        figures = summarise(self.table("loops").to_batches(), warmup_s)
        if self.folder is not None or "decisions" in self.tables:
            figures |= count_decisions(self.table("decisions").to_batches(), warmup_s)
        elif warmup_s:
            figures |= UNKNOWN_COUNTS
        return self.summary | figures

    def _frame(self, name: str) -> "pd.DataFrame":
        table = self.table(name)
        frame: pd.DataFrame = table.to_pandas()
        # As plain objects, unknown flags would pass for False.
        flags = (field.name for field in table.schema if field.type == pa.bool_())
        return frame.astype({flag: "boolean" for flag in flags if table[flag].null_count})

    @cached_property
    def loops(self) -> "pd.DataFrame":
        """A row for each actuator and stretch without change."""
        return self._frame("loops")

    @cached_property
    def decisions(self) -> "pd.DataFrame":
        """A row for each decision."""
        return self._frame("decisions")

    @cached_property
    def nodes(self) -> "pd.DataFrame":
        """The hub and every live node at every decision."""
        return self._frame("nodes")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """Scripted and emergent events, in order."""
        return self._frame("events")

    @cached_property
    def hazards(self) -> "pd.DataFrame":
        """The outline of each hazard through time."""
        return self._frame("hazards")

    @cached_property
    def trace(self) -> "pd.DataFrame":
        """Every cycle of the traced loops."""
        return self._frame("trace")


def is_complete(folder: Path) -> bool:
    """Whether the folder holds a run that reached its end."""
    return (folder / SUMMARY_FILE).is_file() and _summary(folder)["complete"]


def read_run(folder: str | os.PathLike[str]) -> Records:
    """The records in a run folder, which may be read-only.

    Raises InputError if there are none, they are damaged, or the run is still being written.
    """
    path = Path(folder)
    if not is_complete(path):
        refuse_if_in_use(path)
    if not (path / SUMMARY_FILE).is_file():
        if (path / SCENARIO_FILE).is_file():
            raise InputError(f"{path}: the run was cut off; finish it: twin run --resume {path}")
        raise InputError(f"{path}: no run here; give the folder that `twin run` printed")
    return Records(_summary(path), path)


def _summary(folder: Path) -> dict[str, Any]:
    summary = read_summary(folder / SUMMARY_FILE)
    if missing := [key for key in _ALWAYS_STORED if key not in summary]:
        raise InputError(f"{folder / SUMMARY_FILE}: lacks {', '.join(missing)}; it is not a run's")
    return goal_figures({}) | UNKNOWN_COUNTS | corrected(summary)
