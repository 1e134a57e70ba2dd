"""Decisions: taking them, recording them, and putting them in force."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.core.arrays import State
from twin.engine.processes.coverage import Coverage
from twin.engine.processes.epoch_timer import Air
from twin.engine.processes.loop_allocation import (
    AWAITING_PLAN,
    LoopAllocation,
    Plan,
    delivered,
    pairing_of,
    plan_of,
)
from twin.engine.processes.loops import Loops
from twin.engine.processes.node_recorder import NodeRecorder
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.processes.snapshots import take_snapshot
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import START, TOPOLOGY, TRIGGERS, World
from twin.orchestration.decision import Decision
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.snapshot import UNPAIRED, Snapshot
from twin.records.recorder import Recorder


class _Order(NamedTuple):
    """A plan, the cycle from which it holds, and what it delivers as things now stand."""

    cycle: int
    plan: Plan
    delivers: Plan


class Planner:
    """Takes at most one decision at a boundary, however many reasons there are."""

    def __init__(
        self,
        world: World,
        coverage: Coverage,
        air: Air,
        wear: SensorFailures,
        loops: Loops,
        out: Recorder,
    ) -> None:
        self._world, self._coverage, self._air = world, coverage, air
        self._wear, self._loops, self._recorder = wear, loops, out
        self._scene = NodeRecorder(world, coverage, wear, out)
        self._settings = world.orchestrator
        self._orchestrator = Orchestrator(self._settings, world.scenario.seed)
        # The first is in force; the rest wait out the latency.
        self._orders = [_Order(0, {}, {})]

    def next_cycle(self, earliest: int) -> int:
        if self._world.triggers:
            return earliest
        return self._orders[1].cycle if len(self._orders) > 1 else NEVER

    def act(self, cycle: int) -> None:
        self._loops.advance_to(cycle)
        before = self._orders[0].plan
        if self._world.triggers:
            self._decide(cycle)
        while len(self._orders) > 1 and self._orders[1].cycle <= cycle:
            del self._orders[0]
        _, plan, delivers = self._orders[0]
        for name, runner in self._loops.runners.items():
            old, new = (p.get(name, AWAITING_PLAN).sensor for p in (before, plan))
            hands_over = old and new and old != new
            runner.adopt(delivers[name], self._settings.handover if hands_over else 0)
        self._wear.set_transmitting({share.sensor for share in delivers.values()}, cycle)

    def _decide(self, cycle: int) -> None:
        world = self._world
        trigger = min(world.triggers, key=TRIGGERS.index)
        world.triggers.clear()
        if world.orchestrator != self._settings:
            self._settings = world.orchestrator
            self._orchestrator.reconfigure(self._settings)
        snapshot = self._snapshot(cycle, trigger)
        started_s = time.perf_counter()
        decision = self._orchestrator.decide(snapshot)
        self._record(snapshot, decision, trigger, time.perf_counter() - started_s)
        self._scene.record(snapshot, cycle)

        due = cycle + (0 if trigger == START else world.clock.cycle_at(self._settings.latency))
        plan = plan_of(snapshot, decision)
        earlier = [order for order in self._orders if order.cycle < due] if due > cycle else []
        self._orders = [
            order._replace(delivers=delivered(order.plan, snapshot)) for order in earlier
        ]
        self._orders.append(_Order(due, plan, plan))

    def _snapshot(self, cycle: int, trigger: str) -> Snapshot:
        world, runners = self._world, self._loops.runners
        curves = tuple(runners[name].curve for name in world.actuators)
        epoch = world.clock.epoch(cycle)
        snapshot = take_snapshot(world, self._coverage, self._air, curves, cycle, epoch)
        latest = self._orders[-1].plan
        previous = np.array(pairing_of(latest, snapshot), dtype=np.int64)
        switch_cost = None
        if lost_cycles := self._settings.handover:
            switch_cost = np.zeros(len(previous))
            for k in np.flatnonzero(previous != UNPAIRED):
                name = snapshot.actuator_ids[k]
                switch_cost[k] = runners[name].loop.outage_cost(lost_cycles, latest[name].cner_bits)
            switch_cost /= max(world.clock.epoch_ns / world.clock.cycle_ns, 1)
        changed = trigger == TOPOLOGY
        return replace(
            snapshot, previous=previous, switch_cost=switch_cost, topology_changed=changed
        )

    def _record(self, snapshot: Snapshot, decision: Decision, trigger: str, wall_s: float) -> None:
        served = int((decision.pairing != UNPAIRED).sum())
        hub = snapshot.budgets
        row = (
            *(snapshot.time_s, trigger, decision.rollback, decision.candidates),
            *(decision.learning_rate, decision.loss, decision.planned_cost, decision.lower_bound),
            *(wall_s, served, len(decision.pairing) - served),
            *(hub.bandwidth_hz, hub.downlink_power_w, hub.cpu_hz, *decision.prices),
            bool(decision.rescued),
        )
        self._recorder.add("decisions", [row])

    def state(self) -> State:
        return {
            "orders": self._orders,
            "scene": self._scene.state(),
            "orchestrator": self._orchestrator.state(),
        }

    def restore(self, state: State) -> None:
        self._orders = [
            _Order(
                cycle,
                *({name: LoopAllocation(*row) for name, row in plan.items()} for plan in plans),
            )
            for cycle, *plans in state["orders"]
        ]
        self._scene.restore(state["scene"])
        if self._world.orchestrator != self._settings:
            self._settings = self._world.orchestrator
            self._orchestrator = Orchestrator(self._settings, self._world.scenario.seed)
        self._orchestrator.restore(state["orchestrator"])
