"""A calibration's report: one page that opens offline, and its figures as files."""

from pathlib import Path

from twin.report.channel_fit.fit_figures import drawings
from twin.report.channel_fit.fit_text import Summary, findings
from twin.report.pictures import picture_of, write_with_pictures
from twin.studies.channel_fit.survey_fit import SurveyFit

_CAPTIONS = {
    "law": "The readings and the law, without the map. Free space and the paper's model each have "
    "the offset that suits the survey best.",
    "held_out": "Readings against what the model that runs use predicts without having seen them.",
    "map": "The map around the station (▲); dots are the surveyed places. Away from them it adds "
    "nothing, and runs draw all of the shadowing.",
}


def write_page(fit: SurveyFit, summary: Summary, folder: Path) -> Path:
    """Writes into a claimed folder, and returns the page's path."""
    pictures = {n: picture_of(draw(fit, None), _CAPTIONS[n]) for n, draw in drawings(fit).items()}
    return write_with_pictures(
        folder, "channel_fit/page.html", pictures, findings=findings(summary), summary=summary
    )
