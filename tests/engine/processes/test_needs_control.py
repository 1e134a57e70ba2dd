"""Robots that move only while they are served, against hand calculations. A cycle is 10 ms."""

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, log, mission, play, row_at, sensor, times, track
from twin.engine.processes.loop_runner import LoopRunner

ROUTE = {"via": [[50, 0]], "speed": 10}
ARRIVAL = [{"id": "there", "actuator": "a", "reach": [50, 0], "within": 0}]
# Passes the safety limit in the cycle that it starts, which still counts as served.
KICK = {"disturb": {"id": "a", "size": 1e4}}
# The plant can run open for any outage here without being stopped.
CALM = {"plant": {"states": 4, "entropy": -1, "noise": 0.01}}


def robot(**keys):
    return actuator("a", **{"route": ROUTE, "needs_control": True, **CALM} | keys)


def arrival(**keys):
    goal = play(**{"actuators": [robot()], "goals": ARRIVAL} | keys).summary["goals"]["there"]
    return goal["time_s"], goal["lost_s"]


def test_a_robot_that_is_never_served_stays_where_it_is():
    result = play(sensors=[], actuators=[robot(), actuator("b", route=ROUTE)])
    assert set(track(result, "a").x_m) == {0}
    assert track(result, "b").x_m.iloc[-1] == 50


@pytest.mark.parametrize(
    ("keys", "lost_s"),
    [
        ({}, 0),
        ({"events": [{"at": 1.23, "fail": "s"}, {"at": 3.5, "restore": "s"}]}, 2.27),
        ({"events": [{"at": 2.35, **KICK}], "actuators": [robot(restart_delay=0.77)]}, 0.77),
        ({"events": [{"at": 2.35, **KICK}], "actuators": [robot(restart_delay=0)]}, 0),
        ({"hub": {"battery": "400 J", "airframe": {"power": 100}, "relief": {"gap": 1.5}}}, 1.5),
        (
            {
                "sensors": [sensor("s"), sensor("t", 0, 900, power=1e-3)],
                "events": [{"at": 1.5, "fail": "s"}],
                "orchestrator": {"handover": 7},
            },
            0.07,
        ),
        (
            {
                "events": [{"at": 1.5, "fail": "hub"}, {"at": 2.5, "restore": "hub"}],
                "orchestrator": {"latency": 0.25},
            },
            1.25,
        ),
    ],
)
def test_arrival_is_later_by_exactly_the_time_unserved(keys, lost_s):
    assert arrival(**keys) == pytest.approx((5 + lost_s, lost_s))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("epoch_s", "link"), [(1, {}), (100, {}), (1, {"coder": "scalar", "loss": 0.05, "delay": 1})]
)
def test_unforeseen_safety_stops_delay_it_by_the_cycles_that_the_table_shows(epoch_s, link):
    shaky = robot(safety_limit=0.11, restart_delay=0.03, route=ROUTE | {"speed": 2})
    keys = {"duration": 40, "channel": {"epoch": epoch_s}, "link": link}
    result = play(**keys, actuators=[shaky], goals=ARRIVAL)
    served = np.repeat(result.loops.state == "served", result.loops.cycles)
    assert result.summary["incidents"] > 10
    arrives = np.searchsorted(served.cumsum(), 2500) + 1
    assert result.summary["goals"]["there"]["time_s"] == pytest.approx(arrives / 100)


def test_a_halt_in_mid_epoch_moves_a_range_crossing_to_its_exact_cycle():
    # The sensor keeps pace with the robot. Left behind from 2.36 s, it is 3 m off 0.3 s later.
    escort = sensor("s", 0, 0, range=3, route=ROUTE)
    result = play(sensors=[escort], actuators=[robot()], events=[{"at": 2.35, **KICK}])
    assert log(result, "safety_stop", "range_exit") == [
        (2.36, "safety_stop", "a"),
        (2.66, "range_exit", "a"),
    ]
    assert row_at(result, "a", 2.66).cause == "no_sensor"


