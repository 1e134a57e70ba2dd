"""One loop in the mission: its plant and kernel, stepped through handovers and lost packets."""

from dataclasses import replace

from twin.control.loop.closed_loop import Loop, Stretch
from twin.control.plants.own_dynamics import OwnDynamics
from twin.engine.processes.loop_allocation import LoopAllocation
from twin.engine.processes.loop_terms import LoopTerms
from twin.engine.processes.radio_losses import lost_packets
from twin.engine.processes.snapshots import curve_of
from twin.engine.world.deployment import World
from twin.engine.world.plants import plant_of, safety_limit_of
from twin.records.rows import TraceRow
from twin.scenario.schema.nodes import Actuator

# The radio's losses are drawn for at most this many cycles at once, which bounds the memory.
_MOST_DRAWN = 2**16


class LoopRunner:
    """Steps a loop on demand. It touches nothing shared, so runners can work side by side.

    Args:
        world: Where it reads the clock, the link and the objective.
        spec: The actuator, whose loop starts from rest.
    """

    def __init__(self, world: World, spec: Actuator) -> None:
        self.id = spec.id
        self.trace_rows: list[TraceRow] = []
        self._world = world
        self._take(spec)
        seed, limit = world.scenario.seed, self._terms.safety_limit
        self.loop = Loop(
            self.plant, self._link, seed, self.id, limit, self._restart_cycles, self._dynamics
        )

    def _take(self, spec: Actuator) -> None:
        world = self._world
        self._spec, self._link, self._objective = spec, world.link, world.orchestrator.objective
        self.plant, self.curve = plant_of(world.scenario, spec), curve_of(world, spec)
        name, options = spec.plant.dynamics, spec.plant.options
        self._dynamics = OwnDynamics(name, options, self.plant, self.id) if name else None
        limit = safety_limit_of(spec, self.plant)
        self._terms = LoopTerms(self.plant, self.curve, self._link.delay, limit)
        self._restart_cycles = world.clock.cycle_at(spec.restart_delay)

    @property
    def terms(self) -> LoopTerms:
        """What the loop is judged by, with the sensor that it now uses."""
        if self._terms.sensor_noise != self.loop.sensor_noise:
            self._terms = replace(self._terms, sensor_noise=self.loop.sensor_noise)
        return self._terms

    def is_outdated(self, spec: Actuator) -> bool:
        """Whether the actuator's keys, the link or the objective have changed for the loop."""
        now = *_loop_keys(spec), self._world.link, self._world.orchestrator.objective
        return now != (*_loop_keys(self._spec), self._link, self._objective)

    def follow(self, spec: Actuator) -> None:
        """Takes up such a change."""
        self._take(spec)
        limit = self._terms.safety_limit
        self.loop.reconfigure(self.plant, self._link, limit, self._restart_cycles, self._dynamics)

    def advance(
        self, start: int, end: int, share: LoopAllocation, handover_until: int, traced: bool
    ) -> list[Stretch]:
        """Steps every cycle between two boundaries.

        Args:
            start: The boundary at which the loop stands.
            end: The one to step to.
            share: Its sensor and resources.
            handover_until: The first cycle in which that sensor can serve it.
            traced: Whether to add a row for every cycle to ``trace_rows``.
        """
        stretches: list[Stretch] = []
        while start < end:
            is_linked = bool(share.sensor) and start >= handover_until
            stop = min(end, handover_until) if start < handover_until else end
            dropped = None
            if is_linked and share.links:
                stop = min(stop, (start // _MOST_DRAWN + 1) * _MOST_DRAWN)
                dropped = lost_packets(self._world, share, start, stop - start)
            cner_bits = share.cner_bits if is_linked else None
            for stretch in self.loop.advance(start, stop - start, cner_bits, traced, dropped):
                self._keep_trace(stretch, start)
                stretches.append(stretch)
                start += stretch.cycles
        return stretches

    def _keep_trace(self, stretch: Stretch, start: int) -> None:
        if (trace := stretch.trace) is not None:
            columns = zip(trace.cost, trace.bits, trace.state, trace.command, strict=True)
            self.trace_rows += [
                TraceRow(self._world.clock.time_s(cycle), self.id, cost, float(bits), x, u)
                for cycle, (cost, bits, x, u) in enumerate(columns, start)
            ]


def _loop_keys(spec: Actuator) -> tuple[object, ...]:
    return spec.plant, spec.safety_limit, spec.restart_delay
