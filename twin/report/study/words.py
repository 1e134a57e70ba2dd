"""The findings of any kind of study. Nothing here draws, so the terminal need not wait for it."""

from twin.report.study import (
    comparison_text,
    gap_text,
    placement_text,
    sensor_text,
    sizing_text,
    stress_text,
)
from twin.report.study.study_findings import Findings
from twin.studies.execution.study_folder import COMPARE, GAP, PLACE, SIZE, STRESS, Study

_BY_KIND = {
    COMPARE: comparison_text.findings,
    SIZE: sizing_text.findings,
    PLACE: placement_text.findings,
    GAP: gap_text.findings,
    STRESS: stress_text.findings,
}


def findings_of(study: Study) -> Findings:
    if study.summary["question"].get("find") == ["sensors"]:
        return sensor_text.findings(study)
    return _BY_KIND[study.summary["kind"]](study)
