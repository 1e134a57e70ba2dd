"""Gets the outcomes of runs: from memory, from the study's folder, or by running them."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from twin.core import units
from twin.core.errors import InputError
from twin.core.version import FORMAT, __version__
from twin.studies.execution import libraries
from twin.studies.execution.job import Recipe, play
from twin.studies.execution.outcome import (
    FIGURES,
    GOAL_FIGURES,
    IN_WORDS,
    Detail,
    Outcome,
    have_goals,
    outcome_of,
)
from twin.studies.execution.pool import LocalPool, Pool
from twin.studies.execution.store import Store, unpacked
from twin.studies.execution.study_folder import claimed_for_study
from twin.studies.execution.variants import Family, Variant
from twin.studies.execution.worker import Failure, attempt

Progress = Callable[[int, int], None]
OK, FAILED = "ok", "failed"

_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Conduct:
    """Where a study is stored and run. None of this changes its results.

    Use it in a ``with`` block: once claimed, the folder stays locked to the end of that block.
    """

    out: Path | None = None
    """The study's folder. Without one, nothing is stored."""
    workers: int | None = None
    """How many processes on this machine; by default one for each core."""
    scheduler: str | None = None
    """The address of a Dask scheduler, in place of ``workers``."""
    progress: Progress | None = None
    """Told the runs finished so far, and how many have been asked for."""
    _claims: ExitStack = field(default_factory=ExitStack, init=False)

    def claim(self) -> None:
        """Locks the folder, if there is one. Raises InputError if it is not free."""
        if self.out is not None:
            self._claims.enter_context(claimed_for_study(self.out))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._claims.close()


class Runner:
    """Remembers every run that it was asked for, in order; none is computed twice.

    Args:
        pool: Where the runs are played.
        conduct: Where they are stored, and who is told of progress.
        warmup_s: The seconds at the start of each run that its figures leave out.
        detail: Picks what each outcome holds beside its figures.
    """

    def __init__(
        self, pool: Pool, conduct: Conduct, warmup_s: float, detail: Detail | None = None
    ) -> None:
        self.pool = pool
        self._warmup_s, self._detail = warmup_s, detail
        self._store = Store(conduct.out)
        self._progress = conduct.progress or (lambda done, total: None)
        self._outcomes: dict[str, Outcome] = {}
        self._asked: dict[tuple[str, str, int], Variant] = {}
        self._computed = 0
        self._stored_as: dict[str, str] = {}
        self._told: set[str] = set()

    def outcomes(self, variants: Sequence[Variant], seeds: Sequence[int]) -> list[list[Outcome]]:
        """The outcome of every variant under every seed, indexed in that order."""
        found = iter(self.outcomes_of([(each, seed) for each in variants for seed in seeds]))
        return [[next(found) for _ in seeds] for _ in variants]

    def outcomes_of(self, runs: Sequence[tuple[Variant, int]]) -> list[Outcome]:
        """The outcome of each variant under the seed beside it."""
        wanted: dict[str, tuple[Recipe, int]] = {}
        for variant, seed in runs:
            key = variant.recipe.key(seed)
            self._asked[variant.label, key, seed] = variant
            if key not in self._outcomes and not self._recall(key, variant.recipe):
                wanted[key] = (variant.recipe, seed)
        if wanted and not self._computed and (newest := self._store.newest()) is not None:
            # Another release gives every run another key, so no single run can show it.
            made_by = newest.summary.get("versions", {})
            self._tell(libraries.mismatch(made_by, {"sc3-twin": __version__}))
        total = len(self._outcomes) + len(wanted)
        self._progress(len(self._outcomes), total)
        for key, answer in self._played(wanted):
            self._keep(key, answer)
            self._progress(len(self._outcomes), total)
        return [self._outcomes[variant.recipe.key(seed)] for variant, seed in runs]

    def _recall(self, key: str, recipe: Recipe) -> bool:
        """Takes the run from the folder, if one there was made with the same libraries.

        It has another key if it was stored before keys covered the libraries.
        """
        differences = ""
        for stored_key, records in self._store.versions_of(key):
            made_by = libraries.recorded_in(records.summary)
            if not (differences := libraries.mismatch(made_by, recipe.versions)):
                self._outcomes[key] = outcome_of(records, self._warmup_s, self._detail)
                self._stored_as[key] = stored_key
                return True
        self._tell(differences)
        return False

    def _tell(self, differences: str) -> None:
        """Says once, before they are played, why stored runs are not used."""
        if differences and differences not in self._told:
            self._told.add(differences)
            warnings.warn(
                f"the study's folder holds runs that were made with {differences}. Their numbers "
                "could differ from today's, so they are kept but played again.",
                stacklevel=2,
            )

    def _played(self, wanted: dict[str, tuple[Recipe, int]]) -> Iterator[tuple[str, Any]]:
        sent = [key for key, (recipe, _) in wanted.items() if not self.pool.runs_here(recipe.code)]
        for index, answer in self.pool.map(play, (wanted[key] for key in sent)):
            yield sent[index], answer
        for key, (recipe, seed) in wanted.items():
            if self.pool.runs_here(recipe.code):
                yield key, attempt(play, (recipe, seed))

    def _keep(self, key: str, answer: bytes | Failure) -> None:
        self._computed += 1
        if isinstance(answer, Failure):
            self._outcomes[key] = Outcome(error=answer.cause)
        else:
            self._store.save(key, answer)
            self._outcomes[key] = outcome_of(unpacked(answer), self._warmup_s, self._detail)

    def table(self) -> pd.DataFrame:
        """A row for each run asked for so far: its variant, seed, status, figures and key."""
        rows, figures = [], [*GOAL_FIGURES * have_goals(self._outcomes.values()), *FIGURES]
        for (label, key, seed), variant in self._asked.items():
            outcome = self._outcomes[key]
            rows.append(
                {"variant": label, **variant.cells, "seed": seed}
                | {"status": FAILED if outcome.error else OK}
                | {name: outcome.figures.get(name) for name in figures}
                | {"error": outcome.error, "key": self._stored_as.get(key, key)}
            )
        return pd.DataFrame(rows).astype({name: float for name in figures if name not in IN_WORDS})

    def summary(self, kind: str, name: str, family: Family) -> dict[str, Any]:
        """What every study's summary begins with."""
        outcomes = [self._outcomes[key] for _, key, _ in self._asked]
        cautions = dict.fromkeys(text for outcome in outcomes for text in outcome.warnings)
        return {
            "format": FORMAT,
            "version": __version__,
            libraries.LIBRARIES: libraries.joined(v.recipe.versions for v in self._asked.values()),
            "kind": kind,
            "name": name,
            "changes": family.changes_as_text(),
            "warmup_s": self._warmup_s,
            "runs": len(outcomes),
            "computed": self._computed,
            "failed": sum(bool(outcome.error) for outcome in outcomes),
            "warnings": list(cautions)[:_MOST_WARNINGS],
        }


