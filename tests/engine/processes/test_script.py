import numpy as np
import pytest
from scipy import stats

import twin
from tests.engine.builders import actuator, log, mission, play, row_at, sensor, times, track

CROWD = [sensor(f"s{i}", i, 100, tags=["even"] if i % 2 == 0 else []) for i in range(200)]


def test_one_instant_is_script_in_file_order_then_crossings_then_one_decision():
    events = [
        {"at": 2, "fail": "s"},
        {"at": 2, "restore": "s"},
        {"at": 2, "set": {"sensors.s.range": 10}},
    ]
    result = play(events=events)
    assert result.events[result.events.time_s == 2].kind.tolist() == [
        "fail",
        "restore",
        "set",
        "range_exit",
        "shed",
    ]
    assert result.decisions[result.decisions.time_s == 2].trigger.tolist() == ["topology"]


def test_an_event_at_zero_precedes_the_first_decision_and_one_at_the_end_never_comes():
    result = play(events=[{"at": 0, "set": {"hub.cpu": 5e8}}, {"at": 10, "fail": "s"}])
    assert result.decisions.iloc[0][["trigger", "cpu_hz"]].tolist() == ["start", 5e8]
    assert result.summary["availability"] == 1


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ({"every": 3}, [3, 6, 9]),
        ({"at": 0.1, "every": 0.1, "until": 0.3}, [0.1, 0.2, 0.3]),
        ({"at": 1, "every": 2, "times": 2}, [1, 3]),
    ],
)
def test_repeats(when, expected):
    assert times(play(events=[when | {"note": "tick"}]), "note") == expected


def test_poisson_gaps_are_exponential_and_chance_is_binomial():
    slow = {"duration": 2500, "channel": {"epoch": 500}, "actuators": []}
    gaps = np.diff(times(play(**slow, events=[{"rate": "60 /min", "note": "x"}]), "note"))
    assert stats.kstest(gaps, "expon").pvalue > 1e-5
    hits = times(play(**slow, events=[{"every": 1, "chance": 0.3, "note": "x"}]), "note")
    assert stats.binomtest(len(hits), 2499, 0.3).pvalue > 1e-5


def failed(group, sensors=CROWD, before=()):
    result = play(duration=2, sensors=sensors, events=[*before, {"at": 1, "fail": group}])
    return {name for _, _, name in log(result, "fail")}


def test_groups_by_tag_area_count_and_chance():
    assert failed({"tag": "even", "area": {"box": [[0, 0], [5, 200]]}}) == {"s0", "s2", "s4"}
    assert failed({"area": {"center": [10, 100], "radius": 1}}) == {"s9", "s10", "s11"}
    assert len(failed({"count": 7})) == 7
    assert stats.binomtest(len(failed({"chance": 0.25})), 200, 0.25).pvalue > 1e-5


def test_a_nodes_lot_does_not_depend_on_other_nodes_or_events():
    drop = {"at": 0.5, "drop_sensor": sensor("new")}
    assert failed({"chance": 0.5}, CROWD[50:], [drop]) - {"new"} == failed({"chance": 0.5}) - {
        node["id"] for node in CROWD[:50]
    }


def test_a_ramp_goes_in_equal_steps_from_the_present_value():
    ramp = {"key": "hub.bandwidth", "to": "90 kHz", "over": 4}
    bandwidth_hz = play(events=[{"at": 2, "ramp": ramp}]).decisions.bandwidth_hz
    assert list(bandwidth_hz / 1e4) == pytest.approx([5, 5, 5, 6, 7, 8, 9, 9, 9, 9])


def test_set_reaches_a_tagged_group_and_a_change_of_nothing_is_no_event():
    events = [
        {"at": 1.5, "set": {"sensors.@even.range": 700}},
        {"at": 2.5, "set": {"hub.cpu": 1e9}},
    ]
    result = play(duration=3, sensors=CROWD[:3], events=events)
    assert [track(result, f"s{i}").range_m.loc[2] for i in range(3)] == [700, 1000, 700]
    assert result.decisions.time_s.tolist() == [0, 1, 1.5, 2]


