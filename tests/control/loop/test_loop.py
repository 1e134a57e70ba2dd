import copy
import math

import numpy as np
import pytest
from scipy.stats import ortho_group

from tests.control.builders import TANAKA, THREE_MODES, loop, paper, plant, steady
from twin.control.link_settings import LinkSettings
from twin.core.errors import InputError


def summary(stretches):
    return [(stretch.state, stretch.cycles, stretch.incident) for stretch in stretches]


@pytest.mark.parametrize(("entropy", "bits"), [(10, 64), (100, 169), (60, 80), (0, 20), (-30, 0)])
def test_the_papers_plants_realize_their_bound(entropy, bits):
    stretch = steady(paper(entropy), bits, 60_000)
    assert stretch.realized_cost == pytest.approx(paper(entropy).bound_cost(bits), rel=0.01)
    assert stretch.expected_cost == pytest.approx(paper(entropy).bound_cost(bits), rel=1e-9)


@pytest.mark.parametrize(
    ("keys", "bits", "cost"),
    [
        (THREE_MODES, 1.5, 32.1676),
        (THREE_MODES, 2, 13.8849),
        (THREE_MODES, 4, 8.04134),
        (THREE_MODES, 8, 7.31606),
        (TANAKA, 1.60311, 80),
        (TANAKA, 3.27191, 40),
        (TANAKA, 6.17269, 33),
    ],
)
def test_general_plants_realize_the_exact_curve(keys, bits, cost):
    stretch = steady(plant(**keys), bits, 150_000)
    assert stretch.realized_cost == pytest.approx(cost, rel=0.02)
    assert stretch.expected_cost == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("model", ["pendulum", "quadrotor", "tracked_robot", "crane"])
def test_named_plants_are_expected_to_attain_their_curves(model):
    named = plant(model=model)
    for bits in (0.2, 3):
        expected = steady(named, bits, 10, warm_up=4000).expected_cost
        assert expected == pytest.approx(named.achievable_cost(bits), rel=5e-3)


@pytest.mark.parametrize("keys", [{"states": 5, "entropy": 2}, TANAKA])
@pytest.mark.parametrize("delay", [0, 2])
def test_the_trace_obeys_the_plants_own_matrices(keys, delay):
    subject = plant(**keys, distribution="uniform")
    A, B, Q, R, W, _, _ = subject.matrices.values()
    stretch = steady(subject, 5, 20_000, trace=True, delay=delay, limit=1e6)
    x, u = stretch.trace.state, stretch.trace.command
    costs = ((x @ Q) * x).sum(axis=1) + ((u @ R) * u).sum(axis=1)
    np.testing.assert_allclose(stretch.trace.cost, costs)
    assert stretch.realized_cost == pytest.approx(costs.mean())
    noise = x[1:] - x[:-1] @ A.T - u[:-1] @ B.T
    np.testing.assert_allclose(np.cov(noise.T), W, atol=0.05 * W.max())
    assert np.abs(noise).max() < 3 * math.sqrt(W.max())


def test_turning_planes_stand_for_any_orthogonal_matrix():
    quick = paper(4, 9)
    A = quick.growth * ortho_group.rvs(9, random_state=1)
    dense = plant(A=A, B=np.eye(9), R=0)
    ours, theirs = (steady(subject, 8, 40_000, trace=True) for subject in (quick, dense))
    assert ours.realized_cost == pytest.approx(theirs.realized_cost, rel=0.02)
    assert ours.trace.cost.std() == pytest.approx(theirs.trace.cost.std(), rel=0.04)


@pytest.mark.parametrize(("keys", "gain"), [({"states": 20, "entropy": 8}, "gain"), (TANAKA, "K")])
@pytest.mark.parametrize("factor", [0.7, 1.2])
def test_a_wrong_gain_raises_the_realized_cost(keys, gain, factor):
    right = plant(**keys)
    wrong = copy.copy(right)
    setattr(wrong, gain, factor * getattr(right, gain))
    good, bad = (steady(subject, 30, 100_000) for subject in (right, wrong))
    assert bad.realized_cost > 1.03 * good.realized_cost
    assert bad.realized_cost == pytest.approx(bad.expected_cost, rel=0.07)


