"""The hub's battery, its relief, and the time without it. A cycle is 10 ms."""

import gymnasium
import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, log, mission, play, row_at, sensor, times, track
from tests.engine.processes.test_needs_control import CALM
from twin.scenario.schema.endurance import Airframe

# Zeng, Xu and Zhang's model with its usual constants, computed outside the project.
REFERENCE_W = {0: 168.49, 10: 126.03, 20: 178.30, 30: 356.29}
SWAP = {"battery": "300 J", "airframe": {"power": 99.2}, "relief": {"gap": 1.5}}


def endurance_s(duration=100, events=(), **hub):
    """Without loops, so that the radio draws nothing."""
    keys = {"actuators": [], "channel": {"epoch": 7}, "events": list(events)}
    (flat_s,) = times(play(duration=duration, hub=hub, **keys), "battery_flat")
    return flat_s


@pytest.mark.parametrize(("speed", "power_w"), REFERENCE_W.items())
def test_endurance_matches_the_reference_powers(speed, power_w):
    assert Airframe().power_w(np.array([speed])) == pytest.approx(power_w, abs=0.005)
    flights = [
        {"orbit": {"center": [100, 0], "speed": speed}},
        {"patrol": {"via": [[70, 0], [70, 30]], "speed": speed}},
    ]
    for flight in flights if speed else [{}]:
        # The reference has five figures, and the end falls on the next boundary.
        assert endurance_s(battery=1e4, **flight) - 1e4 / power_w == pytest.approx(0.005, abs=0.008)


def test_the_power_follows_the_present_speed_through_changes():
    # 10 s at 30 m/s, 5 s in a hover, 10 s at 20 m/s and then 10 m/s.
    route = {"via": [[300, 0], [9000, 0]], "speed": 30, "pause": 50}
    events = [
        {"at": 15, "move": {"id": "hub", "to": [9000, 0], "speed": 20}},
        {"at": 25, "set": {"hub.route.speed": 10}},
    ]
    expected_s = 25 + (1e4 - 3562.9 - 5 * 168.49 - 1783.0) / 126.03
    assert endurance_s(battery=1e4, route=route, events=events) == pytest.approx(
        expected_s, abs=0.01
    )


def test_measured_watts_own_constants_and_the_payload():
    assert endurance_s(battery="1 Wh", airframe={"power": 100, "payload_power": 20}) == 30
    table = {"power_at": [[0, 300], ["72 km/h", "0.1 kW"]]}
    assert endurance_s(battery=1e4, airframe=table, orbit={"center": [9, 0], "speed": 10}) == 50
    assert endurance_s(battery=1e4, airframe={"blade_power": 100, "induced_power": 300}) == 25
    larger = [{"at": 5, "set": {"hub.battery": 2000, "hub.airframe.power": 50}}]
    assert endurance_s(battery="1 kJ", airframe={"power": 100}, events=larger) == 35


def test_the_radio_draws_its_downlink_power_for_its_part_of_the_cycle():
    # 4 W for 2 ms in 10, at an efficiency of 10%, until the sensor fails.
    hub = {"battery": "90 J", "airframe": {"power": 10, "amplifier_efficiency": 0.1}}
    result = play(hub=hub, events=[{"at": 2.5, "fail": "s"}])
    assert times(result, "battery_flat") == [7]
    assert list(track(result, "hub").battery_j[[0, 2, 4]]) == pytest.approx([90, 54, 30])


def test_a_relief_comes_after_its_gap_as_often_as_there_is_one():
    result = play(hub=SWAP, actuators=[actuator("a", **CALM)], sensors=[sensor("s", battery=1)])
    assert log(result, "battery_flat", "relief") == [
        (3, "battery_flat", "hub"),
        (4.5, "relief", "hub"),
        (7.5, "battery_flat", "hub"),
    ]
    assert [row_at(result, "a", at_s).cause for at_s in (2.99, 3, 4.49, 4.5, 9)] == [
        *("", "no_hub", "no_hub", "", "no_hub")
    ]
    decisions = result.decisions.set_index("time_s")
    assert list(decisions.trigger[[3, 4, 4.5]]) == ["no_hub", "no_hub", "topology"]
    assert list(decisions.bandwidth_hz[[4, 4.5]]) == [0, 5e4]
    assert 4 not in track(result, "hub").index
    assert np.isnan(track(result, "s").gain[4])
    # The sensor sends 0.1 W for 4 ms in 10, but only while there is a hub.
    assert track(result, "s").battery_j[9] == pytest.approx(1 - 6 * 0.04)


def test_a_relief_without_a_gap_loses_no_cycle():
    result = play(hub=SWAP | {"relief": {"times": 3}})
    assert (times(result, "relief"), result.summary["availability"]) == ([3, 6, 9], 1)


def test_a_failed_hub_waits_for_restore_and_takes_its_delayed_plans_with_it():
    events = [{"at": 1.1, "fail": "hub"}, {"at": 6, "restore": "hub"}, {"at": 1, "fail": {}}]
    events.append({"at": 1, "restore": "s"})
    keys = {"orchestrator": {"latency": 0.4}, "actuators": [actuator("a", **CALM)]}
    result = play(hub=SWAP, events=events, **keys)
    causes = [row_at(result, "a", at_s).cause for at_s in (1.05, 1.1, 1.5, 5.9, 6, 6.4)]
    assert causes == ["", "no_hub", "no_hub", "no_hub", "latency", ""]
    assert times(result, "battery_flat", "relief") == [9.01]


class Counting:
    """A policy that notes when it is asked."""

    def __init__(self):
        self.asked = []

    def decide(self, snapshot):
        self.asked.append((snapshot.time_s, snapshot.topology_changed))
        return twin.best_decision(snapshot)


def test_nobody_is_asked_to_decide_while_there_is_no_hub():
    sim, policy = twin.Simulation(mission(hub=SWAP)), Counting()
    while (snapshot := sim.next_decision()) is not None:
        sim.decide(policy.decide(snapshot))
    assert [time_s for time_s, _ in policy.asked] == [0, 1, 2, 4.5, 5, 6, 7]
    assert [time_s for time_s, changed in policy.asked if changed] == [4.5]
    seen = sim.observe()
    assert (seen.hub_down, seen.hub_battery_j) == ("battery_flat", None)
    assert seen.snapshot.budgets.bandwidth_hz == 0


@pytest.mark.parametrize("events", [[], [{"at": 0, "fail": "hub"}]])
def test_an_agents_rewards_include_the_time_without_a_hub(events):
    scenario = mission(hub=SWAP, events=events)
    env = gymnasium.make("twin.gym:SC3Twin-v0", scenario=scenario)
    env.reset(seed=1)
    total, has_ended = 0.0, False
    while not has_ended:
        _, reward, has_ended, _, _ = env.step(np.array([0]))
        total += reward
    assert -total == pytest.approx(twin.run(scenario, seed=1).summary["mission_cost"])
