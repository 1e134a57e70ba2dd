"""One loop's part of a plan, by node id, so that it outlives the snapshot it was made for."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.orchestration.critic import attainable_bits
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import carried_bits
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.radio.rates import LIMITS

# Stages whose limits differ by less than this part are equally tight.
_TIE = 1e-6
_ROUNDING = 1e-9


class LinkBudget(NamedTuple):
    """What one of a loop's links sends in each cycle, and the signal that it can count on."""

    node_id: str
    bits: float
    time_s: float
    at_rest_w: float
    """The power received under the epoch's fade."""
    mean_w: float | None
    """The mean power received while an end moves; None if moving would change nothing."""
    moves: bool
    """Whether it was planned as a moving link."""
    margin_db: float | None


class LoopAllocation(NamedTuple):
    """One loop's sensor and resources. Without a sensor it is unserved, and ``cause`` says why."""

    sensor: str = ""
    cause: str = ""
    bottleneck: str = ""
    bandwidth_hz: float = 0.0
    downlink_power_w: float = 0.0
    cpu_hz: float = 0.0
    cner_bits: float = 0.0
    efficiency: float = 0.0
    """The bit/s/Hz that the busier of its two links needs to carry the CNER on the band."""
    planned_cost: float | None = None
    """Its pair's curve at the CNER; None where that is the actuator's own curve."""
    links: tuple[LinkBudget, ...] = ()
    """The uplink and the downlink, if the radio can lose packets."""

    @classmethod
    def restored(cls, fields: Sequence[Any]) -> "LoopAllocation":
        """The share from its stored fields, of which older checkpoints have fewer."""
        share = cls(*fields)
        return share._replace(links=tuple(LinkBudget(*link) for link in share.links))

    @property
    def resources(self) -> tuple[float, float, float]:
        """Bandwidth, downlink power and CPU, in the order of the hub's budgets."""
        return self.bandwidth_hz, self.downlink_power_w, self.cpu_hz


Plan = dict[str, LoopAllocation]

AWAITING_PLAN = LoopAllocation(cause="latency")


def plan_of(snapshot: Snapshot, decision: Decision) -> Plan:
    """A decision by actuator id, at the CNERs at which its loops run."""
    pairing = decision.pairing.tolist()
    sensors = ["" if s == UNPAIRED else snapshot.sensor_ids[s] for s in pairing]
    resources = (decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz)
    numbers = np.array([*resources, carried_bits(snapshot, decision)], dtype=float).tolist()
    needs = [
        _efficiency(snapshot, *loop) for loop in zip(pairing, numbers[0], numbers[3], strict=True)
    ]
    costs = [_pair_cost(snapshot, s, k, numbers[3][k]) for k, s in enumerate(pairing)]
    causes, bottlenecks = decision.cause, decision.bottleneck
    shares = map(LoopAllocation, sensors, causes, bottlenecks, *numbers, needs, costs)
    return dict(zip(snapshot.actuator_ids, shares, strict=True))


def _pair_cost(snapshot: Snapshot, sensor: int, actuator: int, cner_bits: float) -> float | None:
    if snapshot.pair_curves is None or sensor == UNPAIRED:
        return None
    return snapshot.curve(sensor, actuator).cost(cner_bits)


def _efficiency(snapshot: Snapshot, sensor: int, bandwidth_hz: float, cner_bits: float) -> float:
    if cner_bits == 0:
        return 0.0
    timing = snapshot.timing
    time_s = min(snapshot.extraction.item(sensor) * timing.uplink_s, timing.downlink_s)
    return float(cner_bits / (time_s * bandwidth_hz))


def pairing_of(plan: Plan, snapshot: Snapshot) -> list[int]:
    """A plan's sensors as indices into a later snapshot; UNPAIRED where one is gone."""
    index = {sensor: row for row, sensor in enumerate(snapshot.sensor_ids)}
    shares = (plan.get(actuator, AWAITING_PLAN) for actuator in snapshot.actuator_ids)
    return [index.get(share.sensor, UNPAIRED) for share in shares]


def delivered(plan: Plan, snapshot: Snapshot) -> Plan:
    """What an older plan still gives: its own shares, over the channel as it is now.

    The CNER is the least of the four limits, so it may be above the plan's as well as below. A
    loop whose sensor is gone or out of range gets nothing. Where a budget has been cut, the shares
    of it shrink in proportion, which uses up every loop's margin before any loop loses a bit. A
    loop that its share no longer keeps within its ``max_cost`` is not served.
    """
    shares = [plan.get(actuator, AWAITING_PLAN) for actuator in snapshot.actuator_ids]
    pairing = np.array(
        [
            s if s != UNPAIRED and snapshot.in_range[s, k] else UNPAIRED
            for k, s in enumerate(pairing_of(plan, snapshot))
        ],
        dtype=np.int64,
    )
    limits = np.zeros((len(LIMITS), len(shares)))
    resources = np.array([share.resources for share in shares]).reshape(-1, 3).T * (
        pairing != UNPAIRED
    )
    if (pairing != UNPAIRED).any():
        hub = snapshot.budgets
        budgets = (hub.bandwidth_hz, hub.downlink_power_w, hub.cpu_hz)
        for used, budget in zip(resources, budgets, strict=True):
            if used.sum() > budget:
                used *= budget / used.sum()
        limits = attainable_bits(snapshot, pairing, *resources)
    cner_bits = limits.min(axis=0)
    now = {}
    for k, (actuator, share) in enumerate(zip(snapshot.actuator_ids, shares, strict=True)):
        sensor, bits = int(pairing[k]), float(cner_bits[k])
        most = math.inf if snapshot.max_cost is None else snapshot.max_cost[k]
        if bits == 0 and (sensor == UNPAIRED or share.cner_bits > 0):
            now[actuator] = AWAITING_PLAN if share.sensor else share
        elif most < math.inf and snapshot.curve(sensor, k).cost(bits) > most * (1 + _ROUNDING):
            now[actuator] = LoopAllocation(cause="max_cost")
        else:
            bottleneck = _bottleneck(share.bottleneck, limits[:, k].tolist())
            bandwidth_hz, downlink_power_w, cpu_hz = resources[:, k].tolist()
            now[actuator] = share._replace(
                bottleneck=bottleneck,
                bandwidth_hz=bandwidth_hz,
                downlink_power_w=downlink_power_w,
                cpu_hz=cpu_hz,
                cner_bits=bits,
                efficiency=_efficiency(snapshot, sensor, bandwidth_hz, bits),
                planned_cost=_pair_cost(snapshot, sensor, k, bits),
            )
    return now


def _bottleneck(planned: str, limits: list[float]) -> str:
    """The stage that limits a loop now. Among equally tight ones, the plan's prices decide."""
    least = min(limits)
    if limits[LIMITS.index(planned)] <= least * (1 + _TIE):
        return planned
    return LIMITS[limits.index(least)]
