"""What the commands of all studies share: options, progress, and printing what was found."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.core.errors import TwinError

if TYPE_CHECKING:
    from twin.study_api import StudyResult

StudyOut = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Where to keep the study; runs already there are reused. Default: under runs/.",
    ),
]
Warmup = Annotated[str, typer.Option(metavar="TIME", help="Discard the start of each run.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes on this machine. Default: one a core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]

Work = Callable[[Path, Callable[[int, int], None]], "StudyResult"]


def carry_out(work: Work, out: Path | None, scenario: str, kind: str, no_report: bool) -> None:
    """Runs a study under a progress bar, prints what it found, and writes its report."""
    from twin.cli.terminal import progress_bar, say

    # Always the same folder, so that the same command resumes.
    stem = "".join(c if c.isalnum() else "-" for c in Path(scenario).absolute().stem[:60])
    folder, counts = out or Path("runs", f"{stem}-{kind}"), [0, 0]
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # A search does not know beforehand how many runs it will take.
        with progress_bar(kind, 1.0 if kind == "compare" else None) as show:

            def progress(done: int, total: int) -> None:
                counts[:] = done, total
                show(done / total)

            study = work(folder, progress)
    except KeyboardInterrupt:
        raise TwinError(
            f"stopped after {counts[0]} of {counts[1]} runs. Those that finished are kept in "
            f"{folder}; the same command goes on from them."
        ) from None
    finally:
        signal.signal(signal.SIGTERM, before)
    _show(study)
    summary = study.summary
    say(f"Tables: {folder.resolve()} ({summary['computed']} of {summary['runs']} runs are new)")
    if not no_report:
        say(f"Report: {study.report().resolve()}")
    if summary["failed"]:
        raise TwinError("some runs failed; the causes are listed above and in runs.csv")


def _show(study: "StudyResult") -> None:
    from twin.cli.terminal import say, show_table, warn
    from twin.report.study.words import findings_of

    for warning in study.summary["warnings"]:
        warn(warning)
    findings = findings_of(study)
    say(findings.title, "bold")
    for table in findings.tables:
        if not table.is_detail:
            say(f"\n{table.title}", "bold")
            show_table(table.header, table.rows, table.words)
            say(table.note, "dim")
    say()
    for sentence in findings.verdict:
        say(sentence)
