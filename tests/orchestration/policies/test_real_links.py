"""The search and every policy under a modem, curves and gains by pair, and cost limits."""

from collections import Counter
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from tests.orchestration.builders import plain_snapshot, small_problem
from tests.orchestration.enumeration import all_feasible, least, served_priority
from tests.orchestration.policies.baselines import statements
from tests.orchestration.policies.test_contract import DEGENERATE, assert_sound, orchestrator
from tests.orchestration.real_links import NR, assert_kept_to, made_real, near_and_far
from twin.core.errors import InputError
from twin.orchestration.critic import Critic, attainable_bits
from twin.orchestration.decisions import from_allocation
from twin.orchestration.optimal import best_decision
from twin.orchestration.pairing import branching
from twin.orchestration.policies.baselines.sca import relaxed_weights
from twin.orchestration.policies.registry import POLICIES
from twin.orchestration.search import best_pairing
from twin.orchestration.snapshot import Budgets
from twin.radio.modem import Modem

BY_COST = ["optimal", "exhaustive", "loac", "loac-plus", "sca", "qos", "static"]
CPU_OF_400_BITS = Budgets(1e7, 4, 1e9)


@pytest.mark.parametrize(
    "seeds", [range(150), pytest.param(range(150, 1200), marks=pytest.mark.slow)]
)
def test_optimal_equals_enumeration(monkeypatch, seeds):
    causes = Counter()
    for seed in seeds:
        snapshot = made_real(small_problem(seed), seed)
        priority, cost = least(*all_feasible(snapshot)[1:])
        for name in ("optimal", "exhaustive"):
            answer = statements.decided(name, snapshot)
            assert served_priority(snapshot, answer.pairing) == pytest.approx(priority), seed
            assert answer.planned_cost == pytest.approx(cost, rel=1e-7), seed
            assert answer.lower_bound == pytest.approx(cost, rel=1e-7), seed
            causes.update(answer.cause)
        with monkeypatch.context() as patch:
            patch.setattr(branching, "LISTED_CELLS", 0)
            found = best_pairing(Critic(snapshot))
        assert served_priority(snapshot, found.pairing) == pytest.approx(priority), seed
        assert found.cost == pytest.approx(cost, rel=1e-7), seed
        assert cost * (1 - 1e-7) <= found.lower_bound <= cost, seed
    assert causes["max_cost"] > 0
    assert causes["policy"] == 0


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 60), marks=pytest.mark.slow)])
def test_every_policy_keeps_to_the_links_and_the_limits(policy, seeds):
    degenerate = list(DEGENERATE.values())
    for seed in seeds:
        deciding = orchestrator(policy, replan="topology")
        first = made_real(small_problem(seed), seed)
        faded = replace(first, downlink_gain=first.downlink_gain / 10, modem=NR)
        odd = replace(made_real(degenerate[seed % len(degenerate)], seed), topology_changed=True)
        for snapshot in (first, faded, odd):
            plan = deciding.decide(snapshot)
            assert_sound(plan, snapshot)
            given = (plan.bandwidth_hz, plan.downlink_power_w, plan.cpu_hz)
            assert_kept_to(snapshot, plan.pairing, given, plan.cner_bits, plan.planned_cost)


@pytest.mark.parametrize("policy", BY_COST)
@pytest.mark.parametrize(("noise_factor", "sensor"), [(1.05, 0), (2.0, 1)])
def test_a_far_precise_sensor_beats_a_near_one_that_is_noisy_enough(policy, noise_factor, sensor):
    snapshot = near_and_far(noise_factor)
    bits = 0.01 * statements.shannon(4e-3, 3e5, 0.1 * snapshot.uplink_gain, snapshot)
    by_hand = np.array([noise_factor, 1]) * (1 + 1 / (2 ** ((bits - 40) / 50) - 1))
    assert by_hand.argmin() == sensor
    decision = statements.decided(policy, snapshot)
    # LOAC judges only the pairings that it draws, and cannot see noise.
    assert decision.pairing[0] == sensor or policy == "loac"
    assert decision.planned_cost == pytest.approx(by_hand[decision.pairing[0]])


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"compute-first", "loac"}))
def test_the_gain_of_the_pair_counts_and_not_that_of_the_sensor(policy):
    gains = np.array([[1e-12, 1e-10], [1e-10, 1e-12]])
    snapshot = plain_snapshot([40, 40], budgets=Budgets(6e5, 4, 1e10), pair_uplink_gain=gains)
    assert statements.decided(policy, snapshot).pairing.tolist() == [1, 0]


