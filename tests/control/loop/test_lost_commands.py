"""What the actuator does in place of a lost command, against the jump Lyapunov equation."""

import math

import numpy as np
import pytest

from tests.control.builders import TANAKA, THREE_MODES, loop, paper, plant, steady
from twin.control.link_settings import LinkSettings
from twin.control.loop import calibration
from twin.control.loop.loss import exact_lossy_curve, least_cost
from twin.control.loop.lost_commands import loss_run_costs
from twin.control.loop.planning import planning_curve

UNLIMITED = 1e4
SCALAR = {"A": 1.1, "B": 1, "R": 2, "W": 1}
SWING = {"A": [[1.02, 0.3], [-0.2, 0.9]], "B": [0.1, 1], "R": 4, "W": [1, 0.5]}
PLANES = {"states": 5, "entropy": 0.25}
BURSTS = {"probability": 0.1, "burst": 1.5}
modes = pytest.mark.parametrize("on_loss", ["predict", "zero", "hold"])


def jump_lyapunov(subject, link):
    """The mean cost with unlimited bits, from the moments of x, x̂ and the commands in each mode."""
    A, B, Q, R, W, _, K = subject.matrices.values()
    (n, m), delay = B.shape, link.delay
    size = 2 * n + (delay + 1) * m
    # The first command is the one that acted last, and the others are on their way.
    x, predicted, *commands = np.split(np.eye(size), [n, *range(2 * n, size, m)])
    steps, weights = [], []
    for is_lost in (False, True):
        ahead = estimate = predicted if is_lost else x
        for waiting in commands[1:]:
            ahead = A @ ahead + B @ waiting
        instead = {"predict": -K @ ahead, "zero": 0 * commands[-1], "hold": commands[-1]}
        queue = [*commands[1:], instead[link.on_loss] if is_lost else -K @ ahead]
        step = np.vstack([A @ x + B @ queue[0], A @ estimate + B @ queue[0], *queue])
        steps.append(np.kron(step, step))
        weights.append(x.T @ Q @ x + queue[0].T @ R @ queue[0])
    a, q = link.loss_chain
    after = np.array([[1 - a, a], [1 - q, q]])
    growth = np.block([[after[i, j] * steps[i] for i in (0, 1)] for j in (0, 1)])
    noise = np.kron(np.array([1 - q, a]) / (1 - q + a), (x.T @ W @ x).ravel())
    moments = np.linalg.solve(np.eye(len(growth)) - growth, noise)
    # The equation has a semidefinite solution only if the loop is stable in mean square.
    values = np.linalg.eigvalsh(moments.reshape(2, size, size))
    return np.ravel(weights) @ moments if values.min() > -1e-9 * values.max() else math.inf


# From the jump Lyapunov equation, solved outside the project.
@pytest.mark.parametrize(
    ("on_loss", "cost"), [("predict", 2.68331), ("zero", 2.83324), ("hold", 2.93563)]
)
def test_a_scalar_plant_costs_what_the_reference_says(on_loss, cost):
    subject, keys = plant(**SCALAR), {"loss": 0.2, "on_loss": on_loss}
    stretch = steady(subject, UNLIMITED, 500_000, **keys)
    assert stretch.realized_cost == pytest.approx(cost, rel=0.02)
    assert stretch.expected_cost == pytest.approx(cost, rel=0.01)
    assert least_cost(subject, LinkSettings(**keys)) == pytest.approx(cost, rel=1e-5)


@modes
@pytest.mark.parametrize("keys", [pytest.param(SWING, marks=pytest.mark.slow), PLANES])
@pytest.mark.parametrize("link", [{"loss": 0.1}, {"loss": BURSTS, "delay": 2}])
def test_other_plants_cost_what_their_own_equation_says(on_loss, keys, link):
    subject = plant(**keys)
    # A seed's angles may make a held command ruinous. These do not.
    if keys == PLANES:
        subject = subject.described((), ())
        subject.angles = np.array([2.0, -2.6])
        link = link | {"loss": 0.05}
    cost = jump_lyapunov(subject, LinkSettings(on_loss=on_loss, **link))
    stretch = steady(subject, UNLIMITED, 400_000, on_loss=on_loss, limit=1e9, **link)
    assert stretch.realized_cost == pytest.approx(cost, rel=0.02)
    assert stretch.expected_cost == pytest.approx(cost, rel=0.01)


@modes
@pytest.mark.parametrize("keys", [SWING, PLANES, TANAKA, THREE_MODES, {"model": "crane"}])
def test_the_least_cost_solves_that_equation_or_is_infinite_with_it(on_loss, keys):
    for link in ({"loss": 0.02, "delay": 1}, {"loss": BURSTS}, {"loss": 0.24}, {"loss": 0.7}):
        subject, link = plant(**keys), LinkSettings(on_loss=on_loss, **link)
        assert least_cost(subject, link) == pytest.approx(jump_lyapunov(subject, link), rel=1e-5)


def test_the_plan_for_a_plant_like_the_papers_allows_for_its_own_angles():
    subject, link = paper(2, 20), LinkSettings(loss=0.05, on_loss="hold")
    floor = planning_curve(subject, link, "auto").floor
    realized = steady(subject, UNLIMITED, 200_000, limit=1e9, **dict(link)).realized_cost
    assert floor == pytest.approx(realized, rel=0.03)


