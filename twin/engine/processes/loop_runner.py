"""One loop in the mission: its share, its kernel and the rows that it leaves."""

import math
from dataclasses import asdict, dataclass

from twin.control.link_settings import LinkSettings
from twin.control.loop.closed_loop import Loop, Stretch
from twin.core.arrays import State
from twin.engine.processes.loop_allocation import AWAITING_PLAN, LoopAllocation
from twin.engine.processes.snapshots import curve_of, plant_of, safety_limit_of
from twin.engine.world.deployment import EventRecord, World
from twin.records.recorder import Row
from twin.records.tables import SERVED, STOPPED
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
    """Steps a loop on demand. It touches nothing shared, so runners can work side by side."""

    def __init__(self, world: World, spec: Actuator, cycle: int, traced: bool) -> None:
        self.id = spec.id
        self.traced = traced
        self.cycle = cycle
        self.share = AWAITING_PLAN
        self.down_since: int | None = None
        self.rows: list[Row] = []
        self.trace_rows: list[Row] = []
        self.happenings: list[EventRecord] = []
        self._world = world
        self._clock = world.clock
        self._handover_until = 0
        self._stopped = False
        self._open: _OpenRow | None = None
        self._take(spec, world.link)
        self.loop = Loop(
            self.plant, self._link, world.scenario.seed, self.id, self._limit, self._restart_cycles
        )

    def _take(self, spec: Actuator, link: LinkSettings) -> None:
        self._spec, self._link = spec, link
        self._objective = self._world.orchestrator.objective
        self.plant = plant_of(self._world.scenario, spec)
        self.curve = curve_of(self._world, spec)
        self._limit = safety_limit_of(spec, self.plant)
        self._restart_cycles = self._clock.cycle_at(spec.restart_delay)

    def follow(self, spec: Actuator) -> None:
        """Takes up any change to the actuator's keys, the link or the objective."""
        link, objective = self._world.link, self._world.orchestrator.objective
        before = (_loop_keys(self._spec), self._link, self._objective)
        if (_loop_keys(spec), link, objective) != before:
            self.close_row()
            self._take(spec, link)
            self.loop.reconfigure(self.plant, link, self._limit, self._restart_cycles)

    def adopt(self, share: LoopAllocation, handover_cycles: int) -> None:
        """Puts a share in force from the present cycle."""
        self.close_row()
        if not share.sensor and (self.share.sensor or self.down_since is None):
            self._note("shed", f"not served: {share.cause}")
        elif share.sensor and not self.share.sensor and self.down_since is not None:
            self._note("served", f"served through {share.sensor}")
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

    def _is_linked(self) -> bool:
        return bool(self.share.sensor) and self.cycle >= self._handover_until

    def _mark_down(self, down: bool) -> None:
        if not down:
            self.down_since = None
        elif self.down_since is None:
            self.down_since = self.cycle

    def _note(self, kind: str, detail: str) -> None:
        self.happenings.append(EventRecord(self.cycle, kind, self.id, detail))

    def _record(self, stretch: Stretch, linked: bool) -> None:
        state = str(stretch.state)
        if state == SERVED:
            cause = ""
        else:
            cause = "restart_delay" if linked else self.share.cause or "handover"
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
                self.trace_rows.append((self._clock.time_s(at), self.id, cost, float(bits), x))
        self.cycle += stretch.cycles
        if stretch.incident:
            self.close_row(incident=True)
            self._stopped = True
            self._mark_down(True)
            self._note("safety_stop", f"the cost passed the safety limit of {self._limit:.4g}")

    def close_row(self, incident: bool = False) -> None:
        """Ends the present stretch."""
        if (row := self._open) is None:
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
        times_s = (self._clock.time_s(row.start), self._clock.time_s(row.start + row.cycles))
        self.rows.append(
            (
                *(*times_s, row.cycles, self.id, share.sensor, row.state, row.cause),
                *(share.bottleneck, share.bandwidth_hz, share.downlink_power_w, share.cpu_hz),
                *(share.cner_bits, bound, row.expected_sum / row.cycles),
                *(row.realized_sum / row.cycles, achievable, planned, plant.floor_cost),
                *(plant.stabilising_bits, self._limit, incident),
            )
        )
        self._open = None

    def state(self) -> State:
        return {
            "cycle": self.cycle,
            "share": self.share,
            "down_since": self.down_since,
            "handover_until": self._handover_until,
            "stopped": self._stopped,
            "open": None if self._open is None else asdict(self._open),
            "rows": self.rows,
            "happenings": self.happenings,
            "loop": self.loop.state(),
        }

    def restore(self, state: State) -> None:
        self.cycle = state["cycle"]
        self.share = LoopAllocation(*state["share"])
        self.down_since = state["down_since"]
        self._handover_until = state["handover_until"]
        self._stopped = state["stopped"]
        self._open = None if state["open"] is None else _OpenRow(**state["open"])
        self.rows = [tuple(row) for row in state["rows"]]
        self.happenings = [EventRecord(*row) for row in state["happenings"]]
        self.loop.restore(state["loop"])


def _loop_keys(spec: Actuator) -> tuple[object, ...]:
    return spec.plant, spec.safety_limit, spec.restart_delay
