"""Stressing a mission from Python."""

from collections.abc import Sequence

from twin.scenario.loading.sources import Source
from twin.studies.execution.runner import Progress
from twin.studies.execution.variants import Family, Seeds
from twin.studies.stress import ranking
from twin.study_api import Changes, Folder, StudyResult, _conduct, _stored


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
    names = [only] if isinstance(only, str) else [str(name) for name in only]
    family, conduct = Family(scenario, changes), _conduct(out, workers, scheduler, progress)
    return _stored(ranking.stress(family, at, lasting, names, skip, seeds, warmup, conduct), out)
