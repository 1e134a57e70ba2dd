"""Decisions: taking them, recording them, and putting them in force."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.hub_endurance import HubEndurance
from twin.engine.processes.link_gains import LinkGains
from twin.engine.processes.loop_allocation import (
    LinkBudget,
    LoopAllocation,
    Plan,
    Shares,
    delivered,
    pairing_of,
    plan_of,
)
from twin.engine.processes.loops import Loops
from twin.engine.processes.node_recorder import NodeRecorder
from twin.engine.processes.radio_losses import with_link_budgets
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.processes.snapshots import take_snapshot
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import START, TOPOLOGY, TRIGGERS, World
from twin.orchestration.decision import Decision
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.snapshot import UNPAIRED, Budgets, Snapshot
from twin.records.recorder import Recorder
from twin.records.rows import NO_HUB, DecisionRow

_WITHOUT_HUB, _WRECKED = LoopAllocation(cause=NO_HUB), LoopAllocation(cause="destroyed")
_NO_PLAN = Plan.of({})


class _Order(NamedTuple):
    """A plan, the cycle from which it holds, and what it delivers as things now stand."""

    cycle: int
    plan: Plan
    delivers: Plan


class Planner:
    """Has (P1) solved whenever something calls for it, and puts the answer in force.

    It takes at most one decision at a boundary, however many reasons there are. While the hub is
    gone nobody decides, but those boundaries are still recorded, with where everything is.
    """

    def __init__(
        self,
        world: World,
        coverage: Coverage,
        failures: SensorFailures,
        endurance: HubEndurance,
        loops: Loops,
        out: Recorder,
    ) -> None:
        self._world, self._coverage, self._links = world, coverage, LinkGains(world)
        self._failures, self._loops, self._recorder = failures, loops, out
        self._endurance = endurance
        self._nodes = NodeRecorder(world, coverage, failures, self._links, out)
        self._settings = world.orchestrator
        self._orchestrator = Orchestrator(self._settings, world.scenario.seed)
        # The first is in force; the rest wait out the latency.
        self._orders = [_Order(0, _NO_PLAN, _NO_PLAN)]
        self.own_decisions = 0
        """How many decisions the caller has taken in the policy's place."""

    @property
    def must_decide(self) -> bool:
        """Whether a caller who takes the decisions is to be asked at this boundary.

        The first is asked for even without a hub, so that every mission begins with one.
        """
        triggers = self._world.triggers
        return bool(triggers) and (not self._world.hub.down or START in triggers)

    def next_cycle(self, earliest: int) -> int:
        """At once if a decision is called for; otherwise when a delayed plan takes effect."""
        if self._world.triggers:
            return earliest
        return self._orders[1].cycle if len(self._orders) > 1 else NEVER

    def act(self, cycle: int) -> None:
        """Has the policy decide if that is called for, and puts in force the plan that is due."""
        before = self._orders[0].plan
        if not self._world.triggers:
            self._loops.advance_to(cycle)
        elif self._world.hub.down:
            self._go_without_hub(cycle)
        else:
            # No policy sees a plant's state, so the loops catch up while it decides.
            with self._loops.advancing_to(cycle):
                snapshot = self._snapshot_for_policy(cycle)
                started_s = time.perf_counter()
                decision = self._orchestrator.decide(snapshot)
                wall_s = time.perf_counter() - started_s
            self._order(cycle, snapshot, decision, wall_s)
        self._put_in_force(cycle, before)

    def snapshot_to_decide(self, cycle: int) -> Snapshot:
        """Brings the loops and the policy's settings up to a decision, and takes its snapshot."""
        self._loops.advance_to(cycle)
        return self._snapshot_for_policy(cycle)

    def _snapshot_for_policy(self, cycle: int) -> Snapshot:
        if self._world.orchestrator is not self._settings:
            self._settings = self._world.orchestrator
            self._orchestrator.reconfigure(self._settings)
        return self.snapshot(cycle)

    def as_decision(self, snapshot: Snapshot, choice: object) -> Decision:
        """The caller's pairing or decision, once it is known to be legal. Nothing changes yet."""
        return self._orchestrator.completed(snapshot, choice)

    def act_on(self, cycle: int, snapshot: Snapshot, decision: Decision, wall_s: float) -> None:
        """As `act`, with a decision from `as_decision` in place of the policy's."""
        if self._world.hub.down:
            self.act(cycle)
            return
        before = self._orders[0].plan
        self.own_decisions += 1
        self._orchestrator.hold(snapshot, decision)
        self._order(cycle, snapshot, decision, wall_s)
        self._put_in_force(cycle, before)

    def _put_in_force(self, cycle: int, before: Plan) -> None:
        while len(self._orders) > 1 and self._orders[1].cycle <= cycle:
            del self._orders[0]
        _, plan, delivers = self._orders[0]
        roster, lost_cycles = self._world.roster, self._settings.handover
        shares, hands_over = delivers.shares_of(roster.actuator_ids), []
        if lost_cycles:
            old, new = (each.shares_of(roster.actuator_ids) for each in (before, plan))
            hands_over = np.flatnonzero(
                old.is_paired & new.is_paired & (old.sensor != new.sensor)
            ).tolist()
        if roster.is_wrecked.any():
            shares = shares[np.arange(len(roster.actuators))]
            shares[roster.is_wrecked] = Shares.of([_WRECKED])
        self._loops.adopt(shares, hands_over, lost_cycles)
        self._failures.set_transmitting(delivers.shares.sensor, cycle)
        self._endurance.set_transmitting(delivers.shares.downlink_power_w.tolist(), cycle)

    def _go_without_hub(self, cycle: int) -> None:
        """Its plans are gone with it, also those that were waiting out the latency."""
        world, snapshot = self._world, self.snapshot_to_decide(cycle)
        world.triggers.clear()
        self._orders = [
            _Order(cycle, _NO_PLAN, Plan.of(dict.fromkeys(world.actuators, _WITHOUT_HUB)))
        ]
        if world.keeps_rows:
            count = len(world.actuators)
            zeros, causes = np.zeros(count), (NO_HUB,) * count
            nobody = np.full(count, UNPAIRED)
            nothing = Decision(nobody, zeros, zeros, zeros, zeros, causes, ("",) * count, 0.0)
            self._record(snapshot, nothing, NO_HUB, math.nan)
            self._nodes.record(cycle, None)

    def _trigger(self) -> str:
        return min(self._world.triggers, key=TRIGGERS.index, default="")

    def _order(self, cycle: int, snapshot: Snapshot, decision: Decision, wall_s: float) -> None:
        world, trigger = self._world, self._trigger()
        world.triggers.clear()
        if world.keeps_rows:
            self._record(snapshot, decision, trigger, wall_s)
            self._nodes.record(cycle, self._endurance.charge_j(cycle))

        due = cycle + (0 if trigger == START else world.clock.cycle_at(self._settings.latency))
        plan = plan_of(snapshot, decision)
        earlier = [order for order in self._orders if order.cycle < due] if due > cycle else []
        orders = [order._replace(delivers=delivered(order.plan, snapshot)) for order in earlier]
        self._orders = [*orders, _Order(due, plan, plan)]
        if world.channel.doppler or world.link.modem.block_error is not None:
            readings = self._links.read(cycle, world.clock.epoch(cycle))
            self._orders = [
                order._replace(
                    delivers=with_link_budgets(order.delivers, snapshot, world, readings)
                )
                for order in self._orders
            ]

    def planned_links(self) -> Iterator[LinkBudget]:
        """The links of the plan in force and of those that wait, where they can lose packets."""
        for order in self._orders:
            for links in order.delivers.shares.links.tolist():
                yield from links

    def snapshot(self, cycle: int) -> Snapshot:
        """What a policy would be shown if it had to decide now."""
        world, runners = self._world, self._loops.runners
        epoch, curves = world.clock.epoch(cycle), self._loops.curves
        snapshot = take_snapshot(world, self._coverage, self._links, curves, cycle, epoch)
        latest = self._orders[-1].plan.shares_of(snapshot.actuator_ids)
        previous = pairing_of(latest, world.roster.sensor_index)
        switch_cost = None
        if lost_cycles := self._settings.handover:
            switch_cost = np.zeros(len(previous))
            for k in np.flatnonzero(previous != UNPAIRED):
                loop = runners[snapshot.actuator_ids[k]].loop
                switch_cost[k] = loop.outage_cost(lost_cycles, latest.cner_bits.item(k))
            switch_cost /= max(world.clock.epoch_ns / world.clock.cycle_ns, 1)
        changed = self._trigger() == TOPOLOGY
        history: State = {
            "previous": previous,
            "switch_cost": switch_cost,
            "topology_changed": changed,
        }
        if world.hub.down:
            history["budgets"] = Budgets(0.0, 0.0, 0.0)
        # As dataclasses.replace, in half the time.
        return Snapshot(**vars(snapshot) | history)

    def _record(self, snapshot: Snapshot, decision: Decision, trigger: str, wall_s: float) -> None:
        served = len(decision.pairing) - decision.pairing.tolist().count(UNPAIRED)
        hub = snapshot.budgets
        bandwidth_price, power_price, cpu_price = decision.prices
        row = DecisionRow(
            time_s=snapshot.time_s,
            trigger=trigger,
            rollback=decision.rollback,
            candidates=decision.candidates,
            learning_rate=decision.learning_rate,
            loss=decision.loss,
            planned_cost=decision.planned_cost,
            lower_bound=decision.lower_bound,
            wall_s=wall_s,
            served=served,
            shed=len(decision.pairing) - served,
            bandwidth_hz=hub.bandwidth_hz,
            downlink_power_w=hub.downlink_power_w,
            cpu_hz=hub.cpu_hz,
            bandwidth_price=bandwidth_price,
            power_price=power_price,
            cpu_price=cpu_price,
            rescued=bool(decision.rescued),
            cost_gap=decision.cost_gap,
            priority_gap=decision.priority_gap,
            stopped_short=decision.stopped_short,
            loose_bound=decision.loose_bound,
        )
        self._recorder.add("decisions", [row])

    def copy_policy_of(self, other: "Planner") -> None:
        """Completes a fork with what the other's policy remembers outside its checkpoint."""
        self._orchestrator.copy_policy_of(other._orchestrator)

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {
            "orders": [
                [cycle, dict(plan), dict(delivers)] for cycle, plan, delivers in self._orders
            ],
            "own_decisions": self.own_decisions,
            "scene": self._nodes.state(),
            "orchestrator": self._orchestrator.state(),
        }

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._orders = [
            _Order(
                cycle,
                *(
                    Plan.of({name: LoopAllocation.restored(row) for name, row in plan.items()})
                    for plan in plans
                ),
            )
            for cycle, *plans in state["orders"]
        ]
        self.own_decisions = state.get("own_decisions", 0)
        self._nodes.restore(state["scene"])
        if self._world.orchestrator != self._settings:
            self._settings = self._world.orchestrator
            self._orchestrator = Orchestrator(self._settings, self._world.scenario.seed)
        self._orchestrator.restore(state["orchestrator"])
