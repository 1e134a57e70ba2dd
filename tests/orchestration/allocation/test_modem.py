"""The critics under a modem, curves and gains by pair, and cost limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from tests.orchestration.builders import (
    ladder,
    plain_snapshot,
    random_curve,
    random_snapshot,
    wild_snapshot,
)
from tests.orchestration.real_links import NR, assert_kept_to, cner_by_hand, made_real
from twin.control.cost_curve import paper_curve
from twin.core.random_streams import stream
from twin.orchestration.critic import Critic, Status
from twin.orchestration.decisions import carried_bits, decide
from twin.orchestration.snapshot import UNPAIRED, Budgets
from twin.radio.modem import Modem
from twin.radio.rates import LIMITS

SOLVERS = ["compiled", "cvxpy"]
AMPLE_CPU = Budgets(1e6, 4, 1e12)


def problem(seed, loops):
    """A pairing of usable pairs. Now and then the downlink is the busier link."""
    if seed % 5 < 2:
        snapshot = wild_snapshot(seed, loops, loops)
    else:
        snapshot = random_snapshot(seed, loops, loops, plenty=3, fades_db=75 * (seed % 2))
    if seed % 7 == 0:
        narrow = replace(snapshot.budgets, bandwidth_hz=snapshot.budgets.bandwidth_hz / 30)
        snapshot = replace(snapshot, extraction=np.ones(loops), budgets=narrow)
    critic = Critic(made_real(replace(snapshot, in_range=np.eye(loops, dtype=bool)), seed))
    return critic, np.where(critic.usable.diagonal(), np.arange(loops), UNPAIRED)


def assert_delivered(critic, solved):
    given = (solved.bandwidth_hz[0], solved.downlink_power_w[0], solved.cpu_hz[0])
    assert (np.sum(given, axis=1) <= critic.budgets * (1 + 1e-9)).all()
    assert_kept_to(critic.snapshot, solved.pairings[0], given, solved.cner_bits[0], solved.cost[0])


@pytest.mark.parametrize(
    "seeds", [range(100), pytest.param(range(100, 2000), marks=pytest.mark.slow)]
)
def test_the_two_critics_agree(seeds):
    failed = 0
    for seed in seeds:
        critic, pairing = problem(seed, 1 + seed % 4)
        ours, theirs = (critic.evaluate(pairing, solver=solver) for solver in SOLVERS)
        assert ours.status[0] != Status.FAILED, seed
        assert theirs.status[0] in (ours.status[0], Status.FAILED), seed
        failed += theirs.status[0] == Status.FAILED
        if theirs.feasible[0]:
            assert_delivered(critic, ours)
            assert_delivered(critic, theirs)
            # Both costs are really delivered, so where ours is lower, CVXPY stopped short.
            assert theirs.cost[0] * (1 - 2e-4) <= ours.cost[0] <= theirs.cost[0] * (1 + 2e-8), seed
    # CVXPY fails on 1 to 2% of these.
    assert failed <= binom.isf(1e-6, len(seeds), 0.03)


def test_every_large_pairing_that_fits_is_solved_and_its_margin_costs_no_bit():
    for seed in range(150):
        critic, pairing = problem(seed, 12)
        assert critic.evaluate(pairing).status[0] != Status.FAILED, seed
        plan = decide(critic, pairing)
        given = (plan.bandwidth_hz, plan.downlink_power_w, plan.cpu_hz)
        assert_kept_to(critic.snapshot, plan.pairing, given, plan.cner_bits, plan.planned_cost)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("extraction", "limit", "time_s"), [(0.01, "uplink", 0.01 * 4e-3), (1.0, "downlink", 1e-3)]
)
def test_two_strong_loops_halve_the_band_at_the_top_efficiency(solver, extraction, limit, time_s):
    bandwidth_hz = 2 * 100 / (time_s * 7.4063)
    budgets, extraction = replace(AMPLE_CPU, bandwidth_hz=bandwidth_hz), np.full(2, extraction)
    snapshot = plain_snapshot([10, 10], budgets=budgets, extraction=extraction, modem=NR)
    solved = Critic(snapshot).evaluate([0, 1], solver=solver)
    assert solved.cner_bits[0] == pytest.approx([100, 100], rel=1e-3)
    assert [LIMITS[j] for j in solved.bottleneck[0]] == [limit] * 2


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_loop_can_stop_just_where_its_snr_no_longer_gives_the_top_efficiency(solver):
    # Beyond that band a hertz gives it a fifth fewer bits, so its twin takes all the rest.
    kink_hz, snapshot = 4.9e5, plain_snapshot([10, 10], budgets=AMPLE_CPU, modem=NR)
    gain = 10**0.2 * (2**7.4063 - 1) * snapshot.noise_w_per_hz * kink_hz / 0.1
    snapshot = replace(snapshot, uplink_gain=np.array([gain, 1e-8]))
    solved = Critic(snapshot).evaluate([0, 1], solver=solver)
    assert solved.bandwidth_hz[0] == pytest.approx([kink_hz, 1e6 - kink_hz], rel=1e-5)
    assert [LIMITS[j] for j in solved.bottleneck[0]] == ["uplink"] * 2


@pytest.mark.parametrize("fields", [{}, {"downlink_gain": np.full(2, 3e-16)}])
def test_short_packets_run_at_the_formula_unless_the_policy_asked_for_less(fields):
    snapshot = plain_snapshot([10, 40], budgets=AMPLE_CPU, modem=Modem(block_error=1e-5), **fields)
    plan = decide(Critic(snapshot), ladder(snapshot))
    given = np.array([plan.bandwidth_hz, plan.downlink_power_w, plan.cpu_hz])
    by_hand = [cner_by_hand(snapshot, k, k, *given[:, k]) for k in range(2)]
    assert carried_bits(snapshot, plan) == pytest.approx(by_hand, abs=1e-6)
    assert plan.cner_bits == pytest.approx(by_hand, rel=0.15 if fields else 1e-3)
    modest = replace(plan, cner_bits=0.99 * plan.cner_bits)
    assert carried_bits(snapshot, modest).tolist() == modest.cner_bits.tolist()


@pytest.mark.parametrize("gain", [0, 1e-20, 1e-17, 1e-10])
def test_with_short_packets_a_stable_plant_is_still_served_over_any_link(gain):
    snapshot = plain_snapshot(
        [-50, 10], downlink_gain=np.array([gain, 1e-10]), modem=Modem(block_error=1e-5)
    )
    assert decide(Critic(snapshot), [0, 1]).cause == ("", "")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cost_limit_takes_bits_from_the_other_loop(solver):
    # The CPU carries 400 bits. The curve is 1 + 1 / (2^((D − 100) / 50) − 1): 8/7 at 250 bits.
    snapshot = plain_snapshot(
        [100, 100], budgets=Budgets(1e7, 4, 1e9), max_cost=np.array([8 / 7, np.inf])
    )
    solved = Critic(snapshot).evaluate([0, 1], solver=solver)
    assert solved.cner_bits[0] == pytest.approx([250, 150], rel=1e-6)
    both = Critic(replace(snapshot, max_cost=np.full(2, 8 / 7))).evaluate([0, 1], solver=solver)
    assert both.status[0] == Status.INFEASIBLE
    assert both.shortfall[0] == pytest.approx(50, abs=1e-3)


def test_bits_for_inverts_a_curve():
    for seed in range(200):
        rng = stream(seed, "inverse")
        curve = random_curve(rng)
        cost = curve.floor * (1 + 10 ** rng.uniform(-6, 4))
        assert curve.cost(curve.bits_for(cost)) == pytest.approx(cost, rel=1e-9)
    curve = paper_curve(100, 10, 0.01)
    assert [curve.bits_for(cost) for cost in (0.5, 1, math.inf)] == [math.inf, math.inf, 10]
    assert curve.bits_for(2) == pytest.approx(60)
