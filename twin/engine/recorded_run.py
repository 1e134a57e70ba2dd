"""A whole run: the mission, its checkpoints, and the records that it leaves."""

import os
import platform
import time
from collections.abc import Callable, Collection
from contextlib import closing
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.version import FORMAT, __version__
from twin.engine.review.scenario_warnings import scenario_warnings
from twin.engine.simulation import Simulation
from twin.orchestration.policies.learning.learning_settings import COLD, WARM
from twin.records.checkpoint import save_checkpoint
from twin.records.checksums import checksum_of_values
from twin.records.counts import count_decisions
from twin.records.recorder import Recorder
from twin.records.run_folder import (
    ACTOR_FILE,
    SCENARIO_FILE,
    SUMMARY_FILE,
    discard_replaced,
    new_run,
    scenario_digest,
    write_into,
    write_summary,
)
from twin.records.run_records import Records
from twin.records.summary import summarise
from twin.scenario.loading.dump import to_dict, to_yaml
from twin.scenario.schema.scenario import Scenario

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "torch", "cvxpy", "pyarrow")


@dataclass(frozen=True)
class Controls:
    """How a run is carried out. None of this changes its results."""

    progress: Callable[[float], None] | None = None
    """Told the simulated seconds so far, once an epoch."""
    should_stop: Callable[[], bool] | None = None
    """Asked once an epoch; True ends the run early, in a state that can be resumed."""
    checkpoint_every_s: float = 10.0
    """Real time between checkpoints, in a run that has a folder."""
    threads: int | None = None
    """Threads that step the loops; by default one for each core. Torch has its own setting."""


def simulate(
    scenario: Scenario,
    out: Path | None = None,
    trace: Collection[str] = (),
    overwrite: bool = False,
    controls: Controls | None = None,
) -> Records:
    """Plays a scenario from its start. Without ``out`` the records stay in memory."""
    _check_traced(scenario, trace)
    with closing(RecordedRun(scenario, Recorder(out), trace, controls or Controls())) as playing:
        return playing.finish() if out is None else playing.finish_in(out, overwrite)


def _check_traced(scenario: Scenario, trace: Collection[str]) -> None:
    known = [actuator.id for actuator in scenario.actuators]
    families: list[str] = []
    for event in scenario.events:
        if event.add_actuator is not None:
            (families if event.repeats else known).append(event.add_actuator.id)
    for name in trace:
        if name not in known and name.rpartition("-")[0] not in families:
            choices = ", ".join([*known, *(f"{family}-N" for family in families)]) or "(none)"
            raise InputError(f"--trace {name}: no such actuator; choose from {choices}")


class RecordedRun:
    """A mission with its recorder. Building one writes nothing, so bad input leaves no files."""

    def __init__(
        self, scenario: Scenario, recorder: Recorder, trace: Collection[str], controls: Controls
    ) -> None:
        self._started_s = self._saved_s = time.perf_counter()
        self._scenario, self._recorder, self._controls = scenario, recorder, controls
        self._trace = sorted(trace)
        # More BLAS threads would change the rounding, and they only slow matrices this small.
        with threadpool_limits(1, "blas"):
            self._warnings = scenario_warnings(scenario)
            self._mission = Simulation(scenario, recorder, self._trace, controls.threads or cores())

    def restore(self, checkpoint: State) -> None:
        """Goes on from a checkpoint instead of the start."""
        self._started_s -= checkpoint["wall_s"]
        with threadpool_limits(1, "blas"):
            self._mission.restore(checkpoint["mission"])

    def finish_in(
        self, out: Path, overwrite: bool, prepare: Callable[[], None] = lambda: None
    ) -> Records:
        """Claims the recorder's folder as a new run's, then plays to the end."""
        # Read first, since it may belong to the run that is about to be replaced.
        actor = _own_actor(self._scenario)
        with new_run(out, overwrite, with_actor=actor is not None):
            _store_scenario(self._scenario, actor, out)
            prepare()
            self._checkpoint()
            return self.finish()

    def finish(self) -> Records:
        """Plays to the end, or until told to stop, and publishes the records."""
        mission, recorder = self._mission, self._recorder
        with threadpool_limits(1, "blas"):
            mission.play(self._pause)
            if not (complete := mission.cycle == mission.world.clock.end):
                self._checkpoint()
            mission.loops.finish(mission.cycle)
        tables = recorder.publish()
        summary = self._summary(complete)
        if (folder := recorder.folder) is not None:
            write_summary(folder, SUMMARY_FILE, summary)
            if complete:
                recorder.discard_parts()
                discard_replaced(folder)
        return Records(summary, folder, tables)

    def close(self) -> None:
        self._mission.loops.close()

    def _pause(self) -> bool:
        controls, mission = self._controls, self._mission
        if controls.progress is not None:
            controls.progress(mission.world.clock.time_s(mission.cycle))
        if controls.should_stop is not None and controls.should_stop():
            return True
        if time.perf_counter() - self._saved_s >= controls.checkpoint_every_s:
            self._checkpoint()
        return False

    @cached_property
    def _scenario_checksum(self) -> str:
        return scenario_checksum(self._scenario, _own_actor(self._scenario) is not None)

    def _checkpoint(self) -> None:
        if (folder := self._recorder.folder) is not None:
            state = {
                "version": __version__,
                "scenario_digest": scenario_digest(folder),
                "scenario_checksum": self._scenario_checksum,
                "rows": self._recorder.flush(),
                "wall_s": time.perf_counter() - self._started_s,
                "trace": self._trace,
                "mission": self._mission.state(),
            }
            save_checkpoint(folder, self._mission.cycle, state)
            self._saved_s = time.perf_counter()

    def _summary(self, complete: bool) -> State:
        scenario, mission = self._scenario, self._mission
        figures = summarise(self._recorder.batches("loops"))
        return {
            "format": FORMAT,
            "versions": _versions(),
            "name": scenario.name,
            "description": scenario.description,
            "seed": scenario.seed,
            "policy": scenario.orchestrator.policy,
            "coder": scenario.link.coder,
            "cycle_s": scenario.cycle.length_s,
            "epoch_s": scenario.channel.epoch,
            "complete": complete,
            "simulated_s": mission.world.clock.time_s(mission.cycle),
            "wall_s": time.perf_counter() - self._started_s,
            "warnings": self._warnings,
            **count_decisions(self._recorder.batches("decisions")),
            **figures,
        }


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _versions() -> dict[str, str]:
    ours = {"sc3-twin": __version__, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


def _own_actor(scenario: Scenario) -> bytes | None:
    actor = scenario.orchestrator.actor
    return Path(actor).read_bytes() if actor not in (WARM, COLD) and Path(actor).is_file() else None


def _store_scenario(scenario: Scenario, actor: bytes | None, folder: Path) -> None:
    """With a copy of the user's actor, so that the folder alone repeats the run."""
    if actor is not None:
        with write_into(folder, ACTOR_FILE) as path:
            path.write_bytes(actor)
        scenario = _with_copied_actor(scenario)
    with write_into(folder, SCENARIO_FILE) as path:
        path.write_text(to_yaml(scenario), encoding="utf-8")


def _with_copied_actor(scenario: Scenario) -> Scenario:
    settings = scenario.orchestrator.model_copy(update={"actor": ACTOR_FILE})
    return scenario.model_copy(update={"orchestrator": settings})


def scenario_checksum(scenario: Scenario, with_actor: bool) -> str:
    """Of the values in a run's scenario.yaml; ``with_actor`` if that names the copied actor."""
    return checksum_of_values(to_dict(_with_copied_actor(scenario) if with_actor else scenario))
