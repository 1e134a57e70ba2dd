"""`twin size`."""

from typing import Annotated

import typer

from twin.cli.common_options import Changes, NoReport, ScenarioName
from twin.cli.study_options import Scheduler, StudyOut, Warmup, Workers, carry_out


def size(
    scenario: ScenarioName,
    find: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY",
            help="hub.bandwidth (the default), hub.cpu or hub.downlink_power, or two of them for "
            "their frontier. Or `sensors`: how many more to bring, and where to put them.",
        ),
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="The sensor that new ones copy. Default: the sensor_defaults."
        ),
    ] = None,
    availability: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE",
            help="The least mean availability. Default: 0.99, or no limit with --success.",
        ),
    ] = None,
    max_cost: Annotated[
        str | None, typer.Option(metavar="C", help="The greatest mean realized cost.")
    ] = None,
    max_incidents: Annotated[
        str | None,
        typer.Option(
            metavar="N", help="The most safety stops in a run, on average. Default: no limit."
        ),
    ] = None,
    success: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The least chance that every goal is met."),
    ] = None,
    confidence: Annotated[
        str, typer.Option(metavar="SHARE", help="How sure the answer must be.")
    ] = "0.95",
    tolerance: Annotated[
        str, typer.Option(metavar="SHARE", help="How finely to search a budget.")
    ] = "0.005",
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", help="Runs of each trial. Default: as the target needs."),
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="Points on a frontier.")] = 6,
    changes: Changes = None,
    warmup: Warmup = "0",
    out: StudyOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Find the least bandwidth, CPU, downlink power or sensors that meet a target."""
    from twin import study_api
    from twin.scenario.loading.overrides import parse_assignments

    carry_out(
        lambda folder, progress: study_api.size(
            scenario,
            find or "hub.bandwidth",
            availability,
            folder,
            max_cost=max_cost,
            max_incidents=max_incidents,
            success=success,
            like=like,
            confidence=confidence,
            tolerance=tolerance,
            seeds=seeds,
            points=points,
            changes=parse_assignments(changes or []),
            warmup=warmup,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        out,
        scenario,
        "size",
        no_report,
    )
