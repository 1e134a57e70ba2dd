"""What a policy is shown: the deployment, frozen at one instant."""

from dataclasses import dataclass

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Bools, Floats, Ints
from twin.radio.rates import Timing

UNPAIRED = -1


@dataclass(frozen=True)
class Budgets:
    """What the hub shares among the loops. Any of them may be zero."""

    bandwidth_hz: float
    downlink_power_w: float
    cpu_hz: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    """S live sensors and K actuators, either of which may be zero. Gains are |h|²."""

    budgets: Budgets
    timing: Timing
    noise_w_per_hz: float

    sensor_ids: tuple[str, ...]
    uplink_gain: Floats
    uplink_power_w: Floats
    cycles_per_bit: Floats
    extraction: Floats
    sensing_bits: Floats
    """Raw bits that each sensor can produce in a cycle; infinite where there is no limit."""

    actuator_ids: tuple[str, ...]
    downlink_gain: Floats
    curves: tuple[CostCurve, ...]
    priority: Floats

    in_range: Bools
    """S by K: whether the sensor covers the actuator."""
    previous: Ints | None = None
    """Each actuator's sensor under the last decision, as an index into this snapshot's sensors;
    UNPAIRED where it had none or that sensor is gone."""
    switch_cost: Floats | None = None
    """What giving an actuator a sensor other than ``previous`` adds to its cost over an epoch."""
    time_s: float = 0.0
    topology_changed: bool = False
    """A node came or went, or a pair crossed a range, since the last decision (never the first)."""
