"""Who is shed when there is too little, and the cause that is recorded."""

import numpy as np
import pytest

from tests.orchestration.builders import plain_snapshot, small_problem
from tests.orchestration.enumeration import all_feasible, least, served_priority
from twin.core.random_streams import stream
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.decisions import decide, from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.shedding import rescue, shed_within
from twin.orchestration.snapshot import UNPAIRED, Budgets

# The CPU carries 120 bits a cycle.
TIGHT = Budgets(1e6, 4, 3e8)


@pytest.mark.parametrize(
    ("priority", "served"),
    [
        ([1, 1, 1], [False, True, True]),
        ([3, 1, 1], [True, False, False]),
        ([2, 1, 1], [False, True, True]),
        ([0.3, 0.1, 0.2], [False, True, True]),
        ([1e-7, 1e-8, 1e-8], [True, False, False]),
    ],
)
def test_priority_comes_first_and_then_cost(priority, served):
    snapshot = plain_snapshot([118, 30, 40], budgets=TIGHT, priority=np.array(priority, float))
    assert (best_decision(snapshot).pairing != UNPAIRED).tolist() == served


@pytest.mark.parametrize(
    ("cause", "fields"),
    [
        ("no_sensor", {"in_range": np.array([[True, False], [True, False]])}),
        ("no_sensor", {"in_range": np.array([[True, True], [False, False]])}),
        ("uplink", {"budgets": Budgets(1.6e5, 4, 1e9)}),
        ("uplink", {"uplink_gain": np.array([1e-10, 0])}),
        ("downlink", {"downlink_gain": np.array([1e-10, 1e-18])}),
        ("downlink", {"downlink_gain": np.array([1e-10, 0])}),
        ("downlink", {"downlink_gain": np.full(2, 8e-17)}),
        ("cpu", {"budgets": TIGHT}),
        ("sensing_rate", {"sensing_bits": np.full(2, 7000.0)}),
    ],
)
def test_causes(cause, fields):
    decision = best_decision(plain_snapshot([60, 80], **fields))
    assert decision.cause == ("", cause)
    assert decision.bottleneck[1] == ""
    assert decision.bandwidth_hz[1] == decision.cpu_hz[1] == decision.cner_bits[1] == 0


def test_a_loop_that_could_have_been_served_is_the_policys_doing():
    critic = Critic(plain_snapshot([10, 10], in_range=np.array([[True, True], [True, False]])))
    assert decide(critic, [1, UNPAIRED]).cause == ("", "policy")
    assert decide(critic, [0, UNPAIRED]).cause == ("", "policy")


def any_pairing(snapshot, seed):
    costs = stream(seed, "any").random(snapshot.in_range.shape)
    return cheapest_pairing(np.where(snapshot.in_range, costs, np.inf), snapshot.priority)


def test_shedding_within_a_pairing_and_rescue_match_enumeration():
    rescued = 0
    for seed in range(200):
        snapshot = small_problem(seed)
        critic, asked = Critic(snapshot), any_pairing(snapshot, seed)
        pairings, priorities, costs = all_feasible(snapshot)
        part = ((pairings == asked) | (pairings == UNPAIRED)).all(axis=1)
        kept = shed_within(critic, asked)
        got = served_priority(snapshot, kept), critic.evaluate(kept).cost[0]
        assert ((kept == asked) | (kept == UNPAIRED)).all()
        assert got == pytest.approx(least(priorities[part], costs[part]))

        saved = rescue(critic, kept)
        if got[0] > priorities.max() - 1e-9:
            assert np.array_equal(saved, kept)
        else:
            rescued += 1
            got = served_priority(snapshot, saved), critic.evaluate(saved).cost[0]
            assert got == pytest.approx(least(priorities, costs))
        assert served_priority(snapshot, rescue(critic, asked)) == pytest.approx(priorities.max())
    # 46 ± 6.
    assert rescued > 12


def test_the_cheapest_pairing_serves_priority_before_cost():
    costs = np.array([[1.0, 1e9, np.inf], [np.inf, np.inf, np.inf]])
    assert cheapest_pairing(costs, np.array([1, 1.001, 9])).tolist() == [UNPAIRED, 0, UNPAIRED]
    assert cheapest_pairing(costs, np.ones(3)).tolist() == [0, UNPAIRED, UNPAIRED]


def test_a_policys_own_shares_give_the_papers_rates():
    snapshot = plain_snapshot([10, 100], budgets=TIGHT)
    decision = from_allocation(Critic(snapshot), [0, 1], 5e5, 2.0, 1.5e8)
    assert decision.cner_bits == pytest.approx([60, 0])
    assert decision.planned_cost == pytest.approx(2.0)
    assert (decision.cause, decision.bottleneck) == (("", "policy"), ("cpu", ""))
