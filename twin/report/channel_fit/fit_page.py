"""A calibration's report: one page that opens offline, and its figures as files."""

from pathlib import Path

from twin.records.run_folder import REPORT_FILE, write_into
from twin.report.channel_fit.fit_figures import drawings
from twin.report.channel_fit.fit_text import Summary, findings
from twin.report.pictures import picture_of
from twin.report.templates import render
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
    images = {}
    for name, draw in drawings(fit).items():
        images[name] = picture_of(draw(fit, None), _CAPTIONS[name])
        with write_into(folder, f"figures/{name}.png") as path:
            path.write_bytes(images[name].png)
    found = findings(summary)
    page = render(
        "channel_fit/page.html", title=found.title, findings=found, images=images, summary=summary
    )
    with write_into(folder, REPORT_FILE) as path:
        path.write_text(page, encoding="utf-8", errors="replace")
    return folder / REPORT_FILE
