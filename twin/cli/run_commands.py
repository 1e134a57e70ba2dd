"""`twin run` and `twin branch`."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.common_options import SCENARIO_HELP, Changes, NoReport, Out, Overwrite, RunFolder
from twin.cli.first_run import shared_compiling
from twin.core.errors import InputError, TwinError

if TYPE_CHECKING:
    from twin.engine.recorded_run import Controls
    from twin.records.run_records import Records
    from twin.scenario.schema.scenario import Scenario

_RUNS = Path("runs")

OwnPolicy = Annotated[
    str | None,
    typer.Option(metavar="MODULE:CLASS", help="Trust the stored run's policy, if it is your own."),
]
OwnPlugins = Annotated[
    list[str] | None,
    typer.Option(metavar="MODULE:NAME", help="Trust a plug-in of the stored run. Repeatable."),
]


def run(
    scenario: Annotated[str | None, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)] = None,
    out: Out = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Use another seed.")] = None,
    changes: Changes = None,
    trace: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Keep every cycle of this actuator's loop. Repeatable."),
    ] = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Finish a run that was stopped or killed.")
    ] = None,
    policy: OwnPolicy = None,
    plugin: OwnPlugins = None,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="Real time between checkpoints.")
    ] = 10.0,
) -> None:
    """Play a scenario and write its records and report.

    Without --out they go to a new folder under runs/.
    """
    if resume is not None:
        if changes or out or trace or overwrite or (scenario, seed) != (None, None):
            raise InputError(
                "--resume finishes a run as it was begun, so give it only the folder; "
                "to change something, use `twin branch`"
            )
        records = _resumed(resume, _named(policy, plugin), checkpoint_every)
    elif policy is not None:
        raise InputError(f"--policy goes with --resume; use --set orchestrator.policy={policy}")
    elif plugin:
        raise InputError(f"--plugin goes with --resume; use --set KEY={plugin[0]}")
    elif scenario is None:
        raise InputError("name a scenario, as in `twin run wildfire`, or give --resume DIR")
    else:
        # The second process has a head start while the engine is imported.
        with shared_compiling() as compile_own_share:
            from twin.engine.simulation import simulate

            loaded = _loaded(scenario, changes or [], seed)
            with (
                _target(out, loaded.name) as target,
                _controls(loaded.name, loaded.duration, checkpoint_every) as controls,
            ):
                compile_own_share(loaded)
                records = simulate(loaded, target, trace or (), overwrite, controls)
    from twin.cli.summary_tables import show_summary

    show_summary(records.summary, None if no_report else records)
    _wrap_up(records, no_report)


def branch(
    folder: RunFolder,
    at: Annotated[str, typer.Option(metavar="TIME", help="When to change course, as in 4min.")],
    changes: Changes = None,
    out: Out = None,
    policy: OwnPolicy = None,
    plugin: OwnPlugins = None,
    no_report: NoReport = False,
    overwrite: Overwrite = False,
    event: Annotated[
        list[str] | None,
        typer.Option(
            metavar="YAML", help="An event as in a script, such as 'fail: s3'. Repeatable."
        ),
    ] = None,
) -> None:
    """Ask "what if" from the middle of a run, and compare the two."""
    from twin.cli.summary_tables import show_goals_side_by_side, show_side_by_side
    from twin.cli.terminal import say
    from twin.engine import resume as checkpointed
    from twin.records.run_records import read_run
    from twin.scenario.injection import parse_event
    from twin.scenario.loading.overrides import parse_assignments

    named = _named(policy, plugin)
    parent, stored = read_run(folder), checkpointed.stored_scenario(folder, named)
    at_s, overrides = checkpointed.branch_time_s(at, stored), parse_assignments(changes or [])
    events = [parse_event(text) for text in event or ()]
    before = parent.summary_after(at_s)
    with (
        _target(out, f"{stored.name}-branch") as target,
        _controls(stored.name, stored.duration) as controls,
    ):
        records = checkpointed.branch(
            folder, at_s, overrides, target, overwrite, named, controls, events
        )
    show_goals_side_by_side({"original": parent.summary, "branch": records.summary})
    say(f"From {at_s:g} s on:", "bold")
    show_side_by_side({"original": before, "branch": records.summary_after(at_s)})
    _wrap_up(records, no_report)
    if not no_report:
        from twin.report.write import write_branch_report

        page = write_branch_report(parent, records, at_s, overrides, event or ())
        say(f"Side by side: {page.resolve()}")


def _loaded(scenario: str, changes: list[str], seed: int | None) -> "Scenario":
    from twin.scenario.loader import load
    from twin.scenario.loading.overrides import parse_assignments

    overrides: dict[str, object] = dict(parse_assignments(changes))
    return load(scenario, overrides if seed is None else overrides | {"seed": seed})


def _resumed(folder: Path, named: list[str], checkpoint_every_s: float) -> "Records":
    from twin.engine.resume import resume, stored_scenario

    stored = stored_scenario(folder, named)
    with _controls(stored.name, stored.duration, checkpoint_every_s) as controls:
        return resume(folder, named, controls)


def _named(policy: str | None, plugins: list[str] | None) -> list[str]:
    return [name for name in (policy, *(plugins or ())) if name is not None]


def _target(out: Path | None, name: str) -> AbstractContextManager[Path]:
    from twin.records.run_folder import reserved_folder

    return reserved_folder(_RUNS, name) if out is None else nullcontext(out)


@contextmanager
def _controls(
    title: str, duration_s: float, checkpoint_every_s: float = 10.0
) -> Iterator["Controls"]:
    """A progress bar, and Ctrl-C as a request to stop at the next epoch; a second one is final."""
    from twin.cli.terminal import progress_bar
    from twin.engine.recorded_run import Controls

    asked = threading.Event()
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def ask_to_stop(number: int, _: object) -> None:
        asked.set()
        signal.signal(number, signal.SIG_DFL)

    for number in before:
        signal.signal(number, ask_to_stop)
    try:
        with progress_bar(title, duration_s) as progress:
            yield Controls(progress, asked.is_set, checkpoint_every_s)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _wrap_up(records: "Records", no_report: bool) -> None:
    from twin.cli.terminal import say

    assert records.folder is not None
    say(f"Records: {records.folder.resolve()}")
    if not records.summary["complete"]:
        raise TwinError(
            f"stopped at {records.summary['simulated_s']:g} s. What was run can be read; "
            f"finish it with: twin run --resume {records.folder}"
        )
    if not no_report:
        from twin.report.write import write_report

        say(f"Report: {write_report(records).resolve()}")
