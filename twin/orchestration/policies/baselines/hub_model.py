"""The part of (P1) that no pairing changes, the budgets and the downlinks, in a conic program."""

import numpy as np

from twin.core.arrays import Floats
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.policies.baselines.conic import Affine, Program


class Hub:
    """Each loop's resources, in even shares of their budgets, and its CNER in ``unit_bits``.

    Both are then near 1 at any number of loops, which the solver needs.
    """

    def __init__(self, program: Program, loops: Pairs, unit_bits: Floats) -> None:
        count = len(loops)
        self.bandwidth, self.power, self.cpu, self.bits = (
            program.variables(count) for _ in range(4)
        )
        self.whole = float(count)
        """A whole budget, in even shares."""
        for resource in (self.bandwidth, self.power, self.cpu):
            program.at_least_zero(resource)
            program.at_least_zero(float(count) - resource.total())
        carried = link_rate(program, loops, "downlink", self, self.bandwidth, count * unit_bits)
        program.at_least_zero(carried - self.bits)


def link_rate(
    program: Program, loops: Pairs, link: str, hub: Hub, bandwidth: Affine, unit: Floats
) -> Affine:
    """At most the CNER that each record's link carries, by `twin.radio.scaled_limits`.

    Args:
        program: Where the constraints go.
        loops: The critic's records.
        link: "uplink" or "downlink".
        hub: The resources.
        bandwidth: Each record's, in even shares of the band.
        unit: The bits that the result counts in, times the hub's number of loops.
    """
    snr, power = loops[f"{link}_snr"], hub.power if link == "downlink" else hub.whole
    # A large SNR is taken outside the cone.
    size, inside = np.maximum(snr, 1.0), program.variables(len(snr))
    program.below_log(inside, bandwidth, bandwidth * (1 / size) + power * (snr / size))
    nats = inside + bandwidth * np.log(size)
    overhead = loops[f"{link}_overhead"] * hub.whole / unit
    rate: Affine = nats * (loops[f"{link}_bits"] / unit) - overhead
    if (band_per_bit := loops[f"{link}_band_per_bit"]).any():
        program.at_least_zero(bandwidth - rate * (band_per_bit * unit))
    return rate
