"""Running a mission from Python."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from twin.engine import resume as checkpointed
from twin.engine import simulation
from twin.engine.recorded_run import Controls
from twin.records.run_records import Records, read_run
from twin.scenario.loader import load
from twin.scenario.schema.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from twin.report.canvas import Target

Folder = str | os.PathLike[str]
Progress = Callable[[float], None]


class Result(Records):
    """A run's records, with its figures and report to hand."""

    def plot(self, name: str = "timeline", ax: "Target" = None) -> "Figure":
        """Draws one of the report's figures.

        Args:
            name: `timeline`, `map`, `pairing`, `resources`, `learning`, `breakdown` or, if the run
                has them, `trace`, `profile` (terrain), `battery` (the hub's) or `losses` (packets).
            ax: Matplotlib axes to draw on, in place of a new figure. A figure of several panels
                takes one for each, or divides a single one up.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: There is no such figure, or ``ax`` does not fit it.
        """
        from twin.report.notebook import plot

        return plot(self, name, ax)

    def report(
        self,
        folder: Folder | None = None,
        format: str = "html",
        *,
        origin: tuple[float, float] | str | None = None,
        start: datetime | str | None = None,
    ) -> Path:
        """Writes the report, or an export.

        Args:
            folder: Where to; by default the run's own folder.
            format: `html`, `png`, `svg`, `pdf`, `csv`, `gif`, or for a map `kml` or `geojson`.
            origin: For a map, the latitude and longitude of the point [0, 0]. By default the
                scenario's `origin`.
            start: For a map, when the mission starts. By default 2000-01-01 at midnight UTC.

        Returns:
            The path of what was written.

        Raises:
            InputError: There is no folder or no such format, another's file is in the way, or a
                map has no origin.
        """
        from twin.report.write import write_report

        return write_report(self, _path(folder), format, origin, start)

    def _repr_html_(self) -> str:
        from twin.report.notebook import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        keys = ("name", "simulated_s", "availability", "incidents", "realized_cost", "bound_cost")
        figures = ((key, self.summary[key]) for key in keys)
        shown = (f"{k}={v:.5g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in figures)
        return f"Result({', '.join(shown)})"


def _result(records: Records) -> Result:
    return Result(records.summary, records.folder, records.tables, records.scenario)


def _path(folder: Folder | None) -> Path | None:
    return None if folder is None else Path(folder)


class Simulation(simulation.Simulation):
    """A mission that is played step by step, and can be watched, changed and forked on the way.

    One with a folder holds that folder until `finish` or `close`; a ``with`` block closes it.

    Args:
        scenario: A loaded scenario, a path or a bundled name.
        out: The folder to which the records stream. Without it they stay in memory.
        seed: Replaces the scenario's seed.
        trace: The actuators whose every cycle is kept.
        overwrite: Whether a run that is already in ``out`` may be replaced.
        progress: Is told the simulated seconds so far, at least once an epoch.
        threads: The most threads that step the loops; by default one for each core.

    Raises:
        InputError: The scenario is at fault, or the folder is not free.
    """

    def __init__(
        self,
        scenario: Scenario | Folder,
        out: Folder | None = None,
        *,
        seed: int | None = None,
        trace: str | Collection[str] = (),
        overwrite: bool = False,
        progress: Progress | None = None,
        threads: int | None = None,
    ) -> None:
        if seed is not None or not isinstance(scenario, Scenario):
            scenario = load(scenario, {} if seed is None else {"seed": seed})
        traced = [trace] if isinstance(trace, str) else trace
        controls = Controls(progress, threads=threads)
        super().__init__(scenario, _path(out), traced, overwrite, controls)

    def finish(self) -> Result:
        """Plays to the end, with the scenario's policy taking the decisions that are left.

        Returns:
            The records of the whole mission. Later calls return the same ones.

        Raises:
            TwinError: A policy or a plug-in failed, or the folder could not be written.
        """
        return _result(super().finish())


def run(
    scenario: Scenario | Folder,
    out: Folder | None = None,
    *,
    seed: int | None = None,
    trace: str | Collection[str] = (),
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Plays a scenario from its start to its end.

    Args:
        scenario: A loaded scenario, a path or a bundled name.
        out: The folder to which the records stream. Without it they stay in memory.
        seed: Replaces the scenario's seed.
        trace: The actuators whose every cycle is kept.
        overwrite: Whether a run that is already in ``out`` may be replaced.
        progress: Is told the simulated seconds so far, once an epoch.

    Returns:
        The run's summary and tables.

    Raises:
        InputError: The scenario is at fault, or the folder is not free.
        TwinError: A policy or a plug-in failed, or the folder could not be written.
    """
    return Simulation(
        scenario, out, seed=seed, trace=trace, overwrite=overwrite, progress=progress
    ).finish()


def read(folder: Folder) -> Result:
    """Opens a stored run.

    Args:
        folder: The run's folder, which may be read-only.

    Returns:
        Its summary and tables.

    Raises:
        InputError: There is no run there, it is still being written, or it is damaged.
    """
    return _result(read_run(folder))


def resume(
    folder: Folder,
    *,
    policy: object = None,
    plugins: object = (),
    progress: Progress | None = None,
) -> Result:
    """Finishes a run that was stopped or killed.

    Args:
        folder: The run's folder.
        policy: The stored run's policy, if it is your own code: naming it says that you trust it.
        plugins: Likewise for any of its plug-ins, one or a list: each as ``"module:Name"``, or
            the class, function or instance that the run was given.
        progress: Is told the simulated seconds so far, once an epoch.

    Returns:
        The whole mission, with the tables of an unbroken run.

    Raises:
        InputError: The folder holds no run, is in use or was edited, or a plug-in is not named.
    """
    return _result(checkpointed.resume(Path(folder), _named(policy, plugins), Controls(progress)))


def _named(policy: object, plugins: object) -> list[object]:
    others = plugins if isinstance(plugins, list | tuple | set) else [plugins]
    return [each for each in (policy, *others) if each is not None]


def branch(
    folder: Folder | Result,
    at: float | str,
    changes: Mapping[str, object] | None = None,
    out: Folder | None = None,
    *,
    overwrite: bool = False,
    policy: object = None,
    plugins: object = (),
    progress: Progress | None = None,
    events: Mapping[str, object] | Sequence[Mapping[str, object]] = (),
) -> Result:
    """Asks "what if" from the middle of a run. Both runs meet the same randomness.

    Args:
        folder: A run's folder, or the result of a run.
        at: When the two part, such as 90 or "1.5 min".
        changes: New values by dotted key, as in a `set` event.
        out: The folder for the branch. Without it, its records stay in memory.
        overwrite: Whether a run that is already in ``out`` may be replaced.
        policy: The stored run's policy, if it is your own code: naming it says that you trust it.
        plugins: Likewise for any of its plug-ins, as in `resume`.
        progress: Is told the simulated seconds so far, once an epoch.
        events: One event or several, as in a script. One without a time happens at ``at``.

    Returns:
        The whole mission, which equals the parent up to ``at``.

    Raises:
        InputError: The time, a change or an event is at fault, or the run cannot be replayed.
    """
    parent = folder if isinstance(folder, Records) else Path(folder)
    named = _named(policy, plugins)
    added = [events] if isinstance(events, Mapping) else events
    return _result(
        checkpointed.branch(
            parent, at, changes or {}, _path(out), overwrite, named, Controls(progress), added
        )
    )
