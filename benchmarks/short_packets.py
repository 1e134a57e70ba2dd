"""What the critic's concave bound on short packets gives away, against the formula itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize

import twin
from benchmarks.results import Row, table
from twin.core.arrays import Floats
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.decisions import carried_bits

DRAWS = 24
BLOCK_ERROR = 1e-5
CASES: dict[str, dict[str, object]] = {
    "`paper`": {},
    "with `nr`": {"link.modem.preset": "nr"},
    "at 0.5 MHz": {"hub.bandwidth": 5e5},
    "at 100 kHz, 10 GHz and an extraction of 0.1": {
        "hub.bandwidth": 1e5,
        "hub.cpu": 1e10,
        "sensors.*.extraction": 0.1,
    },
    "at 0.1 mW of downlink power": {"hub.downlink_power": 1e-4},
}


def true_optimum(snapshot: twin.Snapshot, decision: twin.Decision) -> float:
    """The least cost of the decision's pairing on the normal approximation, by SLSQP from there."""
    served = decision.pairing != twin.UNPAIRED
    held = np.array([decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz])
    poles = np.array([curve.min_bits for curve in snapshot.curves])
    margins = np.where(served, decision.cner_bits - poles, 1.0)

    def rates(x: Floats) -> Floats:
        return poles + margins * x.reshape(4, -1)[3]

    def spare(x: Floats) -> Floats:
        given = held * x.reshape(4, -1)[:3]
        limits = twin.attainable_bits(snapshot, decision.pairing, *given)[:3]
        unspent = 1 - given.sum(axis=1) / held.sum(axis=1)
        return np.append(unspent, (limits / rates(x) - 1)[:, served])

    found = minimize(
        lambda x: np.log(cost(snapshot, decision, rates(x))),
        np.ones(4 * len(served)),
        method="SLSQP",
        bounds=[(1e-3, None)] * (4 * len(served)),
        constraints={"type": "ineq", "fun": spare},
        options={"ftol": 1e-10, "maxiter": 300},
    )
    if spare(found.x).min() < -1e-6:
        raise RuntimeError(f"SLSQP left the budgets: {found.message}")
    return float(np.exp(found.fun))


def cost(snapshot: twin.Snapshot, decision: twin.Decision, bits: Floats) -> float:
    return sum(snapshot.curves[k].cost(bits[k]) for k in np.flatnonzero(decision.pairing >= 0))


def power_db(snapshot: twin.Snapshot, decision: twin.Decision, best: float) -> float:
    """The further downlink power with which the critic would plan the true optimum's cost."""

    def excess(more_db: float) -> float:
        power_w = snapshot.budgets.downlink_power_w * 10 ** (more_db / 10)
        richer = replace(snapshot, budgets=replace(snapshot.budgets, downlink_power_w=power_w))
        return float(twin.Critic(richer).evaluate(decision.pairing).cost[0] - best)

    return float(brentq(excess, 0, 3)) if excess(0) > 0 > excess(3) else np.nan


def losses(changes: dict[str, object]) -> Iterator[tuple[float, float, float]]:
    """By draw: the cost above the true optimum as planned and as run, and its worth in power."""
    scenario = twin.load("paper", changes | {"link.modem.block_error": BLOCK_ERROR})
    for epoch in range(DRAWS):
        snapshot = snapshot_at_start(scenario, epoch)
        decision = twin.best_decision(snapshot)
        best = true_optimum(snapshot, decision)
        as_run = cost(snapshot, decision, carried_bits(snapshot, decision))
        worth_db = (
            power_db(snapshot, decision, best) if "downlink" in decision.bottleneck else np.nan
        )
        yield decision.planned_cost / best - 1, as_run / best - 1, worth_db


def measure() -> list[Row]:
    rows = []
    for name, changes in CASES.items():
        planned, as_run, worth_db = np.array(list(losses(changes))).T
        text = "; ".join(
            f"{what} {np.median(excess):z.2%} ({excess.max():z.2%})"
            for what, excess in (("planned", planned), ("as run", as_run))
        )
        if np.isfinite(worth_db).any():
            text += f"; in power {np.nanmedian(worth_db):.2f} dB ({np.nanmax(worth_db):.2f} dB)"
        rows.append(Row(name, text))
    return rows


if __name__ == "__main__":
    print(table(measure()))
