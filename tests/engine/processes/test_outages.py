import math
import shutil

import pytest

import twin
from tests.checkout import ROOT
from tests.engine.builders import PLANT, actuator, mission, play, row_at, sensor, times

PAIR = [sensor("s", 0, 100), sensor("spare", 0, 900)]
STORED = ROOT / "tests" / "fixtures" / "format1" / "stopped-run"


def test_an_unserved_plant_runs_open_loop_until_it_is_stopped_then_restarts_from_rest():
    result = twin.run(
        mission(events=[{"at": 2, "fail": "s"}, {"at": 6, "restore": "s"}]), trace="a"
    )
    (stop_s,) = times(result, "safety_stop")
    # The cost doubles every cycle, from about 0.04 to the limit of 40: in 10 cycles, and in
    # over 20 only from a start a thousand times smaller than usual, twice in a million.
    assert 2.04 < stop_s < 2.21
    states = [row_at(result, "a", t).state for t in (1.99, 2, stop_s, 5.99, 6)]
    assert states == ["served", "open_loop", "stopped", "stopped", "served"]
    cost = result.trace.set_index("time_s").cost
    assert cost.loc[round(stop_s - 0.01, 2)] > 40 >= cost.loc[round(stop_s - 0.02, 2)]
    assert cost.loc[6] < 0.4  # χ²(4) · 0.01

    summary = result.summary
    assert (summary["availability"], summary["incidents"]) == (0.6, 1)
    assert summary["longest_outage_s"] == pytest.approx(4)
    running = cost[(cost.index < stop_s) | (cost.index >= 6)]
    assert summary["mission_cost"] == pytest.approx((running.sum() + (6 - stop_s) * 4000) / 1000)


def test_a_restart_waits_out_its_delay():
    events = [{"at": 2, "fail": "s"}, {"at": 3, "restore": "s"}]
    result = play(actuators=[actuator("a", restart_delay=2.5)], events=events)
    stop_s, restart_s = times(result, "safety_stop", "restart")
    assert restart_s - stop_s == pytest.approx(2.5)
    assert row_at(result, "a", 3.5).cause == "restart_delay"


def kicked(name, at):
    """Far past the safety limit, so the loop is stopped in that very cycle."""
    return {"at": at, "disturb": {"id": name, "size": 1e3}}


def test_by_default_each_safety_stop_costs_a_second_of_availability():
    events = [{"at": 1, "add_actuator": actuator("b")}, kicked("a", 2), kicked("a", 5)]
    loops = play(sensors=PAIR, events=[*events, kicked("b", 7)]).summary["loops"]
    assert (loops["a"]["incidents"], loops["a"]["availability"]) == (2, pytest.approx(8 / 10))
    assert (loops["b"]["incidents"], loops["b"]["availability"]) == (1, pytest.approx(8 / 9))


def test_a_stored_run_keeps_its_own_delay_also_for_loops_that_events_add(tmp_path):
    added = [{"at": at, "add_actuator": actuator(f"b{at}", restart_delay=0)} for at in (1, 5)]
    sensors = [*PAIR, sensor("third", 100, 0)]
    events = [*added, kicked("b1", 7), kicked("b5", 7)]
    twin.run(mission(sensors=sensors, events=events), tmp_path)
    summary = twin.branch(tmp_path, 3).summary
    assert (summary["incidents"], summary["availability"]) == (2, 1)


@pytest.mark.slow
@pytest.mark.stored_seeds
def test_a_run_stored_when_the_default_was_no_delay_goes_on_without_one(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "run")
    twin.resume(folder)
    # No cycle can cost as little as this, so the loop is stopped whenever it is served.
    loops = twin.branch(folder, 6, {"actuators.a.safety_limit": 1e-9}).loops.query(
        "actuator == 'a'"
    )
    assert loops.incident.sum() > 10
    assert "restart_delay" not in set(loops.cause)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hub.bandwidth": "100 Hz"}, "uplink"),
        ({"hub.downlink_power": 1e-12}, "downlink"),
        ({"hub.cpu": 0}, "cpu"),
        ({"sensors.s.sensing_rate": 100}, "sensing_rate"),
        ({"sensors.s.range": 1}, "no_sensor"),
    ],
)
def test_a_shed_loop_names_its_cause(change, cause):
    assert row_at(play(events=[{"at": 2, "set": change}]), "a", 3).cause == cause


