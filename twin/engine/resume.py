"""Going on from a checkpoint: to finish a run, or to ask "what if" from its middle."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from pydantic import ValidationError

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.plugins import as_plugin, plugins_in, trusting
from twin.core.units import TIME
from twin.engine.recorded_run import Controls, RecordedRun, scenario_checksum
from twin.engine.world.clock import NEVER, Clock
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


def stored_scenario(folder: Path, named: Collection[object] = ()) -> Scenario:
    """The scenario of a run that is not being written.

    Args:
        folder: The run's folder.
        named: The plug-ins that the caller trusts, by name or as the objects themselves.

    Raises:
        InputError: There is no run, it is in use, or its plug-ins are not the named ones.
    """
    if not is_complete(folder):
        refuse_if_in_use(folder)
    return _trusted_scenario(folder, named)


def _trusted_scenario(folder: Path, named: Collection[object]) -> Scenario:
    if not (folder / SCENARIO_FILE).is_file():
        raise InputError(f"{folder}: no run here; give the folder that `twin run` printed")
    names = [each if isinstance(each, str) else as_plugin(each) for each in named]
    scenario = load_stored(folder / SCENARIO_FILE, names)
    used, policies = plugins_in(scenario), scenario.policies
    for plugin in used:
        if plugin not in names:
            raise InputError(f"{folder}: {_how_to_trust(plugin, plugin in policies, names)}")
    for name in names:
        if name not in (*used, *policies):
            uses = ", ".join(used or policies[:1])
            raise InputError(f"{folder}: this run uses {uses}, not {name}; do not name that")
    return scenario


def _how_to_trust(name: str, is_policy: bool, named: Collection[str]) -> str:
    kind, option = ("policy", "policy") if is_policy else ("plug-in", "plugin")
    label, _, digest = name.partition("#")
    if not digest:
        return (
            f"this run uses the {kind} {name}, which is code. If you trust it, say so with "
            f"--{option} {name}"
        )
    if any(each.startswith(f"{label}#") for each in named):
        return f"this run used another {label} than the one given; give it as it was then"
    return f"this run uses the {kind} {name}, a Python object; give it again, as plugins=[...]"


def _checkpoint_by(folder: Path, cycle: int, scenario: Scenario) -> State | None:
    """The last checkpoint up to a cycle, once it is known to be this scenario's."""
    paths = [path for at, path in checkpoints(folder).items() if at <= cycle]
    if not paths:
        return None
    checkpoint = load_checkpoint(paths[-1])
    if not _is_as_stored(folder, scenario, checkpoint):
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
        # A checkpoint must not be able to bring in code either.
        try:
            with trusting(plugins_in(scenario)):
                run.restore(checkpoint)
        except ValidationError as error:
            run.close()
            raise InputError(
                f"the run's checkpoint does not fit its {SCENARIO_FILE}, which has changed since "
                "the run began; play that file afresh with `twin run`"
            ) from error
    return run


def resume(
    folder: Path, named: Collection[object] = (), controls: Controls | None = None
) -> Records:
    """Finishes a run that was stopped or killed, with the tables of an unbroken one.

    Args:
        folder: The run's folder.
        named: The plug-ins that the caller trusts, as in `stored_scenario`.
        controls: How the run is carried out.

    Raises:
        InputError: The folder holds no run, is in use or was edited, or a plug-in is not named.
    """
    # With nothing to do, no lock is taken, so that the folder may be read-only.
    if not (folder / SCENARIO_FILE).is_file() or (
        is_complete(folder) and not has_leftovers(folder)
    ):
        stored_scenario(folder, named)
        return read_run(folder)
    with claimed_for_run(folder):
        scenario, recorder = _trusted_scenario(folder, named), Recorder(folder)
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
    """A time such as 90 or "1.5 min", in seconds. Raises InputError unless it is in the run."""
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
    named: Collection[object] = (),
    controls: Controls | None = None,
    events: Sequence[Mapping[str, object]] = (),
) -> Records:
    """The same mission with more events from a time on: a `set` of ``changes``, then ``events``.

    It is played from the parent's last checkpoint before that time, or else from its start.

    Args:
        parent: A run's folder, or its records.
        at: When the two part, in seconds or with a unit.
        changes: New values by dotted key.
        out: The folder for the branch. Without it, its records stay in memory.
        overwrite: Whether a run that is already in ``out`` may be replaced.
        named: The plug-ins that the caller trusts, as in `stored_scenario`.
        controls: How the run is carried out.
        events: Events as in a script. One without a time happens at ``at``.

    Returns:
        The records of the whole mission, which equal the parent's up to ``at``.

    Raises:
        InputError: The time, a change or an event is at fault, or the run cannot be replayed.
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
    stored = stored_scenario(folder, named)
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
