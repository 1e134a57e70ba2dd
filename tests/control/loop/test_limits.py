"""Limits on the state and saturation of the input."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from tests.control.builders import loop, plant, steady
from twin.control.link_settings import LinkSettings
from twin.control.loop.planning import planning_curve

UNLIMITED = 1e4
DOUBLING = {"A": 2, "B": 1, "R": 0, "W": 1}


def test_the_pendulum_is_stopped_in_the_first_cycle_past_its_angle():
    subject = plant(model="pendulum", limits={"angle": "30 deg"})
    falling, stopped = loop(subject, limit=1e9, restart=10**6).advance(0, 3000, None, trace=True)
    angles = falling.trace.state[:, 2]
    assert abs(angles[-1]) > math.pi / 6 >= np.abs(angles[:-1]).max()
    assert (falling.incident, falling.passed, stopped.state) == (True, (2, angles[-1]), "stopped")
    np.testing.assert_allclose(falling.squares, (falling.trace.state**2).sum(axis=0))
    np.testing.assert_array_equal(falling.peaks, np.abs(falling.trace.state).max(axis=0))


@pytest.mark.parametrize("keys", [DOUBLING, {"states": 1, "entropy": 1, "noise": 1}])
def test_a_one_sided_limit_stops_as_often_as_the_noise_passes_it(keys):
    # The gain cancels the state, which is then the last noise. A restart takes a cycle at rest.
    stretches = loop(plant(**keys, limits={0: [None, 2]})).advance(0, 60_000, UNLIMITED)
    stops = [each.passed[1] for each in stretches if each.incident]
    assert min(stops) > 2
    assert len(stops) == pytest.approx(60_000 / (1 + 1 / norm.sf(2)), abs=4.5 * math.sqrt(1400))


@pytest.mark.parametrize("link", [{}, {"delay": 2, "coder": "scalar"}])
def test_commands_are_clipped_and_the_estimator_knows_it(link):
    subject = plant(A=0.9, B=1, R=0, W=1, saturation={0: [-0.3, 0.5]})
    stretch = steady(subject, 12, 3000, trace=True, **link)
    x, u, delay = stretch.trace.state[:, 0], stretch.trace.command[:, 0], link.get("delay", 0)
    ahead = x[: len(x) - delay]
    for lag in range(delay):
        ahead = 0.9 * ahead + u[lag : len(x) - delay + lag]
    np.testing.assert_allclose(u[delay:], np.clip(-0.9 * ahead, -0.3, 0.5), atol=0.1)
    assert (u.min(), u.max()) == (-0.3, 0.5)
    assert math.isnan(stretch.expected_cost)


def test_the_plan_sheds_a_loop_where_its_limits_begin_to_stop_it():
    subject = plant(**DOUBLING, limits=6)
    curve = planning_curve(subject, LinkSettings(), "auto")
    # The state's variance is 1 / (1 − 4^(1 − D)), so the limit is 4 to 5 deviations at these rates.
    assert 1.25 < curve.min_bits < 2.1
    assert curve.cost(5) == pytest.approx(subject.achievable_cost(5), rel=0.02)
    assert loop(subject).advance(0, 20_000, 1.15)[0].incident
    noisy = planning_curve(subject, LinkSettings(), "auto", sensor_noise=0.1)
    assert noisy.min_bits > curve.min_bits


def test_the_plan_knows_what_saturation_costs():
    subject = plant(A=0.95, B=1, R=0, W=1, saturation=0.4)
    curve = planning_curve(subject, LinkSettings(), "auto")
    for bits in (1, 8):
        realized = steady(subject, bits, 100_000, seed=5).realized_cost
        assert realized > 1.3 * subject.achievable_cost(bits)
        assert curve.cost(bits) == pytest.approx(realized, rel=0.15)
