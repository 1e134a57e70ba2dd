"""Runs the experiments, keeping each finished part so that an interrupted command goes on."""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from twin.core.atomic_write import atomic, writing
from twin.core.errors import InputError, TwinError
from twin.core.version import FORMAT, __version__
from twin.records.json_files import json_text, read_json
from twin.records.lock import LOCK_FILE
from twin.records.parquet import UNREADABLE, read_frame, write_frame
from twin.records.run_folder import unused_folder
from twin.studies.execution import libraries
from twin.studies.paper import fixed, schemes
from twin.studies.paper.setup import FITTED, Setup

MARKER, PARTS, FITTED_FOLDER = "paper.json", "parts", "fitted"

Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True, eq=False)
class Results:
    """One layout's tables. ``cost`` is infinite in a draw that the scheme lost."""

    setup: Setup
    tightness: pd.DataFrame
    topology: pd.DataFrame
    training: pd.DataFrame
    draws: pd.DataFrame
    limits: pd.DataFrame
    layouts: pd.DataFrame = field(default_factory=pd.DataFrame)
    faster_cpu: pd.DataFrame = field(default_factory=pd.DataFrame)
    fitted: "Results | None" = None
    """The same on the fitted layout, without the two tables above."""

    @property
    def on_fitted(self) -> "Results":
        if self.fitted is None:
            raise TwinError("These results are of one layout; reproduce() gives both.")
        return self.fitted


def claim_folder(folder: Path, quick: bool, overwrite: bool) -> None:
    """Mark the folder as ours, unless that would put other results at risk."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give --out a folder.")
    if (folder / MARKER).exists() and not overwrite:
        if not read_json(folder / MARKER).get("quick") and quick:
            raise InputError(
                f"{folder}: this holds a full run, which --quick would replace. Choose another "
                "--out, or add --overwrite."
            )
    elif not overwrite and folder.exists() and set(folder.iterdir()) - {folder / LOCK_FILE}:
        raise InputError(
            f"{folder}: this folder holds files that `twin paper` did not write. Choose another "
            "--out, or add --overwrite to replace any that have the names of its results."
        )
    versions = libraries.installed()
    _set_aside_if_outdated(folder, versions)
    marker = {"format": FORMAT, "version": __version__, "quick": quick}
    with atomic(folder / MARKER) as scratch:
        scratch.write_text(json_text(marker | {libraries.LIBRARIES: versions}))
    with atomic(folder / PARTS / ".gitignore") as scratch:
        scratch.write_text("*\n")


def _set_aside_if_outdated(folder: Path, versions: libraries.Versions) -> None:
    """Moves the parts that other libraries made out of the way, and says so."""
    try:
        made_by = libraries.recorded_in(read_json(folder / MARKER))
    except InputError:  # A new folder, or one that is being overwritten.
        return
    parts = [path for end in ("parquet", "safetensors") for path in folder.glob(f"{PARTS}/*.{end}")]
    if parts and (differences := libraries.mismatch(made_by, versions)):
        with writing(folder):
            (aside := unused_folder(folder / PARTS, "earlier")).mkdir()
            for path in parts:
                path.rename(aside / path.name)
        warnings.warn(
            f"{folder} holds parts that were made with {differences}. Their numbers could differ "
            f"from today's, so they are kept in {aside} but made again.",
            stacklevel=2,
        )


def reproduce(setup: Setup, folder: Path, progress: Progress) -> Results:
    """Every experiment on the layout of ``setup``, and the paper's own on the fitted one too."""
    parts = _Parts(setup, folder / PARTS, progress)
    fitted = replace(setup, layout=FITTED)
    return replace(
        _on_one_layout(setup, parts),
        layouts=parts.sweep("layouts", "Other layouts", schemes.other_layouts, setup.ends_mhz),
        faster_cpu=parts.sweep(
            "faster-cpu", "A faster CPU", schemes.faster_cpu, setup.bandwidths_mhz
        ),
        fitted=_on_one_layout(fitted, _Parts(fitted, folder / PARTS, progress)),
    )


def _on_one_layout(setup: Setup, parts: "_Parts") -> Results:
    training = pd.concat([parts.training(mhz) for mhz in setup.actors_mhz], ignore_index=True)
    swept = setup.bandwidths_mhz
    draws = [
        parts.sweep("schemes", "Comparing the schemes", schemes.compare, swept),
        parts.sweep("loac", "Judging the actors", parts.judged, setup.actors_mhz),
    ]
    return Results(
        setup=setup,
        tightness=fixed.tightness(),
        topology=fixed.topology(setup),
        training=training,
        draws=pd.concat(draws, ignore_index=True),
        limits=parts.sweep("limits", "Limiting CPU and sensing", schemes.limits, swept),
    )


class _Parts:
    """Tables stored under a key made from all that they depend on."""

    def __init__(self, setup: Setup, folder: Path, progress: Progress) -> None:
        self._setup, self._folder = setup, folder
        self._progress: Progress = lambda title, total: progress(f"{setup.layout}: {title}", total)

    def actor_path(self, bandwidth_mhz: float) -> Path:
        key = self._setup.key(self._setup.epochs, self._setup.as_printed)
        return self._folder / f"actor-{bandwidth_mhz:g}MHz-{key}.safetensors"

    def training(self, bandwidth_mhz: float) -> pd.DataFrame:
        actor_path = self.actor_path(bandwidth_mhz)
        losses = actor_path.with_suffix(".parquet")
        if (table := _stored(losses)) is not None and actor_path.is_file():
            return table
        from twin.studies.paper.cold_start import train

        with self._progress(f"Training at {bandwidth_mhz:g} MHz", self._setup.epochs) as show:
            return _store(train(self._setup, bandwidth_mhz, actor_path, show), losses)

    def judged(self, setup: Setup, bandwidth_mhz: float) -> pd.DataFrame:
        return schemes.judge_actor(setup, bandwidth_mhz, self.actor_path(bandwidth_mhz))

    def sweep(
        self,
        name: str,
        title: str,
        compute: Callable[[Setup, float], pd.DataFrame],
        bandwidths_mhz: tuple[float, ...],
    ) -> pd.DataFrame:
        # No part depends on where the other actors are, so --all-actors reuses them all.
        tables, key = [], self._setup.key(replace(self._setup, actors_mhz=()))
        with self._progress(title, len(bandwidths_mhz)) as show:
            for mhz in bandwidths_mhz:
                path = self._folder / f"{name}-{mhz:g}MHz-{key}.parquet"
                table = _stored(path)
                tables.append(_store(compute(self._setup, mhz), path) if table is None else table)
                show(len(tables))
        return pd.concat(tables, ignore_index=True)


def _stored(path: Path) -> pd.DataFrame | None:
    """None if the part is missing or damaged: it can always be made again."""
    try:
        return read_frame(path)
    except UNREADABLE:
        return None


def _store(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    with atomic(path) as scratch:
        write_frame(table, scratch)
    return table
