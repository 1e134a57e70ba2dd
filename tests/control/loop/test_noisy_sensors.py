"""Loops that sense through noise, against the equations of LQG control."""

import math

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from tests.control.builders import TANAKA, THREE_MODES, loop, paper, plant
from twin.control.link_settings import LinkSettings
from twin.control.loop import calibration
from twin.control.loop.closed_loop import Loop
from twin.control.loop.planning import planning_curve
from twin.control.plants.named_models import MODELS
from twin.control.plants.own_dynamics import OwnDynamics
from twin.control.plants.sensing import sensed
from twin.core.plugins import as_plugin

UNLIMITED = 1e4
DOUBLING = {"A": 2, "B": 1, "R": 0, "W": 1}
PLANES = {"states": 7, "entropy": 2, "noise": 0.5}


def through(subject, noise, bits, cycles, warm_up=500, **keys):
    running = loop(subject, limit=1e9, **keys)
    running.use_sensor("s", noise)
    running.advance(0, warm_up, bits)
    (stretch,) = running.advance(warm_up, cycles, bits)
    return stretch


def lqg_cost(subject, noise, delay=0):
    A, B, Q, R, W, _, _ = subject.matrices.values()
    identity = np.eye(len(A))
    S, prior = (
        solve_discrete_are(A, B, Q, R),
        solve_discrete_are(A.T, identity, W, noise * identity),
    )
    error = prior - prior @ np.linalg.solve(prior + noise * identity, prior)
    for _ in range(delay):
        error = A @ error @ A.T + W
    return np.trace(W @ S + (Q + A.T @ S @ A - S) @ error)


# A Kalman filter at the sensor and the ideal coder on its estimate, solved outside the project.
@pytest.mark.parametrize("keys", [DOUBLING, {"states": 1, "entropy": 1, "noise": 1}])
@pytest.mark.parametrize(
    ("noise", "bits", "cost"),
    [
        (1, UNLIMITED, 4.23607),
        (1, 4, 4.29047),
        (1, 2, 5.37842),
        (0.25, UNLIMITED, 1.88278),
        (0.25, 2, 2.43681),
    ],
)
def test_a_scalar_plant_costs_what_the_reference_says(keys, noise, bits, cost):
    subject = plant(**keys)
    stretch = through(subject, noise, bits, 250_000)
    assert stretch.realized_cost == pytest.approx(cost, rel=0.02)
    assert stretch.expected_cost == pytest.approx(cost, rel=1e-5)
    assert sensed(subject, noise).achievable_cost(bits) == pytest.approx(cost, rel=1e-4)
    curve = planning_curve(subject, LinkSettings(), "auto", sensor_noise=noise)
    assert curve.cost(bits) == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("keys", [TANAKA, THREE_MODES, PLANES])
@pytest.mark.parametrize(("noise", "delay"), [(0.3, 0), (7, 1)])
def test_other_plants_cost_what_their_own_equations_say(keys, noise, delay):
    subject = plant(**keys)
    cost = lqg_cost(subject, noise, delay)
    stretch = through(subject, noise, UNLIMITED, 200_000, delay=delay)
    assert stretch.realized_cost == pytest.approx(cost, rel=0.02)
    assert stretch.expected_cost == pytest.approx(cost, rel=1e-6)
    curve = planning_curve(subject, LinkSettings(delay=delay), "auto", sensor_noise=noise)
    assert curve.floor == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_named_plants_are_expected_to_attain_their_pairs_curves(model):
    subject, noise = plant(model=model), 3e-4
    pair = sensed(subject, noise)
    assert pair.floor_cost == pytest.approx(lqg_cost(subject, noise), rel=1e-6)
    curve = planning_curve(subject, LinkSettings(), "auto", sensor_noise=noise)
    for bits in (0.3, 3):
        expected = through(subject, noise, bits, 10, warm_up=4000).expected_cost
        assert expected == pytest.approx(pair.achievable_cost(bits), rel=5e-3)
        assert curve.cost(bits) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("keys", [PLANES, THREE_MODES])
@pytest.mark.parametrize("link", [{}, {"delay": 1, "on_loss": "hold"}])
def test_expected_cost_follows_changes_of_sensor_outages_kicks_and_losses(keys, link):
    subject = plant(**keys)
    plan = [("s", 2, 9), ("t", 0, 5), ("s", 2, 5), ("u", 0.3, 4), ("u", 0.3, None)]
    plan += [("u", 0.3, 6), ("u", 4, 6), ("u", 4, 6), ("s", 2, 30)]
    running, dropped = loop(subject, limit=1e12, **link), np.array([False, True, False])
    ratios = np.zeros((1200, len(plan)))
    for repeat, row in enumerate(ratios):
        for step, (sensor, noise, bits) in enumerate(plan):
            running.use_sensor(sensor, noise)
            if step == 7:
                running.disturb(3 * math.sqrt(subject.floor_cost))
            now = 3 * (repeat * len(plan) + step)
            (stretch,) = running.advance(now, 3, bits, dropped=dropped & (step % 3 == 2))
            row[step] = stretch.realized_cost / stretch.expected_cost
    errors = ratios.std(axis=0) / math.sqrt(len(ratios))
    assert (np.abs(ratios.mean(axis=0) - 1) < 5.2 * errors).all()


