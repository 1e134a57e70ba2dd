"""Running a mission from Python."""

import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from twin.engine import resume as checkpointed
from twin.engine.recorded_run import Controls, simulate
from twin.records.run_records import Records, read_run
from twin.scenario.loader import load
from twin.scenario.schema.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folder = str | os.PathLike[str]
Progress = Callable[[float], None]


class Result(Records):
    """A run's records, with its figures and report to hand."""

    def plot(self, name: str = "timeline") -> "Figure":
        """One of the report's figures."""
        from twin.report.notebook import plot

        return plot(self, name)

    def report(self, folder: Folder | None = None, format: str = "html") -> Path:
        """Writes the report, or an export, into a folder: by default the run's own."""
        from twin.report.write import write_report

        return write_report(self, _path(folder), format)

    def _repr_html_(self) -> str:
        from twin.report.notebook import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        keys = ("name", "simulated_s", "availability", "incidents", "realized_cost", "bound_cost")
        figures = ((key, self.summary[key]) for key in keys)
        shown = (f"{k}={v:.5g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in figures)
        return f"Result({', '.join(shown)})"


def _result(records: Records) -> Result:
    return Result(records.summary, records.folder, records.tables)


def _path(folder: Folder | None) -> Path | None:
    return None if folder is None else Path(folder)


def run(
    scenario: Scenario | Folder,
    out: Folder | None = None,
    *,
    seed: int | None = None,
    trace: str | Collection[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Plays a scenario: a loaded one, a path or a bundled name.

    With ``out`` the records stream to that folder; without, they stay in memory. ``trace`` names
    actuators whose every cycle is kept. ``progress`` is told the simulated seconds so far.
    """
    if seed is not None or not isinstance(scenario, Scenario):
        scenario = load(scenario, {} if seed is None else {"seed": seed})
    traced = [trace] if isinstance(trace, str) else trace
    return _result(simulate(scenario, _path(out), traced, overwrite, Controls(progress)))


def read(folder: Folder) -> Result:
    """Opens a run folder."""
    return _result(read_run(folder))


def resume(
    folder: Folder, *, policy: str | None = None, progress: Progress | None = None
) -> Result:
    """Finishes a run that was stopped or killed. Name ``policy`` if it is a class of your own."""
    return _result(checkpointed.resume(Path(folder), policy, Controls(progress)))


def branch(
    folder: Folder,
    at: float | str,
    changes: Mapping[str, object] | None = None,
    out: Folder | None = None,
    *,
    overwrite: bool = False,
    policy: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Replays a stored run with keys changed from the time ``at``, such as 90 or "1.5 min"."""
    return _result(
        checkpointed.branch(
            Path(folder), at, changes or {}, _path(out), overwrite, policy, Controls(progress)
        )
    )
