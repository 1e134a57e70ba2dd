"""Going on from a checkpoint: to finish a run, or to ask "what if" from its middle."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.units import TIME
from twin.engine.recorded_run import Controls, RecordedRun, scenario_checksum
from twin.engine.world.clock import NEVER, Clock
from twin.orchestration.policies.registry import is_user_policy
from twin.records.checkpoint import checkpoints, load_checkpoint
from twin.records.lock import refuse_if_in_use
from twin.records.recorder import Recorder
from twin.records.run_folder import (
    ACTOR_FILE,
    SCENARIO_FILE,
    claimed_for_run,
    discard_replaced,
    has_leftovers,
    scenario_digest,
)
from twin.records.run_records import Records, is_complete, read_run
from twin.scenario.injection import with_events
from twin.scenario.loader import load_stored
from twin.scenario.schema.scenario import Scenario

_POLICY = "orchestrator.policy"


def stored_scenario(folder: Path, policy: str | None = None) -> Scenario:
    """The scenario of a run that is not being written.

    A user's policy class in it is accepted only if ``policy`` names it.
    """
    if not is_complete(folder):
        refuse_if_in_use(folder)
    return _trusted_scenario(folder, policy)


def _trusted_scenario(folder: Path, policy: str | None) -> Scenario:
    if not (folder / SCENARIO_FILE).is_file():
        raise InputError(f"{folder}: no run here; give the folder that `twin run` printed")
    scenario = load_stored(folder / SCENARIO_FILE)
    used = _policies(scenario)
    if unnamed := [name for name in used if is_user_policy(name) and name != policy]:
        raise InputError(
            f"{folder}: this run uses the policy {unnamed[0]}, which is code. If you trust it, "
            f"say so with --policy {unnamed[0]}"
        )
    if policy not in (None, *used):
        raise InputError(f"{folder}: this run uses {used[0]}, not {policy}; leave out --policy")
    return scenario


def _policies(scenario: Scenario) -> list[str]:
    later = ((event.set or {}).get(_POLICY) for event in scenario.events)
    return [scenario.orchestrator.policy, *filter(None, later)]


def _checkpoint_by(folder: Path, cycle: int, scenario: Scenario) -> State | None:
    """The last checkpoint up to a cycle, once it is known to be this scenario's."""
    paths = [path for at, path in checkpoints(folder).items() if at <= cycle]
    if not paths:
        return None
    checkpoint = load_checkpoint(paths[-1])
    # A checkpoint must not be able to bring in a policy's code either.
    policy = checkpoint["mission"]["world"]["orchestrator"].get("policy")
    edited = not _is_as_stored(folder, scenario, checkpoint)
    if edited or policy not in (None, *_policies(scenario)):
        raise InputError(
            f"{folder / SCENARIO_FILE}: has changed since the run began; undo the edit, or play "
            "the file afresh with `twin run`"
        )
    return checkpoint


def _is_as_stored(folder: Path, scenario: Scenario, checkpoint: State) -> bool:
    """Whether the file is unchanged, or has only been saved in another encoding or layout."""
    if checkpoint["scenario_digest"] == scenario_digest(folder):
        return True
    with_actor = Path(scenario.orchestrator.actor).resolve() == (folder / ACTOR_FILE).resolve()
    return checkpoint.get("scenario_checksum") == scenario_checksum(scenario, with_actor)


def _run_from(
    checkpoint: State | None, scenario: Scenario, recorder: Recorder, controls: Controls
) -> RecordedRun:
    run = RecordedRun(scenario, recorder, checkpoint["trace"] if checkpoint else (), controls)
    if checkpoint is not None:
        run.restore(checkpoint)
    return run


def resume(folder: Path, policy: str | None = None, controls: Controls | None = None) -> Records:
    """Finishes a run that was stopped or killed, with the tables of an unbroken one."""
    # With nothing to do, no lock is taken, so that the folder may be read-only.
    if not (folder / SCENARIO_FILE).is_file() or (
        is_complete(folder) and not has_leftovers(folder)
    ):
        stored_scenario(folder, policy)
        return read_run(folder)
    with claimed_for_run(folder):
        scenario, recorder = _trusted_scenario(folder, policy), Recorder(folder)
        if is_complete(folder):
            recorder.discard_parts()
            discard_replaced(folder)
            return read_run(folder)
        checkpoint = _checkpoint_by(folder, NEVER, scenario)
        run = _run_from(checkpoint, scenario, recorder, controls or Controls())
        with closing(run):
            recorder.rewind(checkpoint["rows"] if checkpoint else {})
            return run.finish()


def branch_time_s(at: float | str, scenario: Scenario) -> float:
    """A time as it was typed, once it is known to lie within the run."""
    try:
        at_s = TIME(at)
    except ValueError as error:
        raise InputError(f"--at {at}: {error}") from error
    if not 0 <= at_s < scenario.duration:
        raise InputError(f"--at {at}: choose a time in the run, before {scenario.duration:g} s")
    return at_s


def _stamp(folder: Path) -> tuple[int, int] | None:
    """Changes when another run takes the folder over."""
    try:
        status = (folder / SCENARIO_FILE).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def branch(
    parent: Path | Records,
    at: float | str,
    changes: Mapping[str, object],
    out: Path | None = None,
    overwrite: bool = False,
    policy: str | None = None,
    controls: Controls | None = None,
    events: Sequence[Mapping[str, object]] = (),
) -> Records:
    """The same mission with more events from a time on: a `set` of ``changes``, then ``events``.

    It is played from the parent's last checkpoint before that time, or else from its start.
    """
    added = [*([{"set": dict(changes)}] if changes else []), *events]
    controls, recorder = controls or Controls(), Recorder(out)
    if isinstance(parent, Records) and parent.folder is None:
        assert parent.scenario is not None
        _refuse_own_decisions(parent.summary["own_decisions"])
        scenario = with_events(parent.scenario, added, branch_time_s(at, parent.scenario))
        traced = parent.table("trace")["actuator"].unique().to_pylist()
        run = RecordedRun(scenario, recorder, traced, controls)
        with closing(run), run.in_new_folder(overwrite):
            return run.finish()

    # The source is not locked: it may be read-only, and many branches may start from it at once.
    folder = parent.folder if isinstance(parent, Records) else parent
    assert folder is not None
    stamp = _stamp(folder)
    stored = stored_scenario(folder, policy)
    at_s = branch_time_s(at, stored)
    if out is not None and out.resolve() == folder.resolve():
        raise InputError(f"{out}: a branch cannot replace the run it comes from; choose another")
    scenario = with_events(stored, added, at_s)
    checkpoint = _checkpoint_by(folder, Clock.of(stored).cycle_at(at_s), stored)
    if complete := is_complete(folder):
        _refuse_own_decisions(read_run(folder).summary.get("own_decisions", 0))
    elif latest := _checkpoint_by(folder, NEVER, stored):
        _refuse_own_decisions(latest["mission"]["planner"].get("own_decisions", 0))

    def inherit_rows() -> None:
        recorder.copy(folder, complete, checkpoint["rows"] if checkpoint else {})
        if _stamp(folder) != stamp:
            raise InputError(f"{folder}: was replaced while this branch was reading it; try again")

    run = _run_from(checkpoint, scenario, recorder, controls)
    with closing(run), run.in_new_folder(overwrite, inherit_rows):
        return run.finish()


def _refuse_own_decisions(count: int) -> None:
    if count:
        raise InputError(
            "this run cannot be replayed, since its caller took some of the decisions; "
            "ask what if with Simulation.fork() while it is under way"
        )
