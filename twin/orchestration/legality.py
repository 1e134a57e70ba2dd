"""What every decision must satisfy, whoever made it."""

import math
from dataclasses import replace

import numpy as np

from twin.core.errors import TwinError
from twin.orchestration.allocation.packed_curves import pack_curves
from twin.orchestration.attainable import attainable_bits
from twin.orchestration.decision import Decision
from twin.orchestration.pairing_checks import plainly_legal
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import LIMITS

CAUSES = ("no_sensor", *LIMITS, "max_cost", "policy")
_RESOURCES = ("bandwidth_hz", "downlink_power_w", "cpu_hz")
_TOLERANCE = 1e-9
_COST_TOLERANCE = 1e-5


class _Illegal(Exception):
    """What the policy did, as the rest of a sentence."""


def checked(decision: object, snapshot: Snapshot, policy: str) -> Decision:
    """The decision with plain arrays of its own, or a TwinError that says what is wrong."""
    try:
        plain = _plain(decision, len(snapshot.actuator_ids))
        _check_pairing(plain, snapshot)
        _check_resources(plain, snapshot)
        _check_rates(plain, snapshot)
        _check_costs(plain, snapshot)
        _check_labels(plain, snapshot)
    except _Illegal as fault:
        raise TwinError(
            f"At {snapshot.time_s:g} s the policy {policy} {fault}. The functions decide and "
            "from_allocation in twin.orchestration.decisions build a decision from a pairing."
        ) from None
    return plain


def _plain(decision: object, actuators: int) -> Decision:
    if not isinstance(decision, Decision):
        raise _Illegal(f"returned a {type(decision).__name__}, not a Decision")
    try:
        arrays = {
            name: np.array(getattr(decision, name), float) for name in (*_RESOURCES, "cner_bits")
        }
        pairing = np.array(decision.pairing)
        cause, bottleneck = tuple(decision.cause), tuple(decision.bottleneck)
        bandwidth, power, cpu = map(float, decision.prices)
        planned_cost, lower_bound = float(decision.planned_cost), float(decision.lower_bound)
        cost_gap, priority_gap = float(decision.cost_gap), float(decision.priority_gap)
    except (TypeError, ValueError) as error:
        raise _Illegal(f"returned a field of the wrong kind ({error})") from None
    shapes = {name: array.shape for name, array in arrays.items()}
    shapes |= {"pairing": pairing.shape, "cause": (len(cause),), "bottleneck": (len(bottleneck),)}
    for name, shape in shapes.items():
        if shape != (actuators,):
            raise _Illegal(f"returned {name} of shape {shape} for {actuators} actuators")
    if actuators and pairing.dtype.kind not in "iu":
        raise _Illegal("returned a pairing that is not whole numbers")
    for name, array in arrays.items():
        if not (np.isfinite(array) & (array >= 0)).all():
            raise _Illegal(f"returned a negative or non-finite {name}")
    return replace(
        decision,
        pairing=pairing.astype(np.int64),
        bandwidth_hz=arrays["bandwidth_hz"],
        downlink_power_w=arrays["downlink_power_w"],
        cpu_hz=arrays["cpu_hz"],
        cner_bits=arrays["cner_bits"],
        cause=cause,
        bottleneck=bottleneck,
        planned_cost=planned_cost,
        prices=(bandwidth, power, cpu),
        lower_bound=lower_bound,
        cost_gap=cost_gap,
        priority_gap=priority_gap,
        stopped_short=bool(decision.stopped_short),
        loose_bound=bool(decision.loose_bound),
    )


def _check_pairing(decision: Decision, snapshot: Snapshot) -> None:
    if plainly_legal(snapshot, decision.pairing, needs_range=True) is not None:
        return
    holders: dict[int, str] = {}
    for k, s in enumerate(decision.pairing.tolist()):
        if s == UNPAIRED:
            continue
        actuator = snapshot.actuator_ids[k]
        if not 0 <= s < len(snapshot.sensor_ids):
            raise _Illegal(f"gave {actuator} sensor number {s}, of {len(snapshot.sensor_ids)}")
        sensor = snapshot.sensor_ids[s]
        if s in holders:
            raise _Illegal(f"gave sensor {sensor} to both {holders[s]} and {actuator}")
        if not snapshot.in_range[s, k]:
            raise _Illegal(f"paired {actuator} with {sensor}, which is out of range")
        holders[s] = actuator


def _check_resources(decision: Decision, snapshot: Snapshot) -> None:
    shed = decision.pairing == UNPAIRED
    for name in _RESOURCES:
        given, budget = getattr(decision, name), getattr(snapshot.budgets, name)
        if given.sum() > budget * (1 + _TOLERANCE):
            raise _Illegal(f"gave out {given.sum():.10g} of {name}; the hub has {budget:.10g}")
        if given[shed].any():
            raise _Illegal(f"gave {name} to a loop that has no sensor")


def _check_rates(decision: Decision, snapshot: Snapshot) -> None:
    limits = attainable_bits(
        snapshot,
        decision.pairing,
        decision.bandwidth_hz,
        decision.downlink_power_w,
        decision.cpu_hz,
    )
    for k in np.flatnonzero(decision.cner_bits > limits.min(axis=0) * (1 + _TOLERANCE)).tolist():
        raise _Illegal(
            f"promised {snapshot.actuator_ids[k]} {decision.cner_bits[k]:.10g} bits a cycle, but "
            f"its {LIMITS[limits[:, k].argmin()]} allows {limits[:, k].min():.10g}"
        )


def _check_costs(decision: Decision, snapshot: Snapshot) -> None:
    served = np.flatnonzero(decision.pairing != UNPAIRED)
    curves, curve = snapshot.curves_of(decision.pairing[served], served)
    bits = decision.cner_bits[served]
    costs = pack_curves(curves).costs(curve, bits)
    for n in np.flatnonzero(np.isinf(costs)).tolist():
        raise _Illegal(
            f"served {snapshot.actuator_ids[served[n]]} at {bits[n]:.6g} bits a cycle; "
            f"it needs more than {curves[curve[n]].min_bits:.6g} or must be shed"
        )
    if snapshot.max_cost is not None:
        most = snapshot.max_cost[served]
        for n in np.flatnonzero(costs > most * (1 + _TOLERANCE)).tolist():
            raise _Illegal(
                f"served {snapshot.actuator_ids[served[n]]} at a planned cost of {costs[n]:.10g}; "
                f"it must be kept within its max_cost of {most[n]:.10g} or be shed"
            )
    cost = float(costs.sum())
    if not math.isclose(decision.planned_cost, cost, rel_tol=_COST_TOLERANCE, abs_tol=1e-300):
        raise _Illegal(f"planned a cost of {decision.planned_cost:.6g}; its rates cost {cost:.6g}")


def _check_labels(decision: Decision, snapshot: Snapshot) -> None:
    sensors = decision.pairing.tolist()
    for actuator, sensor, cause, bottleneck in zip(
        snapshot.actuator_ids, sensors, decision.cause, decision.bottleneck, strict=True
    ):
        if sensor == UNPAIRED and (cause not in CAUSES or bottleneck):
            raise _Illegal(
                f"shed {actuator}: it needs a cause ({', '.join(CAUSES)}), no bottleneck"
            )
        if sensor != UNPAIRED and (bottleneck not in LIMITS or cause):
            raise _Illegal(
                f"served {actuator}: it needs a bottleneck ({', '.join(LIMITS)}), no cause"
            )
