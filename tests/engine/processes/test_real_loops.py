"""Noisy sensors, lost commands and physical limits in whole missions."""

import math

import numpy as np
import pandas as pd
import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, play, row_at, sensor
from tests.records.builders import FIXTURES, stop_after
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.review.loop_warnings import loop_warnings
from twin.engine.simulation import simulate

DOUBLING = {"states": 1, "entropy": 1, "noise": 1}
PENDULUM = {"model": "pendulum", "limits": {"angle": "30 deg"}}
# The LQG costs of DOUBLING by the sensor's noise, solved outside the project.
FLOORS = {0: 1, 0.25: 1.88278, 1: 4.23607}


def with_plant(plant, **keys):
    return mission(actuators=[actuator("a", plant=plant)], **keys)


def near_and_far(noise):
    near, far = sensor("near", 0, 50, noise=noise), sensor("far", 0, 900, power=1e-6)
    return with_plant(DOUBLING, sensors=[near, far], duration=2)


def test_optimal_prefers_a_far_precise_sensor_to_a_near_noisy_one():
    exact, noisy = (twin.run(near_and_far(noise)).loops for noise in (0, 1))
    assert (set(exact.sensor), set(noisy.sensor)) == ({"near"}, {"far"})
    assert exact.planned_cost.max() < noisy.planned_cost.min() < FLOORS[1]


def test_a_snapshot_has_each_pairs_curve_only_if_a_sensor_is_noisy():
    assert snapshot_at_start(near_and_far(0)).pair_curves is None
    sensors = [sensor(f"s{noise}", noise=noise) for noise in (1, 0, 0.25)]
    scenario = mission(sensors=sensors, actuators=[actuator("b"), actuator("a", plant=DOUBLING)])
    snapshot = snapshot_at_start(scenario)
    floors = [snapshot.curve(index, 1).floor for index in range(3)]
    assert floors == pytest.approx([FLOORS[1], 1, FLOORS[0.25]], rel=1e-5)
    assert snapshot.curve(1, 0) == snapshot.curves[0]
    on_the_bound = twin.load(scenario, {"orchestrator.objective": "bound"})
    assert snapshot_at_start(on_the_bound).pair_curves is None


def test_the_rows_follow_the_sensors_noise_but_the_bound_does_not():
    events = [{"at": 2, "set": {"sensors.s.noise": 0.25}}, {"at": 4, "set": {"sensors.s.noise": 0}}]
    result = twin.run(with_plant(DOUBLING, sensors=[sensor("s", noise=1)], events=events))
    for time_s, noise in ((1.5, 1), (3.5, 0.25), (5.5, 0)):
        row = row_at(result, "a", time_s)
        assert row.floor_cost == pytest.approx(FLOORS[noise], rel=1e-5)
        assert row.bound_cost == pytest.approx(1 / (1 - 4 ** (1 - row.cner_bits)))
        assert [row.planned_cost, row.expected_cost] == pytest.approx([row.achievable_cost] * 2)
        assert row.safety_limit == 1000


def test_a_hopeless_sensor_is_warned_of_and_its_restarts_gain_nothing():
    loop = actuator("a", plant=DOUBLING, restart_delay=0)
    summary = play(actuators=[loop], sensors=[sensor("s", noise=1000)], duration=2).summary
    assert "Through a sensor whose noise is 1e+03" in summary["warnings"][0]
    assert summary["mission_cost"] >= 1000


@pytest.mark.parametrize(
    ("plant", "keys", "words"),
    [
        (DOUBLING | {"limits": 3}, {}, "RMS of x[0] is 1, against a limit of 3"),
        (DOUBLING | {"saturation": 3}, {}, "RMS command for u[0] is 2"),
        (PENDULUM | {"limits": {"angle": 30}}, {}, "If degrees were meant"),
        (DOUBLING | {"limits": 5}, {"sensors": [sensor("s", noise=1)]}, "RMS of x[0] is 2.058"),
        (DOUBLING, {"events": [{"at": 1, "set": {"sensors.*.noise": 90}}]}, "noise is 90"),
        (
            {"A": 1.5, "B": 1, "R": 0},
            {"link": {"loss": 0.3}, "events": [{"at": 2, "set": {"link.on_loss": "hold"}}]},
            "`on_loss: hold` the mean cost is infinite",
        ),
    ],
)
def test_what_would_mislead_is_warned_of(plant, keys, words):
    assert words in " ".join(loop_warnings(with_plant(plant, **keys)))


