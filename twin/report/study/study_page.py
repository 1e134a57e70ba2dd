"""A study's report: one page that opens offline, and its figures as files."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from twin.core.atomic_write import writing
from twin.core.errors import InputError
from twin.records.run_folder import claimed
from twin.report.canvas import Target
from twin.report.pictures import Picture, picture_of, write_with_pictures
from twin.report.study import (
    comparison_figures,
    gap_figure,
    placement_figures,
    sensor_map,
    sizing_figures,
    stress_figures,
)
from twin.report.study.words import findings_of
from twin.report.templates import render
from twin.studies.execution.study_folder import (
    COMPARE,
    GAP,
    PLACE,
    STRESS,
    STUDY_FILE,
    Study,
    check_free,
    read_study,
)

Drawing = Callable[[Study, Target], Figure]

_CAPTIONS = {
    "results": "Means with 95% intervals. Grey dots, where shown, are single runs.",
    "differences": "Each variant less its baseline under the same seeds, with 95% intervals.",
    "tails": "The worst loop and the longest outage of a run: means with 95% intervals.",
    "search": "Every amount tried, with its confidence bounds, against the target.",
    "frontier": "Hubs in the shaded area meet the target. Each point passed on fresh seeds.",
    "sensors": sensor_map.CAPTION,
    "map": "Planned cost with the hub over each point. The palest colour is the least cost.",
    "heights": "Planned cost against height over each site. Dots mark the minima.",
    "waterfall": gap_figure.CAPTION,
    **stress_figures.CAPTIONS,
}


def _drawings(study: Study) -> dict[str, Drawing]:
    summary = study.summary
    if summary["kind"] == COMPARE:
        paired = {"differences": comparison_figures.differences}
        return (
            {"results": comparison_figures.results}
            | (paired if len(study.tables["differences"]) else {})
            | {"tails": comparison_figures.tails}
        )
    if summary["kind"] == GAP:
        return {"waterfall": gap_figure.waterfall}
    if summary["kind"] == PLACE:
        return {"map": placement_figures.cost_map, "heights": placement_figures.heights}
    if summary["kind"] == STRESS:
        return {"weak_points": stress_figures.weak_point_map, "ranking": stress_figures.ranking}
    if summary["question"]["find"] == ["sensors"]:
        return {"sensors": sensor_map.sites}
    if len(summary["question"]["find"]) == 1:
        return {"search": sizing_figures.search}
    return {"frontier": sizing_figures.frontier} if summary["found"] else {}


def figure(study: Study, name: str | None = None, ax: Target = None) -> Figure:
    drawings = _drawings(study)
    if (name := name or next(iter(drawings), "")) not in drawings:
        raise InputError(f"no figure `{name}`; this study has {', '.join(drawings) or 'none'}")
    return drawings[name](study, ax)


def summary_html(study: Study) -> str:
    """The findings without the figures, for a notebook."""
    warnings = study.summary["warnings"]
    return render("study/summary.html", findings=findings_of(study), warnings=warnings)


def write_report(study: Study, folder: Path) -> Path:
    """Returns the page's path."""
    with claimed(folder):
        with writing(folder):
            check_free(folder)
        if (folder / STUDY_FILE).exists() and read_study(folder).summary != study.summary:
            raise InputError(f"{folder}: holds a different study; choose another folder")
        pictures = {name: _picture(study, name, draw) for name, draw in _drawings(study).items()}
        return write_with_pictures(
            folder, "study/page.html", pictures, findings=findings_of(study), summary=study.summary
        )


def _picture(study: Study, name: str, draw: Drawing) -> Picture:
    phone = gap_figure.narrow_waterfall(study) if draw is gap_figure.waterfall else None
    return picture_of(draw(study, None), _CAPTIONS[name], phone=phone)
