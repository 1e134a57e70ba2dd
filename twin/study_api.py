"""Studies from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core.errors import InputError
from twin.scenario.loading.sources import Source
from twin.studies.compare import comparison
from twin.studies.execution import study_folder
from twin.studies.execution.runner import Conduct, Progress
from twin.studies.execution.study_folder import Study
from twin.studies.execution.variants import Family, Seeds
from twin.studies.sizing import least_budget
from twin.studies.sizing.target import Target as SizingTarget

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from twin.report.canvas import Target

Folder = str | os.PathLike[str]
Changes = Mapping[str, object]


class StudyResult(Study):
    """A study's ``summary``, its ``runs`` and other ``tables``, with figures and report to hand."""

    def plot(self, name: str | None = None, ax: "Target" = None) -> "Figure":
        """Draws one of the report's figures.

        Args:
            name: `results`, `differences` or `tails` of a comparison; `search`, `frontier` or
                `sensors` of a sizing; `map` or `heights` of a placement; `waterfall` of a gap;
                `weak_points` or `ranking` of a stress study. By default the first.
            ax: Matplotlib axes to draw on, in place of a new figure. A figure of several panels
                takes one for each, or divides a single one up.

        Returns:
            The Matplotlib figure.

        Raises:
            InputError: There is no such figure, or ``ax`` does not fit it.
        """
        from twin.report.study.study_page import figure

        return figure(self, name, ax)

    def report(self, folder: Folder | None = None) -> Path:
        """Writes report.html and the figures.

        Args:
            folder: Where to; by default the study's own folder.

        Returns:
            The page's path.

        Raises:
            InputError: There is no folder, or it holds something else.
        """
        from twin.report.study.study_page import write_report

        if (target := self.folder if folder is None else Path(folder)) is None:
            raise InputError("this study has no folder; name one, as in report('my-study')")
        return write_report(self, target)

    def _repr_html_(self) -> str:
        from twin.report.study.study_page import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        keys = ("kind", "name", "runs", "failed", "found", "incidents")
        figures = (f"{key}={self.summary[key]!r}" for key in keys if key in self.summary)
        return f"StudyResult({', '.join(figures)}, tables={list(self.tables)})"


