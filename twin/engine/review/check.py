"""Whether a scenario's opening layout can be served, without running it."""

from dataclasses import dataclass

import numpy as np

from twin.engine.processes.loop_allocation import plan_of
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.review.scenario_warnings import check_actor, scenario_warnings
from twin.orchestration.optimal import best_decision
from twin.scenario.schema.scenario import Scenario


@dataclass(frozen=True)
class LoopCheck:
    """One loop under the best plan for the start of the mission, without fading."""

    id: str
    sensors_in_range: list[str]
    sensor: str
    """Empty if the loop cannot be served; then ``cause`` says why."""
    cause: str
    bottleneck: str
    cner_bits: float
    needed_bits: float
    planned_cost: float | None


@dataclass(frozen=True)
class Check:
    """What `twin check` finds."""

    feasible: bool
    loops: list[LoopCheck]
    warnings: list[str]


def check(scenario: Scenario) -> Check:
    """Plans the start of the mission as well as any policy could, before any event."""
    check_actor(scenario)
    snapshot = snapshot_at_start(scenario, fading=False)
    plan = plan_of(snapshot, best_decision(snapshot))
    loops = [
        LoopCheck(
            id=name,
            sensors_in_range=[snapshot.sensor_ids[s] for s in np.flatnonzero(covered)],
            sensor=share.sensor,
            cause=share.cause,
            bottleneck=share.bottleneck,
            cner_bits=share.cner_bits,
            needed_bits=max(curve.min_bits, 0.0),
            planned_cost=curve.cost(share.cner_bits) if share.sensor else None,
        )
        for (name, share), covered, curve in zip(
            plan.items(), snapshot.in_range.T, snapshot.curves, strict=True
        )
    ]
    return Check(all(loop.sensor for loop in loops), loops, scenario_warnings(scenario))
