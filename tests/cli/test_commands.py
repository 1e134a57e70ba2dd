import json
import subprocess
import sys
from pathlib import Path

import pytest

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import actuator, mission
from twin.scenario.loading.dump import to_yaml

QUICK = ("--set", "orchestrator.policy=optimal", "--set", "duration=12s")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_run_writes_a_new_folder_each_time_and_says_where_the_report_is():
    first = twin_command("run", "tour", *QUICK)
    assert first.code == 0
    assert f"Report: {Path('runs/tour/report.html').resolve()}" in first.out
    assert f"{twin.read('runs/tour').summary['realized_cost']:#.4g}" in first.out
    assert twin_command("run", "tour", *QUICK, "--no-report", "--seed", 3).code == 0
    assert twin.read("runs/tour-2").summary["seed"] == 3
    assert not Path("runs/tour-2/report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run",), "name a scenario"),
        (("run", "wildfir"), "wildfire"),
        (("run", "tour", "--set", "hub.bandwith=1MHz"), "bandwidth"),
        (("run", "tour", "--set", "hub.bandwidth=3 m"), "hub.bandwidth"),
        (("run", "tour", "--set", "oops"), "KEY=VALUE"),
        (("run", "tour", "--seed", "-1"), "seed"),
        (("run", "tour", "--trace", "nobody"), "dozer, pump, crane"),
        (("run", "tour", "--set", "orchestrator.actor=none.safetensors"), "none.safetensors"),
        (("run", "tour", "--set", "orchestrator.policy=no.such:Policy"), "no.such"),
        (("run", "city", "--set", "orchestrator.policy=exhaustive"), "optimal"),
        (("run", "--resume", "nowhere"), "no run here"),
        (("run", "tour", "--resume", "nowhere"), "twin branch"),
        (("branch", "nowhere", "--at", "3"), "no run here"),
        (("report", "nowhere"), "no run here"),
        (("new", "mine"), "wildfire"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, words):
    outcome = twin_command(*arguments)
    assert outcome.code == 2
    assert words in outcome.err
    assert list(Path().iterdir()) == []


def test_check_names_the_sensors_and_the_verdict():
    outcome = twin_command("check", "tour")
    assert "mast, road" in outcome.out
    assert "Feasible" in outcome.out
    starved = twin_command("check", "tour", "--set", "hub.cpu=0.15GHz")
    assert starved.code == 0
    assert "sheds pump" in starved.out
    loops = twin.check(twin.load("paper")).loops
    assert len({sensor for loop in loops for sensor in loop.sensors_in_range}) == 15


def test_check_json_is_in_si():
    resolved = json.loads(twin_command("check", "tour", "--json").out)
    assert resolved["hub"]["bandwidth"] == 600e3
    assert resolved["sensors"][0]["position"] == [500, 600]
    assert resolved["channel"]["noise_density"] == pytest.approx(3.981e-21, rel=1e-4)


def test_users_text_is_not_markup_on_the_terminal():
    scenario = mission(name="[red]x[/blue] :fire:", actuators=[actuator("[/bold]")])
    Path("odd.yaml").write_text(to_yaml(scenario), encoding="utf-8")
    for command in (("check",), ("run", "--no-report")):
        out = twin_command(*command, "odd.yaml").out
        assert "[red]x[/blue] :fire:" in out
        assert "[/bold]" in out


def test_new_copies_a_scenario_once():
    assert "earthquake" in twin_command("scenarios").out
    assert twin_command("new", "flood").code == 0
    assert twin.load("flood.yaml") == twin.load("flood")
    assert twin_command("new", "flood").code == 2
    assert "hub" in json.loads(twin_command("schema").out)["properties"]


@pytest.mark.slow
def test_branch_reports_both_runs():
    twin_command("run", "tour", *QUICK, "--out", "a", "--no-report")
    outcome = twin_command("branch", "a", "--at", "6s", "--set", "hub.cpu=0.4GHz", "--out", "b")
    assert outcome.code == 0
    for folder in "ab":
        assert f"{twin.read(folder).summary_after(6)['realized_cost']:#.4g}" in outcome.out
    assert Path("b/branch.html").is_file()


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [("--help", {"numpy", "pydantic"}), ("check paper", {"torch", "cvxpy", "pandas", "pyarrow"})],
)
def test_quick_commands_load_no_heavy_library(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "twin", *arguments.split()]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "typer" in loaded
    assert not unwanted & loaded
