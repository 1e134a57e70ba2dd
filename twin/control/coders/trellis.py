"""Quantises all coordinates together, along the best path through a trellis."""

import math
from typing import NamedTuple

import numpy as np

from twin.arrays import Floats, Ints
from twin.control.coders.allocation import water_fill
from twin.control.coders.bit_coder import Bits
from twin.control.coders.codebook import RATES, SIZES, Codebook
from twin.control.coders.scalar import ScalarQuantiser, scalar_quantiser
from twin.control.coders.viterbi import Trellis, trellis
from twin.control.compiled import compiled, kernel_part

# With fewer samples or bits than these a trellis gains nothing over scalar quantisers.
FEWEST_SAMPLES = int(SIZES[0])
_FEWEST_BITS = 4
# A window spans too few samples at higher rates, which are coded in stages instead.
_STAGE_RATE = float(RATES[-1])
_FARTHEST_TARGET = 1e3


@kernel_part
class TrellisQuantiser(NamedTuple):
    trellis: Trellis
    window: int
    efficiency: Floats
    amplitude: Floats
    fallback: ScalarQuantiser
    costs: Floats
    shares: Floats
    sizes: Floats
    coded: Ints
    """The coordinate of each sample in the present stage."""

    def subtract_codeword(
        self, values: Floats, weights: Floats, bits: Bits, left: Floats, choose: bool
    ) -> None:
        at = 0
        while len(bits) - at >= _FEWEST_BITS:
            samples, steps = self.share_stage(weights, left, len(bits) - at)
            if samples < FEWEST_SAMPLES or steps < _FEWEST_BITS:
                break
            self.lay_out(samples, steps, left)
            if choose:
                self.set_targets(samples, values, weights)
                self.trellis.search_path(bits[at : at + steps])
            self.trellis.follow_path(bits[at : at + steps])
            for i in range(samples):
                values[self.coded[i]] -= self.sizes[i] * self.trellis.levels[i]
            at += steps
        if at < len(bits):
            self.fallback.subtract_codeword(values, weights, bits[at:], left, choose)

    def share_stage(self, weights: Floats, left: Floats, total: int) -> tuple[int, int]:
        """Choose the next stage's samples and their rates. Returns its samples and bits."""
        shares, count = self.shares, len(left)
        if len(weights) == 1:
            for i in range(count):
                shares[i] = total / count
        else:
            for i in range(count):
                self.costs[i] = weights[i] * left[i]
            water_fill(self.costs, float(total), shares)
        highest = max(shares)
        cap = highest / max(math.ceil(highest / _STAGE_RATE), 1)
        samples, bits = 0, 1e-6
        for i in range(count):
            if shares[i] > 0:
                self.coded[samples], shares[samples] = i, min(shares[i], cap)
                bits += shares[samples]
                samples += 1
        return samples, min(int(bits), total)

    def lay_out(self, samples: int, steps: int, left: Floats) -> None:
        """Give each sample its step and the size of its levels, and note the error to expect."""
        shares, first = self.shares[:samples], self.trellis.first
        total = sum(shares)
        # The path starts from one state, so the first samples would have few codewords to choose
        # from and the last ones too many. About half a window of bits in advance evens that out.
        lead = int(self.window * (1 + self.window / steps) / 2)
        lead = max(min(lead, steps - math.ceil(samples / len(self.trellis.tables))), 0)
        efficiency = _look_up(self.efficiency, samples, steps / samples) * steps / total
        amplitude = _look_up(self.amplitude, samples, steps / samples)
        step, reached, share, error = 0, 0.0, -1.0, 1.0
        first[0] = 0
        for i in range(samples):
            reached += shares[i]
            own_step = lead + math.ceil((steps - lead) * reached / total - 1e-9) - 1
            while step < min(own_step, steps - 1):
                step += 1
                first[step] = i
            if shares[i] != share:
                share, error = shares[i], 4 ** (-efficiency * shares[i])
            self.sizes[i] = amplitude * math.sqrt(left[self.coded[i]] * (1 - error))
            left[self.coded[i]] *= error
        for later in range(step + 1, steps + 1):
            first[later] = samples

    def set_targets(self, samples: int, values: Floats, weights: Floats) -> None:
        """Weigh the samples, in units that single precision can hold."""
        roots, largest = self.costs, 1e-300
        for i in range(samples):
            roots[i] = math.sqrt(weights[min(self.coded[i], len(weights) - 1)])
            largest = max(largest, roots[i] * self.sizes[i])
        for i in range(samples):
            target = values[self.coded[i]] * roots[i] / largest
            self.trellis.targets[i] = min(max(target, -_FARTHEST_TARGET), _FARTHEST_TARGET)
            self.trellis.gains[i] = self.sizes[i] * roots[i] / largest


def trellis_quantiser(states: int, book: Codebook) -> TrellisQuantiser:
    return TrellisQuantiser(
        trellis=trellis(book.tables, states, math.ceil(_STAGE_RATE * states)),
        window=book.window,
        efficiency=book.efficiency,
        amplitude=book.amplitude,
        fallback=scalar_quantiser(states),
        costs=np.zeros(states),
        shares=np.zeros(states),
        sizes=np.zeros(states),
        coded=np.zeros(states, dtype=np.int64),
    )


@compiled
def _look_up(table: Floats, samples: int, rate: float) -> float:
    row, down = _between(SIZES, float(samples))
    column, across = _between(RATES, rate)
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return float(upper * (1 - down) + lower * down)


@compiled
def _between(knots: Floats, value: float) -> tuple[int, float]:
    """The interval that holds a value, and how far along it lies on a logarithmic scale."""
    index = 0
    while index < len(knots) - 2 and value > knots[index + 1]:
        index += 1
    along = math.log(value / knots[index]) / math.log(knots[index + 1] / knots[index])
    return index, min(max(along, 0.0), 1.0)