def test_a_loop_down_for_long_enough_gets_a_sensor_dropped_on_it():
    rescue = {"when": {"loop_down": "any", "for": 1.5}, "drop_sensor": {"id": "air", "descent": 2}}
    events = [{"at": 0.5, "fail": "s"}, {"at": 1.5, "restore": "s"}, {"at": 3.03, "fail": "s"}]
    result = play(actuators=[actuator("a", 30, 40)], events=[rescue, *events])
    assert log(result, "release", "drop_sensor") == [
        (4.53, "release", "air-1"),
        (6.53, "drop_sensor", "air-1"),
    ]
    assert tuple(track(result, "air-1").iloc[0][["x_m", "y_m"]]) == (30, 40)
    assert row_at(result, "a", 6.53).state == "served"


def test_a_condition_sees_a_safety_stop_between_decisions():
    events = [
        {"at": 2.2, "disturb": {"id": "a", "size": 100}},
        {"when": {"loop_down": "a", "for": 0.3}, "note": "alarm"},
    ]
    result = play(actuators=[actuator("a", restart_delay=3)], events=events)
    assert times(result, "safety_stop", "note", "restart") == [2.21, 2.51, 5.21]


def test_conditions_that_set_each_other_off_are_cut_short(monkeypatch):
    monkeypatch.setattr("twin.engine.processes.script.MAX_EVENT_FIRINGS", 50)
    events = [
        {"at": 0, "fail": "s"},
        {"when": {"sensor_down": "s"}, "restore": "s"},
        {"when": {"sensor_down": "s"}, "fail": "s"},
    ]
    with pytest.raises(twin.InputError, match="set each other off"):
        play(events=events)


def test_air_drops_scatter_normally():
    drop = {"id": "d", "position": [0, 500], "scatter": 40, "count": 900}
    nodes = play(duration=1, events=[{"at": 0, "drop_sensor": drop}]).nodes
    dropped = nodes[nodes.id.str.startswith("d-")]
    assert len(dropped) == 900
    assert stats.kstest(np.hypot(dropped.x_m, dropped.y_m - 500) / 40, "rayleigh").pvalue > 1e-5


def test_a_battery_lasts_its_energy_over_its_draw():
    sensors = [
        sensor("s", battery=0.3, idle_power=0.01),
        sensor("idle", 0, 5000, battery=0.07, idle_power=0.01),
    ]
    result = play(sensors=sensors, events=[{"at": 8, "restore": "s"}])
    # 0.1 W for 4 ms in 10 is 0.04 W.
    assert log(result, "battery_flat") == [(6, "battery_flat", "s"), (7, "battery_flat", "idle")]
    assert track(result, "s").battery_j.loc[[2, 9]].tolist() == pytest.approx([0.2, 0.25])


def test_random_failures_and_repairs_are_exponential():
    flaky = sensor("s", reliability={"mtbf": 6, "mttr": 2})
    result = play(duration=4000, channel={"epoch": 1000}, sensors=[flaky], actuators=[])
    spells_s = np.diff([0, *times(result, "random_failure", "repair")])
    assert stats.kstest(spells_s[0::2] / 6, "expon").pvalue > 1e-5
    assert stats.kstest(spells_s[1::2] / 2, "expon").pvalue > 1e-5


def test_a_kick_shows_in_the_trace_and_the_trace_adds_up_to_the_rows():
    kick = {"at": 2.5, "disturb": {"id": "a", "kick": [5, 0, 0, 0]}}
    result = twin.run(mission(events=[kick]), trace="a")
    trace = result.trace.set_index("time_s")
    assert len(trace) == 1000
    assert trace.state.loc[2.5][0] == pytest.approx(5, abs=0.5)
    assert list(trace.cost) == pytest.approx([x @ x for x in trace.state])
    assert trace.cost.mean() == pytest.approx(result.summary["realized_cost"])


def test_a_plant_can_be_replaced_and_the_coder_and_policy_changed():
    changes = {
        "actuators.a.plant": {"states": 6, "entropy": 1, "noise": 0.1},
        "link.coder": "scalar",
        "orchestrator.policy": "comm-first",
    }
    result = play(events=[{"at": 5, "set": changes}])
    assert [row_at(result, "a", t).floor_cost for t in (4, 6)] == pytest.approx([0.04, 0.6])
    assert row_at(result, "a", 8).realized_cost == pytest.approx(0.6, rel=0.3)


def test_an_error_inside_the_simulation_comes_out_as_itself():
    class Particular(Exception):
        def __init__(self, *, code):
            self.code = code

    def progress(_):
        raise Particular(code=7)

    with pytest.raises(Particular):
        twin.run(mission(), progress=progress)
