"""What must hold in any valid scenario, under every policy."""

import json

import numpy as np
import pytest

import twin
from tests.engine.builders import PLANT, actuator, assert_same_records, mission, sensor
from tests.engine.random_missions import random_mission
from twin.orchestration.policies.registry import POLICIES
from twin.scenario.loading import library

EDGE_CASES = {
    "no sensors": {"sensors": []},
    "no actuators": {"actuators": []},
    "nothing": {"sensors": [], "actuators": []},
    "fewer sensors": {"actuators": [actuator("a"), actuator("b"), actuator("c")]},
    "identical": {"sensors": [sensor(n) for n in "stu"], "actuators": [actuator(n) for n in "ab"]},
    "under the hub": {"sensors": [sensor("s", 0, 0), sensor("t")]},
    "zero entropy": {"actuators": [actuator("a", plant=PLANT | {"entropy": 0})]},
    "negative entropy": {
        "actuators": [actuator("a", plant=PLANT | {"entropy": -3}), actuator("b")]
    },
    "no bandwidth": {"hub": {"bandwidth": 0}},
    "no power": {"hub": {"downlink_power": 0}},
    "no cpu": {"hub": {"cpu": 0}, "actuators": [actuator("a", plant=PLANT | {"entropy": -1})]},
    "silent sensor": {"sensors": [sensor("s", power=0), sensor("t", sensing_rate=0)]},
    "one cycle": {"duration": 1e-4},
    "epochs within a cycle": {"duration": 0.1, "channel": {"epoch": 0.003}},
    "everything leaves": {"events": [{"at": 1, "remove": ["s", "a"]}]},
    "a name is used again": {
        "events": [{"at": 1, "remove": "a"}, {"at": 1, "add_actuator": actuator("a")}]
    },
}


def assert_sound(result):
    json.dumps(result.summary, allow_nan=False)
    loops, decisions = result.loops, result.decisions.set_index("time_s")
    assert result.events.time_s.is_monotonic_increasing
    assert np.isfinite(loops[loops.state != "stopped"].realized_cost).all()
    assert np.isfinite(loops[loops.state == "served"].bound_cost).all()
    assert list(loops.cycles * result.summary["cycle_s"]) == pytest.approx(
        list(loops.end_s - loops.start_s)
    )
    assert_rows_tile_lifetimes(result)
    nodes = result.nodes.set_index(["time_s", "id"]).to_dict("index")
    for start_s in loops.start_s.unique():
        now = loops[(loops.start_s <= start_s) & (loops.end_s > start_s) & (loops.sensor != "")]
        decided_s = decisions.index[decisions.index <= start_s][-1]
        for budget in ("bandwidth_hz", "downlink_power_w", "cpu_hz"):
            assert now[budget].sum() <= decisions[budget][decided_s] * (1 + 1e-9)
        assert now.sensor.is_unique
        for pair in zip(now.sensor, now.actuator, strict=True):
            eye, hand = (nodes[decided_s, name] for name in pair)
            apart_m = np.hypot(eye["x_m"] - hand["x_m"], eye["y_m"] - hand["y_m"])
            assert apart_m <= eye["range_m"] + 1e-3


def assert_rows_tile_lifetimes(result):
    for name, rows in result.loops.groupby("actuator"):
        own = result.events[result.events.id == name]
        born_s, left_s = (list(own.time_s[own.kind == kind]) for kind in ("add_actuator", "remove"))
        assert list(rows.start_s[1:]) == list(rows.end_s[:-1])
        if not (born_s and left_s and born_s[0] == left_s[0]):
            assert rows.start_s.iloc[0] == (born_s or [0])[0]
            assert rows.end_s.iloc[-1] == (left_s or [result.summary["simulated_s"]])[0]


@pytest.mark.parametrize("policy", POLICIES)
def test_edge_cases(policy):
    for keys in EDGE_CASES.values():
        assert_sound(twin.run(mission(**{"duration": 2, **keys}, orchestrator={"policy": policy})))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("missions", [1, pytest.param(15, marks=pytest.mark.slow)])
def test_random_missions(policy, missions):
    first = 1000 * list(POLICIES).index(policy) + missions
    for seed in range(first, first + missions):
        scenario = random_mission(seed, policy)
        result = twin.run(scenario)
        assert_sound(result)
        assert_same_records(result, twin.run(scenario))


# The landslide first calibrates its coder on four plants.
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=pytest.mark.slow) if n == "landslide" else n for n in library.names()],
)
@pytest.mark.filterwarnings("ignore:.*cannot be met")
def test_a_bundled_scenario_runs_and_its_stored_copy_repeats_it(name, tmp_path):
    result = twin.run(twin.load(name, {"duration": 8}), tmp_path)
    assert_sound(result)
    assert result.summary["availability"] > 0.5
    assert_same_records(result, twin.run(tmp_path / "scenario.yaml"))
