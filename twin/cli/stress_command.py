"""`twin stress`."""

from typing import Annotated

import typer

from twin.cli.common_options import Changes, NoReport, ScenarioName
from twin.cli.study_options import Scheduler, StudyOut, Warmup, Workers, carry_out


def stress(
    scenario: ScenarioName,
    at: Annotated[str, typer.Option(metavar="TIME", help="When each is taken out.")] = "0",
    lasting: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="For how long. Default: for good.")
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Try just this sensor, tag or the hub. Repeatable."),
    ] = None,
    no_skip: Annotated[
        bool, typer.Option("--no-skip", help="Also play the runs that provably change nothing.")
    ] = False,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each failure.")] = 5,
    changes: Changes = None,
    warmup: Warmup = "0",
    out: StudyOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Take out each sensor, tagged group and the hub in turn, and rank them worst first."""
    from twin import study_api
    from twin.scenario.loading.overrides import parse_assignments

    carry_out(
        lambda folder, progress: study_api.stress(
            scenario,
            folder,
            at=at,
            lasting=lasting,
            only=only or (),
            skip=not no_skip,
            seeds=seeds,
            changes=parse_assignments(changes or []),
            warmup=warmup,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        out,
        scenario,
        "stress",
        no_report,
    )
