"""Missions with planted weak points, whose harm can be worked out by hand."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import twin
from tests.cli.builders import twin_command
from tests.engine.builders import actuator, mission, sensor
from twin.scenario.loading.dump import to_yaml
from twin.studies.stress.effects import LoopFigures, goal_effects, new_outage_s
from twin.studies.stress.effects import RunDetail as Run

pytestmark = pytest.mark.usefixtures("shared_worker")

STABLE = {"states": 1, "entropy": -2}
WEST = [sensor(name, -500, y, range=200, tags=["mains"]) for name, y in (("w1", 50), ("w2", -50))]


def planted(**keys):
    """The pump has two sensors on one supply, the digger one, and `far` sees nobody."""
    base = {
        "duration": 4,
        "sensors": [*WEST, sensor("only", 500, 50, range=200), sensor("far", 0, 900, range=50)],
        "actuators": [
            actuator("pump", -500, 0, plant=STABLE, priority=3),
            actuator("digger", 500, 0, plant=STABLE),
        ],
    }
    return mission(**base | keys)


def failures(study):
    return study.tables["failures"].set_index("id")


def test_it_finds_the_single_point_of_failure_and_weighs_harm_by_priority():
    study = twin.stress(planted(), seeds=2)
    found = failures(study)
    assert list(found.index[:3]) == ["hub", "mains", "only"]
    assert list(found["harm"]) == [1, 0.75, 0.25, 0, 0, 0]
    assert list(found["hurt_loops"][:3]) == ["pump, digger", "pump", "digger"]
    assert list(found["critical"]) == [True] * 3 + [False] * 3
    assert study.summary["single_points"] == ["hub", "only"]
    assert study.summary["skipped"] == 2 and "far" not in set(study.runs["id"])


def test_a_lost_goal_outranks_greater_harm():
    goal = {"id": "dig", "actuator": "digger", "hold": {"max_outage": 0.5}}
    found = failures(twin.stress(planted(goals=[goal]), seeds=2, at=3))
    assert list(found.index[:3]) == ["hub", "only", "mains"]
    assert list(found["success"][:3]) == [0, 0, 1] and found["hurt_goals"]["only"] == "dig"
    assert list(found["harm"][:3]) == pytest.approx([1 / 4, 1 / 16, 3 / 16])


def test_the_period_and_the_warm_up_bound_the_harm():
    study = twin.stress(planted(), seeds=1, at=0.5, lasting="2 s", warmup=1, only="only")
    assert list(failures(study)["harm"]) == pytest.approx([1.5 / 3 / 4])
    assert list(study.tables["loop_effects"].query("hurt")["new_outage_s"]) == [1.5]


def test_dropped_sensors_are_tried_and_contingencies_answer():
    drop = {"id": "air", "range": 200, "descent": 1.2}
    events = [
        {"at": 1.5, "fail": "only"},
        {"when": {"loop_down": "digger"}, "drop_sensor": drop},
        {"at": 1, "chance": 0, "drop_sensor": sensor("spare")},
    ]
    study = twin.stress(planted(events=events), seeds=1)
    found = failures(study)
    # Without `only` the drop just comes sooner. Without the drop, 1.21 s down becomes 2.5 s.
    assert found["harm"]["only"] == pytest.approx(0, abs=1e-12)
    assert found["harm"]["air-1"] == pytest.approx(1.29 / 4 / 4)
    assert study.summary["single_points"] == ["hub", "air-1"]
    assert found["skip_reason"]["spare"] == "not_working"


def test_skipping_changes_no_figure_even_where_it_differs_by_seed():
    scenario = planted(channel={"fading": "rayleigh"}, events=[{"at": 0, "fail": {"count": 2}}])
    quick, whole = (twin.stress(scenario, seeds=4, skip=skip) for skip in (True, False))
    assert quick.summary["skipped"] >= 8 and whole.summary["skipped"] == 0
    tables = (failures(each).drop(columns=["skipped", "skip_reason"]) for each in (quick, whole))
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_an_outage_is_new_only_as_far_as_the_intact_loop_was_served():
    def loop(*outages_s):
        return LoopFigures(1, 0.0, 0.0, np.reshape(outages_s, (-1, 2)))

    assert new_outage_s(loop((0, 3), (5, 20)), loop((4, 6), (8, 9), (18, 30))) == 15 - 1 - 1 - 2
    assert new_outage_s(loop(), loop((1, 2))) == new_outage_s(loop((1, 2)), loop((0, 3))) == 0


def test_one_unlucky_run_does_not_make_a_failure_critical():
    def runs(*met):
        return [Run({}, {"dig": (bool(each), 0.0)}, {}) for each in met]

    (row,) = goal_effects(runs(0, 0, 0), runs(1, 0, 0), 10.0)
    assert row["hurt"] and not row["critical"]
    assert goal_effects(runs(0, 0, 0), runs(1, 1, 0), 10.0)[0]["critical"]


class NeedsAllSensors:
    def __init__(self, settings, seed):
        pass

    def decide(self, snapshot):
        assert "far" in snapshot.sensor_ids
        return twin.best_decision(snapshot)


def test_a_failure_whose_run_fails_is_unknown_and_not_harmless(tmp_path):
    with pytest.warns(UserWarning, match="1 of 3 runs failed"):
        scenario = planted(orchestrator={"policy": NeedsAllSensors})
        study = twin.stress(scenario, seeds=1, only=["far", "w1"])
    assert list(failures(study).index) == ["w1", "far"] and np.isnan(failures(study)["harm"]["far"])
    assert "Nothing is known of far" in study.report(tmp_path).read_text(encoding="utf-8")
    broken = planted(sensors=WEST, orchestrator={"policy": NeedsAllSensors})
    with pytest.raises(twin.TwinError, match="the intact mission failed under seed 1"):
        twin.stress(broken, seeds=1)


@pytest.mark.slow
def test_the_command_stores_resumes_and_says_how_to_replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "=<b>$x$ 'é"
    (tmp_path / "m.yaml").write_text(to_yaml(planted()).replace("only", json.dumps(name)))
    command = ("stress", "m.yaml", "--seeds", 2, "--at", "1s", "--no-report", "--out", "out")
    first = twin_command(*command, "--only", name, "--only", "w1")
    assert first.code == 0 and f"{name} is a single point of failure" in first.out
    assert f"Without {name}, digger is down 3 s longer." in first.out
    assert "8 of 14 runs are new" in twin_command(*command).out
    assert list(pd.read_csv("out/failures.csv")["id"][:3]) == ["hub", "mains", f"'{name}"]
    assert twin_command("report", "out").code == 0
    assert "<b>$x$" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    options = shlex.split(first.out.partition("give twin run: ")[2].splitlines()[0])
    assert twin_command("run", "m.yaml", *options, "--out", "one", "--no-report").code == 0
    runs = twin.read_study("out").runs.set_index(["id", "seed"])
    assert twin.read("one").summary["mission_cost"] == runs["mission_cost"][name, 1]


@pytest.mark.parametrize(
    "options",
    ["--at 4s", "--at -1", "--at soon", "--for 0", "--for 1s --warmup 2s", "--only pump"],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text(to_yaml(planted()))
    outcome = twin_command("stress", "m.yaml", *options.split())
    assert outcome.code == 2 and outcome.err.startswith(f"error: {options.split()[0]}")
    assert [path.name for path in tmp_path.iterdir()] == ["m.yaml"]
