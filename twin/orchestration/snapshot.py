"""What a policy is shown: the deployment, frozen at one instant."""

from dataclasses import dataclass
from typing import NamedTuple

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Bools, Floats, Ints
from twin.radio.modem import SHANNON, Modem
from twin.radio.rates import Timing

UNPAIRED = -1
"""In a pairing, which lists each actuator's sensor by index: this actuator has none."""


@dataclass(frozen=True)
class Budgets:
    """What the hub shares among the loops. Any of them may be zero."""

    bandwidth_hz: float
    """B_max in (19j)."""
    downlink_power_w: float
    """pᵈ_max in (19i)."""
    cpu_hz: float
    """f_max in (19k): CPU cycles a second."""


class PairCurves(NamedTuple):
    """Cost curves that depend on the sensor as well as on the actuator."""

    curves: tuple[CostCurve, ...]
    """The curves, which pairs may share."""
    by_pair: Ints
    """With a row for each sensor and a column for each actuator: the index of the pair's curve."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The data of problem (P1) at one instant: S live sensors and K actuators.

    The sensors' traits, (3), are arrays of length S, and the actuators', (4), of length K. Either
    number may be zero, and both may change from one snapshot to the next.
    """

    budgets: Budgets
    """The hub's bandwidth, downlink power and CPU."""
    timing: Timing
    """The phases of a cycle."""
    noise_w_per_hz: float
    """N₀ in (9), with the receivers' noise figure."""

    sensor_ids: tuple[str, ...]
    """The live sensors, in the order that a pairing's indices refer to."""
    uplink_gain: Floats
    """|hᵘ|² of (6) for each sensor, as a power ratio. Its mean, if the link has a fade margin."""
    uplink_power_w: Floats
    """pᵘ_max: each sensor's transmit power, all of which it uses, (23)."""
    cycles_per_bit: Floats
    """γ in (13): the CPU cycles that each sensor's raw bit takes."""
    extraction: Floats
    """ρ in (12): the bits of command that each sensor's raw bit gives."""
    sensing_bits: Floats
    """Dˢ: the raw bits that each sensor can produce in a cycle; infinite where there is no
    limit."""

    actuator_ids: tuple[str, ...]
    """The actuators, in the order of a pairing's entries."""
    downlink_gain: Floats
    """|hᵈ|² of (6) for each actuator, as a power ratio. For a link with a fade margin, its mean
    less that."""
    curves: tuple[CostCurve, ...]
    """Each loop's cost against its CNER: the bound (15), or what its coder attains."""
    priority: Floats
    """What serving each loop counts for, when not all can be served."""

    in_range: Bools
    """With a row for each sensor and a column for each actuator: whether it is in range, (5)."""
    previous: Ints | None = None
    """Each actuator's sensor under the last decision, as an index into this snapshot's sensors;
    UNPAIRED where it had none or that sensor is gone."""
    switch_cost: Floats | None = None
    """What giving an actuator a sensor other than ``previous`` adds to its cost over an epoch."""
    time_s: float = 0.0
    """The time since the start of the mission."""
    topology_changed: bool = False
    """A node came or went, or a pair crossed a range, since the last decision (never the first)."""

    modem: Modem = SHANNON
    """What turns a link's SNR into its rate."""
    max_cost: Floats | None = None
    """The highest planned cost at which each loop may be served; infinite where it has no limit."""
    pair_curves: PairCurves | None = None
    """Replaces ``curves`` where sensors differ in noise, or their links in losses."""
    pair_uplink_gain: Floats | None = None
    """S by K. Replaces ``uplink_gain`` where a link's fade margin depends on the plant."""

    def curve(self, sensor: int, actuator: int) -> CostCurve:
        """The curve on which a loop is planned.

        Args:
            sensor: The sensor's index, or UNPAIRED for the actuator's own curve.
            actuator: The actuator's index.

        Returns:
            The pair's cost against its CNER.
        """
        if self.pair_curves is None or sensor == UNPAIRED:
            return self.curves[actuator]
        return self.pair_curves.curves[int(self.pair_curves.by_pair[sensor, actuator])]

    def curves_of(self, sensors: Ints, actuators: Ints) -> tuple[tuple[CostCurve, ...], Ints]:
        """As `curve`, for many pairs at once.

        Args:
            sensors: Each pair's sensor, by index.
            actuators: Its actuator.

        Returns:
            The curves that pairs may have, and the index among them of each pair's.
        """
        if self.pair_curves is None:
            return self.curves, actuators
        return self.pair_curves.curves, self.pair_curves.by_pair[sensors, actuators]

    def uplink_gains(self, sensors: Ints, actuators: Ints) -> Floats:
        """The gains at which some pairs' uplinks are planned.

        Args:
            sensors: Each pair's sensor, by index.
            actuators: Its actuator.

        Returns:
            |hᵘ|² for each pair, less any fade margin.
        """
        if self.pair_uplink_gain is None:
            return self.uplink_gain[sensors]
        return self.pair_uplink_gain[sensors, actuators]
