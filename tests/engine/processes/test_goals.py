"""Goals and the conditions on them, against hand calculations. A cycle is 10 ms."""

import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, log, mission, play, times
from tests.engine.processes.test_needs_control import KICK, ROUTE, robot
from tests.records.builders import stop_after
from twin.engine.simulation import simulate

DIG = {"id": "dig", "actuator": "a", "reach": [50, 0], "within": 10, "work": 2}
HOLD = {"id": "hold", "actuator": "a"}


def outage(start_s, end_s):
    return [{"at": start_s, "fail": "s"}, {"at": end_s, "restore": "s"}]


def judged(*goals, events=(), **keys):
    keys = {"actuators": [robot()]} | keys
    return play(goals=list(goals), events=list(events), **keys).summary["goals"]


def test_without_goals_there_is_no_verdict():
    summary = play(duration=1).summary
    assert (summary["success"], summary["goals"]) == (None, {})


def test_work_counts_only_while_served_unless_the_robot_needs_no_control():
    goal = judged(DIG, events=outage(5.5, 7))["dig"]
    assert (goal["reached_s"], goal["time_s"], goal["lost_s"]) == (4, 7.5, 1.5)
    result = play(actuators=[robot(needs_control=False)], goals=[DIG], events=outage(5.5, 7))
    assert [result.summary["goals"]["dig"][key] for key in ("time_s", "lost_s")] == [6, 0]
    assert "needs_control" in result.summary["warnings"][0]


def test_work_adds_up_over_visits():
    # Each lap of 10 s spends 2 s within 10 m of the far end.
    patrol = robot(route=None, patrol=ROUTE)
    assert judged(DIG | {"work": 3}, actuators=[patrol], duration=20)["dig"]["time_s"] == 15


def test_an_outage_while_it_has_nothing_to_do_costs_nothing():
    go = {"at": 3, "move": {"id": "a", "to": [50, 0], "speed": 10}}
    goal = judged(DIG, actuators=[robot(route=None)], events=[*outage(1, 3.5), go])["dig"]
    assert (goal["time_s"], goal["lost_s"]) == (9.5, 0.5)


@pytest.mark.parametrize(
    ("by", "events", "expected"),
    [
        (7, outage(1, 2), (True, "", "")),
        (6.99, outage(1, 2), (False, "deadline", "a had done 1.99 of 2 s of work at the deadline")),
        (7, outage(1, 9), (False, "deadline", "a was 40 m from the place at the deadline")),
        (None, outage(1, 5), (True, "", "")),
        (None, outage(1, 9), (False, "ended", "a was 30 m from the place when the mission ended")),
        (
            7,
            [{"at": 1, "remove": "a"}],
            (False, "deadline", "a was not in the mission at the dead"),
        ),
    ],
)
def test_a_deadline_is_exact_and_a_miss_says_why(by, events, expected):
    goal = judged(DIG | {"by": by}, events=events)["dig"]
    assert (goal["met"], goal["cause"], goal["why"][: len(expected[2])]) == expected
    assert (goal["time_s"] is None) == (not goal["met"]) == (goal["missed_s"] is not None)


@pytest.mark.parametrize(
    ("hold", "events", "time_s", "missed_s", "lost_s"),
    [
        ({}, [], 10, None, 0),
        ({"from": 2, "until": 8, "max_outage": 1}, [*outage(3, 4), *outage(5, 6)], 8, None, 2),
        ({"from": 2, "until": 8, "max_outage": 1}, outage(3, 4.01), None, 4.01, 1.01),
        ({"from": 2, "until": 8, "max_outage": 1}, [*outage(0, 3), *outage(7, 9)], 8, None, 2),
        ({"max_outage": 0.999}, [{"at": 2.35, **KICK}], None, 3.36, 1),
        ({"from": 1, "for": 3}, outage(3.99, 5), None, 4, 0.01),
    ],
)
def test_a_hold_allows_outages_up_to_its_limit(hold, events, time_s, missed_s, lost_s):
    goal = judged(HOLD | {"hold": hold}, events=events, actuators=[robot(needs_control=False)])
    assert [goal["hold"][key] for key in ("time_s", "missed_s", "lost_s")] == [
        time_s,
        missed_s,
        lost_s,
    ]


