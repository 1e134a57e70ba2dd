"""No public entry gives a number for a pairing that cannot exist."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.orchestration.builders import plain_snapshot
from twin.core.errors import InputError
from twin.orchestration.critic import Critic, Status, attainable_bits
from twin.orchestration.decisions import decide, from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.search import best_pairing, improve, lower_bound, most_priority
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.shedding import causes, rescue, shed_within
from twin.orchestration.snapshot import UNPAIRED

# Sensor 2 does not cover actuator 1.
SNAPSHOT = plain_snapshot([10, 20], 3, in_range=np.array([[1, 1], [1, 1], [1, 0]], bool))
TWICE, OUT_OF_RANGE = [0, 0], [0, 2]
HALVES = (np.full(2, 5e5), np.full(2, 2.0), np.full(2, 5e8))

TAKE_ONE = {
    "attainable_bits": lambda critic, row: attainable_bits(critic.snapshot, row, *HALVES),
    "decide": decide,
    "from_allocation": lambda critic, row: from_allocation(critic, row, *HALVES),
    "best_decision": lambda critic, row: best_decision(
        replace(critic.snapshot, previous=row), critic.settings
    ),
    "best_pairing": best_pairing,
    "most_priority": lambda critic, row: most_priority(critic, row, critic.usable_places),
    "improve": improve,
    "lower_bound": lower_bound,
    "shed_within": shed_within,
    "rescue": rescue,
    "causes": causes,
}
TAKE_SENSORS = TAKE_ONE | {
    name: getattr(Critic, name) for name in ("evaluate", "checked", "places", "switch_costs")
}
TAKE_PLACES = {name: getattr(Critic, name) for name in ("fits", "costs", "pairings")}
MALFORMED = [
    *([0], [0, 1, 2], [], 0, [[0], [1]], [[[0, 1]]], [[0, 1], [0]]),
    *([0.0, 1.0], [0, 1.5], [0, math.nan], [True, False], ["s0", "s1"], [0, None], {0: 1, 1: 0}),
    *([0, 5], [0, -2], [0, 2**70], np.array([0, 2**64 - 1], np.uint64)),
]


@pytest.fixture(params=["compiled", "cvxpy"])
def critic(request):
    return Critic(SNAPSHOT, OrchestratorSettings(critic=request.param))


@pytest.mark.parametrize("entry", TAKE_SENSORS | TAKE_PLACES)
def test_what_is_malformed_is_refused(critic, entry):
    for pairing in MALFORMED + [[0, 3]] * (entry in TAKE_SENSORS):
        with pytest.raises(InputError, match=r"A pairing .*; got "):
            (TAKE_SENSORS | TAKE_PLACES)[entry](critic, pairing)


@pytest.mark.parametrize("entry", TAKE_ONE)
def test_several_pairings_are_not_taken_for_the_first(critic, entry):
    for rows in ([[0, 1], [1, 0]], np.empty((0, 2), int)):
        with pytest.raises(InputError, match=f"but {len(rows)} were given"):
            TAKE_ONE[entry](critic, rows)


@pytest.mark.parametrize("entry", TAKE_SENSORS)
def test_any_whole_numbers_will_do(critic, entry):
    for pairing in ([1, 0], (1, 0), np.array([1, 0], np.uint8), [[1, 0]], [UNPAIRED] * 2):
        TAKE_SENSORS[entry](critic, pairing)


def test_an_illegal_row_is_infeasible_and_leaves_the_others_alone(critic):
    solved = critic.evaluate([TWICE, OUT_OF_RANGE, [0, 1], [UNPAIRED] * 2])
    assert solved.status.tolist() == [Status.INFEASIBLE] * 2 + [Status.OPTIMAL] * 2
    assert solved.cost.tolist() == [math.inf, math.inf, critic.evaluate([0, 1]).cost[0], 0]
    assert solved.shortfall.tolist() == [math.inf, math.inf, 0, 0]
    assert not solved.cner_bits[:2].any() and not solved.bandwidth_hz[:2].any()
    assert solved.best() == 2


@pytest.mark.parametrize("entry", [name for name in TAKE_SENSORS if name != "evaluate"])
def test_a_sensor_used_twice_is_refused(critic, entry):
    with pytest.raises(InputError, match="gives sensor s0 to both a0 and a1"):
        TAKE_SENSORS[entry](critic, TWICE)


@pytest.mark.parametrize("method", [Critic.fits, Critic.costs])
def test_places_must_be_those_of_a_pairing(critic, method):
    with pytest.raises(InputError, match="gives sensor s0 to both a0 and a1"):
        method(critic, critic.place_of(np.array([TWICE]), np.arange(2)))
    with pytest.raises(InputError, match=r"Convert it with Critic\.places"):
        method(critic, np.array([[0, 1]]))


def test_a_sensor_out_of_range_serves_nobody(critic):
    for entry in ("decide", "from_allocation"):
        assert TAKE_ONE[entry](critic, OUT_OF_RANGE).pairing.tolist() == [0, UNPAIRED]
    assert shed_within(critic, OUT_OF_RANGE).tolist() == [0, UNPAIRED]
    assert not attainable_bits(SNAPSHOT, OUT_OF_RANGE, *HALVES)[:, 1].any()
    for pairing in (rescue(critic, OUT_OF_RANGE), best_pairing(critic, OUT_OF_RANGE).pairing):
        assert critic.evaluate(pairing).feasible[0] and UNPAIRED not in pairing
    for entry in (improve, lower_bound, causes):
        with pytest.raises(InputError, match="gives a1 sensor s2, which is out of range"):
            entry(critic, OUT_OF_RANGE)


def test_a_start_that_overloads_the_hub_is_not_returned_as_the_answer():
    # The two loops would take 25% and 87.5% of the CPU.
    critic = Critic(plain_snapshot([100, 100], cycles_per_bit=np.array([100.0, 350])))
    assert sorted(best_pairing(critic, np.array([0, 1])).pairing) == [UNPAIRED, 0]
    with pytest.raises(InputError, match="budgets cannot hold"):
        improve(critic, np.array([0, 1]))


@pytest.mark.parametrize("among", [[5], [-1], [0.5], [[0, 3]]])
def test_a_search_is_among_places_that_exist(critic, among):
    with pytest.raises(InputError, match="among must list places from 0 to 4"):
        best_pairing(critic, among=among)


@pytest.mark.parametrize("power_w", [[1, math.nan], math.inf, [1, 1, 1], "plenty", None])
def test_a_share_that_is_no_number_sheds_nobody(critic, power_w):
    with pytest.raises(InputError, match="downlink_power_w must be one finite number"):
        from_allocation(critic, [0, 1], 5e5, power_w, 5e8)


def test_an_unknown_solver_is_not_taken_for_another(critic):
    with pytest.raises(InputError, match="no solver 'compield'"):
        critic.evaluate([0, 1], solver="compield")
