import pandas as pd
import pytest
import yaml

from tests.cli.builders import twin_command
from tests.studies.builders import one_loop

pytestmark = pytest.mark.usefixtures("shared_worker")

CALM = ("--set", "channel.fading=none", "--seeds", 2, "--no-report")


@pytest.fixture(autouse=True)
def _scenario(tmp_path, monkeypatch):
    (tmp_path / "one.yaml").write_text(yaml.safe_dump(one_loop()))
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_compare_prints_cost_beside_availability_and_resumes(tmp_path):
    command = ("compare", "one.yaml", "--vary", "hub.bandwidth=10kHz,200kHz", *CALM)
    first = twin_command(*command, "--baseline", "hub.bandwidth=200kHz")
    assert first.code == 0 and "4 of 4 runs are new" in first.out
    # Never served: no cost while served, and the safety limit as mission cost.
    row = next(line for line in first.out.splitlines() if line.startswith("10kHz")).split()
    assert row[1] == "0%" and float(row[2]) > 1e3 and "–" in row
    assert "Against hub.bandwidth=200kHz" in first.out
    assert "0 of 4 runs are new" in twin_command(*command).out
    folder = tmp_path / "runs" / "one-compare"
    runs = pd.read_parquet(folder / "runs.parquet")
    assert list(runs["hub.bandwidth"]) == [1e4, 1e4, 2e5, 2e5] and list(runs["seed"]) == [1, 2] * 2
    assert twin_command("report", folder).code == 0 and (folder / "report.html").is_file()


def test_a_failed_run_exits_1_after_writing_the_rest(tmp_path):
    vary = "orchestrator.policy=optimal,tests.studies.policies:RaisesOnSeedTwo"
    outcome = twin_command("compare", "one.yaml", "--vary", vary, "--out", "out", *CALM)
    assert outcome.code == 1 and "no luck" in outcome.out
    assert list(pd.read_csv(tmp_path / "out" / "runs.csv")["status"]) == ["ok"] * 3 + ["failed"]


def test_size_and_place_say_what_to_do():
    sized = twin_command("size", "one.yaml", "--find", "hub.cpu", "--tolerance", "10%", *CALM)
    assert sized.code == 0 and "The least CPU that gives an availability of 99%" in sized.out
    placed = twin_command(
        "place", "one.yaml", "--min-height", "200m", "--max-height", "200m", *CALM
    )
    assert placed.code == 0 and "--set hub.height=200" in placed.out


@pytest.mark.parametrize(
    "arguments",
    [
        ("compare", "one.yaml", "--vary", "hub.bandwidth"),
        ("compare", "one.yaml", "--vary", "hub.cpu=1GHz", "--vary", "hub.cpu=2GHz"),
        ("compare", "one.yaml", "--vary", "hub.bandwidth=1,5 MHz"),
        ("compare", "one.yaml", "--seeds", "0"),
        ("compare", "none.yaml"),
        ("size", "one.yaml", "--find", "hub.height"),
        ("place", "one.yaml", "--min-height", "0"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, arguments):
    outcome = twin_command(*arguments)
    assert outcome.code == 2 and outcome.err.startswith("error: ")
    assert [path.name for path in tmp_path.iterdir()] == ["one.yaml"]
