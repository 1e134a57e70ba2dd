"""The `twin` command. Its subcommands import their work only when they run."""

import errno
import os
import sys
import warnings
from typing import Annotated

import typer

from twin.cli import (
    calibrate_command,
    check_command,
    compare_command,
    gap_command,
    paper_command,
    place_command,
    report_command,
    run_commands,
    scenario_commands,
    size_command,
    stress_command,
    train_command,
)
from twin.cli.progress import WaitNotices
from twin.core.errors import InputError, TwinError
from twin.core.garbage import collect_rarely
from twin.core.version import __version__
from twin.core.waits import watching

EXIT_FAILED, EXIT_BAD_INPUT = 1, 2

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    run_commands.run,
    check_command.check,
    report_command.report,
    run_commands.branch,
    compare_command.compare,
    size_command.size,
    place_command.place,
    stress_command.stress,
    gap_command.gap,
    calibrate_command.calibrate,
    paper_command.paper,
    scenario_commands.scenarios,
    scenario_commands.new,
    scenario_commands.schema,
    train_command.train,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sc3-twin {__version__}")
        raise typer.Exit


@app.callback()
def twin(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Play a rescue mission of wireless control loops. Start with: twin run wildfire"""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from twin.cli.terminal import warn

    warn(str(message))


def main() -> None:
    """Exits 0 when done, 2 for bad input and 1 otherwise."""
    # Before NumPy loads: its idle threads would spin on the cores that step the loops.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_rarely()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), watching(WaitNotices()):
            warnings.showwarning = _show_warning
            app(prog_name="twin")
    except (TwinError, OSError) as error:
        from twin.cli.terminal import printable

        if getattr(error, "errno", None) != errno.EPIPE:
            print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED)
