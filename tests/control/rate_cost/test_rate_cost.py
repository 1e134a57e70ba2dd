import math

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq

from tests.control.builders import TANAKA, THREE_MODES, paper, plant, random_plant, steady
from twin.control.rate_cost.exact_point import design_at

# Bits a cycle: the least cost by Tanaka's SDP, and the bound of Fang et al., arXiv:2603.23217.
THREE_MODE_COSTS = {
    1.2: (math.inf, 10.6586),
    1.3: (179.097, 10.3822),
    1.5: (32.1676, 9.91779),
    2: (13.8849, 9.10511),
    3: (9.14066, 8.23888),
    4: (8.04134, 7.81331),
    6: (7.45182, 7.44563),
    8: (7.31606, 7.31558),
}
# Cost: bits as printed in arXiv:1510.04214, and by the SDP from its two-decimal matrices.
TANAKA_BITS = {33: (6.133, 6.17269), 40: (3.266, 3.27191), 80: (1.602, 1.60311)}


def solved(problem, field, value):
    """The design at which a field has a value, without interpolation."""
    miss = lambda log_price: getattr(design_at(problem, math.exp(log_price)), field) - value  # noqa: E731
    return design_at(problem, math.exp(brentq(miss, -5, 9, xtol=1e-10)))


def sdp_bits(problem, cost):
    """The least rate for a cost: the semidefinite program of arXiv:1510.04214."""
    A, W, n = problem.A, problem.W, len(problem.A)
    P, rest = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    sigma = A @ P @ A.T + W
    constraints = [
        cp.trace(problem.theta @ P) <= cost - problem.floor,
        sigma - P >> 0,
        cp.bmat([[P - rest, P @ A.T], [A @ P, sigma]]) >> 0,
    ]
    program = cp.Problem(cp.Minimize(-cp.log_det(rest)), constraints)
    program.solve(solver=cp.CLARABEL)
    assert program.status == cp.OPTIMAL
    return (program.value + np.linalg.slogdet(W).logabsdet) / math.log(4)


@pytest.mark.parametrize("bits", THREE_MODE_COSTS)
def test_three_mode_plant(bits):
    exact, bound = THREE_MODE_COSTS[bits]
    three = plant(**THREE_MODES)
    assert three.bound_cost(bits) == pytest.approx(bound, rel=5e-6)
    assert three.achievable_cost(bits) == pytest.approx(exact, rel=5e-5)
    if math.isfinite(exact):
        excess = solved(three.problem(), "bits", bits).excess
        assert three.floor_cost + excess == pytest.approx(exact, rel=5e-6)


def test_stability_needs_the_unstable_modes_not_the_determinant():
    three = plant(**THREE_MODES)
    assert three.stabilising_bits == pytest.approx(1.263, abs=5e-4)
    assert three.bound_curve.min_bits == pytest.approx(-0.47, abs=5e-3)
    assert three.achievable_cost(three.stabilising_bits) == math.inf


@pytest.mark.parametrize("cost", TANAKA_BITS)
def test_tanakas_example(cost):
    printed, computed = TANAKA_BITS[cost]
    tanaka = plant(**TANAKA)
    bits = solved(tanaka.problem(), "excess", cost - tanaka.floor_cost).bits
    assert bits == pytest.approx(computed, abs=2e-5)
    assert bits == pytest.approx(printed, rel=0.007)
    assert tanaka.achievable_cost(computed) == pytest.approx(cost, rel=1e-4)


def test_the_limits_of_tanakas_example():
    tanaka = plant(**TANAKA)
    assert tanaka.floor_cost == pytest.approx(31.483342, abs=1e-6)
    assert tanaka.stabilising_bits == pytest.approx(1.16854, abs=5e-6)
    assert tanaka.stabilising_bits == pytest.approx(1.169, abs=5e-4)
    assert tanaka.achievable_cost(math.inf) == tanaka.floor_cost


