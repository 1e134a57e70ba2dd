"""One loop's part of a plan, by node id, so that it outlives the snapshot it was made for."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.columns import Columns, Objects, objects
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


AWAITING_PLAN = LoopAllocation(cause="latency")


@dataclass
class Shares(Columns):
    """A `LoopAllocation` for each of some loops. Once in a plan, it is never written to."""

    sensor: Objects
    cause: Objects
    bottleneck: Objects
    bandwidth_hz: Floats
    downlink_power_w: Floats
    cpu_hz: Floats
    cner_bits: Floats
    efficiency: Floats
    planned_cost: Floats
    """NaN in place of None."""
    links: Objects
    is_paired: Bools
    """Whether it has a sensor."""

    @classmethod
    def of(cls, shares: Collection[LoopAllocation]) -> "Shares":
        """The table of these shares."""
        columns = list(zip(*shares, strict=True)) or [()] * len(LoopAllocation._fields)
        sensor, cause, bottleneck = map(objects, columns[:3])
        numbers = np.array(columns[3:-1], float)
        return cls(sensor, cause, bottleneck, *numbers, objects(columns[-1]), sensor.astype(bool))  # type: ignore[call-arg]

    def row(self, loop: int) -> LoopAllocation:
        """One loop's share."""
        *given, cost, links, _ = [column.item(loop) for column in vars(self).values()]
        return LoopAllocation._make([*given, None if math.isnan(cost) else cost, links])


class Plan(Mapping[str, LoopAllocation]):
    """Each loop's share, by actuator id.

    Args:
        actuator_ids: The loops.
        shares: Their shares, in the same order.
    """

    def __init__(self, actuator_ids: tuple[str, ...], shares: Shares) -> None:
        self.actuator_ids, self.shares = actuator_ids, shares

    @classmethod
    def of(cls, shares: Mapping[str, LoopAllocation]) -> "Plan":
        """The plan with these shares."""
        return cls(tuple(shares), Shares.of(shares.values()))

    def shares_of(self, actuator_ids: tuple[str, ...]) -> Shares:
        """The shares of these loops. One that has come since it was made awaits a plan."""
        if actuator_ids == self.actuator_ids:
            return self.shares
        return Shares.of([self.get(name, AWAITING_PLAN) for name in actuator_ids])

    @cached_property
    def _by_id(self) -> dict[str, LoopAllocation]:
        return {name: self.shares.row(loop) for loop, name in enumerate(self.actuator_ids)}

    def __getitem__(self, name: str) -> LoopAllocation:
        return self._by_id[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.actuator_ids)

    def __len__(self) -> int:
        return len(self.actuator_ids)


def plan_of(snapshot: Snapshot, decision: Decision) -> Plan:
    """A decision by actuator id, at the CNERs at which its loops run."""
    pairing, ids = decision.pairing, snapshot.sensor_ids
    resources = (decision.bandwidth_hz, decision.downlink_power_w, decision.cpu_hz)
    bandwidth_hz, power_w, cpu_hz, bits = np.array(
        [*resources, carried_bits(snapshot, decision)], float
    )
    shares = Shares(
        sensor=objects(["" if s == UNPAIRED else ids[s] for s in pairing.tolist()]),
        cause=objects(decision.cause),
        bottleneck=objects(decision.bottleneck),
        bandwidth_hz=bandwidth_hz,
        downlink_power_w=power_w,
        cpu_hz=cpu_hz,
        cner_bits=bits,
        efficiency=_efficiencies(snapshot, pairing, bandwidth_hz, bits),
        planned_cost=_pair_costs(snapshot, pairing, bits),
        links=objects([()] * len(pairing)),
        is_paired=pairing != UNPAIRED,
    )
    return Plan(snapshot.actuator_ids, shares)


def _pair_costs(snapshot: Snapshot, pairing: Ints, cner_bits: Floats) -> Floats:
    costs = np.full(len(pairing), np.nan)
    if snapshot.pair_curves is not None:
        for k in np.flatnonzero(pairing != UNPAIRED).tolist():
            costs[k] = snapshot.curve(pairing.item(k), k).cost(cner_bits.item(k))
    return costs


def _efficiencies(snapshot: Snapshot, pairing: Ints, bandwidth_hz: Floats, bits: Floats) -> Floats:
    sends, timing, efficiencies = bits.nonzero(), snapshot.timing, np.zeros(len(bits))
    time_s = np.minimum(snapshot.extraction[pairing[sends]] * timing.uplink_s, timing.downlink_s)
    efficiencies[sends] = bits[sends] / (time_s * bandwidth_hz[sends])
    return efficiencies


def pairing_of(shares: Shares, sensor_index: Mapping[str, int]) -> Ints:
    """The shares' sensors as indices into a later snapshot; UNPAIRED where one is gone."""
    return np.array([sensor_index.get(name, UNPAIRED) for name in shares.sensor.tolist()], np.int64)


def delivered(plan: Plan, snapshot: Snapshot) -> Plan:
    """What an older plan still gives: its own shares, over the channel as it is now.

    The CNER is the least of the four limits, so it may be above the plan's as well as below. A
    loop whose sensor is gone or out of range gets nothing. Where a budget has been cut, the shares
    of it shrink in proportion, which uses up every loop's margin before any loop loses a bit. A
    loop that its share no longer keeps within its ``max_cost`` is not served.
    """
    shares = plan.shares_of(snapshot.actuator_ids)
    pairing = pairing_of(shares, {name: index for index, name in enumerate(snapshot.sensor_ids)})
    paired = np.flatnonzero(pairing != UNPAIRED)
    pairing[paired[~snapshot.in_range[pairing[paired], paired]]] = UNPAIRED
    limits = np.zeros((len(LIMITS), len(pairing)))
    resources = np.array([shares.bandwidth_hz, shares.downlink_power_w, shares.cpu_hz])
    resources *= pairing != UNPAIRED
    if (pairing != UNPAIRED).any():
        hub = snapshot.budgets
        budgets = (hub.bandwidth_hz, hub.downlink_power_w, hub.cpu_hz)
        for used, budget in zip(resources, budgets, strict=True):
            if used.sum() > budget:
                used *= budget / used.sum()
        limits = attainable_bits(snapshot, pairing, *resources)
    bits = limits.min(axis=0)
    is_lost = (bits == 0) & ((pairing == UNPAIRED) | (shares.cner_bits > 0))
    kept = np.flatnonzero(~is_lost).tolist()
    now = shares[np.arange(len(pairing))]
    now.bandwidth_hz, now.downlink_power_w, now.cpu_hz = resources
    now.cner_bits, now.planned_cost = bits, _pair_costs(snapshot, pairing, bits)
    now.efficiency = _efficiencies(snapshot, pairing, resources[0], bits)
    now.bottleneck[kept] = list(map(_bottleneck, shares.bottleneck[kept], limits.T[kept].tolist()))
    now[is_lost & shares.is_paired] = Shares.of([AWAITING_PLAN])
    if snapshot.max_cost is not None:
        costs = np.array([snapshot.curve(pairing.item(k), k).cost(bits.item(k)) for k in kept])
        is_over = costs > snapshot.max_cost[kept] * (1 + _ROUNDING)
        now[np.array(kept, int)[is_over]] = Shares.of([LoopAllocation(cause="max_cost")])
    return Plan(snapshot.actuator_ids, now)


def _bottleneck(planned: str, limits: list[float]) -> str:
    """The stage that limits a loop now. Among equally tight ones, the plan's prices decide."""
    least = min(limits)
    if limits[LIMITS.index(planned)] <= least * (1 + _TIE):
        return planned
    return LIMITS[limits.index(least)]
