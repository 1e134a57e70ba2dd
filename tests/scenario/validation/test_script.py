import pytest

from tests.scenario.builders import PLANT, mission, refusal
from twin.core.errors import InputError
from twin.scenario.loader import load
from twin.scenario.loading.changes import split_key, value_at, with_value

DROP = {"id": "d", "position": [0, 0]}
LOOP = {"id": "b", "position": [0, 0], "plant": PLANT}


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([{"at": 1, "fail": "ss"}], "did you mean `s`"),
        ([{"at": 1, "fail": "a"}], "is an actuator"),
        ([{"at": 1, "remove": "hub"}], "does not apply to the hub"),
        ([{"at": 1, "fail": {"tag": "nort"}}], "did you mean `north`"),
        ([{"at": 1, "set": {"actuators.@north.priority": 2}}], "no actuator has the tag"),
        ([{"at": 2, "fail": "s"}, {"at": 1, "remove": "s"}], "removed at 1 s"),
        ([{"at": 1, "halt": "b"}, {"at": 1, "add_actuator": LOOP}], "does not exist at 1 s"),
        ([{"at": 1, "drop_sensor": DROP | {"descent": 9}}, {"at": 5, "fail": "d"}], "at 10 s"),
        ([{"at": 1, "drop_sensor": DROP | {"count": 2}}, {"at": 5, "fail": "d"}], "d-1, d-2"),
        ([{"at": 1, "drop_sensor": DROP | {"count": 2}}, {"at": 5, "fail": "d-3"}], "no sensor"),
        ([{"at": 1, "drop_sensor": DROP | {"id": "a"}}], "repeated id"),
        (
            [{"every": 9, "drop_sensor": DROP}, {"at": 1, "drop_sensor": DROP | {"id": "d-7"}}],
            "gives out",
        ),
        ([{"when": {"loop_down": "s"}, "note": "x"}], "is a sensor"),
        ([{"at": 1, "disturb": {"id": "a", "kick": [1, 2]}}], "has 4 states, not 2"),
        ([{"at": 1, "set": {"channel.epoch": 1}}], "cannot change"),
        ([{"at": 1, "set": {"cycle.uplink": 1}}], "cannot change"),
        ([{"at": 1, "set": {"sensors.s.id": "t"}}], "cannot change"),
        ([{"at": 1, "set": {"hub.cpu": "1 m"}}], "not a unit of a frequency"),
        ([{"at": 1, "set": {"hazards.h.destroys": True}}], "no hazard"),
        ([{"at": 1, "set": {"actuators.a.plant": {"A": 2, "B": 0}}}], "stabilis"),
        ([{"at": 1, "ramp": {"key": "link.delay", "to": 3, "over": 9}}], "use `set`"),
        ([{"at": 1, "ramp": {"key": "sensors.s.battery", "to": 3, "over": 9}}], "to start from"),
        ([{"at": 1, "ramp": {"key": "hub.cpu", "to": -3, "over": 9}}], "at least 0"),
    ],
)
def test_a_script_that_cannot_be_played_is_refused(events, expected):
    assert expected in refusal(mission(events=events))


@pytest.mark.parametrize(
    "events",
    [
        [{"at": 1, "remove": "s", "chance": 0.5}, {"at": 2, "fail": "s"}],
        [{"at": 1, "remove": "s"}, {"every": 2, "fail": "s"}],
        [{"at": 1, "remove": "a"}, {"at": 2, "add_actuator": LOOP | {"id": "a"}}],
        [{"when": {"loop_down": "any"}, "drop_sensor": {"id": "d"}}, {"at": 5, "fail": "d-9"}],
        [{"at": 1, "set": {"sensors.s.tags": ["late"]}}, {"at": 2, "fail": {"tag": "late"}}],
        [
            {"at": 1, "set": {"actuators.a.plant.states": 2}},
            {"at": 2, "disturb": {"id": "a", "kick": [1, 2]}},
        ],
        [{"at": 1, "move": {"id": "hub", "to": [1, 1], "speed": 1}}, {"at": 1e6, "halt": "hub"}],
    ],
)
def test_what_may_exist_is_accepted(events):
    assert len(load(mission(events=events)).events) == 2


def test_set_and_ramp_values_come_out_in_si():
    values = {"hub": {"cpu": "2 GHz"}, "sensors.*.power": "20 dBm", "orchestrator.rollback": "off"}
    ramp = {"key": "sensors.@north.range", "to": "1,5 km", "over": 9}
    first, second = load(mission(events=[{"at": 1, "set": values}, {"at": 2, "ramp": ramp}])).events
    assert first.set == {"hub.cpu": 2e9, "sensors.*.power": 0.1, "orchestrator.rollback": None}
    assert second.ramp.to == 1500


def test_defaults_reach_dropped_and_added_nodes():
    events = [
        {"at": 1, "drop_sensor": DROP},
        {"at": 1, "add_actuator": LOOP | {"plant": {"entropy": 1}}},
    ]
    defaults = {"sensor_defaults": {"range": 7}, "actuator_defaults": {"plant": {"states": 9}}}
    drop, add = load(mission(events=events, **defaults)).events
    assert (drop.drop_sensor.range, add.add_actuator.plant.states) == (7, 9)


def test_with_value_changes_one_key_of_a_copy():
    loop = load(mission()).actuators[0]
    changed = with_value(loop, ("plant", "entropy"), "3")
    assert (value_at(changed, ("plant", "entropy")), changed.plant.states) == (3, 4)
    assert loop.plant.entropy == 2
    orbiting = with_value(loop, ("orbit",), {"center": [0, 0], "speed": 1})
    assert with_value(orbiting, ("waypoints",), [[0, 1, 1]]).orbit is None
    assert with_value(loop, ("position", "1"), "1 km").position == (10, 1000)
    with pytest.raises(InputError, match="priority = 0: give a value above 0"):
        with_value(loop, ("priority",), 0)
    with pytest.raises(InputError, match="did you mean `entropy`"):
        value_at(loop, ("plant", "entrpy"))


@pytest.mark.parametrize(
    ("key", "parts"),
    [
        ("hub.cpu", ("hub", None, ("cpu",))),
        ("sensors.@v1.2.range", ("sensors", "@v1.2", ("range",))),
        ("actuators.not.here.plant.noise", ("actuators", "not.here", ("plant", "noise"))),
        ("sensors.a.power.range", ("sensors", "a.power", ("range",))),
    ],
)
def test_split_key(key, parts):
    assert split_key(key, {"a.power"}) == parts


def test_an_accent_matches_however_it_is_composed():
    apart = "Su\u0308d"
    events = [{"at": 1, "set": {f"sensors.{apart}.range": 2}}]
    source = mission(sensors=[{"id": apart, "position": [0, 0]}], events=events)
    scenario = load(source, {f"sensors.{apart}.range": 1})
    assert (scenario.sensors[0].range, scenario.events[0].set) == (1, {"sensors.Süd.range": 2})
