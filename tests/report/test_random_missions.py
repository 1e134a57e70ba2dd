import re

import pytest

import twin
from tests.engine.random_missions import random_mission
from twin.report.analysis.findings import Findings
from twin.report.canvas import figure_bytes
from twin.report.figures.catalogue import FIGURES, figure_names
from twin.report.run_page import report_page

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:::matplotlib")


def findings_of(seed):
    return Findings(twin.run(random_mission(seed, ("optimal", "max-sum-rate")[seed % 2])))


# These calibrate a curve first, which takes seconds.
SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 6, 8, 11)]


@pytest.mark.parametrize("seed", [0, 3, 4, 5, 7, 9, 10, *SLOW])
def test_any_mission_gets_a_page_that_agrees_with_its_summary(seed):
    findings = findings_of(seed)
    summary, incidents = findings.summary, findings.incidents
    assert sum(findings.breakdown.totals.values()) == pytest.approx(summary["mission_cost"])
    assert sum(each.safety_stops for each in incidents) == summary["incidents"]
    down = sum(loop["cycles"] - loop["served_cycles"] for loop in summary["loops"].values())
    down_s = sum(each.length_s for each in incidents if each.kind == "outage")
    assert down_s == pytest.approx(down * summary["cycle_s"])
    page = report_page(findings, {}).partition("</style>")[2].partition("<script>")[0]
    assert not re.search(r"[ >:,\[](nan|NaN|inf|Infinity)[ <,\]%]|>None<", page)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_any_mission_gets_its_figures(seed):
    findings = findings_of(seed)
    for name in figure_names(findings):
        assert figure_bytes(FIGURES[name].draw(findings), dpi=30).startswith(b"\x89PNG")
