"""A plant's true dynamics: the manual's cart and pole against its linear model, and faults."""

import math

import numpy as np
import pytest

import twin
from tests.control.builders import paper, plant
from tests.control.manual_examples import example
from tests.engine.builders import actuator, assert_same_records, mission, sensor
from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop
from twin.control.plants.own_dynamics import OwnDynamics
from twin.core.plugins import as_plugin
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import cautions, verdict

SCALAR = {"A": 1.2, "B": 1, "R": 0, "W": 1}


@pytest.fixture
def cart_pole(tmp_path, monkeypatch):
    return example("own-dynamics.md", tmp_path, monkeypatch)


def faster(x, u, growth=1.6):
    return growth * x + u


def moved_by(function, model, limit=1e6, **link):
    own = function and OwnDynamics(as_plugin(function), None, model, "a")
    return Loop(model, LinkSettings(**link), 1, "a", limit, 10**6, own)


def _mission(dynamics, **keys):
    one = actuator("a", plant=SCALAR | {"dynamics": dynamics})
    return mission(**{"duration": 3, "actuators": [one]} | keys)


def test_the_manuals_cart_and_pole_keeps_its_energy_and_momentum(cart_pole, monkeypatch):
    monkeypatch.setattr(cart_pole, "FRICTION", 0)
    states = [np.array([0, 0, 1.0, 0])]
    for _ in range(300):
        states.append(cart_pole.step(states[-1], [0]))
    _, speed, angle, turn = np.array(states).T
    coupling = 0.06 * np.cos(angle)
    energy = 0.35 * speed**2 - coupling * speed * turn + 0.012 * turn**2 + 9.8 * coupling
    assert angle.max() > math.pi
    assert energy == pytest.approx(energy[0], rel=1e-4)
    assert 0.7 * speed == pytest.approx(coupling * turn, abs=1e-4)


@pytest.mark.slow
def test_the_pendulum_matches_its_linear_model_for_small_noise(cart_pole):
    gaps = []
    for noise in (1e-4, 1e-6):
        model = plant(model="pendulum", W=[0, noise, 0, noise])
        linear, real = (
            moved_by(function, model).advance(0, 1000, 8, trace=True)[0]
            for function in (None, cart_pole.step)
        )
        size = linear.trace.state.std(axis=0)
        gaps.append((np.abs(real.trace.state - linear.trace.state) / size).max())
        assert real.realized_cost == pytest.approx(linear.realized_cost, rel=1e-3)
        assert math.isnan(real.expected_cost) and math.isfinite(linear.expected_cost)
    # The first terms that the model leaves out are cubic, so the relative gap goes as the variance.
    assert gaps[0] < 0.002 and 25 < gaps[0] / gaps[1] < 400


def test_the_pendulum_falls_under_a_kick_from_which_its_model_recovers(cart_pole):
    def angles(function, kick_rad):
        running = moved_by(function, plant(model="pendulum"), limit=1e9)
        running.advance(0, 100, 8)
        running.disturb([0, 0, kick_rad, 0])
        stretch = running.advance(100, 600, 8, trace=True)[0]
        return np.abs(stretch.trace.state[:, 2]), stretch.incident

    for function, kick_rad in ((None, 0.8), (cart_pole.step, 0.2)):
        upright, stopped = angles(function, kick_rad)
        assert not stopped and upright[-200:].mean() < 0.08
    fallen, stopped = angles(cart_pole.step, 0.8)
    assert stopped and fallen.max() > math.pi / 2


@pytest.mark.parametrize("keys", [{"states": 6, "entropy": 3}, {"model": "tracked_robot"}])
def test_the_linear_model_as_a_plug_in_changes_no_state(keys):
    model = plant(**keys)
    A, B = model.matrices["A"], model.matrices["B"]
    linear, own = (
        moved_by(function, model, delay=2, loss=0.05).advance(0, 300, 12, trace=True)[0].trace
        for function in (None, lambda x, u: A @ x + B @ u)
    )
    np.testing.assert_allclose(own.state, linear.state, atol=1e-6)


def test_a_wrong_model_costs_what_theory_gives():
    # The gain cancels 1.2 of the growth, which leaves x⁺ = 0.4x + w.
    (stretch,) = moved_by(faster, plant(**SCALAR)).advance(0, 10_000, 20)
    assert stretch.realized_cost == pytest.approx(1 / (1 - 0.4**2), rel=0.08)


