"""Studies from Python: comparing variants, sizing the hub and placing it."""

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
            name: `results`, `differences` or `tails` of a comparison, `search` or `frontier` of a
                sizing, `map` or `heights` of a placement. By default the first.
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
        """Writes report.html and the figures into a folder: by default the study's own."""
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
    """Runs every combination of the values in ``vary`` under the same seeds.

    A key's values are a list, or text as after ``--vary KEY=``. ``changes`` holds for all
    variants, as ``--set`` does. ``baseline`` is one of the values, or a dict of keys and values.
    With ``out``, finished runs are kept there and never computed again.
    """
    conduct = _conduct(out, workers, scheduler, progress)
    family = Family(scenario, changes)
    return _stored(comparison.compare(family, vary or {}, seeds, baseline, warmup, conduct), out)


def size(
    scenario: Source,
    find: str | Sequence[str] = "hub.bandwidth",
    availability: float | str = 0.99,
    out: Folder | None = None,
    *,
    max_cost: float | str | None = None,
    max_incidents: float | str | None = None,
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
    """The least of a budget that meets the target, or the frontier between two budgets.

    The target holds, with one-sided ``confidence``, for means over seeds: at least
    ``availability``, a realized cost of at most ``max_cost``, and at most ``max_incidents`` safety
    stops a run, of all loops together (0 allows none in any run). None sets no limit. Values that
    the script gives a budget are scaled with it, and are listed in ``summary["scripted"]``.

    ``summary["found"]`` lists the answers and ``summary["incidents"]`` the mean safety stops a run
    at each. If there is none, ``summary["obstacle"]`` says why. Raises InputError for a target
    that cannot be tested, and TwinError if a run fails.
    """
    keys = [find] if isinstance(find, str) else find
    target = least_budget.Target.read(availability, max_cost, confidence, tolerance, max_incidents)
    family, conduct = Family(scenario, changes), _conduct(out, workers, scheduler, progress)
    return _stored(least_budget.size(family, keys, target, seeds, points, warmup, conduct), out)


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
    """The hub's best position and height, in ``summary["recommended"]``, and the map of cost."""
    from twin.studies.placement import best_site

    family, conduct = Family(scenario, changes), _conduct(out, workers, scheduler, progress)
    return _stored(best_site.place(family, (min_height, max_height), seeds, warmup, conduct), out)


def read_study(path: Folder) -> StudyResult:
    """Opens the folder of a comparison, a sizing or a placement."""
    study = study_folder.read_study(Path(path))
    return StudyResult(study.summary, study.tables, study.folder)


def _conduct(
    out: Folder | None, workers: int | None, scheduler: str | None, progress: Progress | None
) -> Conduct:
    return Conduct(None if out is None else Path(out), workers, scheduler, progress)


def _stored(study: Study, out: Folder | None) -> StudyResult:
    path = None if out is None else Path(out)
    if path is not None and (moved := study_folder.write_study(study, path)) is not None:
        warnings.warn(f"{path} held a different study, which is now in {moved}", stacklevel=3)
    if failed := study.summary["failed"]:
        warnings.warn(
            f"{failed} of {study.summary['runs']} runs failed; the `error` column of the runs "
            "table says why",
            stacklevel=3,
        )
    return StudyResult(study.summary, study.tables, path)
