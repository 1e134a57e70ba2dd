"""One loop in the mission: its share, its kernel and the rows that it leaves."""

import math
from dataclasses import asdict, dataclass

from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop, Stretch
from twin.control.plants.own_dynamics import OwnDynamics
from twin.core.arrays import State
from twin.core.limits import MAX_MAGNITUDE
from twin.engine.observation import LoopStatus, LoopTotals
from twin.engine.processes.loop_allocation import AWAITING_PLAN, LoopAllocation
from twin.engine.processes.snapshots import curve_of, plant_of, safety_limit_of
from twin.engine.world.deployment import EventRecord, World
from twin.records.rows import OPEN_LOOP, SERVED, STOPPED, LoopRow, TraceRow
from twin.scenario.schema.nodes import Actuator


@dataclass
class _OpenRow:
    """A stretch that may yet grow, so that pausing to look at a loop leaves no mark."""

    start: int
    state: str
    cause: str
    cycles: int = 0
    realized_sum: float = 0.0
    expected_sum: float = 0.0


class LoopRunner:
    """Steps a loop on demand. It touches nothing shared, so runners can work side by side.

    Args:
        world: Where it reads the clock, the link and the objective.
        spec: The actuator.
        cycle: The cycle at which the loop starts, from rest.
        traced: Whether to keep a row for every cycle.
    """

    def __init__(self, world: World, spec: Actuator, cycle: int, traced: bool) -> None:
        self.id = spec.id
        self.traced = traced
        self.cycle = cycle
        self.share = AWAITING_PLAN
        self.down_since: int | None = None
        self.rows: list[LoopRow] = []
        self.trace_rows: list[TraceRow] = []
        self.events: list[EventRecord] = []
        self._world = world
        self._clock = world.clock
        self._handover_until = 0
        self._stopped = False
        self._totals = LoopTotals()
        self._open: _OpenRow | None = None
        self._take(spec, world.link)
        seed, restart_cycles = world.scenario.seed, self._restart_cycles
        self.loop = Loop(
            self.plant, self._link, seed, self.id, self._limit, restart_cycles, self.dynamics
        )

    def _take(self, spec: Actuator, link: LinkSettings) -> None:
        self._spec, self._link = spec, link
        self._objective = self._world.orchestrator.objective
        self.plant = plant_of(self._world.scenario, spec)
        name, options = spec.plant.dynamics, spec.plant.options
        self.dynamics = OwnDynamics(name, options, self.plant, self.id) if name else None
        self.curve = curve_of(self._world, spec)
        self._limit = safety_limit_of(spec, self.plant)
        # Restarts from rest would otherwise make a hopeless loop cheaper than any controller can.
        least = self.plant.floor_cost + self.plant.unknown_noise_cost(0, link.delay)
        self._least_charge = min(least, MAX_MAGNITUDE) if least > self._limit else 0.0
        self._restart_cycles = self._clock.cycle_at(spec.restart_delay)

    def follow(self, spec: Actuator) -> None:
        """Takes up any change to the actuator's keys, the link or the objective."""
        link, objective = self._world.link, self._world.orchestrator.objective
        before = (_loop_keys(self._spec), self._link, self._objective)
        if (_loop_keys(spec), link, objective) != before:
            self.close_row()
            self._take(spec, link)
            self.loop.reconfigure(
                self.plant, link, self._limit, self._restart_cycles, self.dynamics
            )

    def adopt(self, share: LoopAllocation, handover_cycles: int) -> None:
        """Puts a share in force from the present cycle."""
        self.close_row()
        if not share.sensor and (self.share.sensor or self.down_since is None):
            self._note("shed", f"not served: {share.cause}", cause=share.cause)
        elif share.sensor and not self.share.sensor and self.down_since is not None:
            self._note("served", f"served through {share.sensor}", sensor=share.sensor)
        self.share = share
        if handover_cycles:
            self._handover_until = self.cycle + handover_cycles
        self._mark_down(self._stopped or not self._is_linked())

    def advance_to(self, cycle: int) -> None:
        """Steps every cycle up to a boundary."""
        while self.cycle < cycle:
            linked = self._is_linked()
            stop = min(cycle, self._handover_until) if self.cycle < self._handover_until else cycle
            cner_bits = self.share.cner_bits if linked else None
            for stretch in self.loop.advance(self.cycle, stop - self.cycle, cner_bits, self.traced):
                self._record(stretch, linked)

    def status_at(self, cycle: int) -> LoopStatus:
        """How the loop stands at a boundary. Looking leaves no mark, not even in the rounding."""
        if cycle <= self.cycle:
            return self._status()
        before = self.state() | {"rows": list(self.rows), "happenings": list(self.events)}
        traced, self.traced = self.traced, False
        try:
            self.advance_to(cycle)
            return self._status()
        finally:
            self.traced = traced
            self.restore(before)

    def _status(self) -> LoopStatus:
        linked = self._is_linked()
        state = STOPPED if self._stopped else SERVED if linked else OPEN_LOOP
        return LoopStatus(
            state=state,
            cause=self._cause(state, linked),
            sensor=self.share.sensor,
            cner_bits=self.share.cner_bits,
            x=self.loop.plant_state(),
            totals=LoopTotals(**vars(self._totals)),
        )

    def _cause(self, state: str, linked: bool) -> str:
        if state == SERVED:
            return ""
        return "restart_delay" if linked else self.share.cause or "handover"

    def _is_linked(self) -> bool:
        return bool(self.share.sensor) and self.cycle >= self._handover_until

    def _mark_down(self, down: bool) -> None:
        if not down:
            self.down_since = None
        elif self.down_since is None:
            self.down_since = self.cycle

    def _note(self, kind: str, detail: str, sensor: str = "", cause: str = "") -> None:
        event = EventRecord(self.cycle, kind, self.id, detail, sensor=sensor, cause=cause)
        self.events.append(event)

    def _record(self, stretch: Stretch, linked: bool) -> None:
        state = str(stretch.state)
        cause = self._cause(state, linked)
        cost = self._limit if state == STOPPED else stretch.realized_cost
        charge = max(cost, self._least_charge)
        self._totals.add(stretch.cycles, cost, charge, state == SERVED, stretch.incident)
        if self._stopped and state != STOPPED:
            self._stopped = False
            self._note("restart", "restarts from rest")
        self._mark_down(state != SERVED)
        if self._open is not None and (self._open.state, self._open.cause) != (state, cause):
            self.close_row()
        row = self._open = self._open or _OpenRow(self.cycle, state, cause)
        row.cycles += stretch.cycles
        row.realized_sum += stretch.realized_cost * stretch.cycles
        row.expected_sum += stretch.expected_cost * stretch.cycles
        if (trace := stretch.trace) is not None:
            cycles = range(self.cycle, self.cycle + stretch.cycles)
            for at, cost, bits, x in zip(cycles, trace.cost, trace.bits, trace.state, strict=True):
                self.trace_rows.append(
                    TraceRow(self._clock.time_s(at), self.id, cost, float(bits), x)
                )
        self.cycle += stretch.cycles
        if stretch.incident:
            self.close_row(incident=True)
            self._stopped = True
            self._mark_down(True)
            self._note("safety_stop", f"the cost passed the safety limit of {self._limit:.4g}")

    def close_row(self, incident: bool = False) -> None:
        """Ends the present stretch."""
        row, self._open = self._open, None
        if row is None or not self._world.keeps_rows:
            return
        share, plant = self.share, self.plant
        bound = achievable = planned = math.nan
        if row.state == SERVED:
            bits, delay = share.cner_bits, self._link.delay
            costs = (
                plant.bound_cost(bits),
                plant.achievable_cost(bits, delay),
                self.curve.cost(bits),
            )
            bound, achievable, planned = (c if math.isfinite(c) else self._limit for c in costs)
        self.rows.append(
            LoopRow(
                start_s=self._clock.time_s(row.start),
                end_s=self._clock.time_s(row.start + row.cycles),
                cycles=row.cycles,
                actuator=self.id,
                sensor=share.sensor,
                state=row.state,
                cause=row.cause,
                bottleneck=share.bottleneck,
                bandwidth_hz=share.bandwidth_hz,
                downlink_power_w=share.downlink_power_w,
                cpu_hz=share.cpu_hz,
                cner_bits=share.cner_bits,
                bound_cost=bound,
                expected_cost=row.expected_sum / row.cycles,
                realized_cost=row.realized_sum / row.cycles,
                achievable_cost=achievable,
                planned_cost=planned,
                floor_cost=plant.floor_cost,
                needed_bits=plant.stabilising_bits,
                safety_limit=self._limit,
                incident=incident,
                least_charge=self._least_charge,
                efficiency=share.efficiency,
            )
        )

    def state(self) -> State:
        """All that ``restore`` needs, under the names that stored checkpoints use."""
        return {
            "cycle": self.cycle,
            "share": self.share,
            "down_since": self.down_since,
            "handover_until": self._handover_until,
            "stopped": self._stopped,
            "totals": asdict(self._totals),
            "open": None if self._open is None else asdict(self._open),
            "rows": self.rows,
            "happenings": self.events,
            "loop": self.loop.state(),
        }

    def restore(self, state: State) -> None:
        """Continues from what ``state`` gave, for the same actuator and link."""
        self.cycle = state["cycle"]
        self.share = LoopAllocation(*state["share"])
        self.down_since = state["down_since"]
        self._handover_until = state["handover_until"]
        self._stopped = state["stopped"]
        self._totals = LoopTotals(**state.get("totals", {}))
        self._open = None if state["open"] is None else _OpenRow(**state["open"])
        self.rows = [LoopRow(*row) for row in state["rows"]]
        self.events = [EventRecord.restored(row) for row in state["happenings"]]
        self.loop.restore(state["loop"])


def _loop_keys(spec: Actuator) -> tuple[object, ...]:
    return spec.plant, spec.safety_limit, spec.restart_delay
