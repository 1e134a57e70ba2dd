"""`twin compare`."""

from typing import Annotated

import typer

from twin.cli.common_options import Changes, NoReport, ScenarioName
from twin.cli.study_options import Scheduler, StudyOut, Warmup, Workers, carry_out
from twin.core.errors import InputError


def compare(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="A key and its values, or a range such as 0.5..2MHz:0.5. Repeatable.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs of each variant.")] = 10,
    changes: Changes = None,
    baseline: Annotated[
        list[str] | None,
        typer.Option(metavar="[KEY=]VALUE", help="What to take differences from. Repeatable."),
    ] = None,
    warmup: Warmup = "0",
    out: StudyOut = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_report: NoReport = False,
) -> None:
    """Run variants of a scenario over the same seeds, and compare them with error bars."""
    from twin import study_api
    from twin.scenario.loading.overrides import parse_assignments

    reference: object = None
    if baseline:
        is_bare = len(baseline) == 1 and "=" not in baseline[0]
        reference = baseline[0] if is_bare else _by_key("--baseline", baseline, "VALUE")
    carry_out(
        lambda folder, progress: study_api.compare(
            scenario,
            _by_key("--vary", vary or [], "V1,V2"),
            seeds,
            folder,
            changes=parse_assignments(changes or []),
            baseline=reference,
            warmup=warmup,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ),
        out,
        scenario,
        "compare",
        no_report,
    )


def _by_key(flag: str, arguments: list[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for argument in arguments:
        key, equals, text = (part.strip() for part in argument.partition("="))
        if not (key and equals and text):
            raise InputError(f"{flag} {argument}: write KEY={form}")
        if key in found:
            raise InputError(f"{flag} {key}: given twice; write it once, as KEY={form}")
        found[key] = text
    return found
