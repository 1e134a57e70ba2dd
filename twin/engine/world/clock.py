"""Simulated time. It is counted in whole cycles, so instants that should coincide do."""

from dataclasses import dataclass

from twin.scenario.schema.scenario import Scenario

# A cycle that no run reaches.
NEVER = 2**62


def _nanoseconds(time_s: float) -> int:
    return round(time_s * 1e9)


@dataclass(frozen=True)
class Clock:
    """Converts between seconds, cycles and channel epochs."""

    cycle_ns: int
    """The length of a cycle, in nanoseconds."""
    epoch_ns: int
    """How long a draw of the fading lasts, in nanoseconds."""
    duration_s: float
    """The length of the mission, in seconds."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Clock":
        """The clock of a scenario, whose cycle is the paper's t_u + t_c + t_d."""
        cycle_ns = _nanoseconds(scenario.cycle.length_s)
        return cls(cycle_ns, max(_nanoseconds(scenario.channel.epoch), 1), scenario.duration)

    @property
    def cycle_s(self) -> float:
        """The length of a cycle in seconds."""
        return self.cycle_ns / 1e9

    @property
    def end(self) -> int:
        """The boundary at which the run ends."""
        return max(self.cycle_at(self.duration_s), 1)

    def cycle_at(self, time_s: float) -> int:
        """The first cycle boundary at or after a time."""
        if time_s >= NEVER * self.cycle_s:
            return NEVER
        return -(-_nanoseconds(time_s) // self.cycle_ns)

    def cycles_within(self, span_s: float) -> int:
        """The most whole cycles that last no longer than a span of time."""
        return _nanoseconds(span_s) // self.cycle_ns

    def time_s(self, cycle: int) -> float:
        """The time of a cycle boundary, in seconds from the start."""
        return cycle * self.cycle_ns / 1e9

    def epoch(self, cycle: int) -> int:
        """The number of the epoch, and so of the draw of the fading, in force during a cycle."""
        return cycle * self.cycle_ns // self.epoch_ns

    def next_epoch(self, earliest: int) -> int:
        """The first cycle, from ``earliest`` on, with which an epoch begins."""
        return -(-(self.epoch(earliest - 1) + 1) * self.epoch_ns // self.cycle_ns)
