"""Every baseline gives a legal answer on any snapshot, and none beats the optimum."""

from dataclasses import replace

import numpy as np
import pytest

from tests.orchestration.builders import steady_snapshot, wild_snapshot
from tests.orchestration.policies.baselines.statements import BASELINES, decided
from twin.control.cost_curve import paper_curve
from twin.orchestration.optimal import best_decision
from twin.orchestration.snapshot import Budgets

pytestmark = [pytest.mark.parametrize("name", BASELINES), pytest.mark.filterwarnings("error")]


def plants(*entropies):
    return tuple(paper_curve(100, entropy, 0.01) for entropy in entropies)


def served(decision):
    return (decision.pairing >= 0).tolist()


def test_wild_snapshots_get_legal_answers_no_better_than_the_optimum(name):
    loops = 0
    for seed in range(40):
        snapshot = wild_snapshot(seed, 2 + seed % 9, 1 + seed % 5)
        decision, best = decided(name, snapshot), best_decision(snapshot)
        assert sum(served(decision)) <= sum(served(best))
        if served(decision) == served(best):
            assert decision.planned_cost >= best.planned_cost * (1 - 1e-6)
        assert any(served(decision)) == any(served(best))
        loops += sum(served(decision))
    # The optimum serves 105 ± 8.
    assert loops > 40


@pytest.mark.parametrize("entropies", [(0, 0, 0, 0), (-5, -1, -20, -3), (-5, 0, 30, 60)])
def test_plants_that_need_no_bits_still_get_some(name, entropies):
    decision = decided(name, steady_snapshot(1, plenty=3, curves=plants(*entropies)))
    assert all(served(decision))
    assert (decision.cner_bits > np.array(entropies)).all()
    assert decision.cner_bits.sum() > 150


@pytest.mark.parametrize("budgets", [(0, 4, 1e9), (1e6, 0, 1e9), (1e6, 4, 0), (0, 0, 0)])
def test_an_empty_budget_serves_only_plants_that_are_stable_anyway(name, budgets):
    snapshot = steady_snapshot(2, budgets=Budgets(*budgets), curves=plants(-5, 0, 30, 60))
    decision = decided(name, snapshot)
    assert served(decision) == [True, False, False, False]
    assert not decision.cner_bits.any()


def test_too_few_sensors_go_to_the_loops_of_highest_priority(name):
    snapshot = steady_snapshot(
        3, 2, 4, plenty=3, in_range=np.ones((2, 4), bool), priority=np.array([1.0, 5, 1, 3])
    )
    decision = decided(name, snapshot)
    assert served(decision) == [False, True, False, True]
    assert decision.cause[0] == "no_sensor"


def test_a_budget_for_one_loop_goes_to_the_highest_priority(name):
    # The CPU processes 100 bits a cycle, and each plant needs 60.
    snapshot = steady_snapshot(
        4,
        budgets=Budgets(4e6, 4, 2.5e8),
        cycles_per_bit=np.full(20, 100.0),
        curves=plants(60, 60, 60, 60),
        priority=np.array([1.0, 1, 2, 1]),
    )
    decision = decided(name, snapshot)
    assert decision.cause == ("cpu", "cpu", "", "cpu")
    assert decision.cner_bits[2] == pytest.approx(100, rel=1e-6)


def test_identical_sensors_and_data_that_takes_no_computing(name):
    snapshot = steady_snapshot(5, uplink_gain=np.full(20, 1e-10), cycles_per_bit=np.zeros(20))
    decision = decided(name, snapshot)
    assert all(served(decision))
    assert decision.bandwidth_hz.sum() == pytest.approx(1e6, rel=1e-6)


def test_a_dead_downlink_costs_only_its_own_loop(name):
    snapshot = steady_snapshot(6, plenty=3)
    snapshot = replace(snapshot, downlink_gain=snapshot.downlink_gain * [1, 0, 1, 1])
    assert decided(name, snapshot).cause == ("", "downlink", "", "")


def test_a_city(name):
    snapshot = steady_snapshot(7, 320, 64, plenty=2)
    decision = decided(name, snapshot)
    assert sum(served(decision)) >= 62