def test_sca_gives_no_weight_for_an_snr_that_the_modem_cannot_use():
    traits = {"uplink_gain": np.array([1e-7, 1e-10]), "cycles_per_bit": np.array([150.0, 100])}
    snapshot = plain_snapshot([10], 2, budgets=Budgets(1e5, 4, 1e9), **traits)
    snapshot = replace(snapshot, extraction=np.array([0.01, 0.012]))
    assert relaxed_weights(Critic(snapshot))[0, 0] > 0.95
    assert relaxed_weights(Critic(replace(snapshot, modem=NR)))[1, 0] > 0.95


def test_the_rate_schemes_solve_their_own_problems_with_a_modem():
    gains = np.array([1e-9, 1e-11, 1e-12])
    snapshot = plain_snapshot([10, 20, 15], budgets=Budgets(1e6, 4, 1e10), uplink_gain=gains)
    snapshot = replace(snapshot, in_range=np.eye(3, dtype=bool), modem=NR)
    bits, band = cp.Variable(3), cp.Variable(3)
    snr = 0.1 * gains / (10**0.2 * snapshot.noise_w_per_hz * 1e6)
    nats = cp.multiply(np.log(snr), band) - cp.rel_entr(band, cp.multiply(1 / snr, band) + 1)
    uplink = [bits <= 40 / np.log(2) * nats, bits <= 40 * 7.4063 * band, cp.sum(band) <= 1]
    entropy = statements.entropies(snapshot)
    for name, objective in {
        "max-sum-rate": lambda x: x.sum(),
        "max-min-rate": lambda x: x.min(),
        "max-min-margin": lambda x: (x - entropy).min(),
    }.items():
        best = statements.solved(cp.Maximize(objective(bits)), [*uplink, bits >= entropy + 15])
        assert objective(statements.decided(name, snapshot).cner_bits) == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"qos"}))
def test_a_loop_held_at_its_limit_is_not_shed_for_rounding(policy):
    snapshot = plain_snapshot([100, 100], budgets=CPU_OF_400_BITS)
    for most in np.linspace(1.08, 1.3, 5):
        decision = statements.decided(policy, replace(snapshot, max_cost=np.array([most, np.inf])))
        assert decision.cause == ("", "")


@pytest.mark.parametrize(
    ("entropy", "max_cost", "cause"),
    [
        (199, [np.inf, np.inf], ""),
        (199, [np.inf, 10], "max_cost"),
        (199, [10, np.inf], "max_cost"),
        (201, [10, 10], "cpu"),
        (201, [10, 1], "max_cost"),
    ],
)
def test_the_cause_is_max_cost_only_where_that_stands_in_the_way(entropy, max_cost, cause):
    limits = {"max_cost": np.array(max_cost, float), "priority": np.array([2.0, 1])}
    snapshot = plain_snapshot([200, entropy], budgets=CPU_OF_400_BITS, **limits)
    assert best_decision(snapshot).cause == ("", cause)


def test_a_decision_of_ones_own_is_held_to_the_limit_and_the_modem():
    free = plain_snapshot([100, 100], budgets=Budgets(1e6, 4, 1e10))
    decision = best_decision(free)
    for fields, fault in (
        ({"max_cost": np.array([1.01, 9])}, "a0 at a planned cost of .* its max_cost of 1.01"),
        ({"modem": NR}, "its uplink allows 148"),
        ({"pair_uplink_gain": np.full((2, 2), 1e-11)}, "its uplink allows"),
    ):
        with pytest.raises(InputError, match=fault):
            orchestrator("optimal").completed(replace(free, **fields), decision)


def test_a_decision_of_ones_own_may_use_what_the_bound_gives_away():
    short = plain_snapshot([0], budgets=Budgets(1e5, 4, 1e10), modem=Modem(block_error=1e-5))
    given = (np.array([1e5]), np.array([4.0]), np.array([1e10]))
    bits = attainable_bits(short, [0], *given).min(axis=0)
    curve = replace(short.curves[0], min_bits=bits[0] - 0.01)
    edge = replace(short, curves=(curve,))
    assert best_decision(edge).cause == ("uplink",)
    own = from_allocation(Critic(short), [0], *given)
    own = replace(own, cner_bits=bits, planned_cost=curve.cost(bits[0]))
    decision = orchestrator("optimal").completed(edge, own)
    assert decision.lower_bound <= decision.planned_cost