def compare(
    scenario: Source,
    vary: Mapping[str, object] | None = None,
    seeds: Seeds = 10,
    out: Folder | None = None,
    *,
    changes: Changes | None = None,
    baseline: object = None,
    warmup: float | str = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Runs every combination of some values under the same seeds.

    Args:
        scenario: A loaded scenario, a path, a bundled name or a dict.
        vary: The values of each dotted key: a list, or text as after `--vary KEY=`.
        seeds: How many, counting from the scenario's own; or a list of them.
        out: The study's folder. Finished runs are kept there, and never computed again.
        changes: Values by dotted key that hold for every run, as `--set` gives.
        baseline: What the others are compared with: one of the values, or a dict by key.
        warmup: The time at the start of each run that the figures leave out.
        workers: How many processes run at once; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.
        progress: Is told the runs finished so far, and how many have been asked for.

    Returns:
        The tables `runs`, `variants` and `differences`. A run that failed is a row with an `error`.

    Raises:
        InputError: A key, a value or the folder is at fault. Nothing has been run.
    """
    family = Family(scenario, changes)
    with _conduct(out, workers, scheduler, progress) as conduct:
        study = comparison.compare(family, vary or {}, seeds, baseline, warmup, conduct)
        return _stored(study, conduct)


def size(
    scenario: Source,
    find: str | Sequence[str] = "hub.bandwidth",
    availability: float | str | None = None,
    out: Folder | None = None,
    *,
    max_cost: float | str | None = None,
    max_incidents: float | str | None = None,
    success: float | str | None = None,
    like: str | None = None,
    confidence: float | str = 0.95,
    tolerance: float | str = 0.005,
    seeds: int | None = None,
    points: int = 6,
    changes: Changes | None = None,
    warmup: float | str = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Finds the least budget that meets a target, the frontier of two, or the sensors to add.

    The target is for means over seeds. Values that the script gives a budget are scaled with it.

    Args:
        scenario: A loaded scenario, a path, a bundled name or a dict.
        find: `hub.bandwidth`, `hub.cpu` or `hub.downlink_power`, or two of them; or `sensors`.
        availability: The least share of loop-cycles that must be served. By default 0.99, or no
            limit if `success` is given.
        out: The study's folder. Finished runs are kept there, and never computed again.
        max_cost: The greatest realized cost, if there is a limit.
        max_incidents: The most safety stops a run, if there is a limit; 0 allows none in any run.
        success: The least chance that every goal is met, if that is asked for.
        like: The id of the sensor that new ones copy, in place of the `sensor_defaults`.
        confidence: How sure, one-sidedly, the target must be.
        tolerance: The share of the amount to within which it is found.
        seeds: How many the search uses, and as many fresh ones confirm the answer.
        points: How many answers make up a frontier.
        changes: Values by dotted key that hold for every run, as `--set` gives.
        warmup: The time at the start of each run that the figures leave out.
        workers: How many processes run at once; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.
        progress: Is told the runs finished so far, and how many have been asked for.

    Returns:
        `summary["found"]` lists the answers and `summary["incidents"]` the safety stops at each.
        If there is none, `summary["obstacle"]` says why. New sensors are in `summary["sites"]`,
        and `summary["least_possible"]` is a lower bound on their number.

    Raises:
        InputError: The target cannot be tested, or the scenario or the folder is at fault.
        TwinError: A run failed.
    """
    keys = least_budget.keys_of([find] if isinstance(find, str) else find)
    target = SizingTarget.read(
        availability, max_cost, confidence, tolerance, max_incidents, success
    )
    with _conduct(out, workers, scheduler, progress) as conduct:
        if keys == [least_budget.SENSORS]:
            from twin.studies.sizing.sensors import extension, fewest

            extended = extension.Extension(scenario, changes, like, conduct.out)
            result = _stored(fewest.size(extended, target, seeds, warmup, conduct), conduct)
            extended.write(result.summary["sites"])
            return result
        if like is not None:
            raise InputError(f"--like {like}: this goes with --find sensors; add that")
        family = Family(scenario, changes)
        study = least_budget.size(family, keys, target, seeds, points, warmup, conduct)
        return _stored(study, conduct)


def place(
    scenario: Source,
    out: Folder | None = None,
    *,
    min_height: float | str = 20.0,
    max_height: float | str = 5000.0,
    seeds: Seeds = 5,
    changes: Changes | None = None,
    warmup: float | str = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Finds where the hub should hover. A map of planned cost proposes sites, and runs choose.

    Args:
        scenario: A loaded scenario, a path, a bundled name or a dict.
        out: The study's folder. Finished runs are kept there, and never computed again.
        min_height: The lowest height to consider, in metres.
        max_height: The highest.
        seeds: How many each site is run under; or a list of them.
        changes: Values by dotted key that hold for every run, as `--set` gives.
        warmup: The time at the start of each run that the figures leave out.
        workers: How many processes run at once; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.
        progress: Is told the runs finished so far, and how many have been asked for.

    Returns:
        The best site in `summary["recommended"]`, and the tables `sites`, `map` and `heights`.

    Raises:
        InputError: The scenario, a height or the folder is at fault.
    """
    from twin.studies.placement import best_site

    family, heights = Family(scenario, changes), (min_height, max_height)
    with _conduct(out, workers, scheduler, progress) as conduct:
        return _stored(best_site.place(family, heights, seeds, warmup, conduct), conduct)


def gap(
    scenario: Source,
    order: str | Sequence[str] | None = None,
    seeds: Seeds = 10,
    out: Folder | None = None,
    *,
    win_back: bool = False,
    changes: Changes | None = None,
    warmup: float | str = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Starts from the paper's assumptions, drops them one at a time, and measures what each costs.

    A step takes the scenario's own values if it has any, and otherwise typical ones.

    Args:
        scenario: A loaded scenario, a path, a bundled name or a dict.
        order: The steps to take; by default `bits`, `modem`, `fades`, `terrain`, `decisions`,
            `losses` and `noise`. `own` stands for those that the scenario has values for.
        seeds: How many each step is run under, counting from the scenario's own; or a list of them.
        out: The study's folder. Finished runs are kept there, and never computed again.
        win_back: Whether to find the hub with which the last step costs no more than the first.
        changes: Values by dotted key, as `--set` gives. They count as the scenario's own.
        warmup: The time at the start of each run that the figures leave out.
        workers: How many processes run at once; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.
        progress: Is told the runs finished so far, and how many have been asked for.

    Returns:
        The tables `steps`, `runs` and `hubs`. `summary["as_written"]` names the step that is the
        scenario itself, if one is, and `summary["win_back"]` holds the hub.

    Raises:
        InputError: The order, the scenario or the folder is at fault. Nothing has been run.
    """
    from twin.studies.gap import gap_study

    family = Family(scenario, changes)
    with _conduct(out, workers, scheduler, progress) as conduct:
        return _stored(gap_study.gap(family, order, seeds, win_back, warmup, conduct), conduct)


def stress(
    scenario: Source,
    out: Folder | None = None,
    *,
    at: float | str = 0.0,
    lasting: float | str | None = None,
    only: str | Sequence[str] = (),
    skip: bool = True,
    seeds: Seeds = 5,
    changes: Changes | None = None,
    warmup: float | str = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Takes out each sensor, each tagged group and the hub in turn, and ranks them worst first.

    Args:
        scenario: A loaded scenario, a path, a bundled name or a dict.
        out: The study's folder. Finished runs are kept there, and never computed again.
        at: When each is taken out.
        lasting: For how long, as `--for` gives; by default for good.
        only: The ids and tags to take out; by default all.
        skip: Whether to leave out the runs that provably equal the intact mission's.
        seeds: How many the intact mission and each failure are run under; or a list of them.
        changes: Values by dotted key that hold for every run, as `--set` gives.
        warmup: The time at the start of each run that the figures leave out.
        workers: How many processes run at once; by default one for each core.
        scheduler: The address of a Dask scheduler, to run on in their place.
        progress: Is told the runs finished so far, and how many have been asked for.

    Returns:
        The tables `failures`, `intact`, `loop_effects` and `goal_effects`, and the single points
        of failure in `summary["single_points"]`.

    Raises:
        InputError: The scenario, a time, a name or the folder is at fault. Nothing has been run.
        TwinError: A run of the intact mission failed.
    """
    from twin.studies.stress import ranking

    names = [only] if isinstance(only, str) else [str(name) for name in only]
    family = Family(scenario, changes)
    with _conduct(out, workers, scheduler, progress) as conduct:
        study = ranking.stress(family, at, lasting, names, skip, seeds, warmup, conduct)
        return _stored(study, conduct)


def read_study(path: Folder) -> StudyResult:
    """Opens a stored study of any kind.

    Args:
        path: The study's folder.

    Returns:
        Its summary and tables.

    Raises:
        InputError: There is no finished study there, or it is damaged.
    """
    study = study_folder.read_study(Path(path))
    return StudyResult(study.summary, study.tables, study.folder)


def _conduct(
    out: Folder | None, workers: int | None, scheduler: str | None, progress: Progress | None
) -> Conduct:
    return Conduct(None if out is None else Path(out), workers, scheduler, progress)


def _stored(study: Study, conduct: Conduct) -> StudyResult:
    path = conduct.out
    if path is not None and (moved := study_folder.write_study(study, path)) is not None:
        warnings.warn(f"{path} held a different study, which is now in {moved}", stacklevel=3)
    if failed := study.summary["failed"]:
        warnings.warn(
            f"{failed} of {study.summary['runs']} runs failed; the `error` column of the runs "
            "table says why",
            stacklevel=3,
        )
    return StudyResult(study.summary, study.tables, path)
