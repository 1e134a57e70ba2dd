"""Each baseline against a separate statement of its problem in Fang et al., arXiv:2603.23217."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from tests.orchestration.builders import plain_snapshot, steady_snapshot
from tests.orchestration.policies.baselines.statements import (
    carried_bits,
    cner,
    decided,
    entropies,
    full_pairings,
    least_cost_bits,
    policy,
    solved,
    total_cost,
)
from twin.control.cost_curve import paper_curve
from twin.orchestration.critic import Critic
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.policies.baselines import qos
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Budgets

RATE_SCHEMES = ("max-sum-rate", "max-min-rate", "max-min-margin")


def snapshots(count, plenty=1.5):
    """Crowded enough that loops compete for sensors, with each budget binding in some."""
    for seed in range(count):
        snapshot = steady_snapshot(seed, 9, 4, plenty=plenty, reach=4, fades_db=60 * (seed % 2))
        budgets = replace(snapshot.budgets, cpu_hz=snapshot.budgets.cpu_hz * (1 + seed % 3))
        limits = np.where(np.arange(9) % 4 == seed % 8, 12_000, np.inf)
        yield replace(snapshot, budgets=budgets, sensing_bits=limits)


def printed_pairing(snapshot, omega):
    def utility(s, k):
        near = snapshot.in_range[:, k]
        channel = snapshot.uplink_gain[s] / snapshot.uplink_gain[near].sum()
        speed = 1 / snapshot.cycles_per_bit[s] / (1 / snapshot.cycles_per_bit[near]).sum()
        return (omega * channel + (1 - omega) * speed) * entropy[k] / entropy.sum()

    entropy = entropies(snapshot)
    return max(
        full_pairings(snapshot.in_range),
        key=lambda pairing: sum(utility(s, k) for k, s in enumerate(pairing)),
        default=None,
    )


def feasible_cases(count, omega, **options):
    found = []
    for snapshot in snapshots(count, **options):
        pairing = printed_pairing(snapshot, omega)
        if pairing is not None and Critic(snapshot).evaluate(pairing).feasible[0]:
            found.append((snapshot, pairing))
    assert len(found) >= count / 3
    return found


@pytest.mark.parametrize(
    ("name", "settings", "omega"),
    [
        ("comm-first", {}, 1.0),
        ("compute-first", {}, 0.0),
        ("cca", {}, 0.3),
        ("cca", {"omega": 0.8}, 0.8),
    ],
)
def test_utility_schemes_take_the_best_matching_and_its_least_cost(name, settings, omega):
    for snapshot, pairing in feasible_cases(12, omega):
        decision = decided(name, snapshot, **settings)
        assert decision.pairing.tolist() == pairing.tolist()
        least = total_cost(snapshot, least_cost_bits(snapshot, pairing))
        assert decision.planned_cost == pytest.approx(least, rel=1e-5)


def test_a_sensor_that_could_never_hold_the_loop_is_passed_over():
    snapshot = steady_snapshot(
        0,
        2,
        1,
        plenty=4,
        uplink_gain=np.array([1e-20, 1e-10]),
        cycles_per_bit=np.array([50.0, 200.0]),
        in_range=np.ones((2, 1), bool),
    )
    assert decided("compute-first", snapshot).pairing.tolist() == [1]


def test_an_infeasible_matching_sheds_and_does_not_pair_again():
    # On the strong sensors each loop takes 60% of the CPU; on the weak ones both would fit.
    snapshot = steady_snapshot(
        0,
        4,
        2,
        budgets=Budgets(1e6, 4, 1e9),
        uplink_gain=np.array([2e-10, 1e-10, 2e-10, 1e-10]),
        cycles_per_bit=np.array([400.0, 100, 400, 100]),
        curves=(paper_curve(100, 60, 0.01),) * 2,
        priority=np.array([1.0, 2.0]),
        in_range=np.repeat(np.eye(2, dtype=bool), 2, axis=0),
    )
    for name in ("comm-first", *RATE_SCHEMES):
        decision = decided(name, snapshot)
        assert decision.pairing.tolist() == [-1, 2]
        assert decision.cause == ("policy", "")


@pytest.mark.parametrize("name", RATE_SCHEMES)
@pytest.mark.parametrize("margin", [0.0, 15.0, 500.0])
def test_rate_schemes_reach_their_objective_under_the_greatest_margin_up_to_delta(name, margin):
    for snapshot, pairing in feasible_cases(12, 1.0):
        bits, constraints = carried_bits(snapshot, pairing)
        entropy = entropies(snapshot)
        objective = {
            "max-sum-rate": cp.sum,
            "max-min-rate": cp.min,
            "max-min-margin": lambda rates, entropy=entropy: cp.min(rates - entropy),
        }[name]
        # A loop whose sensor cannot give it the margin is owed what the sensor can give.
        caps = (snapshot.extraction * snapshot.sensing_bits)[pairing]
        level = _greatest_common_margin(bits, constraints, entropy, caps, margin)
        owed = np.minimum(entropy + level, caps)

        decision = decided(name, snapshot, margin=margin)
        assert decision.pairing.tolist() == pairing.tolist()
        if level < margin - 1e-3:
            # That margin spends a budget, so nothing is left to choose.
            assert decision.cner_bits == pytest.approx(owed, abs=5e-3)
        else:
            best = solved(cp.Maximize(objective(bits)), [*constraints, bits >= owed - 1e-6])
            assert (decision.cner_bits >= owed - 1e-4).all()
            assert objective(decision.cner_bits).value == pytest.approx(best, rel=1e-4)


def _greatest_common_margin(bits, constraints, entropy, caps, most):
    """Loops stop at their sensors' limits, in the order in which they reach them."""
    stopped = np.zeros(len(caps), bool)
    while not stopped.all():
        level = cp.Variable()
        held = cp.multiply(~stopped, entropy + level) + np.where(stopped, caps - 1e-6, 0)
        solved(cp.Maximize(level), [*constraints, bits >= held, level <= most])
        reached = ~stopped & (entropy + level.value >= caps - 1e-4)
        if not reached.any():
            return level.value
        stopped |= reached
    return most


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # 40,000 units of CPU: the first loop stops at its sensor's 30 bits, which take 1,500.
        ("max-min-rate", [30, 38_500 / 300, 38_500 / 300]),
        ("max-min-margin", [30, 20 + 28_500 / 300, 40 + 28_500 / 300]),
        ("max-sum-rate", [30, 275, 55]),
    ],
)
def test_what_a_limited_sensor_cannot_use_goes_to_the_others(name, expected):
    snapshot = steady_snapshot(
        0,
        3,
        3,
        budgets=Budgets(1e8, 4, 1e9),
        uplink_gain=np.full(3, 1e-9),
        cycles_per_bit=np.array([50.0, 100, 200]),
        sensing_bits=np.array([3000, np.inf, np.inf]),
        curves=tuple(paper_curve(100, entropy, 0.01) for entropy in (10, 20, 40)),
        in_range=np.eye(3, dtype=bool),
    )
    assert decided(name, snapshot).cner_bits == pytest.approx(expected, rel=1e-5)


