"""One loop in the mission: its share, its kernel and the rows that it leaves."""

import math
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop, Stretch
from twin.control.plants.own_dynamics import OwnDynamics
from twin.control.plants.sensing import SensedPlant, sensed
from twin.core.arrays import Floats, State
from twin.core.limits import MAX_MAGNITUDE
from twin.engine.observation import LoopStatus, LoopTotals
from twin.engine.processes.loop_allocation import AWAITING_PLAN, LoopAllocation
from twin.engine.processes.radio_losses import lost_packets
from twin.engine.processes.snapshots import curve_of
from twin.engine.world.deployment import EventRecord, World
from twin.engine.world.plants import plant_of, safety_limit_of
from twin.records.rows import OPEN_LOOP, SERVED, STOPPED, LoopRow, TraceRow
from twin.scenario.schema.nodes import Actuator

# The radio's losses are drawn for at most this many cycles at once, which bounds the memory.
_MOST_DRAWN = 2**16


@dataclass
class _OpenRow:
    """A stretch that may yet grow, so that pausing to look at a loop leaves no mark."""

    start: int
    state: str
    cause: str
    cycles: int = 0
    realized_sum: float = 0.0
    expected_sum: float = 0.0
    lost_cycles: int | None = None
    """None in a row that was begun by a version which did not count them, or the next two."""
    squares: Floats | None = None
    peaks: Floats | None = None

    def add(self, stretch: Stretch) -> None:
        self.cycles += stretch.cycles
        self.realized_sum += stretch.realized_cost * stretch.cycles
        self.expected_sum += stretch.expected_cost * stretch.cycles
        if self.lost_cycles is None:
            return
        self.lost_cycles += stretch.lost_cycles
        if self.squares is None or self.peaks is None:
            self.squares, self.peaks = stretch.squares, stretch.peaks
        elif stretch.squares is not None and stretch.peaks is not None:
            self.squares = self.squares + stretch.squares
            self.peaks = np.maximum(self.peaks, stretch.peaks)


class _Pair(NamedTuple):
    """The figures of a loop that depend on its sensor's noise."""

    noise: float
    plant: SensedPlant
    least_charge: float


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
        states = self.plant.state_components
        self._state_names = tuple(state.name for state in states)
        self._state_units = tuple(state.shown_unit for state in states)
        self._state_scales = np.array([state.shown_scale for state in states])
        self._limit = safety_limit_of(spec, self.plant)
        # Restarts from rest would otherwise make a hopeless loop cheaper than any controller can.
        least = self.plant.floor_cost + self.plant.unknown_noise_cost(0, link.delay)
        least_charge = min(least, MAX_MAGNITUDE) if least > self._limit else 0.0
        self._exact = self._latest = _Pair(0.0, sensed(self.plant, 0.0), least_charge)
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
        noise = self._world.sensors[share.sensor].spec.noise if share.sensor else 0.0
        self.loop.use_sensor(share.sensor, noise)
        if handover_cycles:
            self._handover_until = self.cycle + handover_cycles
        self._mark_down(self._stopped or not self._is_linked())

    def advance_to(self, cycle: int) -> None:
        """Steps every cycle up to a boundary."""
        while self.cycle < cycle:
            linked = self._is_linked()
            stop = min(cycle, self._handover_until) if self.cycle < self._handover_until else cycle
            cner_bits = self.share.cner_bits if linked else None
            dropped = None
            if linked and self.share.links:
                stop = min(stop, (self.cycle // _MOST_DRAWN + 1) * _MOST_DRAWN)
                dropped = lost_packets(self._world, self.share, self.cycle, stop - self.cycle)
            cycles = stop - self.cycle
            for stretch in self.loop.advance(self.cycle, cycles, cner_bits, self.traced, dropped):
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
        charge = max(cost, self._pair().least_charge)
        self._totals.add(stretch.cycles, cost, charge, state == SERVED, stretch.incident)
        if self._stopped and state != STOPPED:
            self._stopped = False
            self._note("restart", "restarts from rest")
        self._mark_down(state != SERVED)
        if self._open is not None and (self._open.state, self._open.cause) != (state, cause):
            self.close_row()
        self._open = self._open or _OpenRow(self.cycle, state, cause, lost_cycles=0)
        self._open.add(stretch)
        if (trace := stretch.trace) is not None:
            columns = zip(trace.cost, trace.bits, trace.state, trace.command, strict=True)
            for at, (cost, bits, x, u) in enumerate(columns, self.cycle):
                self.trace_rows.append(
                    TraceRow(self._clock.time_s(at), self.id, cost, float(bits), x, u)
                )
        self.cycle += stretch.cycles
        if stretch.incident:
            self.close_row(incident=True)
            self._stopped = True
            self._mark_down(True)
            self._note_stop(stretch.passed)

    def _note_stop(self, passed: tuple[int, float] | None) -> None:
        if passed is None:
            self._note("safety_stop", f"the cost passed the safety limit of {self._limit:.4g}")
            return
        index, value = passed
        state = self.plant.state_components[index]
        limit = state.shown(state.high if value > 0 else state.low)
        detail = f"{state.name} reached {state.shown(value)}, past its limit of {limit}"
        self._note("safety_stop", detail, cause=state.name)

    def _pair(self) -> _Pair:
        if not (noise := self.loop.sensor_noise):
            return self._exact
        if noise != self._latest.noise:
            plant, link = sensed(self.plant, noise), self._link
            # Through a sensor too poor to keep under the limit, running is no better than a stop.
            least = plant.floor_cost + plant.estimate.unknown_noise_cost(0, link.delay)
            least_charge = max(self._exact.least_charge, self._limit * (least > self._limit))
            self._latest = _Pair(noise, plant, least_charge)
        return self._latest

    def close_row(self, incident: bool = False) -> None:
        """Ends the present stretch."""
        row, self._open = self._open, None
        if row is None or not self._world.keeps_rows:
            return
        share, plant, pair = self.share, self.plant, self._pair()
        bound = achievable = planned = math.nan
        if row.state == SERVED:
            bits, delay = share.cner_bits, self._link.delay
            costs = (
                plant.bound_cost(bits),
                pair.plant.achievable_cost(bits, delay),
                self.curve.cost(bits) if share.planned_cost is None else share.planned_cost,
            )
            bound, achievable, planned = (c if math.isfinite(c) else self._limit for c in costs)
        uplink_db, downlink_db = [link.margin_db for link in share.links] or (None, None)
        errors: State = {}
        if row.squares is not None and row.peaks is not None:
            errors = {
                "state_names": self._state_names,
                "state_units": self._state_units,
                "rms_error": self._state_scales * np.sqrt(row.squares / row.cycles),
                "peak_error": self._state_scales * row.peaks,
            }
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
                floor_cost=pair.plant.floor_cost,
                needed_bits=plant.stabilising_bits,
                safety_limit=self._limit,
                incident=incident,
                least_charge=pair.least_charge,
                efficiency=share.efficiency,
                uplink_margin_db=uplink_db,
                downlink_margin_db=downlink_db,
                lost_cycles=row.lost_cycles,
                **errors,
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
        self.share = LoopAllocation.restored(state["share"])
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
