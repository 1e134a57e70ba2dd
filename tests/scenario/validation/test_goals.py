import warnings

import pytest

from tests.scenario.builders import PLANT, mission, refusal
from twin.core.errors import InputWarning
from twin.scenario.loader import load
from twin.scenario.loading.dump import to_yaml

GOAL = {"id": "g", "actuator": "a", "reach": [100, 0]}
HOLD = {"id": "h", "actuator": "a"}
ROUTE = {"via": [[100, 0], [100, 100]], "speed": 10}


def rescue(*goals, robot=None, **keys):
    robot = {"id": "a", "position": [0, 0], "plant": PLANT} | (
        {"route": ROUTE} if robot is None else robot
    )
    return mission(**{"duration": 60, "actuators": [robot], "goals": list(goals)} | keys)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (rescue(GOAL | {"actuator": "aa"}), "did you mean `a`"),
        (rescue(GOAL | {"actuator": "s"}), "is a sensor"),
        (rescue(GOAL, GOAL), "repeated id"),
        (rescue(GOAL | {"id": "any"}), "reserved"),
        (rescue(GOAL | {"after": "gg"}), "no goal has the id `gg`"),
        (rescue(GOAL | {"after": "g"}), "`g` waits for `g`"),
        (
            rescue(*(GOAL | {"id": name, "after": other} for name, other in ("xy", "yz", "zx"))),
            "`x` waits for `y`, which waits for `z`, which waits for `x`",
        ),
        (rescue(HOLD), "add one of `reach`, `hold`"),
        (rescue(HOLD | {"hold": {}, "work": 3}), "go with `reach`"),
        (rescue(HOLD | {"hold": {"from": 5, "until": 5}}), "must come after `from`"),
        (rescue(HOLD | {"hold": {"for": 5, "until": 5}}), "exclude each other"),
        (rescue(HOLD | {"hold": {"until": 5}, "by": 4}), "before the end of the `hold`"),
        (rescue(GOAL | {"reach": [9e5, 0]}), "past `max_distance`"),
        (rescue(GOAL, events=[{"when": {"goal_met": "gg"}, "note": "x"}]), "did you mean `g`"),
        (rescue(events=[{"when": {"goal_missed": "any"}, "note": "x"}]), "there are none"),
        (rescue(events=[{"when": {"loop_up": "s"}, "note": "x"}]), "is a sensor"),
        (rescue(GOAL, events=[{"at": 1, "set": {"goals.g.by": 9}}]), "cannot change during a run"),
        (rescue(hub={"airframe": {"power": 9, "tip_speed": 9}}), "remove it or `tip_speed`"),
        (rescue(hub={"airframe": {"power_at": [[5, 1], [2, 1]]}}), "in order of speed"),
        (rescue(hub={"battery": "5000 mAh"}), "voltage"),
    ],
)
def test_a_faulty_rescue_is_refused(scenario, expected):
    assert expected in refusal(scenario)


@pytest.mark.parametrize(
    ("scenario", "expected"),
    [
        (rescue(GOAL | {"reach": [50, -30]}), "never comes nearer to the place than 30.0 m"),
        (rescue(GOAL, robot={}), "than 100.0 m"),
        (rescue(GOAL, robot={"orbit": {"center": [20, 0], "speed": 1}}), "than 60.0 m"),
        (rescue(GOAL | {"within": 10, "work": 5}), "for only 2 s"),
        (rescue(GOAL | {"reach": [100, 100], "work": 5, "by": 24}), r"done at 24.9 s.*`by`"),
        (rescue(GOAL, duration=5), r"done at 9.9 s.*`duration`"),
        (rescue(HOLD | {"hold": {"until": 61}}), "the mission ends at 60 s"),
        (rescue(HOLD | {"hold": {"for": 5, "max_outage": 5}}), "even if the loop is never served"),
        (rescue(hub={"relief": {"gap": 9}}), "has no `battery`"),
    ],
)
def test_a_foregone_conclusion_gets_a_warning(scenario, expected):
    with pytest.warns(InputWarning, match=expected):
        load(scenario)


def test_goals_that_may_be_met_load_quietly_and_can_be_stored_and_changed_by_id():
    move = {"when": {"loop_up": "a"}, "move": {"id": "a", "to": [9, 9], "speed": 1}}
    hub = {"battery": "0.1 kWh", "airframe": {"power_at": [[0, "1 kW"]]}, "relief": {}}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load(rescue(GOAL | {"work": 9}, robot={"route": ROUTE | {"pause": 9}}))
        load(rescue(GOAL | {"reach": [9, 9]}, events=[move]))
        held = HOLD | {"hold": {"from": "0:05", "for": "9 s"}, "after": "g"}
        scenario = load(rescue(GOAL, held, hub=hub), {"goals.g.by": "0.5 min"})
        assert load(to_yaml(scenario)) == scenario
    assert (scenario.goals[0].by, scenario.goals[1].hold.start) == (30, 5)
