"""Loops whose costs would mislead are warned of, wherever in the script they arise."""

import math
import re

import pytest

import twin
from tests.engine.builders import actuator, mission, sensor
from twin.engine.review.loop_warnings import loop_warnings
from twin.scenario.loading import library

# Its error's variance grows fourfold in a cycle, so a loss rate of 1/4 is the edge.
DOUBLING = {"states": 1, "entropy": 1, "noise": 1}
CALM = {"states": 1, "entropy": 0.1, "noise": 1}
# With next to no feedback, its variance settles with a time constant of 300 s.
SLOW = {"A": -1 / 600, "B": 1e-6, "W": 1, "continuous": True}
INFINITE, PAST, SHORT = "infinite at any rate", "past the safety limit", "too short"


def one_loop(plant=DOUBLING, limit=None, bits=8, **keys):
    feeding = sensor("s", sensing_rate=bits / 0.01, extraction=0.01)
    loop = actuator("a", plant=plant, safety_limit=limit, tags=["arm"])
    return mission(sensors=[feeding], actuators=[loop], hub={"bandwidth": 1e7}, **keys)


def said(*arguments, **keys):
    return " ".join(loop_warnings(one_loop(*arguments, **keys)))


@pytest.mark.parametrize(
    ("loss", "is_infinite"),
    [
        (0.24, False),
        (0.25, True),
        ({"probability": 0.01, "burst": 1.34}, True),
        ({"probability": 0.4, "burst": 1.32}, False),
        ({"probability": 0, "burst": 9}, False),
    ],
)
def test_the_mean_is_infinite_where_runs_of_losses_are_outgrown(loss, is_infinite):
    warning = said(link={"loss": loss})
    assert INFINITE in warning if is_infinite else not warning


def test_check_and_the_run_give_the_same_warning():
    scenario = one_loop(link={"loss": 0.3})
    (warning,) = twin.check(scenario).warnings
    assert warning.startswith("a: With this link.loss the mean cost is infinite at any rate")
    assert twin.run(scenario).summary["warnings"] == [warning]


def test_delay_and_loss_count_together_against_the_safety_limit():
    assert not said(link={"delay": 4})
    assert not said(link={"loss": 0.2})
    # 1 + 4 + ... + 256, and 1,024 · 0.2 / (1 − 0.8) for the losses.
    assert "is 1365, past the safety limit of 1000" in said(link={"delay": 4, "loss": 0.2})
    assert not said(limit=1e4, link={"delay": 4, "loss": 0.2})


def test_a_loop_whose_least_cost_is_past_its_limit_is_mostly_unavailable():
    summary = twin.run(one_loop(link={"delay": 5})).summary
    assert "is 1365, past" in summary["warnings"][0]
    assert summary["availability"] < 0.5


def test_an_objective_that_ignores_losses_is_told_what_they_need():
    keys = {"link": {"loss": 0.1}, "orchestrator": {"objective": "achievable"}}
    assert "infinite up to 1.292 bits" in said(**keys)
    assert not said(CALM, **keys | {"link": {"loss": 0.01}})


def test_a_raised_limit_keeps_a_lossy_loop_served_down_to_the_rate_that_its_mean_needs():
    # With l = 0.1 + 0.9·4^−D the mean cost is 1 / (1 − 4l).
    scenario = one_loop(limit=1e20, bits=1.5, link={"loss": 0.1})
    (loop,) = twin.check(scenario).loops
    assert loop.needed_bits == pytest.approx(math.log(6, 4))
    assert loop.planned_cost == pytest.approx(20 / 3, rel=1e-3)
    assert twin.run(scenario).summary["availability"] == 1
    assert not twin.check(one_loop(limit=1e20, bits=1.28, link={"loss": 0.1})).feasible


def ramp(to, over, key="link.loss"):
    return {"at": 1, "ramp": {"key": key, "to": to, "over": over}}


def setting(at, key, value, **keys):
    return {"at": at, "set": {key: value}, **keys}


LOSSY, CURED = setting(2, "link.loss", 0.3), setting(4, "link.loss", 0)
NEWCOMER = {"at": 5, "add_actuator": actuator("b", plant=DOUBLING)}


@pytest.mark.parametrize(
    ("plant", "events", "expected"),
    [
        (DOUBLING, [LOSSY], f"^a: .*{INFINITE}.* by 2 s"),
        (DOUBLING, [setting(11, "link.loss", 0.3)], "^$"),
        (DOUBLING, [LOSSY | {"chance": 0}], "^$"),
        (DOUBLING, [LOSSY, CURED | {"at": 2}], "^$"),
        (DOUBLING, [{"at": 1, "remove": {"tag": "arm"}}, LOSSY], "^$"),
        (DOUBLING, [{"at": 1, "remove": "a", "chance": 0.5}, LOSSY], INFINITE),
        (DOUBLING, [setting(3, "link.delay", 5)], PAST),
        (DOUBLING, [setting(3, "actuators.*.safety_limit", 0.5)], PAST),
        (DOUBLING, [ramp(0.3, 5)], INFINITE),
        (DOUBLING, [ramp(0.3, 12)], "^$"),
        (DOUBLING, [ramp(0.3, 10)], INFINITE),
        (DOUBLING, [ramp(0.3, 5), CURED], "^$"),
        (CALM, [LOSSY], "^$"),
        (CALM, [LOSSY, ramp(1, 3, "actuators.a.plant.entropy")], INFINITE),
        (CALM, [LOSSY, setting(5, "actuators.@arm.plant.entropy", 1)], INFINITE),
        (CALM, [LOSSY, NEWCOMER], f"^b: .*{INFINITE}.* by 5 s"),
        (CALM, [LOSSY, CURED, NEWCOMER], "^$"),
        (CALM, [LOSSY, CURED | {"chance": 0.5}, NEWCOMER], INFINITE),
        (CALM, [LOSSY | {"every": 5}, CURED, NEWCOMER], INFINITE),
        (CALM, [LOSSY | {"when": {"loop_down": "a"}}, CURED, NEWCOMER], INFINITE),
        (CALM, [setting(5, "actuators.a.plant", SLOW)], f"{SHORT}.* over 5 s"),
        (CALM, [{"at": 6, "add_actuator": actuator("b", plant=SLOW)}], f"^b: .*{SHORT}.* over 4 s"),
        (CALM, [setting(9.99, "actuators.a.plant.entropy", 0.2)], "^$"),
        (SLOW, [setting(0, "actuators.a.plant", CALM)], "^$"),
    ],
)
def test_the_script_is_followed(plant, events, expected):
    assert re.search(expected, said(plant, events=events))


def test_a_run_too_short_to_settle_is_told_its_shortfall_and_how_long_to_run():
    shortfall = 300 / 60 * -math.expm1(-60 / 300)
    warning = said(SLOW, duration=60)
    assert f"about {shortfall:.0%} below" in warning
    enough_s = float(re.search(r"Give it (\d+) s", warning)[1])
    assert 300 / enough_s == pytest.approx(0.05, abs=0.01)
    assert not said(SLOW, duration=enough_s)


def test_a_slow_mode_that_costs_little_is_no_cause_for_a_warning():
    mostly_fast = {"A": [[-1 / 600, 0], [0, -50]], "B": [[1e-6, 0], [0, 1]], "W": [1e-7, 1]}
    assert SHORT not in said(mostly_fast | {"continuous": True})


@pytest.mark.parametrize("name", library.names())
def test_no_bundled_scenario_is_warned_of(name):
    warnings = " ".join(loop_warnings(twin.load(name)))
    assert not re.search(f"{INFINITE}|{PAST}|{SHORT}", warnings)
