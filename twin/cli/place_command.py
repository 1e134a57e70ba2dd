"""`twin place`."""

from typing import Annotated

import typer

from twin.cli.common_options import Changes, NoReport, ScenarioName
from twin.cli.study_options import Scheduler, StudyOut, Warmup, Workers, carry_out


def place(
    scenario: ScenarioName,
    min_height: Annotated[
        str, typer.Option(metavar="LENGTH", help="The lowest that the hub may fly.")
    ] = "20m",
    max_height: Annotated[str, typer.Option(metavar="LENGTH", help="The highest.")] = "5km",
    seeds: Annotated[int, typer.Option(metavar="N", help="Whole runs at each site.")] = 5,
    changes: Changes = None,
    warmup: Warmup = "0",
    out: StudyOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Recommend the hub's position and height, and map the cost."""
    from twin import study_api
    from twin.scenario.loading.overrides import parse_assignments

    carry_out(
        lambda folder, progress: study_api.place(
            scenario,
            folder,
            min_height=min_height,
            max_height=max_height,
            seeds=seeds,
            changes=parse_assignments(changes or []),
            warmup=warmup,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        out,
        scenario,
        "place",
        no_report,
    )
