"""A knockout outlasts all that brings nodes back, and mends nothing when it ends."""

import pandas as pd
import pytest

import twin
from tests.engine.builders import log, mission, play, sensor


def served(result):
    """The unbroken times for which the one loop is served."""
    spans = []
    for row in result.loops[result.loops.state == "served"].itertuples():
        if spans and spans[-1][1] == row.start_s:
            spans[-1][1] = row.end_s
        else:
            spans.append([row.start_s, row.end_s])
    return spans


def steady(**keys):
    """A stable plant, which no outage stops."""
    robot = {"id": "a", "position": [0, 0], "plant": {"states": 1, "entropy": -2}}
    return play(actuators=[robot], **keys)


def test_it_outlasts_a_restore_and_repairs():
    events = [{"at": 3, "fail": "s"}, {"at": 5, "restore": {"chance": 1}}]
    assert served(steady(events=events, knockouts=[{"id": "s", "at": 2}])) == [[0, 2]]
    worn = [sensor("s", reliability={"mtbf": 0.2, "mttr": 0.2})]
    result = steady(sensors=worn, knockouts=[{"id": "s"}])
    assert log(result, "repair") and served(result) == []


def test_a_tag_takes_in_sensors_that_land_later():
    drop = {"at": 2, "drop_sensor": sensor("air", tags=["kit"], count=2, descent=1)}
    result = steady(sensors=[], events=[drop], knockouts=[{"tag": "kit", "for": 6}])
    assert served(result) == [[6, 10]]


@pytest.mark.parametrize(
    "fate",
    [
        {"events": [{"at": 3, "fail": {"count": 1}}]},
        {
            "hazards": [
                {"id": "f", "start": 3, "circle": {"center": [0, 100], "radius": 5}}
                | {"destroys": True}
            ]
        },
    ],
)
def test_its_end_does_not_undo_what_befell_the_sensor_meanwhile(fate):
    assert served(steady(knockouts=[{"id": "s", "at": 2, "for": 3}], **fate)) == [[0, 2]]


def test_its_end_fills_no_battery():
    # 1 W for 4 s.
    sensors = [sensor("s", battery=4, idle_power=0.96)]
    result = steady(sensors=sensors, knockouts=[{"id": "s", "at": 3, "for": 2}])
    assert served(result) == [[0, 3], [5, pytest.approx(6, abs=0.011)]]


def test_a_hub_flies_on_and_is_relieved_as_it_would_have_been():
    hub = {
        "battery": "400 J",
        "airframe": {"power": 100},
        "downlink_power": 1e-3,
        "relief": {"gap": 2},
    }
    whole = served(steady(hub=hub))
    assert whole == [[0, 4], [6, 10]]
    assert served(steady(hub=hub, knockouts=[{"id": "hub", "at": 1, "for": 1}])) == [
        [0, 1],
        [2, 4],
        [6, 10],
    ]
    assert served(steady(hub=hub, knockouts=[{"id": "hub", "at": 1, "for": 4}])) == [
        [0, 1],
        [6, 10],
    ]
    assert served(steady(hub=hub, knockouts=[{"id": "hub", "at": 1}])) == [[0, 1]]


def test_a_condition_sees_it_once_however_often_the_sensor_is_mended():
    events = [
        {"when": {"sensor_down": "s"}, "note": "noticed"},
        {"at": 3, "fail": "s"},
        {"at": 5, "restore": "s"},
    ]
    result = steady(events=events, knockouts=[{"id": "s", "at": 2}])
    assert log(result, "note") == [(2.01, "note", "s")]


@pytest.mark.parametrize("time_s", [1, 2, 4, 5])
def test_a_fork_has_the_same_future(time_s):
    events = [{"at": 3, "fail": "s"}, {"at": 4, "restore": "s"}]
    scenario = mission(events=events, knockouts=[{"id": "s", "at": 2, "for": 3}])
    simulation = twin.Simulation(scenario)
    simulation.advance(time_s)
    forked, whole = simulation.fork().finish(), twin.run(scenario)
    pd.testing.assert_frame_equal(forked.events, whole.events)
    pd.testing.assert_frame_equal(forked.loops, whole.loops)


@pytest.mark.parametrize(
    ("knockout", "words"),
    [({"id": "t"}, "no sensor has the id"), ({"id": "a"}, "an actuator"), ({"tag": "x"}, "tag")],
)
def test_wrong_names_are_refused(knockout, words):
    with pytest.raises(twin.InputError, match=words):
        mission(knockouts=[knockout])
