"""The work of loading, reviewing and playing a script grows in proportion to its length.

Work is the number of our lines of Python that are run, which no other load on the machine changes.
"""

import sys

import pytest

import twin
from tests.engine.builders import PLANT, actuator, log, mission, sensor
from twin.core import limits
from twin.engine.review import loop_history
from twin.engine.review.loop_warnings import loop_warnings
from twin.engine.review.scenario_warnings import scenario_warnings
from twin.scenario.injection import with_events

LOADING, REVIEWING = ("twin/scenario/",), ("twin/engine/review/",)
PLAYING = tuple(
    f"twin/engine/processes/{name}.py"
    for name in ("script", "agenda", "parameters", "conditional_events", "conditions")
)


def lines_run(work, files):
    count = 0

    def count_line(frame, event, argument):
        nonlocal count
        count += event == "line"
        return count_line

    def enter(frame, event, argument):
        path = frame.f_code.co_filename.replace("\\", "/")
        return count_line if any(part in path for part in files) else None

    before = sys.gettrace()
    sys.settrace(enter)
    try:
        work()
    finally:
        sys.settrace(before)
    return count


def assert_linear(prepare, files, size=20):
    """From n to 2n to 4n, a + bn grows by twice as much the second time, and n² by four times."""
    prepare(2)()
    small, middle, large = (lines_run(prepare(n), files) for n in (size, 2 * size, 4 * size))
    assert large - middle <= 2.06 * (middle - small)


def nodes(count):
    return {
        "sensors": [sensor(f"s{n}", tags=[f"t{n}"]) for n in range(count)],
        "actuators": [actuator(f"a{n}", safety_limit=1e3) for n in range(count)],
    }


def script(count, action):
    return [{"at": 0.1 * n, **action(n)} for n in range(count)]


def ramp(key, to):
    return {"ramp": {"key": key, "to": to, "over": 9}}


ACTIONS = {
    "hub key": lambda n: {"set": {"hub.bandwidth": 5e4 + n}},
    "sensor key": lambda n: {"set": {f"sensors.s{n}.power": 0.2 + n / 1e3}},
    "tag": lambda n: {"set": {f"sensors.@t{n}.power": 0.2}},
    "plant": lambda n: {"set": {f"actuators.a{n}.plant.entropy": 1 + n / 1e3}},
    "ramp": lambda n: ramp(f"actuators.a{n}.safety_limit", 2e3) | {"at": n / 1e3},
    "repeat": lambda n: {"every": 5, "set": {f"actuators.a{n}.safety_limit": 2e3}},
    "condition": lambda n: {"when": {"sensor_down": f"s{n}"}, "restore": f"s{n}"},
    "add": lambda n: {"add_actuator": actuator(f"b{n}")},
    "remove": lambda n: {"remove": f"a{n}"},
}


@pytest.mark.parametrize("kind", ["sensor key", "tag", "ramp", "add"])
def test_loading_is_linear_in_events_and_nodes_together(kind):
    def prepare(count):
        keys = nodes(count) | {"events": script(count, ACTIONS[kind])}
        return lambda: mission(**keys)

    assert_linear(prepare, LOADING)


def test_loading_is_linear_in_goals_overrides_and_nodes_left_out(tmp_path):
    def prepare(count):
        base = mission(**nodes(count), events=script(count, ACTIONS["plant"]))
        (path := tmp_path / f"{count}.yaml").write_text(base.model_dump_json(exclude_none=True))
        goals = [{"id": f"g{n}", "actuator": f"a{n}", "reach": [0, 0]} for n in range(count)]
        keys = {"extends": str(path), "goals": goals}
        keys["without"] = [f"sensors.s{n}" for n in range(count)]
        return lambda: twin.load(keys, {f"actuators.a{n}.priority": 2 for n in range(count)})

    assert_linear(prepare, LOADING, size=10)


def test_adding_events_to_a_branch_is_linear():
    def prepare(count):
        scenario, events = mission(), script(count, ACTIONS["hub key"])
        return lambda: with_events(scenario, events, 0.0)

    assert_linear(prepare, LOADING)


@pytest.mark.parametrize("kind", ["plant", "ramp", "repeat", "add", "remove"])
def test_the_review_is_linear_in_events_and_loops_together(kind):
    def prepare(count):
        scenario = mission(**nodes(count), events=script(count, ACTIONS[kind]))
        # So that every size finds its plants' figures already worked out.
        scenario_warnings(scenario)
        return lambda: scenario_warnings(scenario)

    assert_linear(prepare, REVIEWING, size=10)


