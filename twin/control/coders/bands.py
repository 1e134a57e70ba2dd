"""Quantises coordinates of unequal weight with a trellis, in bands of like weight.

The error of a trellis is known only as a mean over white samples of equal weight: along the path it
varies by a factor of two or more. So a band is mixed before each search, which gives every one of
its coordinates that mean. A band takes the bits that scalar quantisers would have spent on it, and
only if it leaves less error with them. All other coordinates keep their scalar quantisers.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.control.coders.bit_coder import Bits
from twin.control.coders.codebook import SIZES, Codebook
from twin.control.coders.mixing import mix, unmix
from twin.control.coders.scalar import ScalarQuantiser, scalar_quantiser
from twin.control.coders.stages import Stages, error_after, stages, subtract_stages
from twin.control.vectors import copy
from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel, kernel_part

# With fewer samples than this a trellis gains nothing over scalar quantisers.
FEWEST_SAMPLES = int(SIZES[0])
# Scalar quantisers do better in a loop than their mean error says, since a cell also tells how
# large the error may be. A band is therefore charged for this many samples more than it has.
_HANDICAP = 2
_ERROR, _VOLUME, _ROOT, _BITS = range(4)


@kernel_part
class BandQuantiser(NamedTuple):
    stages: Stages
    scalar: ScalarQuantiser
    order: Ints
    """The coordinates, the costliest first."""
    roots: Floats
    """The root of each one's weighted variance, in that order."""
    sums: Floats
    """Running sums, under scalar quantisers, of the weighted error, of log(root · variance left),
    of the roots and of the bits."""
    savings: Floats
    ends: Ints
    """Where the band that starts at each place in the order ends, or else the next place."""
    vectors: Floats

    def subtract_codeword(
        self, values: Floats, weights: Floats, bits: Bits, left: Floats, choose: bool
    ) -> None:
        self.scalar.allot(weights, left, len(bits))
        _rank(self, weights, left)
        _choose_bands(self)
        start = used = 0
        for place in range(len(values)):
            if place < start:
                continue
            start = end = self.ends[place]
            if end - place > 1:
                steps = int(self.sums[_BITS, end] - self.sums[_BITS, place])
                _code_band(self, place, end, values, bits[used : used + steps], left, choose)
                used += steps
        self.scalar.subtract_allotted(values, bits[used:], left, choose)


def band_quantiser(states: int, book: Codebook) -> BandQuantiser:
    """The quantiser of ``link.coder: trellis`` for a plant given by matrices."""
    return BandQuantiser(
        stages=stages(states, book),
        scalar=scalar_quantiser(states),
        order=np.zeros(states, dtype=np.int64),
        roots=np.zeros(states),
        sums=np.zeros((4, states + 1)),
        savings=np.zeros(states + 1),
        ends=np.zeros(states, dtype=np.int64),
        vectors=np.zeros((4, states)),
    )


@kernel(allocates=False)
def _rank(parts: BandQuantiser, weights: Floats, left: Floats) -> None:
    """Sort the coordinates, which arrive nearly in order, and take the running sums."""
    order, roots, sums = parts.order, parts.roots, parts.sums
    for i in range(len(left)):
        place, root = i, math.sqrt(weights[i] * left[i])
        while place and roots[place - 1] < root:
            order[place], roots[place] = order[place - 1], roots[place - 1]
            place -= 1
        order[place], roots[place] = i, root
    for place in range(len(left)):
        root, error = roots[place], parts.scalar.allotted_error(order[place])
        sums[_ERROR, place + 1] = sums[_ERROR, place] + root**2 * error
        sums[_VOLUME, place + 1] = sums[_VOLUME, place] + math.log(max(root * error, 1e-300))
        sums[_ROOT, place + 1] = sums[_ROOT, place] + root
        sums[_BITS, place + 1] = sums[_BITS, place] + parts.scalar.shares[order[place]]


@kernel(allocates=False)
def _choose_bands(parts: BandQuantiser) -> None:
    """Find the bands that save most over scalar quantisers, by dynamic programming."""
    savings, ends, count = parts.savings, parts.ends, len(parts.order)
    for start in range(count - 1, -1, -1):
        savings[start], ends[start] = savings[start + 1], start + 1
        end = start + FEWEST_SAMPLES
        while end <= count:
            saving = _band_saving(parts, start, end) + savings[end]
            if saving > savings[start]:
                savings[start], ends[start] = saving, end
            # Long bands of nearly the same length do nearly as well.
            end = min(end + 1 + (end - start) // 8, max(count, end + 1))


@kernel(allocates=False)
def _band_saving(parts: BandQuantiser, start: int, end: int) -> float:
    """The weighted error that a band would leave less than its scalar quantisers."""
    sums, samples = parts.sums, end - start
    steps = int(sums[_BITS, end] - sums[_BITS, start])
    error = error_after(parts.stages, samples, steps)
    mean_root = (sums[_ROOT, end] - sums[_ROOT, start]) / samples
    if parts.roots[end - 1] <= error * mean_root:
        return -math.inf
    # What is not coded now can be later, and an unstable plant multiplies the error's volume. So a
    # band must also shrink that volume more.
    scalar_volume = sums[_VOLUME, end] - sums[_VOLUME, start]
    if samples * math.log(error * mean_root) >= scalar_volume:
        return -math.inf
    scalar_error = sums[_ERROR, end] - sums[_ERROR, start]
    return float(scalar_error - (samples + _HANDICAP) * mean_root**2 * error)


@kernel(allocates=False)
def _code_band(
    parts: BandQuantiser,
    start: int,
    end: int,
    values: Floats,
    bits: Bits,
    left: Floats,
    choose: bool,
) -> None:
    """Code unit coordinates at powers p of mean 1, with an error d in each mixed sample.

    The best linear estimate then leaves each a variance of d / (d + (1 − d)·p). The weighted sum
    of these is least where they are inversely proportional to the roots of the weights.
    """
    samples = end - start
    order, roots = parts.order[start:end], parts.roots[start:end]
    powers, given = parts.vectors[0, :samples], parts.vectors[1, :samples]
    rest, spare = parts.vectors[2, :samples], parts.vectors[3, :samples]
    error = error_after(parts.stages, samples, len(bits))
    mean_root = sum(roots) / samples
    for i in range(samples):
        powers[i] = max(roots[i] / mean_root - error, 0.0) / (1 - error)
        given[i] = values[order[i]] * math.sqrt(powers[i] / left[order[i]])
    copy(rest, given)
    mix(rest, spare, 0)
    subtract_stages(parts.stages, rest, bits, choose)
    unmix(rest, spare, 0)
    for i in range(samples):
        spread = error + (1 - error) * powers[i]
        size = math.sqrt(powers[i] * left[order[i]]) / spread
        values[order[i]] -= size * (given[i] - rest[i])
        left[order[i]] *= error / spread
        parts.scalar.shares[order[i]] = 0