def test_a_spent_cpu_does_not_hold_back_data_that_takes_none():
    snapshot = steady_snapshot(
        0,
        2,
        2,
        budgets=Budgets(2e6, 4, 2e8),
        uplink_gain=np.full(2, 1e-10),
        cycles_per_bit=np.array([100.0, 0.0]),
        curves=(paper_curve(100, 20, 0.01),) * 2,
        in_range=np.eye(2, dtype=bool),
    )
    bits = decided("max-min-rate", snapshot).cner_bits
    assert bits[0] == pytest.approx(80)
    assert bits[1] > 600


def test_qos_equals_an_exhaustive_search_under_proportional_shares():
    compared = 0
    for snapshot in snapshots(30, plenty=1):
        shares = entropies(snapshot) / entropies(snapshot).sum()
        budgets = snapshot.budgets
        given = np.outer([budgets.bandwidth_hz, budgets.downlink_power_w, budgets.cpu_hz], shares)
        least = min(
            (
                total_cost(snapshot, cner(snapshot, row, *given))
                for row in full_pairings(snapshot.in_range)
            ),
            default=np.inf,
        )
        decision = decided("qos", snapshot)
        assert (decision.pairing >= 0).all() == np.isfinite(least)
        if np.isfinite(least):
            assert decision.planned_cost == pytest.approx(least, rel=1e-12)
            assert decision.cpu_hz == pytest.approx(given[2])
            compared += 1
        elif (kept := decision.pairing >= 0).any():
            again = shares * kept / (shares @ kept)
            assert decision.bandwidth_hz == pytest.approx(budgets.bandwidth_hz * again)
    assert 10 <= compared <= 27


def test_qos_drops_the_least_important_untried_where_trials_would_take_too_long(monkeypatch):
    monkeypatch.setattr(qos, "_MOST_WORK", 0)
    # The CPU carries 400 bits a cycle, so it holds 13 of these plants.
    alike = plain_snapshot([30] * 20, budgets=Budgets(1e8, 4, 1e9), priority=np.arange(1.0, 21))
    served = decided("qos", alike).pairing >= 0
    assert served.sum() in (12, 13)
    assert served[-served.sum() :].all()


def test_cca_da_gets_the_lesser_of_two_separate_optima():
    losses = []
    for snapshot, pairing in feasible_cases(12, 0.3):
        links = least_cost_bits(snapshot, pairing, computing=False)
        # With just the CPU that these rates need in all, only its division can hold a loop back.
        cpu_hz = links @ snapshot.cycles_per_bit[pairing] / (0.01 * 4e-3)
        snapshot = replace(snapshot, budgets=replace(snapshot.budgets, cpu_hz=cpu_hz))
        computing = least_cost_bits(snapshot, pairing, links=False)
        decision = decided("cca-da", snapshot)
        assert decision.pairing.tolist() == pairing.tolist()
        expected = total_cost(snapshot, np.minimum(links, computing))
        assert decision.planned_cost == pytest.approx(expected, rel=1e-3)
        losses.append(decision.planned_cost / decided("cca", snapshot).planned_cost)
    assert min(losses) >= 1 - 1e-7
    assert max(losses) > 1.01


@pytest.mark.parametrize("name", [*RATE_SCHEMES, "qos", "cca-da"])
def test_a_held_pairing_is_still_allocated_by_the_scheme(name):
    # The band and the CPU both bind, or sharing them apart would lose nothing.
    snapshot = steady_snapshot(1, budgets=Budgets(2e6, 8, 2.6e9))
    orchestrator = Orchestrator(OrchestratorSettings(policy=name, replan="topology"), 1)
    orchestrator.decide(snapshot)
    held, own = orchestrator.decide(snapshot), policy(name).decide(snapshot)
    assert held.cner_bits == pytest.approx(own.cner_bits)
    assert held.planned_cost > Critic(snapshot).evaluate(held.pairing).cost[0] * (1 + 1e-4)