def test_the_higher_priority_keeps_the_only_sensor():
    result = play(actuators=[actuator("low"), actuator("high", priority=2)])
    assert {k: v["availability"] for k, v in result.summary["loops"].items()} == {
        "low": 0,
        "high": 1,
    }
    assert result.summary["loops"]["low"]["realized_cost"] is None
    assert result.summary["loops"]["low"]["mission_cost"] > 30


def test_under_latency_the_old_plan_holds_and_a_dead_sensor_gives_nothing():
    result = play(sensors=PAIR, orchestrator={"latency": 0.03}, events=[{"at": 2.5, "fail": "s"}])
    rows = [row_at(result, "a", t) for t in (0, 2.49, 2.5, 2.52, 2.53)]
    assert [row.sensor or row.cause for row in rows] == ["s", "s", "latency", "latency", "spare"]


def test_under_latency_the_old_shares_meet_the_new_channel_and_budget():
    gains = {"s": [[0, 1e-9], [3, 1e-12]]}
    events = [{"at": 5, "set": {"hub.bandwidth": 2e4}}]
    result = play(orchestrator={"latency": 0.5}, channel={"gains": gains}, events=events)
    shannon_bits = 0.01 * 0.004 * 5e4 * math.log2(1 + 0.1 * 1e-12 / (10**-20.4 * 5e4))
    assert row_at(result, "a", 3.2).cner_bits == pytest.approx(shannon_bits)
    assert row_at(result, "a", 3.2).cpu_hz == row_at(result, "a", 2.9).cpu_hz
    assert row_at(result, "a", 5.2).bandwidth_hz == pytest.approx(2e4)


def test_a_handover_loses_its_cycles_once():
    result = play(sensors=PAIR, orchestrator={"handover": 3}, events=[{"at": 2.99, "fail": "s"}])
    lost = result.loops[result.loops.state != "served"]
    assert (lost.cycles.sum(), set(lost.cause), lost.start_s.min()) == (3, {"handover"}, 2.99)


def sensor_changes(**orchestrator):
    # Each second, the other sensor has the better link by 10 dB.
    gains = {"s": [[t, 1e-11 if t % 2 else 1e-9] for t in range(10)], "t": [[0, 1e-10]]}
    keys = {"channel": {"gains": gains}, "hub": {"bandwidth": 2e4}}
    twins = [sensor("s", 0, 100), sensor("t", 0, -100)]
    sensors = play(**keys, sensors=twins, orchestrator=orchestrator).loops.sensor
    return (sensors != sensors.shift()).sum() - 1


def test_a_costly_handover_or_replanning_on_topology_keeps_the_pairing():
    assert sensor_changes() == 9
    assert sensor_changes(handover=8) == sensor_changes(replan="topology") == 0


def test_the_state_carries_over_when_a_loop_changes_sensor():
    # Rates equal to the last bit, so only a reset could make the runs differ.
    same = [sensor("s", 0, 100), sensor("t", 0, -100)]
    swap = [{"at": 0, "fail": "t"}, {"at": 5, "restore": "t"}, {"at": 5, "fail": "s"}]
    slow = [actuator("a", plant=PLANT | {"entropy": 20})]
    swapped, kept = (play(sensors=same, actuators=slow, events=e) for e in (swap, swap[:1]))
    assert set(swapped.loops.sensor) == {"s", "t"}
    assert list(swapped.loops.realized_cost) == pytest.approx(list(kept.loops.realized_cost))


def test_a_loop_that_no_rate_could_keep_under_its_safety_limit_is_warned_of():
    # The cost doubles in each cycle of delay: 2^(d + 1) − 1 times the floor, against 1,000.
    assert twin.check(mission(link={"delay": 8})).warnings == []
    (warning,) = twin.check(mission(link={"delay": 9})).warnings
    assert warning.startswith("a: Even with unlimited bits")


def test_restarts_cannot_make_a_delayed_loop_cheaper_than_its_unanswered_noise():
    doubling = {"A": [[2]], "B": [1], "Q": 1, "R": 0, "W": 1, "continuous": False}
    sim = twin.Simulation(mission(actuators=[actuator("a", plant=doubling)], link={"delay": 5}))
    summary = sim.finish().summary
    assert summary["incidents"] > 0
    # 1 + 4 + 16 + 64 + 256 + 1024, which is past the safety limit of 1,000.
    assert summary["mission_cost"] >= 1365 * (1 - 1e-9)
    assert sim.observe().mission_cost == pytest.approx(summary["mission_cost"])