@pytest.mark.parametrize(
    "action",
    [
        ACTIONS["sensor key"],
        lambda n: ramp("hub.cpu", 2e9 + n),
        lambda n: {"when": {"loop_down": "any", "for": 60}, "note": "late", "until": 0.1 * n + 0.2},
    ],
    ids=["sets", "ramps that cut each other short", "conditions in turn"],
)
def test_playing_is_linear(action):
    def prepare(count):
        keys = {"sensors": nodes(count)["sensors"], "events": script(count, action)}
        return twin.Simulation(mission(**keys, duration=0.1 * count)).finish

    assert_linear(prepare, PLAYING, size=10)


@pytest.mark.slow
def test_each_of_many_conditions_answers_its_own_sensor_at_little_cost():
    def scenario(count):
        waiting = [ACTIONS["condition"](n) for n in range(count)]
        failures = script(count, lambda n: {"fail": f"s{n}"})
        return mission(sensors=nodes(count)["sensors"], events=waiting + failures, duration=5)

    # Finding the sensors that are down takes a line for each, which is not the script's doing.
    assert_linear(lambda count: twin.Simulation(scenario(count)).finish, PLAYING[:-1], size=10)
    restored = log(twin.run(scenario(3)), "restore")
    assert restored == [(pytest.approx(0.1 * n + 0.01), "restore", f"s{n}") for n in range(3)]


def test_an_event_does_not_have_the_whole_script_read_again():
    def prepare(count):
        events = script(count, ACTIONS["hub key"])
        return twin.Simulation(mission(events=events, duration=0.1 * count)).finish

    assert_linear(prepare, ("twin/engine/",), size=10)


def test_a_ramp_of_many_nodes_counts_once_a_step_towards_the_limit(monkeypatch):
    monkeypatch.setattr("twin.engine.processes.script.MAX_EVENT_FIRINGS", 10)
    events = [{"at": 0} | ramp("sensors.*.range", 100)]
    simulation = twin.Simulation(mission(sensors=nodes(5)["sensors"], events=events))
    assert simulation.finish().summary["complete"]


def test_a_review_that_would_take_too_long_stops_and_says_so(monkeypatch):
    monkeypatch.setattr(loop_history, "_MOST_WORK", 100)
    events = script(90, lambda n: {"set": {"link.loss": n / 1e4}})
    scenario = mission(**nodes(10), events=events)
    assert sum(len(each.settings) for each in loop_history.loop_histories(scenario).loops) <= 110
    assert "cover it only up to 0.9 s" in loop_warnings(scenario)[-1]


def test_too_many_changes_under_a_star_are_refused_before_any_is_tried():
    count = limits.MAX_KEY_CHANGES // 4000 + 1
    field = {"id": "f", "count": 3999, "area": {"center": [0, 0], "radius": 9}, "plant": PLANT}
    for change in ({"actuators.*.plant.entropy": 1}, {"actuators": {"*": {"priority": 2}}}):
        with pytest.raises(twin.InputError, match=rf"events\[{count - 1}\].*each node under"):
            mission(actuator_fields=[field], events=[{"at": 1, "set": change}] * count)


def test_random_walks_that_would_not_fit_in_memory_are_refused():
    area = {"box": [[0, 0], [1, 1]]}
    field = {"id": "f", "count": 500, "area": area, "random_waypoint": {"area": area, "speed": 5}}
    with pytest.raises(twin.InputError, match="legs in all"):
        mission(sensor_fields=[field], duration=8000)


def test_an_injected_event_is_not_refused_for_a_change_that_has_been_replaced():
    wander = {"area": {"box": [[0, 0], [99, 99]]}, "speed": 1, "max_speed": 2}
    paces = [("max_speed", 10.0), ("speed", 8.0), ("max_speed", 12.0)]
    events = script(3, lambda n: {"set": {f"sensors.s.random_waypoint.{paces[n][0]}": paces[n][1]}})
    scenario = mission(sensors=[sensor("s", random_waypoint=wander)], events=events)
    assert with_events(scenario, [{"fail": "s"}], 1.0).events[-1].fail.ids == ("s",)