@pytest.mark.parametrize(
    ("keys", "bits"), [({"states": 100, "entropy": 40}, 39), (THREE_MODES, 1.2)]
)
def test_a_rate_below_the_entropy_diverges_and_is_stopped(keys, bits):
    subject = plant(**keys)
    first, second = loop(subject, restart=10**6).advance(0, 2000, bits, trace=True)
    assert (first.state, first.incident, second.state) == ("served", True, "stopped")
    assert first.trace.cost[-1] > 1000 * subject.floor_cost >= first.trace.cost[:-1].max()
    assert first.cycles + second.cycles == 2000
    assert math.isnan(second.realized_cost)


def test_an_unserved_loop_stops_and_restarts_from_rest_after_its_delay():
    running = loop(paper(100), limit=650, restart=50)
    # From rest the cost in cycle k is (4^k − 1)/3 floors: 341 at k = 5, and 1,365 at k = 6.
    assert summary(running.advance(0, 20, None)) == [("open_loop", 7, True), ("stopped", 13, False)]
    later = running.advance(20, 100, 170, trace=True)
    assert summary(later) == [("stopped", 37, False), ("served", 63, False)]
    assert later[1].trace.cost[0] == 0
    assert [stretch.state for stretch in running.advance(120, 999, None)] == [
        "open_loop",
        "stopped",
    ]


@pytest.mark.parametrize("keys", [{"states": 2, "entropy": 40}, THREE_MODES])
@pytest.mark.parametrize("bits", [None, 0, 1e30])
def test_no_overflow_gets_out_even_without_a_limit(keys, bits):
    running = loop(plant(**keys), limit=math.inf)
    running.disturb(1e30)
    for stretch in running.advance(0, 3000, bits):
        if stretch.state != "stopped":
            assert math.isfinite(stretch.realized_cost + stretch.expected_cost)


def test_a_silent_unstable_mode_cannot_overflow_the_estimator():
    running = loop(plant(A=np.diag([2, 0.5]), B=np.eye(2), W=[0, 1]))
    assert summary(running.advance(0, 5000, None)) == [("open_loop", 5000, False)]
    assert math.isfinite(running.advance(5000, 2000, 9)[-1].realized_cost)


@pytest.mark.parametrize("keys", [{"states": 8, "entropy": 2}, THREE_MODES])
@pytest.mark.parametrize("link", [{}, {"delay": 2, "loss": 0.1}])
def test_expected_cost_follows_rate_changes_outages_and_kicks(keys, link):
    subject, plan = plant(**keys), [(8, 9), (6, 3), (2, None), (3, 6), (3, 6), (6, 20)]
    running, now = loop(subject, limit=1e9, **link), 0
    costs = np.zeros((2500, len(plan), 2))
    for repeat in costs:
        for step, (cycles, bits) in enumerate(plan):
            if step == 4:
                running.disturb(3 * math.sqrt(subject.floor_cost))
            (stretch,) = running.advance(now, cycles, bits)
            repeat[step], now = (stretch.realized_cost, stretch.expected_cost), now + cycles
    # Rare runs of losses dominate a mean, so compare cycle by cycle.
    ratios = costs[..., 0] / costs[..., 1]
    # A ratio is a mean of squared Gaussians, so its variance is at most 2.
    errors = np.minimum(ratios.std(axis=0), math.sqrt(2)) / math.sqrt(len(ratios))
    assert (np.abs(ratios.mean(axis=0) - 1) < 5.2 * errors).all()


def test_the_ideal_coder_never_carries_more_than_the_cner():
    """Each cycle's mutual information, measured over many runs through a change of rate."""
    subject, plan = plant(**THREE_MODES), [6, 6, 6, None, None, 1.5, 1.5, 4, 0.5, 2]
    A, B, _, _, _, _, K = subject.matrices.values()
    running, x, u = loop(subject, limit=1e9), [], []
    for cycle in range(3000 * len(plan)):
        (stretch,) = running.advance(cycle, 1, plan[cycle % len(plan)], trace=True)
        x.append(stretch.trace.state[0])
        u.append(stretch.trace.command[0])
    x, u = (np.reshape(values, (-1, len(plan), 3)) for values in (x, u))
    estimate = -u @ np.linalg.inv(K).T
    for step in (6, 7, 8, 9):
        predicted = estimate[:, step - 1] @ A.T + u[:, step - 1] @ B.T
        before, after = (np.cov((x[:, step] - known).T) for known in (predicted, estimate[:, step]))
        information = math.log2(np.linalg.det(before) / np.linalg.det(after)) / 2
        # The standard error is at most √(3/3000) nats, or 0.046 bits.
        assert information == pytest.approx(plan[step], abs=0.21)


