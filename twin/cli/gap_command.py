"""`twin gap`."""

from typing import Annotated

import typer

from twin.cli.common_options import Changes, NoReport, ScenarioName
from twin.cli.study_options import Scheduler, StudyOut, Warmup, Workers, carry_out

_ORDER_HELP = (
    "The steps to take; `own` stands for those that the scenario has values for. "
    "Default: bits,modem,fades,terrain,decisions,losses,noise."
)


def gap(
    scenario: ScenarioName,
    order: Annotated[list[str] | None, typer.Option(metavar="STEP,...", help=_ORDER_HELP)] = None,
    win_back: Annotated[
        bool, typer.Option("--win-back", help="Also find the hub that makes up for the loss.")
    ] = False,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each step.")] = 10,
    changes: Changes = None,
    warmup: Warmup = "0",
    out: StudyOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Drop the paper's assumptions one at a time, and show what each costs."""
    from twin import study_api
    from twin.scenario.loading.overrides import parse_assignments

    carry_out(
        lambda folder, progress: study_api.gap(
            scenario,
            order or None,
            seeds,
            folder,
            win_back=win_back,
            changes=parse_assignments(changes or []),
            warmup=warmup,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        out,
        scenario,
        "gap",
        no_report,
    )
