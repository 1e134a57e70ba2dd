"""Searches that start from the last decision's prices, along missions in which things move."""

from dataclasses import replace

import numpy as np
import pytest

from tests.orchestration.builders import moving, small_problem, steady_snapshot
from tests.orchestration.enumeration import all_feasible, least, served_priority
from tests.orchestration.policies.test_contract import (
    DEGENERATE,
    assert_same,
    assert_sound,
    orchestrator,
    stored,
)
from tests.orchestration.real_links import made_real
from twin.core.errors import InputError
from twin.orchestration.critic import Critic
from twin.orchestration.policies.exhaustive import Exhaustive
from twin.orchestration.search import best_pairing
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED

CITY = steady_snapshot(0, 200, 40, reach=12)


def played(deciding, snapshots):
    previous = None
    for snapshot in snapshots:
        decision = deciding.decide(replace(snapshot, previous=previous))
        previous = decision.pairing
        yield snapshot, decision


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 300), marks=pytest.mark.slow)])
def test_warm_decisions_and_bounds_hold_against_enumeration(as_if_large, seeds):
    for seed in seeds:
        start = made_real(small_problem(seed), seed) if seed % 4 == 3 else small_problem(seed)
        mission = list(moving(start, seed, 8))
        plans = (played(orchestrator(policy), mission) for policy in ("optimal", "cca"))
        for (snapshot, best), (_, other) in zip(*plans, strict=True):
            pairings, priorities, costs = all_feasible(snapshot)
            priority, cost = least(priorities, costs)
            assert served_priority(snapshot, best.pairing) == pytest.approx(priority), seed
            assert best.lower_bound <= cost, seed
            assert best.planned_cost <= best.lower_bound * 1.00101, seed
            same_loops = costs[((pairings >= 0) == (other.pairing >= 0)).all(axis=1)].min()
            assert other.lower_bound <= same_loops * (1 + 1e-12), seed
            assert other.loose_bound or same_loops <= other.lower_bound * 1.00101, seed


@pytest.mark.parametrize("policy", ["optimal", "cca"])
def test_prices_from_any_degenerate_snapshot_do_no_harm(as_if_large, policy):
    deciding = orchestrator(policy)
    for snapshot in DEGENERATE.values():
        for each in (snapshot, snapshot, DEGENERATE["identical nodes"]):
            assert_sound(decision := deciding.decide(each), each)
            assert not decision.stopped_short


def test_nine_moving_loops_stay_within_the_gap_of_exhaustive_search():
    exhaustive = Exhaustive(OrchestratorSettings(), 0)
    mission = moving(steady_snapshot(0, 20, 9, reach=2, plenty=2), 0, 6)
    for snapshot, decision in played(orchestrator("optimal"), mission):
        exact = exhaustive.decide(snapshot)
        assert (decision.pairing >= 0).sum() == (exact.pairing >= 0).sum()
        assert decision.lower_bound <= exact.planned_cost * (1 + 1e-12)
        assert decision.planned_cost <= exact.planned_cost * 1.00101


@pytest.mark.stored_seeds
def test_most_crossings_take_one_step():
    prices, steps = None, []
    for snapshot in moving(steady_snapshot(0, 600, 120, reach=12), 0, 15):
        found = best_pairing(Critic(snapshot), prices=prices)
        prices = found.prices
        steps.append(found.work)
    assert np.median(steps) == 1


@pytest.mark.parametrize("policy", ["optimal", "cca"])
def test_a_restored_policy_goes_on_bit_for_bit(policy):
    unbroken, state = orchestrator(policy), orchestrator(policy).state()
    for snapshot in moving(CITY, 0, 12):
        restored = orchestrator(policy)
        restored.restore(stored(state))
        assert_same(unbroken.decide(snapshot), restored.decide(snapshot))
        state = restored.state()


def test_a_checkpoint_without_prices_starts_afresh():
    restored = orchestrator("optimal")
    restored.restore({"name": "optimal", "held": None, "policy": None})
    assert_same(restored.decide(CITY), orchestrator("optimal").decide(CITY))


def with_a_stray_sensor(snapshot):
    """Sensor 0 has no actuator in range."""
    traits = ("uplink_gain", "uplink_power_w", "cycles_per_bit", "extraction", "sensing_bits")
    return replace(
        snapshot,
        sensor_ids=("stray", *snapshot.sensor_ids),
        in_range=np.insert(snapshot.in_range, 0, False, axis=0),
        **{name: np.insert(getattr(snapshot, name), 0, 1.0) for name in traits},
    )


@pytest.mark.parametrize("plenty", [1.0, 0.15])
def test_a_sensor_out_of_range_changes_no_decision(plenty):
    """`twin stress` skips runs on the strength of this."""
    mission = list(moving(steady_snapshot(0, 80, 20, plenty=plenty), 0, 6))
    without = played(orchestrator("optimal"), mission)
    beside = played(orchestrator("optimal"), map(with_a_stray_sensor, mission))
    for (_, one), (_, other) in zip(without, beside, strict=True):
        shifted = np.where(one.pairing == UNPAIRED, UNPAIRED, one.pairing + 1)
        assert_same(replace(one, pairing=shifted), other)


def test_an_earlier_critic_changes_no_answer():
    prices, earlier = np.array([3.0, 1e-9, 1.0]), None
    for seed in range(30):
        start = made_real(small_problem(seed), seed) if seed % 2 else small_problem(seed)
        silent = replace(start, downlink_gain=0 * start.downlink_gain)
        steeper = tuple(replace(c, slopes=tuple(2 * s for s in c.slopes)) for c in start.curves)
        for snapshot in (*moving(start, seed, 5), silent, start, replace(start, curves=steeper)):
            fresh, earlier = Critic(snapshot), Critic(snapshot, earlier=earlier)
            assert fresh.pairs.tobytes() == earlier.pairs.tobytes(), seed
            places = fresh.usable_places
            eased = fresh.table.priced_without_power(places, prices)
            assert np.array_equal(eased, earlier.table.priced_without_power(places, prices)), seed
            assert (eased <= fresh.priced(places, prices) * (1 + 1e-10)).all(), seed


@pytest.mark.parametrize("prices", [[1, 2], [1, np.nan, 1], [-1, 0, 0], [np.inf] * 3, "dear"])
def test_what_is_not_three_prices_is_refused(prices):
    with pytest.raises(InputError, match="three numbers"):
        best_pairing(Critic(CITY), prices=prices)