def test_independent_losses_cost_what_theory_says():
    growth, left, loss = 4**0.1, 4**-0.6, 0.3
    expected = 1 / (1 - growth * (loss + (1 - loss) * left))
    assert steady(paper(10), 60, 400_000, loss=loss).realized_cost == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize("keys", [{"states": 100, "entropy": 30}, TANAKA])
def test_a_delay_is_predicted_across(keys):
    subject = plant(**keys)
    bits = 2 * subject.stabilising_bits + 1
    stretch = steady(subject, bits, 60_000, delay=3, limit=1e5)
    assert stretch.realized_cost == pytest.approx(subject.achievable_cost(bits, 3), rel=0.04)
    assert stretch.realized_cost > 2 * subject.achievable_cost(bits)


def test_plant_noise_depends_on_the_cycle_alone():
    subject = paper(1, 6)

    def noise(plan, **link):
        running, now = loop(subject, **link), 0
        for cycles, bits in plan:
            trace, now = running.advance(now, cycles, bits, trace=True)[-1].trace, now + cycles
        return trace.state[1:] - trace.state[:-1] @ subject.matrices["A"].T - trace.command[:-1]

    after_a_stop = noise([(200, None), (30, 9)], coder="scalar", loss=0.1)
    np.testing.assert_allclose(noise([(200, 5), (30, 20)]), after_a_stop, atol=1e-12)


def test_a_kick_moves_the_state_and_not_the_estimate():
    for kick in ([3, 0, 4, 0], 5):
        running = loop(paper(1, 4), limit=1e6)
        running.disturb(kick)
        trace = running.advance(0, 1, 0, trace=True)[0].trace
        assert trace.cost[0] == pytest.approx(25)
        assert not trace.command.any()
    with pytest.raises(InputError, match="4 numbers"):
        running.disturb([1, 2])


def test_the_ideal_coder_recovers_from_a_kick_no_faster_than_its_rate_allows():
    running = loop(paper(40), limit=1e9)
    running.disturb(1000)
    costs = running.advance(0, 11, 65, trace=True)[0].trace.cost
    assert math.log2(costs[0] / costs[10]) == pytest.approx(10 * 2 * 25 / 100, abs=1)


@pytest.mark.parametrize(
    "replacement", [{"states": 3, "entropy": 1}, THREE_MODES, {**THREE_MODES, "B": [1, 1, 1]}]
)
@pytest.mark.parametrize("link", [{}, {"coder": "scalar", "delay": 1}])
def test_a_replaced_plant_keeps_the_state(replacement, link):
    running, new = loop(plant(**THREE_MODES | {"Q": 2})), plant(**replacement)
    running.advance(0, 100, 6)
    x = running.state()["arrays"]["x"]
    running.reconfigure(new, LinkSettings(**link), 1e9, 0)
    (stretch,) = running.advance(100, 20_000, 40, trace=True)
    assert (stretch.trace.state[0] == x).all()
    best = new.achievable_cost(40, link.get("delay", 0))
    assert stretch.trace.cost[100:].mean() == pytest.approx(best, rel=0.1)
    running.reconfigure(paper(1, 5), LinkSettings(), 1e9, 0)
    assert not running.advance(20_100, 1, 9, trace=True)[0].trace.state.any()


@pytest.mark.parametrize(
    "keys", [{"states": 100, "entropy": 40}, {"states": 9, "entropy": 0}, TANAKA]
)
@pytest.mark.parametrize("delay", [0, 1])
def test_outage_cost_is_the_extra_cost_of_an_outage(keys, delay):
    subject = plant(**keys)
    bits = subject.stabilising_bits + 2 ** round(math.log2(subject.states / 2))
    running, now, extra = loop(subject, limit=1e9, delay=delay), 0, []
    for _ in range(600):
        (gap,), (recovery,) = running.advance(now, 3, None), running.advance(now + 3, 60, bits)
        total = 3 * gap.realized_cost + 60 * recovery.realized_cost
        extra.append(total - 63 * subject.achievable_cost(bits, delay))
        now += 63
    error = np.std(extra) / math.sqrt(len(extra))
    assert running.outage_cost(3, bits) == pytest.approx(np.mean(extra[1:]), abs=5.5 * error)
    assert running.outage_cost(0, bits) == 0
    assert running.outage_cost(10**6, bits) < math.inf
    assert running.outage_cost(3, 0) == 4e9 * subject.floor_cost