def test_a_restart_in_mid_epoch_does_too_and_the_edge_then_strands_it():
    events = [{"at": 1.35, **KICK}]
    keys = {"sensors": [sensor("s", 0, 0, range=16)], "orchestrator": {"range_hold": 0}}
    result = play(**keys, actuators=[robot(restart_delay=0.77)], events=events)
    assert log(result, "range_exit", "range_enter") == [(2.37, "range_exit", "a")]
    assert track(result, "a").x_m.iloc[-1] == pytest.approx(16)


def test_a_stranded_robot_is_overrun_and_a_moving_one_escapes():
    fire = {"id": "fire", "circle": {"center": [-10, 0], "growth": 8}, "destroys_actuators": True}
    keys = {"duration": 7, "actuators": [robot(restart_delay=9)], "goals": ARRIVAL}
    assert play(**keys, hazards=[fire]).summary["success"]
    stop = [{"at": 0.99, **KICK}, {"at": 4, "move": {"id": "a", "to": [9, 9], "speed": 9}}]
    result = play(**keys, hazards=[fire], events=stop)
    assert log(result, "destroyed") == [(2.5, "destroyed", "a")]
    goal = result.summary["goals"]["there"]
    assert (goal["cause"], goal["missed_s"], goal["distance_m"]) == ("destroyed", 2.5, 40)
    assert set(result.loops[result.loops.start_s >= 2.5].cause) == {"destroyed"}
    assert (result.loops.end_s.max(), track(result, "a").x_m.iloc[-1]) == (7, 10)


def test_a_wreck_frees_its_sensor_and_only_the_new_key_makes_one():
    fire = {"id": "fire", "circle": {"center": [0, 0], "radius": 5}, "start": 2, "destroys": True}
    robots = [actuator("a", priority=2), actuator("b", 20, **CALM)]
    assert not times(play(actuators=robots, hazards=[fire]), "destroyed")
    result = play(actuators=robots, hazards=[fire | {"destroys_actuators": True}])
    assert [row_at(result, name, 2).sensor for name in "ab"] == ["", "s"]


def test_changes_of_movement_wait_for_control_and_the_key_can_be_set():
    gap = [{"at": 1, "fail": "s"}, {"at": 3, "restore": "s"}]
    faster = {"at": 2, "set": {"actuators.a.route.speed": 20}}
    assert arrival(events=[*gap, faster]) == pytest.approx((5, 2))
    anew = {"at": 1.995, "move": {"id": "a", "to": [50, 0], "speed": 40}}
    assert arrival(events=[*gap, anew]) == pytest.approx((4, 2))
    freed = {"at": 1.5, "set": {"actuators.a.needs_control": False}}
    assert arrival(events=[*gap, freed]) == pytest.approx((5.5, 0.5))


def test_positions_are_true_for_all_cycles_that_a_loop_is_stepped_through(monkeypatch):
    events = [
        {"at": 1.35, **KICK},
        {"at": 3.333, "move": {"id": "a", "to": [0, 40], "speed": 7}},
        {"at": 4.5, "set": {"actuators.a.route.speed": 3}},
        {"at": 5.2, "set": {"actuators.a.position": [5, 5]}},
        {"at": 6.7, "halt": "a"},
    ]
    scenario = mission(actuators=[robot(restart_delay=0.4)], events=events, duration=8)
    sim, true_m = twin.Simulation(scenario), []
    for cycle in range(800):
        sim.advance((cycle + 0.01) / 100)
        true_m.append(sim.observe().positions_m["a"])

    seen_m, step = np.zeros((800, 2)), LoopRunner.advance

    def noting(runner, start, end, *others, **named):
        times_s = np.arange(start, end) / 100
        seen_m[start:end] = runner._world.actuators["a"].positions_m(times_s)
        return step(runner, start, end, *others, **named)

    monkeypatch.setattr(LoopRunner, "advance", noting)
    twin.run(scenario)
    np.testing.assert_allclose(seen_m, true_m, atol=2e-3)


def test_a_held_robot_can_say_where_it_would_go():
    sim = twin.Simulation(mission(actuators=[robot()], events=[{"at": 1, "fail": "s"}]))
    sim.advance(3)
    node, times_s = sim._scheduler.world.actuators["a"], np.array([3, 4, 9.0])
    assert node.positions_m(times_s)[:, 0].tolist() == [10, 10, 10]
    assert node.positions_if_served_m(3, times_s)[:, 0].tolist() == [10, 20, 50]