def test_a_new_sensor_knows_only_what_was_sent():
    def cost(sensor):
        running = loop(plant(**DOUBLING), limit=1e9)
        running.use_sensor("s", 1)
        running.advance(0, 100, 1.1)
        running.use_sensor(sensor, 1)
        return running.advance(100, 2, UNLIMITED)[0].expected_cost

    assert cost("t") > cost("s")


def test_measurement_noise_depends_on_the_sensor_and_the_cycle_alone():
    def errors(actuator, sensor, start):
        # With next to no memory and a fine sensor, the estimate is the measurement itself.
        subject = plant(A=1e-3, B=1, R=0, W=1)
        running = Loop(subject, LinkSettings(), 1, actuator, 1e9, 0)
        running.use_sensor(sensor, 1e-12)
        trace = running.advance(start, 40 - start, UNLIMITED, trace=True)[0].trace
        return 1e6 * (-1e3 * trace.command - trace.state)[-20:, 0]

    np.testing.assert_allclose(errors("a", "s", 0), errors("b", "s", 9), atol=1e-3)
    assert np.abs(errors("a", "s", 0) - errors("a", "t", 0)).max() > 0.5


@pytest.mark.parametrize(
    ("keys", "link", "bits"),
    [
        ({"states": 30, "entropy": 5}, {"coder": "scalar"}, 60),
        ({"states": 30, "entropy": 5}, {"loss": 0.1, "on_loss": "zero", "delay": 1}, 30),
        pytest.param(
            THREE_MODES, {"coder": "scalar", "loss": 0.02, "delay": 1}, 7, marks=pytest.mark.slow
        ),
    ],
)
def test_the_pairs_curve_predicts_real_coders_and_lossy_links(keys, link, bits):
    subject = plant(**keys)
    noise = 3 * subject.floor_cost / subject.states
    realized = through(subject, noise, bits, 300_000 // subject.states, **link).realized_cost
    curve = planning_curve(subject, LinkSettings(**link), "auto", sensor_noise=noise)
    assert curve.cost(bits) == pytest.approx(realized, rel=0.1)


def test_many_sensors_share_few_calibrations(monkeypatch):
    measured, measure = [], calibration._measure
    monkeypatch.setattr(calibration, "_measure", lambda *a: measured.append(a) or measure(*a))
    subject, link = paper(3, 31), LinkSettings(loss=0.01)
    noises = np.linspace(0.001, 0.02, 200).tolist()
    floors = [planning_curve(subject, link, "auto", None, noise).floor for noise in noises]
    assert len(measured) <= 2 and (np.diff(floors) > 0).all()


def test_the_bound_ignores_the_sensor():
    assert planning_curve(paper(), LinkSettings(), "bound", None, 5.0) == paper().bound_curve


@pytest.mark.parametrize("keys", [PLANES, {"states": 4, "entropy": -3}, THREE_MODES])
@pytest.mark.parametrize("noise", [1e-300, 1e-20, 1e20])
def test_extreme_noise_gives_finite_figures(keys, noise):
    subject = plant(**keys)
    running = loop(subject)
    running.use_sensor("s", noise)
    for stretch in running.advance(0, 200, 20):
        assert math.isfinite(stretch.realized_cost + stretch.expected_cost)
    floor = planning_curve(subject, LinkSettings(), "auto", None, noise).floor
    assert subject.floor_cost * (1 - 1e-6) < floor < math.inf


@pytest.mark.parametrize("keys", [PLANES, TANAKA])
def test_an_outage_costs_the_measurements_that_it_misses_too(keys):
    subject = plant(**keys)
    bits, running, extra = subject.stabilising_bits + 4, loop(subject, limit=1e9), []
    running.use_sensor("s", 2)
    for now in range(0, 1500 * 32, 32):
        (gap,), (recovery,) = running.advance(now, 2, None), running.advance(now + 2, 30, bits)
        extra.append(2 * gap.realized_cost + 30 * recovery.realized_cost)
    mean = np.mean(extra[1:]) - 32 * sensed(subject, 2).achievable_cost(bits)
    error = np.std(extra) / math.sqrt(len(extra))
    assert running.outage_cost(2, bits) == pytest.approx(mean, abs=5 * error)


@pytest.mark.parametrize("keys", [PLANES, THREE_MODES])
def test_a_change_of_link_keeps_the_filter_and_the_held_command(keys):
    subject, dropped = plant(**keys), np.arange(8) % 4 < 2
    costs = []
    for effort in (3, 4):
        running = loop(subject, limit=1e9, on_loss="hold", delay=1)
        running.use_sensor("s", 2)
        running.advance(0, 49, 9, dropped=np.arange(49) > 47)
        running.reconfigure(subject, LinkSettings(on_loss="hold", delay=1, effort=effort), 1e12, 0)
        (stretch,) = running.advance(49, 8, 9, dropped=dropped)
        costs.append((stretch.realized_cost, stretch.expected_cost))
    assert costs[1] == pytest.approx(costs[0])


@pytest.mark.slow
def test_true_dynamics_that_drift_are_still_followed_through_the_filter():
    subject = paper(1, 1, noise=1)
    drifting = OwnDynamics(as_plugin(lambda x, u: 2 * x + u + 30), None, subject, "a")
    running = Loop(subject, LinkSettings(), 1, "a", 1e12, 0, drifting)
    running.use_sensor("s", 1)
    trace = running.advance(0, 300, UNLIMITED, trace=True)[0].trace
    # Told of each miss, the filter trusts the sensor, and the state is the last drift alone.
    assert trace.state[10:].mean() == pytest.approx(30, abs=1.5)
