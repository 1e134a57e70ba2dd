"""What the critic answers."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.allocation import dual_newton

# Sums of priorities that differ by less than this part of the whole are equal.
PRIORITY_TOLERANCE = 1e-9


class Status(IntEnum):
    """What the critic found for a pairing."""

    OPTIMAL = dual_newton.OPTIMAL
    """The allocation is within the budgets and has the least cost."""
    INFEASIBLE = dual_newton.INFEASIBLE
    """No allocation keeps every paired loop stable and within any ``max_cost``."""
    FAILED = dual_newton.FAILED
    """The solver proved neither."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The critic's answer to (P3) for I pairings of K actuators, with a row for each pairing.

    Only OPTIMAL rows hold an allocation. It has the least cost but no promise of margin, which
    `decide` adds.
    """

    pairings: Ints
    """The pairings that were judged, I by K."""
    status: Ints
    """A `Status` for each."""
    cost: Floats
    """L* of (26), summed over the paired loops; infinite unless OPTIMAL."""
    shortfall: Floats
    """Bits a cycle by which every loop's need would have to fall for an INFEASIBLE pairing to fit;
    infinite for a pair out of range, a sensor used twice or a ``max_cost`` that no rate meets, and
    0 under any other status."""
    priority: Floats
    """The total priority of the paired loops."""
    bandwidth_hz: Floats
    """Each loop's bandwidth, I by K."""
    downlink_power_w: Floats
    """Each loop's downlink power, I by K."""
    cpu_hz: Floats
    """Each loop's CPU cycles a second, I by K."""
    cner_bits: Floats
    """Each loop's CNER in bits a cycle, I by K."""
    bottleneck: Ints
    """What limits each loop most, I by K: 0 uplink, 1 downlink, 2 cpu, 3 sensing rate; -1 where
    there is no allocation."""
    prices: Floats
    """Cost saved per hertz of bandwidth, watt of downlink power and hertz of CPU, I by 3."""

    @property
    def feasible(self) -> Bools:
        """Whether each row is OPTIMAL."""
        return np.asarray(self.status == dual_newton.OPTIMAL)

    def ranking(self) -> Ints:
        """Orders the pairings by the priority that they serve, and then by cost.

        Returns:
            Row numbers, best first. Infeasible rows come last, the least shortfall first.
        """
        unit = PRIORITY_TOLERANCE * self.priority.max(initial=0.0) or 1.0
        served = np.round(self.priority / unit)
        return np.lexsort((self.shortfall, self.cost, -served, ~self.feasible))

    def best(self) -> int:
        """The best candidate: i* of (27), where all serve the same loops.

        Returns:
            The first row number of `ranking`. Check `feasible`, since no row may be.
        """
        return int(self.ranking()[0])
