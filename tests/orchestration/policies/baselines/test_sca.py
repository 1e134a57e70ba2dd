"""SCA against the relaxed (P1), stated without any convexifying and solved by SLSQP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.orchestration.builders import steady_snapshot
from tests.orchestration.policies.baselines.statements import (
    decided,
    entropies,
    least_cost_bits,
    shannon,
    total_cost,
)
from twin.control.cost_curve import paper_curve
from twin.orchestration.critic import Critic
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.baselines import conic, sca_relaxation
from twin.orchestration.policies.baselines.sca import relaxed_weights, rounded
from twin.orchestration.snapshot import Budgets, PairCurves


def relaxed_cost(snapshot, start, *, free):
    """The least cost from these weights, which stay as they are unless ``free``."""
    sensor, loop = np.nonzero(snapshot.in_range)
    count, budgets, timing = len(snapshot.curves), snapshot.budgets, snapshot.timing
    received_w = (snapshot.uplink_gain * snapshot.uplink_power_w)[sensor]

    def split(x):
        margins, b, p = x[: 3 * count].reshape(3, count)
        weights = x[3 * count :] if free else start[sensor, loop]
        return entropies(snapshot) + 100 * margins, b, p, weights

    def slack(x):
        bits, b, p, a = split(x)
        hertz, raw = b * budgets.bandwidth_hz, bits / 0.01
        uplink = np.bincount(loop, a * shannon(timing.uplink_s, hertz[loop], received_w, snapshot))
        heard_w = snapshot.downlink_gain * p * budgets.downlink_power_w
        cpu_hz = raw @ np.bincount(loop, a * snapshot.cycles_per_bit[sensor]) / timing.compute_s
        return np.hstack(
            [
                (uplink - raw) / 1e4,
                (shannon(timing.downlink_s, hertz, heard_w, snapshot) - bits) / 1e3,
                1 - np.array([b.sum(), p.sum(), cpu_hz / budgets.cpu_hz]),
                1 - np.bincount(sensor, a) if free else [],
            ]
        )

    constraints = [{"type": "ineq", "fun": slack}]
    first = np.concatenate([np.full(count, 0.3), np.full(2 * count, 1 / count)])
    bounds = [(1e-3, 10)] * len(first)
    if free:
        constraints.append({"type": "eq", "fun": lambda x: np.bincount(loop, split(x)[3]) - 1})
        first, bounds = np.append(first, start[sensor, loop]), bounds + [(0, 1)] * len(loop)
    found = minimize(
        lambda x: total_cost(snapshot, split(x)[0]),
        first,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options={"maxiter": 300, "ftol": 1e-8},
    )
    # Whether SLSQP calls its last step a success depends on rounding; its point must be allowed.
    assert slack(found.x).min() > -1e-5
    return found.fun


def test_the_weights_solve_the_relaxed_problem():
    blended = 0
    for seed in range(10):
        snapshot = steady_snapshot(seed, 14, 4, plenty=0.8 + seed / 20, reach=5)
        weights = relaxed_weights(Critic(snapshot))
        assert weights.sum(axis=0) == pytest.approx(1, abs=1e-3)
        assert weights.sum(axis=1).max() <= 1 + 1e-3
        assert not weights[~snapshot.in_range].any()
        reached = relaxed_cost(snapshot, weights, free=False)
        assert reached <= relaxed_cost(snapshot, weights, free=True) * 1.002
        # Every true pairing is open to the relaxation.
        assert reached <= best_decision(snapshot).planned_cost * 1.002
        blended += weights.max(axis=0).min() < 0.9
    assert blended >= 2


def offer_few(monkeypatch):
    monkeypatch.setattr(sca_relaxation, "_OFFERED_PAIRS", 0)


@pytest.mark.parametrize("seed", range(3))
def test_rounds_on_a_few_of_the_pairs_solve_the_whole_relaxed_problem(seed, monkeypatch):
    offer_few(monkeypatch)
    snapshot = steady_snapshot(seed, 16, 3, plenty=1.0, reach=100)
    weights = relaxed_weights(Critic(snapshot))
    assert weights.sum(axis=0) == pytest.approx(1, abs=1e-3)
    assert weights.sum(axis=1).max() <= 1 + 1e-3
    reached = relaxed_cost(snapshot, weights, free=False)
    assert reached <= relaxed_cost(snapshot, weights, free=True) * 1.002
    assert reached <= best_decision(snapshot).planned_cost * 1.002


@pytest.mark.parametrize("flaw", ["noise", "sensing rate"])
def test_pairs_are_offered_for_their_curves_and_limits_too(flaw, monkeypatch):
    offer_few(monkeypatch)
    # The last sensor has the weakest link and the dearest bits, but it alone is sound.
    traits = {"uplink_gain": np.geomspace(2e-10, 1e-10, 9), "in_range": np.ones((9, 1), bool)}
    snapshot = steady_snapshot(0, 9, 1, plenty=3, cycles_per_bit=np.linspace(100, 120, 9), **traits)
    curve, flawed = paper_curve(100, 20, 0.01), np.arange(9) < 8
    curves = PairCurves((curve, paper_curve(100, 20, 0.02)), flawed.astype(np.int64)[:, None])
    flaws = {
        "noise": {"pair_curves": curves},
        "sensing rate": {"sensing_bits": np.where(flawed, 2500.0, np.inf)},
    }
    snapshot = replace(snapshot, curves=(curve,), **flaws[flaw])
    assert decided("sca", snapshot).pairing.tolist() == [8]


def test_the_rounded_pairing_gets_its_least_cost():
    snapshot = steady_snapshot(3)
    decision = decided("sca", snapshot)
    least = total_cost(snapshot, least_cost_bits(snapshot, decision.pairing))
    assert decision.planned_cost == pytest.approx(least, rel=1e-5)


def test_rounding_goes_in_index_order_even_where_that_strands_a_loop():
    weights = np.array([[0.55, 0.45, 0.0], [0.45, 0.0, 0.0], [0.0, 0.55, 0.45], [0.0, 0.0, 0.55]])
    assert rounded(weights, weights > 0).tolist() == [0, 2, 3]
    weights = np.array(
        [[0.4, 0.0, 0.6], [0.3, 0.0, 0.0], [0.3, 0.0, 0.0], [0.0, 0.6, 0.4], [0, 0.4, 0]]
    )
    assert rounded(weights, weights > 0).tolist() == [0, 3, -1]


def one_cheap_sensor_each(cpu_hz):
    return steady_snapshot(
        0,
        6,
        2,
        budgets=Budgets(1e6, 4, cpu_hz),
        uplink_gain=np.full(6, 1e-10),
        cycles_per_bit=np.array([150.0, 150, 100] * 2),
        curves=(paper_curve(100, 60, 0.01), paper_curve(100, 50, 0.01)),
        in_range=np.repeat(np.eye(2, dtype=bool), 3, axis=0),
    )


def test_it_finds_the_one_feasible_pairing_from_an_unstable_start():
    # 110 bits at 100 cycles a raw bit take 275 MHz; even weights would take 367 MHz.
    assert decided("sca", one_cheap_sensor_each(2.8e8)).pairing.tolist() == [2, 5]


def test_an_infeasible_relaxation_still_picks_the_sensors_that_come_closest():
    decision = decided("sca", one_cheap_sensor_each(2.4e8))
    assert decision.pairing.tolist() == [-1, 5]
    assert decision.cause == ("cpu", "")


@pytest.mark.parametrize("name", ["sca", "max-sum-rate"])
def test_a_solver_failure_sheds_nobody(name, monkeypatch):
    monkeypatch.setattr(conic.Program, "minimise", lambda *_: None)
    assert (decided(name, steady_snapshot(1, plenty=3)).pairing >= 0).all()
