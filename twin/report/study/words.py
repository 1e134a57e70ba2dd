"""The findings of any kind of study. Nothing here draws, so the terminal need not wait for it."""

from twin.report.study import comparison, placement, sizing
from twin.report.study.findings import Findings
from twin.studies.folder import COMPARE, PLACE, SIZE, Study

_BY_KIND = {COMPARE: comparison.findings, SIZE: sizing.findings, PLACE: placement.findings}


def findings_of(study: Study) -> Findings:
    return _BY_KIND[study.summary["kind"]](study)