@pytest.mark.parametrize(
    ("seed", "states", "inputs", "radius"), [(0, 3, 1, 1.3), (1, 5, 2, 1.1), (2, 4, 4, 0.9)]
)
@pytest.mark.parametrize("delay", [0, 2])
def test_curve_matches_the_semidefinite_program(seed, states, inputs, radius, delay):
    random = random_plant(seed, states, inputs, radius)
    for margin in (0.2, 1, 3):
        bits = random.stabilising_bits + margin
        cost = random.achievable_cost(bits, delay)
        assert sdp_bits(random.problem(delay), cost) == pytest.approx(bits, rel=3e-3)


@pytest.mark.parametrize("states", [5, 16])
@pytest.mark.parametrize("entropy", [-2, 0, 3])
def test_the_papers_plants_attain_the_bound(states, entropy):
    quick = paper(entropy, states)
    general = plant(**{key: quick.matrices[key] for key in "ABQRW"})
    for bits in max(entropy, 0) + np.array([0.3, 2, 20]):
        assert general.bound_cost(bits) == pytest.approx(quick.bound_cost(bits), rel=1e-9)
        assert general.achievable_cost(bits) == pytest.approx(quick.bound_cost(bits), rel=1e-3)
    assert general.achievable_cost(9, 2) == pytest.approx(quick.achievable_cost(9, 2), rel=1e-3)
    assert general.warnings() == quick.warnings() == []


@pytest.mark.parametrize("model", ["pendulum", "quadrotor", "tracked_robot", "crane"])
def test_curves_are_convex_falling_and_above_the_bound(model):
    named = plant(model=model)
    rates = named.stabilising_bits + np.geomspace(0.01, 8, 200)
    costs = np.array([named.achievable_cost(rate) for rate in rates])
    slopes = np.diff(costs) / np.diff(rates)
    assert (slopes < 0).all()
    assert (np.diff(slopes) > 0).all()
    assert all(cost > named.bound_cost(rate) for rate, cost in zip(rates, costs, strict=True))


def test_a_stable_plant_without_bits_costs_its_open_loop_variance():
    assert plant(A=0.8, B=1, W=1).achievable_cost(0) == pytest.approx(1 / (1 - 0.64))


def test_a_plant_that_control_cannot_help_has_a_flat_curve():
    memoryless = plant(A=np.zeros((2, 2)), B=np.eye(2), W=1)
    assert memoryless.achievable_cost(0) == memoryless.achievable_cost(9) == pytest.approx(2)
    assert memoryless.bound_cost(0) == pytest.approx(2)


def test_singular_noise_reduces_to_the_noisy_part():
    partly = plant(A=np.diag([1.5, 0.5]), B=np.eye(2), W=[1, 0])
    scalar = plant(A=1.5, B=1, W=1)
    for bits in (0.7, 1, 3):
        assert partly.achievable_cost(bits) == pytest.approx(scalar.bound_cost(bits), rel=1e-4)


def test_the_curve_does_not_depend_on_the_units_of_the_states():
    T = np.diag([1e4, 1, 1e-3, 10])
    A, B, W = (np.array(TANAKA[key]) for key in "ABW")
    inverse = np.linalg.inv(T)
    rescaled = plant(A=T @ A @ inverse, B=T @ B, W=T @ W @ T, Q=inverse @ inverse)
    assert rescaled.achievable_cost(3.27191) == pytest.approx(40, rel=1e-4)


@pytest.mark.slow
def test_one_noise_driving_many_unstable_modes():
    A = [[2, -2, -2, -1], [0, 2, 2, 0], [0, 0, -1, 0], [0, 0, 0, -2]]
    B = [
        [-0.3, -0.7, -1.1, -0.4],
        [0.5, -0.2, 1.0, -0.2],
        [0.0, 1.5, 0.5, -0.5],
        [-0.2, 0.5, 1.9, -0.3],
    ]
    push = [-0.87, 3.32, 0.23, -0.35]
    degenerate = plant(A=A, B=B, W=np.outer(push, push))
    assert not any("extrapolation" in sentence for sentence in degenerate.warnings())
    bits = degenerate.stabilising_bits + 0.5
    realized = steady(degenerate, bits, 200_000).realized_cost
    assert realized == pytest.approx(degenerate.achievable_cost(bits), rel=0.03)
