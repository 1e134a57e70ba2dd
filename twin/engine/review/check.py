"""Whether a scenario's opening layout can be served, without running it."""

from dataclasses import dataclass, field

import numpy as np

from twin.core.arrays import Bools
from twin.engine.processes.loop_allocation import Plan, plan_of
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.review.cost_limits import pair_floor_warnings
from twin.engine.review.scenario_warnings import check_actor, scenario_warnings
from twin.engine.review.terrain_warnings import ridge_warnings
from twin.orchestration.optimal import best_decision
from twin.orchestration.snapshot import Snapshot
from twin.radio.modem import NR_MAX_EFFICIENCY, is_beyond_nr
from twin.scenario.schema.scenario import Scenario


@dataclass(frozen=True)
class LoopCheck:
    """One loop under the best plan for the start of the mission, without fading."""

    id: str
    """The actuator's id."""
    sensors_in_range: list[str]
    """Its effective sensor set, by equation (5)."""
    sensor: str
    """The sensor that it is paired with; empty if the loop cannot be served."""
    cause: str
    """Why it is not served, if it is not."""
    bottleneck: str
    """The limit that sets its CNER."""
    cner_bits: float
    """Its CNER (14), in bits a cycle."""
    needed_bits: float
    """The least CNER of its planning curve: (18), or more with real bits, losses or limits."""
    planned_cost: float | None
    """The mean cost of a cycle on the curve that it is planned on; None if it is not served."""
    reason: str = ""
    """The cause in words. It tells a sensor that is taken from none in range, and a budget of zero
    from a weak link."""


@dataclass(frozen=True)
class Check:
    """What `twin check` finds."""

    feasible: bool
    """Whether every loop can be served."""
    loops: list[LoopCheck]
    """One for each actuator at the start."""
    warnings: list[str]
    """What a user should know before trusting a run's results."""
    notes: list[str] = field(default_factory=list)
    """Where the plan relies on more than real equipment gives, and the key that drops that."""


def check(scenario: Scenario) -> Check:
    """Solves problem (P1) for the start of the mission, before any event and without fading.

    Args:
        scenario: What to check.

    Returns:
        Each loop under the best plan, and the warnings about the whole script.

    Raises:
        InputError: The scenario's actor file cannot be used.
    """
    check_actor(scenario)
    snapshot = snapshot_at_start(scenario, fading=False)
    decision = best_decision(snapshot)
    plan = plan_of(snapshot, decision)
    curves = [snapshot.curve(s, k) for k, s in enumerate(decision.pairing.tolist())]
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
            reason=_reason(share.cause, snapshot, plan, covered),
        )
        for (name, share), covered, curve in zip(
            plan.items(), snapshot.in_range.T, curves, strict=True
        )
    ]
    warnings = [
        *ridge_warnings(scenario, plan),
        *scenario_warnings(scenario),
        *pair_floor_warnings(snapshot),
    ]
    return Check(all(loop.sensor for loop in loops), loops, warnings, _modem_notes(plan))


def _reason(cause: str, snapshot: Snapshot, plan: Plan, covered: Bools) -> str:
    if cause == "no_sensor":
        near = {snapshot.sensor_ids[s] for s in np.flatnonzero(covered)}
        rivals = [name for name, share in plan.items() if share.sensor in near]
        more = f" and {len(rivals) - 1} more" * (len(rivals) > 1)
        return f"taken by {rivals[0]}{more}" if rivals else "no sensor in range"
    hub = snapshot.budgets
    amounts = {"band": hub.bandwidth_hz, "CPU": hub.cpu_hz, "power": hub.downlink_power_w}
    return cause and next((f"no {name}" for name, amount in amounts.items() if not amount), cause)


def _modem_notes(plan: Plan) -> list[str]:
    most = max((share.efficiency for share in plan.values()), default=0.0)
    if not is_beyond_nr(most):
        return []
    return [
        f"This plan needs up to {most:.3g} bit/s/Hz on a link, and 5G NR carries at most "
        f"{NR_MAX_EFFICIENCY}. Set link.modem=nr to plan for a real modem."
    ]
