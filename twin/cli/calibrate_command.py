"""`twin calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.common_options import NoReport
from twin.core.errors import InputError


def calibrate(
    survey: Annotated[
        str,
        typer.Argument(
            metavar="SURVEY", help="A table of positions with path loss or received power."
        ),
    ],
    station: Annotated[
        str,
        typer.Option(
            metavar="LAT,LON", help="The links' fixed end; for a survey in metres, as in 120m,40m."
        ),
    ],
    height: Annotated[
        str, typer.Option(metavar="LENGTH", help="The station's height above the ground.")
    ],
    test: Annotated[
        str | None, typer.Option(metavar="FILE", help="Other readings, to predict and not to fit.")
    ] = None,
    carrier: Annotated[
        str | None, typer.Option(metavar="FREQUENCY", help="The survey's, as in 868MHz.")
    ] = None,
    link_budget: Annotated[
        str | None,
        typer.Option(metavar="DBM", help="The power sent plus the antennas' gains, as in 30dBm."),
    ] = None,
    floor: Annotated[
        str, typer.Option(metavar="DB", help="The receiver's least reading; or auto, or none.")
    ] = "auto",
    averaged: Annotated[
        bool, typer.Option("--averaged", help="The readings were averaged over fast fading.")
    ] = False,
    read: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read the table, as in columns.power=P1 or crs=EPSG:32612. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write the results. Default: under runs/."),
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Fit the channel to a radio survey, and test it on held-out ground."""
    from twin import survey_api
    from twin.cli.terminal import say, show_table, warn
    from twin.records.run_folder import unused_folder
    from twin.report.channel_fit.fit_text import findings
    from twin.studies.channel_fit.fit_folder import CHANNEL_FILE

    folder = out or unused_folder(Path("runs"), f"{Path(survey).stem}-calibrate")
    fit = survey_api.calibrate(
        survey,
        station,
        height,
        folder,
        test=test,
        carrier=carrier,
        link_budget=link_budget,
        floor=floor,
        averaged=averaged,
        read=dict(map(_assignment, read or [])),
    )
    for warning in fit.summary["warnings"]:
        warn(warning)
    found = findings(fit.summary)
    say(found.title, "bold")
    for table in found.tables:
        say(f"\n{table.title}", "bold")
        show_table(table.header, table.rows)
        say(table.note, "dim")
    say()
    for sentence in found.verdict:
        say(sentence)
    say(f"For `extends`: {(folder / CHANNEL_FILE).resolve()}")
    if not no_report:
        say(f"Report: {fit.report().resolve()}")


def _assignment(argument: str) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in argument.partition("="))
    if not (key and equals):
        raise InputError(f"--read {argument}: write KEY=VALUE, as in columns.power=P1")
    return key, value