@pytest.fixture(scope="module")
def fall(tmp_path_factory):
    plant = PENDULUM | {"saturation": "5 N"}
    keys = {"link": {"loss": 0.1, "on_loss": "zero"}, "events": [{"at": 3, "fail": "s"}]}
    scenario = with_plant(plant, orchestrator={"objective": "achievable"}, **keys)
    return twin.run(scenario, tmp_path_factory.mktemp("fall"), trace="a")


def test_a_stop_says_which_state_passed_its_limit(fall):
    (stop,) = fall.events[fall.events.kind == "safety_stop"].itertuples()
    assert stop.cause == "angle"
    assert stop.detail.startswith("angle reached") and stop.detail.endswith("30 deg")


def test_errors_and_losses_are_those_of_the_trace(fall):
    running = fall.trace.dropna(subset="cost")
    x, u = np.stack(running.state), np.stack(running.command)
    figures, scales = fall.summary["loops"]["a"], [1, 1, 180 / math.pi, 180 / math.pi]
    errors = pd.DataFrame(figures["errors"]).T
    assert list(errors.unit) == ["m", "m/s", "deg", "deg/s"]
    assert list(errors.rms) == pytest.approx(np.sqrt((x**2).mean(axis=0)) * scales)
    assert list(errors.peak) == pytest.approx(np.abs(x).max(axis=0) * scales)
    assert 30 < errors.peak["angle"] < 34 and np.abs(u).max() <= 5
    # The first command is 0 too, since the plant starts from rest.
    assert figures["lost_cycles"] - (u[1:300] == 0).sum() in (0, 1)
    assert fall.summary["lost_cycles"] == figures["lost_cycles"] == fall.loops.lost_cycles.sum() > 0
    later = fall.summary_after(2)["loops"]["a"]["errors"]["position"]["rms"]
    assert later == pytest.approx(np.sqrt((x[200:, 0] ** 2).mean()))


def test_the_report_and_the_spreadsheets_give_the_errors_and_commands(fall):
    from twin.report.analysis.findings import Findings
    from twin.report.exports.spreadsheets import tables_of
    from twin.report.run_page import report_page

    peak = fall.summary["loops"]["a"]["errors"]["angle"]["peak"]
    assert f'<td data-title="Peak">{peak:.1f}</td>' in report_page(Findings(fall), {})
    tables = tables_of(Findings(fall))
    assert list(tables["trace"].columns[-2:]) == ["x4", "u1"]
    assert tables["loops"].state_units[0] == "m; m/s; deg; deg/s"


def test_a_limit_can_be_set_and_ramped():
    ramp = {"key": "actuators.a.plant.limits.angle", "to": "0.01 deg", "over": 2}
    events = [
        {"at": 1, "set": {"actuators.a.plant.limits.speed": "9 m/s"}},
        {"at": 2, "ramp": ramp},
    ]
    result = twin.run(with_plant(PENDULUM, events=events, orchestrator={"objective": "achievable"}))
    stops = result.events[result.events.kind == "safety_stop"]
    assert stops.time_s.min() > 4 and stops.detail.str.endswith("0.01 deg").all()


@pytest.mark.slow
def test_resuming_forking_and_looking_leave_no_mark(tmp_path):
    scenario = mission(
        duration=6,
        link={"loss": 0.05, "on_loss": "hold", "delay": 1},
        orchestrator={"handover": 2, "objective": "achievable"},
        sensors=[sensor(name, noise=noise) for name, noise in (("s", 1e-4), ("t", 1e-3), ("u", 0))],
        actuators=[actuator("a", plant=PENDULUM), actuator("b")],
        events=[
            {"at": 1.5, "fail": "u"},
            {"at": 2.5, "disturb": {"id": "a", "size": 0.05}},
            {"at": 3.5, "set": {"sensors.t.noise": 1e-4}},
            {"at": 4.5, "restore": "u"},
        ],
    )
    whole = twin.run(scenario)
    simulate(scenario, tmp_path, controls=stop_after(3))
    assert_same_records(whole, twin.resume(tmp_path))
    simulation = twin.Simulation(scenario)
    for _ in range(7):
        simulation.advance(0.61)
        simulation.observe()
    assert_same_records(whole, simulation.fork().finish())
    assert_same_records(whole, simulation.finish())


def test_format_1_recorded_no_losses_and_no_errors():
    result = twin.read(FIXTURES / "run")
    assert result.loops.lost_cycles.isna().all() and result.loops.rms_error.isna().all()
    for summary in (result.summary, result.summary_after(1)):
        assert summary["lost_cycles"] is None
        assert {loop["errors"] for loop in summary["loops"].values()} == {None}
