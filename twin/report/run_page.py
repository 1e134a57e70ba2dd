"""report.html: one file that opens offline."""

from collections.abc import Mapping

from plotly.offline import get_plotlyjs

from twin.report import listings
from twin.report.analysis import verdict
from twin.report.analysis.breakdown import PARTS
from twin.report.analysis.findings import Findings
from twin.report.analysis.incidents import RECOVERED_LEVEL, SPIKE_LEVEL, costliest
from twin.report.analysis.ratios import FEWEST_STRETCHES
from twin.report.analysis.story import ROUTINE, THEMES, highlights
from twin.report.figures.catalogue import FIGURES
from twin.report.glossary import GLOSSARY
from twin.report.payload import page_timeline, payload
from twin.report.state_errors import error_listings
from twin.report.templates import png_source, render

_MOST_EVENTS, _MOST_INCIDENTS = 1000, 200
# So many stand before the replay; the rest are folded.
_FIRST_INCIDENTS = 6


def report_page(findings: Findings, images: Mapping[str, bytes]) -> str:
    """The page, with the figures' PNG files inside it."""
    entries, timeline = highlights(findings.story, _MOST_EVENTS), page_timeline(findings)
    incidents, more_incidents = (
        listings.incident_listing(findings, costliest(findings.incidents, most))
        for most in (_FIRST_INCIDENTS, _MOST_INCIDENTS)
    )
    thinned = timeline.edges_s is not findings.changes_s
    return render(
        "assets/report.html",
        title=findings.summary["name"],
        findings=findings,
        verdict=verdict,
        listings=listings,
        glossary=GLOSSARY,
        entries=entries,
        themes=THEMES,
        routine=ROUTINE,
        parts=PARTS,
        state_errors=error_listings(findings),
        incidents=incidents,
        more_incidents=more_incidents,
        shown={"first": _FIRST_INCIDENTS, "most": _MOST_INCIDENTS},
        levels={"spike": SPIKE_LEVEL, "recovered": RECOVERED_LEVEL, "stretches": FEWEST_STRETCHES},
        column_s=float(timeline.edges_s[1] - timeline.edges_s[0]) if thinned else None,
        figures=[(name, FIGURES[name].caption, png_source(png)) for name, png in images.items()],
        payload=payload(findings, timeline, entries),
        plotly=get_plotlyjs(),
    )
