"""Quantises coordinates of equal weight together, along the best path through a trellis."""

from typing import NamedTuple

from twin.control.coders.bit_coder import Bits
from twin.control.coders.codebook import Codebook
from twin.control.coders.scalar import ScalarQuantiser, scalar_quantiser
from twin.control.coders.stages import Stages, error_after, stages, subtract_stages
from twin.control.vectors import fill
from twin.core.arrays import Floats
from twin.core.jit import kernel_part


@kernel_part
class TrellisQuantiser(NamedTuple):
    """For mixed samples of unit variance. It uses scalar quantisers where they leave less error."""

    stages: Stages
    scalar: ScalarQuantiser

    def subtract_codeword(
        self, values: Floats, weights: Floats, bits: Bits, left: Floats, choose: bool
    ) -> None:
        self.scalar.allot(weights, left, len(bits))
        scalar_error = 0.0
        for i in range(len(values)):
            scalar_error += self.scalar.allotted_error(i) / len(values)
        error = error_after(self.stages, len(values), len(bits))
        if error < scalar_error:
            subtract_stages(self.stages, values, bits, choose)
            fill(left, error)
        else:
            self.scalar.subtract_allotted(values, bits, left, choose)


def trellis_quantiser(states: int, book: Codebook) -> TrellisQuantiser:
    """The quantiser of ``link.coder: trellis`` for a plant like the paper's."""
    return TrellisQuantiser(stages(states, book), scalar_quantiser(states))