def warmup_seconds(warmup: float | str, variants: Sequence[Variant]) -> float:
    """The warm-up in seconds. Raises InputError unless it leaves something of every variant."""
    try:
        warmup_s = units.TIME(warmup)
    except ValueError as error:
        raise InputError(f"--warmup {warmup}: {error}") from None
    shortest_s = min(variant.scenario.duration for variant in variants)
    if not 0 <= warmup_s < shortest_s:
        raise InputError(f"--warmup {warmup}: give a time from 0 to below the {shortest_s:g} s run")
    return warmup_s


@contextmanager
def running(
    conduct: Conduct, variants: Sequence[Variant], warmup_s: float, detail: Detail | None = None
) -> Iterator[Runner]:
    """Reaches the workers and claims the folder. Call it once all input has been checked.

    Args:
        conduct: Where the study is stored and run.
        variants: Those known so far, to check that they can reach the workers.
        warmup_s: The seconds at the start of each run that its figures leave out.
        detail: Picks what each outcome holds beside its figures.

    Raises:
        InputError: The folder is not free, or the workers are wrongly given.
        TwinError: The scheduler cannot be reached.
    """
    with _pool(conduct, variants) as pool:
        conduct.claim()
        yield Runner(pool, conduct, warmup_s, detail)


def _pool(conduct: Conduct, variants: Sequence[Variant]) -> Pool:
    if conduct.scheduler is None:
        return LocalPool(conduct.workers)
    if conduct.workers is not None:
        raise InputError("--workers is for this machine and --scheduler for a cluster; keep one")
    if not conduct.scheduler.strip():
        raise InputError("--scheduler is empty; give the address that `dask scheduler` printed")
    for variant in variants:
        if obstacle := variant.recipe.code.obstacle:
            raise InputError(f"--scheduler: {obstacle}; name a class in a .py file that builds it")
    from twin.studies.execution.cluster import ClusterPool

    versions = libraries.joined(variant.recipe.versions for variant in variants)
    return ClusterPool(conduct.scheduler.strip(), versions)