@pytest.mark.parametrize("model", [plant(**SCALAR), paper(math.log2(1.2), states=1, noise=1)])
def test_the_ideal_coder_cannot_hold_it_below_the_rate_that_its_true_growth_needs(model):
    assert moved_by(faster, model, 1e12).advance(0, 3000, 0.9 * math.log2(1.6))[0].incident
    assert not moved_by(faster, model, 1e12).advance(0, 3000, 3)[0].incident


def test_forks_and_checkpoints_repeat_it(tmp_path):
    scenario = _mission(faster)
    whole = twin.run(scenario)
    with twin.Simulation(scenario, out=tmp_path / "run") as sim:
        sim.advance(1.5)
        sim.observe()
        assert_same_records(sim.fork().finish(), whole)
    with pytest.raises(twin.InputError, match="faster"):
        twin.resume(tmp_path / "run")
    assert_same_records(twin.resume(tmp_path / "run", plugins=faster), whole)


def test_events_bring_it_in_change_its_options_and_take_it_away():
    changes = [("dynamics", faster), ("options", {"growth": 2.1}), ("dynamics", None)]
    events = [
        {"at": 10 * turn, "set": {f"actuators.a.plant.{key}": value}}
        for turn, (key, value) in enumerate(changes, 1)
    ]
    result = twin.run(_mission(None, duration=40, events=events))
    by_spell = result.loops.groupby(result.loops.start_s // 10)
    assert list(by_spell.expected_cost.count() > 0) == [True, False, False, True]
    assert list(by_spell.realized_cost.mean() > 2.2) == [False, False, True, False]
    assert result.summary["own_dynamics"] == ["a"]
    assert any("linear model" in warning for warning in result.summary["warnings"])


def test_the_report_does_not_blame_the_coder_for_a_wrong_model():
    wrong = SCALAR | {"dynamics": faster, "options": {"growth": 2.1}}
    actuators = [actuator("a", plant=wrong), actuator("b")]
    result = twin.run(mission(actuators=actuators, sensors=[sensor("s"), sensor("t")]))
    findings = Findings(result)
    parts, said = findings.breakdown.totals, " ".join(text for _, text in verdict(findings))
    assert result.summary["expected_cost"] is None
    assert result.summary["loops"]["b"]["expected_cost"] > 0
    assert sum(parts.values()) == pytest.approx(result.summary["mission_cost"])
    assert parts["dynamics"] > 1 and abs(parts["coding"]) < 0.02
    assert "need not hold for the true dynamics of a" in said and "Real bits" not in said
    assert any(each.startswith("a: The plant moves by") for each in cautions(findings))


def test_a_derivative_in_place_of_a_step_is_warned_of(cart_pole):
    def is_doubted(function):
        own = OwnDynamics(as_plugin(function), None, plant(model="pendulum"), "a")
        return "even near rest" in " ".join(own.warnings())

    assert is_doubted(lambda x, u: cart_pole.slope(x, u[0]))
    assert not is_doubted(cart_pole.step)


@pytest.mark.slow
def test_a_study_varies_its_options_in_workers():
    scenario = _mission(lambda x, u, growth=1.2: growth * x + u)
    key = "actuators.a.plant.options.growth"
    study = twin.compare(scenario, {key: [1.2, 2.0]}, seeds=[1], workers=2)
    alone = [twin.run(twin.load(scenario, {key: growth, "seed": 1})) for growth in (1.2, 2.0)]
    costs = [result.summary["mission_cost"] for result in alone]
    assert list(study.runs.mission_cost) == costs and costs[0] < costs[1]


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda x, u: x if abs(x[0]) < 0.5 else {}[0], r"a, at x = .* raised KeyError \(.*, line"),
        (lambda x, u: x if abs(x[0]) < 0.5 else x * math.nan, r"returned \[nan\]"),
        (lambda x, u: None, "returned None"),
        (lambda x, u: [1, 2], "1 finite real numbers"),
        (lambda x, u: 1j * x, "finite real numbers"),
        (lambda x: x, "TypeError"),
        (lambda x, u: x + np.random.default_rng().normal(), "two results for the same x and u"),
    ],
)
def test_faulty_dynamics_are_told_what_is_wrong(function, said):
    with pytest.raises(twin.TwinError, match=said):
        twin.run(_mission(function))
