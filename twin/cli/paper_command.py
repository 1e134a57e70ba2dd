"""`twin paper`: run the paper's experiments again."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer


def paper(
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Where to write the results.")
    ] = Path("paper-results"),
    quick: Annotated[
        bool, typer.Option("--quick", help="A smoke run: few draws, hardly any training.")
    ] = False,
    all_actors: Annotated[
        bool, typer.Option("--all-actors", help="Train LOAC at all 11 bandwidths, not at three.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Write although DIR holds other results.")
    ] = False,
) -> None:
    """Redraw the figures of Fang et al., arXiv:2603.23217, and test its claims.

    They are judged on our layout and on one fitted to the paper's results. A full run trains three
    actors on each, which takes up to an hour on one core. Finished parts are kept in DIR/parts, so
    the same command goes on where it stopped.
    """
    from twin.cli.terminal import progress_bar, say, show_table
    from twin.records.run_folder import claimed
    from twin.report.paper.paper_page import verdicts
    from twin.report.paper.write_paper import write_paper
    from twin.studies.paper.claims import judge
    from twin.studies.paper.experiments import FITTED_FOLDER, PARTS, claim_folder, reproduce
    from twin.studies.paper.setup import QUICK, Setup

    setup = QUICK if quick else Setup()
    if all_actors:
        setup = replace(setup, actors_mhz=setup.bandwidths_mhz)
    with claimed(out, PARTS, FITTED_FOLDER):
        claim_folder(out, quick, overwrite)
        results = reproduce(setup, out, progress_bar)
        claims = judge(results)
        page = write_paper(results, claims, out)
    header, *rows = verdicts(claims, judge(results.on_fitted))
    show_table(header, rows, len(header))
    if quick:
        say("\nThis was a smoke run: its verdicts do not count.", "yellow")
    say(f"\nFigures, tables and method: {page}")