def test_holding_can_ruin_a_loop_that_zeroing_holds():
    subject = plant(A=1.5, B=1, R=0, W=1)
    zero, hold = (LinkSettings(loss=0.3, on_loss=name) for name in ("zero", "hold"))
    assert least_cost(subject, zero) == pytest.approx(1 / (1 - 0.3 * 1.5**2))
    assert least_cost(subject, hold) == jump_lyapunov(subject, hold) == math.inf


@pytest.mark.parametrize("on_loss", ["zero", "hold"])
@pytest.mark.parametrize(("keys", "bits"), [(SCALAR, 0.6), ({"states": 6, "entropy": 1}, 4)])
def test_the_closed_form_holds_at_a_low_rate(on_loss, keys, bits):
    subject, link = plant(**keys), {"loss": 0.04, "delay": 1, "on_loss": on_loss}
    expected = steady(subject, bits, 300_000, limit=1e9, **link).expected_cost
    curve = exact_lossy_curve(subject, LinkSettings(**link))
    assert curve.cost(bits) == pytest.approx(expected, rel=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("on_loss", ["zero", "hold"])
@pytest.mark.parametrize("coder", ["ideal", "scalar"])
def test_a_calibrated_curve_allows_for_the_actuator(on_loss, coder):
    subject, link = plant(**SWING), {"loss": BURSTS, "on_loss": on_loss, "coder": coder}
    curve = planning_curve(subject, LinkSettings(**link), "auto")
    for bits in (3, 12):
        realized = steady(subject, bits, 60_000, seed=5, **link).realized_cost
        assert curve.cost(bits) == pytest.approx(realized, rel=0.12)
    assert curve.floor > 0.99 * jump_lyapunov(subject, LinkSettings(**link))


@modes
@pytest.mark.parametrize("keys", [SWING, PLANES])
@pytest.mark.parametrize("delay", [0, 2])
def test_a_run_of_losses_costs_what_the_recursion_adds_up_to(on_loss, keys, delay):
    subject = plant(**keys)
    costs = loss_run_costs(subject, LinkSettings(on_loss=on_loss, delay=delay), 6)
    for length in (1, 2, 6):
        running = loop(subject, limit=1e9, on_loss=on_loss, delay=delay)
        running.advance(0, 300, UNLIMITED)
        usual = running.advance(300, 1, UNLIMITED)[0].expected_cost
        (stretch,) = running.advance(301, 200, UNLIMITED, dropped=np.arange(200) < length)
        assert 200 * (stretch.expected_cost - usual) == pytest.approx(costs[length - 1], rel=1e-5)


def test_the_cost_of_a_long_run_overflows_to_infinity():
    costs = loss_run_costs(paper(100), LinkSettings(), 2000)
    # Θ = 4I, so the k-th lost cycle costs 4 + ... + 4ᵏ floors.
    assert costs[:3] == pytest.approx([4, 24, 108])
    assert costs[-1] == math.inf and not np.isnan(costs).any()


@modes
@pytest.mark.parametrize("link", [{}, {"coder": "scalar", "delay": 2}])
def test_the_radios_drops_act_as_the_links_losses(on_loss, link):
    subject, keys = plant(**SWING), {"on_loss": on_loss, "limit": 8, "restart": 3, **link}

    def played(dropped=None, **loss):
        stretches = loop(subject, **keys, **loss).advance(7, 900, 5, True, dropped)
        lost = np.concatenate([each.trace.lost for each in stretches])
        assert sum(each.lost_cycles for each in stretches) == lost.sum()
        return lost, np.concatenate([each.trace.command for each in stretches])

    lost, commands = played(loss=0.3)
    assert np.isnan(commands).any()
    np.testing.assert_array_equal(played(lost)[1], commands)
    np.testing.assert_array_equal(played(lost & (np.arange(900) < 400), loss=0.3)[1], commands)
    with pytest.raises(ValueError, match="900 cycles"):
        played(lost[1:])


@pytest.mark.parametrize("delay", [0, 2])
def test_a_lost_command_is_nothing_or_the_last_one(delay):
    for on_loss in ("zero", "hold"):
        trace = steady(plant(**SWING), 6, 300, trace=True, loss=0.3, on_loss=on_loss, delay=delay)
        acting = np.flatnonzero(trace.trace.lost[1:-3]) + 1 + delay
        before = trace.trace.command[acting - 1] * (on_loss == "hold")
        assert len(acting) and (trace.trace.command[acting] == before).all()


def test_an_unserved_cycle_is_not_a_lost_one():
    (stretch,) = loop(plant(**SWING), loss=0.5).advance(0, 20, None, dropped=np.ones(20, bool))
    assert stretch.lost_cycles == 0


def test_the_modem_neither_calibrates_again_nor_rebuilds_the_loop(monkeypatch):
    subject, keys = paper(3, 31), {"loss": 0.01}
    curve = planning_curve(subject, LinkSettings(**keys), "auto")
    monkeypatch.setattr(calibration, "_measure", lambda *_: pytest.fail("measured again"))
    assert planning_curve(subject, LinkSettings(modem="nr", **keys), "auto") == curve
    running = loop(subject, **keys)
    monkeypatch.setattr("twin.control.loop.closed_loop.LoopKernel", None)
    running.reconfigure(subject, LinkSettings(modem="nr", **keys), 1e3, 0)