def test_a_goal_waits_for_another_and_falls_with_it():
    lift = DIG | {"id": "lift", "work": 1, "after": "dig"}
    steady = HOLD | {"hold": {"for": 1.5}, "after": ["dig", "lift"]}
    goals = judged(steady, lift, DIG, events=outage(5.5, 6))
    assert {name: (goal["time_s"], goal["lost_s"]) for name, goal in goals.items()} == {
        "hold": (9, 0),
        "lift": (7.5, 0.5),
        "dig": (6.5, 0.5),
    }
    goals = judged(steady, lift, DIG | {"by": 6}, events=outage(5.5, 6))
    assert [(goal["missed_s"], goal["cause"]) for goal in goals.values()] == [
        (6, "after"),
        (6, "after"),
        (6, "deadline"),
    ]


def test_a_hold_whose_period_passes_while_it_waits_is_not_met():
    goal = judged(DIG, HOLD | {"hold": {"until": 6}, "after": "dig"})["hold"]
    assert (goal["met"], goal["missed_s"]) == (False, 6)


def test_the_script_answers_goals_on_their_cycle():
    home = {"id": "home", "actuator": "a", "reach": [0, 0], "within": 0, "after": "dig"}
    events = [
        {"when": {"goal_met": "dig"}, "move": {"id": "a", "to": [0, 0], "speed": 25}},
        {"when": {"goal_missed": "any", "for": 0.5}, "times": 1, "drop_sensor": {"id": "air"}},
    ]
    result = play(
        actuators=[robot()], goals=[DIG, home, home | {"id": "x", "by": 7}], events=events
    )
    assert log(result, "goal_met", "goal_missed", "move", "drop_sensor") == [
        (6, "goal_met", "dig"),
        (6, "move", "a"),
        (7, "goal_missed", "x"),
        (7.5, "drop_sensor", "air"),
        (8, "goal_met", "home"),
    ]
    assert result.events.detail[result.events.id == "air"].item() == "lands at (12, 0) m"
    assert result.summary["success"] is False


def test_loop_up_is_met_once_in_each_return_that_lasts():
    events = [*outage(1, 2), *outage(2.2, 3), {"at": 5.35, **KICK}]
    keys = {"actuators": [robot(needs_control=False, restart_delay=0.3)]}
    for lasting_s, expected in ((0, [2.01, 3.01, 5.67]), (0.5, [3.5, 6.16])):
        back = {"when": {"loop_up": "a", "for": lasting_s}, "note": "Back"}
        assert times(play(**keys, events=[*events, back]), "note") == expected


def test_an_injected_loop_up_acts_as_a_scripted_one():
    sim = twin.Simulation(mission(events=[{"every": 1.35, **KICK}], actuators=[actuator("a")]))
    sim.advance(3.2)
    sim.inject({"when": {"loop_up": "any"}, "note": "Back"})
    result = sim.finish()
    assert times(result, "note")[0] == 3.72
    assert_same_records(result, twin.run(sim.scenario))


def test_an_observation_shows_the_progress_and_a_stopped_run_is_undecided(tmp_path):
    scenario = mission(actuators=[robot()], goals=[DIG], events=outage(1, 2))
    sim = twin.Simulation(scenario)
    sim.advance(5.5)
    seen = sim.observe()
    goal = seen.goals["dig"]
    assert (seen.success, goal.met, goal.worked_s, goal.lost_s) == (None, None, 0.5, 1)
    assert goal.distance_m == pytest.approx(5)
    sim.advance(10)
    assert (sim.observe().success, sim.observe().goals["dig"].time_s) == (True, 7)
    assert simulate(scenario, tmp_path, controls=stop_after(3)).summary["success"] is None
    assert_same_records(twin.resume(tmp_path), sim.finish())
