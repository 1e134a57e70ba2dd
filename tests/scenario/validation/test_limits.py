import pytest

from benchmarks.refusals import CASES, write
from tests.scenario.builders import refusal

LARGE = ("size of all files", "waypoints, listed", "waypoints, table")


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case in LARGE)) for case in CASES]
)
def test_input_past_a_limit_is_refused(tmp_path, case):
    message = refusal(write(case, tmp_path))
    assert "limit of" in message or "at most" in message


def test_only_ordinary_files_are_opened(tmp_path):
    assert "ordinary file" in refusal({"sensors": {"file": tmp_path}})
    assert "cannot be read" in refusal({"sensors": {"file": "x" * 5000}})
