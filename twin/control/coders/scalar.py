"""Whole bits for each coordinate, and a uniform quantiser for each."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from twin.control.coders.allocation import MAX_BITS_PER_STATE, water_fill
from twin.control.coders.bit_coder import Bits
from twin.core.arrays import Floats
from twin.core.jit import kernel_part

_STEP, _MEAN_SQUARE, _OUTER_LEVEL, _OUTER_VARIANCE = range(4)


@kernel_part
class ScalarQuantiser(NamedTuple):
    """Quantises each coordinate alone. ``costs`` and ``shares`` are scratch space."""

    designs: Floats
    """A row for each number of bits."""
    costs: Floats
    shares: Floats

    def subtract_codeword(
        self, values: Floats, weights: Floats, bits: Bits, left: Floats, choose: bool
    ) -> None:
        self.allot(weights, left, len(bits))
        self.subtract_allotted(values, bits, left, choose)

    def subtract_allotted(self, values: Floats, bits: Bits, left: Floats, choose: bool) -> None:
        """The same, for the bits that ``shares`` gives each coordinate."""
        at = 0
        for i in range(len(values)):
            width = int(self.shares[i])
            if width == 0:
                continue
            design, size, half = self.designs[width], math.sqrt(left[i]), 1 << (width - 1)
            if choose:
                cell = min(max(values[i] / (size * design[_STEP]) + half, 0.0), 2 * half - 1.0)
                for k in range(width):
                    bits[at + k] = (int(cell) >> k) & 1
            index = 0
            for k in range(width):
                index |= int(bits[at + k]) << k
            at += width
            # The decoder also learns how sure to be: an outer cell has no far edge.
            if index == 0 or index == 2 * half - 1:
                values[i] -= size * design[_OUTER_LEVEL] * (1 if index else -1)
                left[i] *= design[_OUTER_VARIANCE]
            else:
                values[i] -= size * design[_STEP] * (index - half + 0.5)
                left[i] *= design[_STEP] ** 2 / 12
        if choose:
            for unused in range(at, len(bits)):
                bits[unused] = 0

    def allotted_error(self, coordinate: int) -> float:
        """The mean share of a coordinate's variance that its bits will leave."""
        return float(self.designs[int(self.shares[coordinate]), _MEAN_SQUARE])

    def allot(self, weights: Floats, left: Floats, total: int) -> None:
        """Share out whole bits, each to the coordinate where it saves most."""
        costs, shares, count = self.costs, self.shares, len(self.shares)
        if len(weights) == 1:
            each, extra = divmod(total, count)
            for i in range(count):
                shares[i] = min(each + (i < extra), MAX_BITS_PER_STATE)
            return
        for i in range(count):
            costs[i] = weights[i] * left[i]
        water_fill(costs, float(total), shares)
        for i in range(count):
            shares[i] = max(math.floor(shares[i] - 0.5), 0)
            total -= int(shares[i])
        errors = self.designs[:, _MEAN_SQUARE]
        for _ in range(total):
            best, most = -1, 0.0
            for i in range(count):
                width = int(shares[i])
                if width < MAX_BITS_PER_STATE:
                    saving = costs[i] * (errors[width] - errors[width + 1])
                    if saving > most:
                        best, most = i, saving
            if best >= 0:
                shares[best] += 1


def scalar_quantiser(states: int) -> ScalarQuantiser:
    """The quantiser of ``link.coder: scalar``, for that many states."""
    return ScalarQuantiser(uniform_designs(), np.zeros(states), np.zeros(states))


@cache
def uniform_designs() -> Floats:
    """The uniform quantisers of least error on a unit Gaussian, with outer levels at centroids."""
    rows = [(0.0, 1.0, 0.0, 1.0), _design(1.0, 0)]
    for width in range(2, MAX_BITS_PER_STATE + 1):
        inner = 2 ** (width - 1) - 1
        designs = (_design(edge / inner, inner) for edge in np.arange(0.5, 12, 0.02).tolist())
        rows.append(min(designs, key=lambda design: design[_MEAN_SQUARE]))
    return np.array(rows)


def _design(step: float, inner_cells: int) -> tuple[float, float, float, float]:
    edge = step * inner_cells
    outside = math.erfc(edge / math.sqrt(2))
    level = math.sqrt(2 / math.pi) * math.exp(-(edge**2) / 2) / outside
    variance = 1 + edge * level - level**2
    return step, (1 - outside) * step**2 / 12 + outside * variance, level, variance
