"""`twin report`."""

from typing import Annotated

import typer

from twin.cli.common_options import Out, RunFolder
from twin.core.errors import InputError

_FORMAT_HELP = (
    "html: the replay and figures. pdf: a printable brief. png or svg: publication figures. "
    "csv: the tables. gif: the replay. kml or geojson: a map with times, for Google Earth or QGIS."
)
_ORIGIN_HELP = "For a map: where the point [0, 0] lies. By default the scenario's origin."
_START_HELP = (
    "For a map: when the mission starts, as in 2026-08-14T15:30+02:00. "
    "By default 2000-01-01T00:00Z."
)


def report(
    folder: RunFolder,
    format: Annotated[str, typer.Option(metavar="KIND", help=_FORMAT_HELP)] = "html",
    out: Out = None,
    origin: Annotated[str | None, typer.Option(metavar="LAT,LON", help=_ORIGIN_HELP)] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=_START_HELP)] = None,
) -> None:
    """Write the report of a run or a study again, or export a run's.

    Without --out it goes into the same folder.
    """
    from twin.cli.terminal import say
    from twin.studies.execution.study_folder import STUDY_FILE

    if not (folder / STUDY_FILE).is_file():
        from twin.records.run_records import read_run
        from twin.report.write import write_report

        path = write_report(read_run(folder), out, format, origin, start)
    elif origin is not None or start is not None:
        raise InputError(f"{folder}: holds a study, and only a run has a map; give a run's folder")
    elif format.lower() == "html":
        from twin.study_api import read_study

        path = read_study(folder).report(out)
    else:
        raise InputError(
            f"--format {format}: {folder} holds a study, whose report is html; its tables and "
            "figures are already files in that folder"
        )
    say(f"Report: {path.resolve()}")
