"""A run in a notebook."""

from typing import TYPE_CHECKING

from twin.core.errors import InputError
from twin.records.run_records import Records
from twin.report import listings
from twin.report.analysis import verdict
from twin.report.analysis.findings import Findings
from twin.report.templates import render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from twin.report.canvas import Target

_MOST_LOOPS = 12


def plot(records: Records, name: str = "timeline", ax: "Target" = None) -> "Figure":
    """One of the report's figures."""
    from twin.report.figures.catalogue import FIGURES

    if name not in FIGURES:
        raise InputError(f"no figure is called {name!r}; use one of {', '.join(FIGURES)}")
    findings = Findings(records)
    if reason := FIGURES[name].lacks(findings):
        raise InputError(f"this run has no {name} figure: {reason}")
    return FIGURES[name].draw(findings, ax)


def summary_html(records: Records) -> str:
    """The verdict and the table of loops, with no style or script to disturb the notebook."""
    findings = Findings(records)
    loops = listings.loop_listing(findings, _MOST_LOOPS)
    return render("assets/notebook.html", findings=findings, verdict=verdict, loops=loops)
