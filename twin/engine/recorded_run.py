"""A whole run: the mission, its checkpoints, and the records that it leaves."""

import copy
import platform
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from twin.core.arrays import State
from twin.core.threads import cores, one_blas_thread
from twin.core.version import FORMAT, __version__
from twin.engine.review.scenario_warnings import scenario_warnings
from twin.engine.scheduler import Scheduler
from twin.orchestration.learning_settings import COLD, WARM
from twin.records.checkpoint import delete_checkpoints, save_checkpoint
from twin.records.checksums import checksum_of_values
from twin.records.counts import count_decisions
from twin.records.goal_status import goal_figures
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
from twin.records.unproven import search_warnings
from twin.scenario.loading.dump import to_dict, to_yaml
from twin.scenario.schema.events import Event
from twin.scenario.schema.scenario import Scenario

_LIBRARIES = ("numpy", "scipy", "numba", "simpy", "cvxpy", "pyarrow")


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
    """Threads that step the loops; by default one for each core. The actor has its own."""


class RecordedRun:
    """A mission with its recorder. Building one writes nothing, so bad input leaves no files.

    Args:
        scenario: What is played.
        recorder: Where the rows go: a folder, or memory.
        trace: The ids of the actuators whose every cycle is kept.
        controls: How the run is carried out.
    """

    def __init__(
        self, scenario: Scenario, recorder: Recorder, trace: Collection[str], controls: Controls
    ) -> None:
        self._started_s = self._saved_s = time.perf_counter()
        self._recorder, self._controls, self._trace = recorder, controls, sorted(trace)
        # The scenario as the folder now has it, and the checksum of its values.
        self._stored, self._checksum = scenario, ""
        self.was_stopped = False
        with one_blas_thread():
            self._warnings: list[str] | None = scenario_warnings(scenario)
            self.scheduler = Scheduler(scenario, recorder, self._trace, controls.threads or cores())

    @property
    def scenario(self) -> Scenario:
        """The scenario being played, with any events that have been added."""
        return self.scheduler.world.scenario

    def restore(self, checkpoint: State) -> None:
        """Goes on from a checkpoint instead of the start."""
        self._started_s -= checkpoint["wall_s"]
        with one_blas_thread():
            self.scheduler.restore(checkpoint["mission"])

    def fork(self) -> "RecordedRun":
        """An independent copy, whose records stay in memory."""
        controls = Controls(threads=self._controls.threads)
        other = RecordedRun(self.scenario, self._recorder.in_memory(), self._trace, controls)
        other.restore(copy.deepcopy(self._state()))
        other.scheduler.planner.copy_policy_of(self.scheduler.planner)
        return other

    @contextmanager
    def in_new_folder(
        self, overwrite: bool, prepare: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        """Holds the recorder's folder, if it has one, as a new run's; ``prepare`` may add rows."""
        if (folder := self._recorder.folder) is None:
            prepare()
            yield
            return
        # Read first, since it may belong to the run that is about to be replaced.
        actor = _own_actor(self.scenario)
        with new_run(folder, overwrite, with_actor=actor is not None):
            if actor is not None:
                # So that the folder alone repeats the run.
                with write_into(folder, ACTOR_FILE) as path:
                    path.write_bytes(actor)
            self._store_scenario(folder)
            prepare()
            self.checkpoint()
            yield

    def add_event(self, event: Event) -> None:
        """Appends an event, which is not due before the next boundary to be played."""
        events = (*self.scenario.events, event)
        self.scheduler.world.scenario = self.scenario.model_copy(update={"events": events})
        self._warnings = None
        self.scheduler.script.take_up_new_events()

    def play(self, until: int, to_decision: bool = False) -> None:
        """As `Scheduler.play`, with progress and checkpoints on the way."""
        with one_blas_thread(), self._recorder.writing_behind():
            self.scheduler.play(until, self._pause, to_decision)

    def finish(self) -> Records:
        """Plays to the end, or until told to stop, and publishes the records."""
        scheduler, recorder = self.scheduler, self._recorder
        if not self.was_stopped:
            self.play(scheduler.world.clock.end)
        complete = scheduler.cycle == scheduler.world.clock.end
        if not complete or self._stored is not self.scenario:
            self.checkpoint()
        with one_blas_thread():
            scheduler.loops.finish(scheduler.cycle)
            summary = self._summary(complete)
        tables = recorder.publish()
        if (folder := recorder.folder) is None:
            return Records(summary, tables=tables, scenario=self.scenario)
        write_summary(folder, SUMMARY_FILE, summary)
        if complete:
            recorder.discard_parts()
            discard_replaced(folder)
        return Records(summary, folder)

    def close(self) -> None:
        """Ends the threads that step the loops."""
        self.scheduler.loops.close()

    def _pause(self) -> bool:
        controls, scheduler = self._controls, self.scheduler
        if controls.progress is not None:
            controls.progress(scheduler.world.clock.time_s(scheduler.cycle))
        self.was_stopped = controls.should_stop is not None and controls.should_stop()
        is_due = time.perf_counter() - self._saved_s >= controls.checkpoint_every_s
        if is_due and not self.was_stopped:
            self.checkpoint()
        return self.was_stopped

    def checkpoint(self) -> None:
        """Brings the folder, if there is one, to where the run can be resumed from."""
        if (folder := self._recorder.folder) is None:
            return
        if self._stored is not self.scenario:
            # They are tied to the script as it was.
            delete_checkpoints(folder)
            self._store_scenario(folder)
        # A branch that began from within a boundary could not add an event to that boundary.
        if self.scheduler.awaits_decision:
            return
        if not self._checksum:
            self._checksum = scenario_checksum(self.scenario, _has_own_actor(self.scenario))
        state = {
            "version": __version__,
            "scenario_digest": scenario_digest(folder),
            "scenario_checksum": self._checksum,
            "rows": self._recorder.flush(),
            "trace": self._trace,
        }
        save_checkpoint(folder, self.scheduler.cycle, state | self._state())
        self._saved_s = time.perf_counter()

    def _state(self) -> State:
        return {"wall_s": time.perf_counter() - self._started_s, "mission": self.scheduler.state()}

    def _store_scenario(self, folder: Path) -> None:
        scenario = self._stored = self.scenario
        self._checksum = ""
        with write_into(folder, SCENARIO_FILE) as path:
            text = to_yaml(_with_copied_actor(scenario) if _has_own_actor(scenario) else scenario)
            path.write_text(text, encoding="utf-8")

    def _summary(self, complete: bool) -> State:
        scenario, mission = self.scenario, self.scheduler
        warnings = list(scenario_warnings(scenario) if self._warnings is None else self._warnings)
        if own_decisions := mission.planner.own_decisions:
            warnings.append(
                f"The caller took {own_decisions:,} of the decisions in the policy's place, so the "
                "scenario alone does not repeat this run."
            )
        counts = count_decisions(self._recorder.batches("decisions"))
        warnings += search_warnings(counts)
        figures = summarise(self._recorder.batches("loops"))
        return {
            "format": FORMAT,
            "versions": _versions(),
            "name": scenario.name,
            "description": scenario.description,
            "seed": scenario.seed,
            "policy": str(scenario.orchestrator.policy),
            "coder": str(scenario.link.coder),
            "cycle_s": scenario.cycle.length_s,
            "epoch_s": scenario.channel.epoch,
            "complete": complete,
            "simulated_s": mission.world.clock.time_s(mission.cycle),
            "wall_s": time.perf_counter() - self._started_s,
            **goal_figures(mission.goals.statuses(mission.cycle)),
            "warnings": warnings,
            "own_decisions": own_decisions,
            "own_dynamics": sorted(mission.loops.own_dynamics),
            **counts,
            **figures,
        }


@cache
def _versions() -> dict[str, str]:
    ours = {"sc3-twin": __version__, "python": platform.python_version()}
    return ours | {library: version(library) for library in _LIBRARIES}


def _has_own_actor(scenario: Scenario) -> bool:
    actor = scenario.orchestrator.actor
    return actor not in (WARM, COLD) and Path(actor).is_file()


def _own_actor(scenario: Scenario) -> bytes | None:
    return Path(scenario.orchestrator.actor).read_bytes() if _has_own_actor(scenario) else None


def _with_copied_actor(scenario: Scenario) -> Scenario:
    settings = scenario.orchestrator.model_copy(update={"actor": ACTOR_FILE})
    return scenario.model_copy(update={"orchestrator": settings})


def scenario_checksum(scenario: Scenario, with_actor: bool) -> str:
    """The checksum of a stored scenario's values; ``with_actor`` if it names the copied actor."""
    return checksum_of_values(to_dict(_with_copied_actor(scenario) if with_actor else scenario))
