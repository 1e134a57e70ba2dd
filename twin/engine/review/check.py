"""Whether a scenario's opening layout can be served, without running it."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from twin.core.arrays import Ints
from twin.engine.processes.knockouts import Knockouts
from twin.engine.processes.loop_allocation import LoopAllocation, Plan, plan_of
from twin.engine.processes.snapshots import snapshot_at_start
from twin.engine.review.cost_limits import pair_floor_warnings
from twin.engine.review.policy_capacity import check_policy_capacity
from twin.engine.review.scenario_warnings import check_actor, scenario_warnings
from twin.engine.review.terrain_warnings import ridge_warnings
from twin.engine.world.deployment import World
from twin.orchestration.optimal import best_decision
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.modem import NR_MAX_EFFICIENCY, is_beyond_nr
from twin.records.rows import NO_HUB
from twin.scenario.problems import listed
from twin.scenario.schema.nodes import HUB_ID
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
    """What the plan rests on: a rate that no real modem gives, or nodes that are knocked out."""


def check(scenario: Scenario) -> Check:
    """Solves problem (P1) for the start of the mission, before any event and without fading.

    Nodes that `knockouts` have out of action from the start are left out.

    Args:
        scenario: What to check.

    Returns:
        Each loop under the best plan, and the warnings about the whole script.

    Raises:
        InputError: The scenario's actor file cannot be used, or it is too large for its policy.
    """
    check_actor(scenario)
    check_policy_capacity(scenario)
    knocked_out = _knocked_out_at_start(scenario)
    opening = _without(scenario, knocked_out)
    snapshot = snapshot_at_start(opening, fading=False)
    decision = best_decision(snapshot)
    plan = plan_of(snapshot, decision)
    if HUB_ID in knocked_out:
        plan = Plan.of(dict.fromkeys(plan, LoopAllocation(cause=NO_HUB)))
    sensor_ids = np.array(snapshot.sensor_ids, dtype=object)
    takers = np.full(len(sensor_ids), UNPAIRED)
    paired = np.flatnonzero(decision.pairing != UNPAIRED)
    takers[decision.pairing[paired]] = paired
    curves = [snapshot.curve(s, k) for k, s in enumerate(decision.pairing.tolist())]
    loops = [
        LoopCheck(
            id=name,
            sensors_in_range=sensor_ids[covered].tolist(),
            sensor=share.sensor,
            cause=share.cause,
            bottleneck=share.bottleneck,
            cner_bits=share.cner_bits,
            needed_bits=max(curve.min_bits, 0.0),
            planned_cost=curve.cost(share.cner_bits) if share.sensor else None,
            reason=_reason(share.cause, snapshot, takers[covered]),
        )
        for (name, share), covered, curve in zip(
            plan.items(), snapshot.in_range.T, curves, strict=True
        )
    ]
    warnings = [
        *ridge_warnings(opening, plan),
        *scenario_warnings(scenario),
        *pair_floor_warnings(snapshot),
    ]
    notes = _modem_notes(plan)
    if knocked_out:
        notes.append(f"Knocked out from the start, and so not used: {listed(knocked_out, 8)}.")
    return Check(all(loop.sensor for loop in loops), loops, warnings, notes)


def _knocked_out_at_start(scenario: Scenario) -> list[str]:
    if not scenario.knockouts:
        return []
    world = World(scenario)
    Knockouts(world).act(0)
    return [node.id for node in [world.hub, *world.ground_nodes()] if node.down]


def _without(scenario: Scenario, ids: Collection[str]) -> Scenario:
    """The scenario less these sensors. If the hub is among them, it has no band to share."""
    absent = set(ids)
    hub = scenario.hub.model_copy(update={"bandwidth": 0.0} if HUB_ID in absent else None)
    sensors = tuple(sensor for sensor in scenario.sensors if sensor.id not in absent)
    return scenario.model_copy(update={"hub": hub, "sensors": sensors})


def _reason(cause: str, snapshot: Snapshot, takers: Ints) -> str:
    """``takers`` has, for each sensor in range, the index of the loop that it serves."""
    if cause == NO_HUB:
        return "no hub"
    if cause == "no_sensor":
        if not len(rivals := takers[takers != UNPAIRED]):
            return "no sensor in range"
        more = f" and {len(rivals) - 1} more" * (len(rivals) > 1)
        return f"taken by {snapshot.actuator_ids[rivals.min()]}{more}"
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
