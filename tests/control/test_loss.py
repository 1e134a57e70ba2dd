"""Means over lossy and late links, against the recursions that define them."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from tests.control.builders import TANAKA, paper, plant
from twin.control.link_settings import LinkSettings
from twin.control.loop.loss import exact_lossy_curve, least_cost, mean_square_bits

DOUBLING = {"A": 2, "B": 1, "R": 0, "W": 1}
LINKS = [{"loss": 0.1}, {"loss": {"probability": 0.05, "burst": 1.2}, "delay": 2}, {"delay": 3}]


def mean_by_recursion(subject, link, left):
    """The mean cost if a delivery leaves that share of the error's covariance."""
    A, B, _, R, W, S, K = subject.matrices.values()
    after = np.array([[1 - chance, chance] for chance in link.loss_chain])
    chances, means = np.array([1.0, 0.0]), np.zeros((2, *A.shape))
    for _ in range(500):
        priors = A @ means @ A.T + chances[:, None, None] * W
        means = np.einsum("ij,ikl,j->jkl", after, priors, [left, 1])
        chances = chances @ after
    error = means.sum(axis=0)
    for _ in range(link.delay):
        error = A @ error @ A.T + W
    return np.trace(W @ S + K.T @ (R + B.T @ S @ B) @ K @ error)


@pytest.mark.parametrize("keys", [DOUBLING, TANAKA, {"states": 6, "entropy": 3}])
@pytest.mark.parametrize("link", LINKS)
def test_the_least_cost_is_the_mean_with_unlimited_bits(keys, link):
    subject, link = plant(**keys), LinkSettings(**link)
    assert least_cost(subject, link) == pytest.approx(mean_by_recursion(subject, link, 0))


@pytest.mark.parametrize(
    "keys", [DOUBLING | {"R": 3}, {"states": 6, "entropy": 3}, {"states": 4, "entropy": -1}]
)
@pytest.mark.parametrize("link", LINKS)
def test_the_closed_form_is_the_mean_at_every_rate(keys, link):
    subject, link = plant(**keys), LinkSettings(**link)
    curve = exact_lossy_curve(subject, link)
    assert max(curve.min_bits, 0) == pytest.approx(mean_square_bits(subject, link))
    for bits in curve.min_bits + subject.states * np.array([0.2, 1, 3]):
        left = 4 ** (-bits / subject.states)
        assert curve.cost(bits) == pytest.approx(mean_by_recursion(subject, link, left))


def test_the_rate_for_a_finite_mean_is_set_by_the_hardest_set_of_modes():
    link = LinkSettings(loss=0.1)
    # 4·(0.1 + 0.9·4^−D) = 1.
    alone = math.log(6, 4)
    assert mean_square_bits(plant(**DOUBLING), link) == pytest.approx(alone)
    assert mean_square_bits(paper(5, 5), link) == pytest.approx(5 * alone)
    unequal = plant(A=np.diag([2, 1.01, 0.5]), B=np.eye(3))
    assert mean_square_bits(unequal, link) == pytest.approx(alone)
    assert mean_square_bits(unequal, LinkSettings(loss=0.25)) == math.inf


def test_only_modes_that_the_noise_reaches_make_the_mean_infinite():
    link = LinkSettings(loss=0.3)
    silent = plant(A=np.diag([2, 0.5]), B=np.eye(2), W=[0, 1])
    assert least_cost(silent, link) == pytest.approx(least_cost(plant(A=0.5, B=1, W=1), link))
    assert least_cost(plant(A=[[2, 1e-3], [0, 0.5]], B=np.eye(2), W=[0, 1]), link) == math.inf


@pytest.mark.parametrize("keys", [TANAKA, {"model": "crane"}, {"states": 6, "entropy": 3}])
def test_the_shortfall_from_rest_is_that_of_the_states_covariance(keys):
    subject = plant(**keys)
    A, B, Q, R, W, _, K = subject.matrices.values()
    closed, weight = A - B @ K, Q + K.T @ R @ K
    covariance, total = 0 * W, 0
    for _ in range(77):
        total += np.vdot(weight, covariance)
        covariance = closed @ covariance @ closed.T + W
    settled = np.vdot(weight, solve_discrete_lyapunov(closed, W))
    assert subject.shortfall_from_rest(77) == pytest.approx(1 - total / 77 / settled)
