"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SCENARIO_HELP = "A YAML file, or a name that `twin scenarios` lists."

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `twin run` wrote.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in hub.bandwidth=2MHz. Repeatable."
    ),
]
Out = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Where to write the results.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run already in --out.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")]
