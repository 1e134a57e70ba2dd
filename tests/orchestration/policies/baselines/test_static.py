"""One plan, and what its fixed shares deliver as the world moves on."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.orchestration.builders import steady_snapshot
from tests.orchestration.policies.baselines.statements import cner, policy
from twin.orchestration.legality import checked
from twin.orchestration.optimal import best_decision
from twin.orchestration.snapshot import Budgets

START = steady_snapshot(1, plenty=1.5)
SENSOR_FIELDS = ("uplink_gain", "uplink_power_w", "cycles_per_bit", "extraction", "sensing_bits")


@pytest.fixture
def static():
    planned = policy("static")
    planned.decide(START)
    return lambda snapshot: checked(planned.decide(snapshot), snapshot, "static")


def resources(decision):
    return np.array([decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz])


def test_the_plan_is_optimal_at_first_and_leaves_nothing_unspent(static):
    first, best = static(START), best_decision(START)
    assert first.pairing.tolist() == best.pairing.tolist()
    assert first.planned_cost == pytest.approx(best.planned_cost, rel=1e-7)
    assert resources(first).sum(axis=1) == pytest.approx([1.5e6, 6, 1.5e9])


def test_fixed_shares_meet_the_new_channel(static):
    first, later = static(START), replace(START, uplink_gain=START.uplink_gain / 4)
    decision = static(later)
    assert resources(decision) == pytest.approx(resources(first))
    assert decision.cner_bits == pytest.approx(cner(later, first.pairing, *resources(first)))
    assert decision.planned_cost > first.planned_cost


def test_a_fade_below_the_pole_opens_the_loop_and_its_share_lies_idle(static):
    first, gains = static(START), START.uplink_gain.copy()
    gains[first.pairing[1]] *= 1e-6
    decision = static(replace(START, uplink_gain=gains))
    assert decision.cause == ("", "policy", "", "")
    assert resources(decision) == pytest.approx(resources(first) * [1, 0, 1, 1])
    assert static(START).cner_bits == pytest.approx(first.cner_bits)


def test_a_dead_sensor_is_not_replaced_and_the_others_are_followed_by_id(static):
    first = static(START)
    dead = first.pairing.min()
    alive = np.arange(20) != dead
    later = replace(
        START,
        sensor_ids=tuple(np.array(START.sensor_ids)[alive].tolist()),
        in_range=START.in_range[alive],
        **{name: getattr(START, name)[alive] for name in SENSOR_FIELDS},
    )
    decision = static(later)
    assert (
        decision.pairing.tolist() == np.where(first.pairing == dead, -1, first.pairing - 1).tolist()
    )
    assert decision.cner_bits == pytest.approx(first.cner_bits * (first.pairing != dead))


def test_a_loop_out_of_its_sensors_range_or_new_to_the_mission_is_not_served(static):
    first, in_range = static(START), START.in_range.copy()
    in_range[first.pairing[0], 0] = False
    later = replace(START, in_range=in_range, actuator_ids=("a0", "a1", "a2", "newcomer"))
    assert (static(later).pairing >= 0).tolist() == [False, True, True, False]


def test_a_cut_budget_shrinks_every_share_alike(static):
    first = static(START)
    decision = static(replace(START, budgets=Budgets(1.2e6, 6, 1.5e9)))
    assert decision.bandwidth_hz == pytest.approx(0.8 * first.bandwidth_hz)
    assert decision.cpu_hz == pytest.approx(first.cpu_hz)


def test_a_hub_that_starts_dark_plans_when_it_first_can():
    static = policy("static")
    assert (static.decide(replace(START, budgets=Budgets(0, 0, 0))).pairing < 0).all()
    assert static.decide(START).pairing.tolist() == best_decision(START).pairing.tolist()


def test_the_plan_survives_a_checkpoint():
    static, resumed = policy("static"), policy("static")
    later = replace(START, cycles_per_bit=START.cycles_per_bit[::-1])
    static.decide(START)
    resumed.restore(json.loads(json.dumps(static.state())))
    assert resumed.decide(later).cner_bits.tolist() == static.decide(later).cner_bits.tolist()
    assert policy("static").decide(later).planned_cost < static.decide(later).planned_cost
