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
        self.whole_power = float(count)
        for resource in (self.bandwidth, self.power, self.cpu):
            program.at_least_zero(resource)
            program.at_least_zero(float(count) - resource.total())
        nats = link_nats(program, self.bandwidth, loops["downlink_snr"], self.power)
        program.at_least_zero(nats * (loops["downlink_bits"] / (count * unit_bits)) - self.bits)


def link_nats(program: Program, bandwidth: Affine, snr: Floats, power: Affine | float) -> Affine:
    """At most b · ln(1 + snr · power / b). A large SNR is taken outside the cone."""
    size, inside = np.maximum(snr, 1.0), program.variables(len(snr))
    program.below_log(inside, bandwidth, bandwidth * (1 / size) + power * (snr / size))
    return inside + bandwidth * np.log(size)
