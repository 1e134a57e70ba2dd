"""Quantises white samples of equal weight with a trellis, in stages where the rate is high."""

import math
from typing import NamedTuple

import numpy as np

from twin.control.coders.bit_coder import Bits
from twin.control.coders.codebook import RATES, SIZES, Codebook
from twin.control.coders.mixing import mix, unmix
from twin.control.coders.viterbi import Trellis, trellis
from twin.core.arrays import Floats
from twin.core.jit import kernel

# A window spans too few samples at higher rates than this.
_STAGE_RATE = float(RATES[-1])
_FEWEST_BITS = 4
# Each further stage needs three times as many.
_SAMPLES_FOR_TWO_STAGES = 8
# Over the number of samples: the share by which a later stage is set larger, and errs more.
_HEADROOM = 2
_STAGE_LOSS = 1
_FARTHEST_TARGET = 1e3


class Stages(NamedTuple):
    """Each stage codes what the one before has left."""

    trellis: Trellis
    window: int
    efficiency: Floats
    amplitude: Floats
    spare: Floats


def stages(samples: int, book: Codebook) -> Stages:
    """Room for up to that many samples."""
    search = trellis(book.tables, samples, math.ceil(_STAGE_RATE * samples))
    search.gains[:] = 1
    return Stages(search, book.window, book.efficiency, book.amplitude, np.zeros(samples))


@kernel(allocates=False)
def error_after(parts: Stages, samples: int, bits: int) -> float:
    """The mean squared error that the bits leave in unit samples; infinite if it cannot use them.

    Samples that are by chance too large for one stage overload the next still more. The fewer they
    are, the more their size varies, and the fewer stages it takes for that to swamp the mean.
    """
    count = math.ceil(bits / samples / _STAGE_RATE)
    if bits < _FEWEST_BITS or samples < _SAMPLES_FOR_TWO_STAGES * 3.0 ** (count - 2):
        return math.inf
    rate = bits / count / samples
    error = 4 ** (-_look_up(parts.efficiency, samples, rate) * rate * count)
    return float(error * (1 + _STAGE_LOSS / samples) ** (count - 1))


@kernel(allocates=False)
def subtract_stages(parts: Stages, values: Floats, bits: Bits, choose: bool) -> None:
    """Take the codeword that ``bits`` names from ``values``, which have unit variance.

    If ``choose``, first write the bits of the best codeword.
    """
    search, samples, variance = parts.trellis, len(values), 1.0
    count = math.ceil(len(bits) / samples / _STAGE_RATE)
    for stage in range(count):
        if stage:
            # Some places on a path keep twice the error of others, and would be overloaded.
            mix(values, parts.spare[:samples], stage)
        path = bits[len(bits) * stage // count : len(bits) * (stage + 1) // count]
        rate = len(path) / samples
        error = 4 ** (-_look_up(parts.efficiency, samples, rate) * rate)
        size = _look_up(parts.amplitude, samples, rate) * math.sqrt(variance * (1 - error))
        _lay_out(parts, samples, len(path))
        if choose:
            for i in range(samples):
                target = values[i] / size
                search.targets[i] = min(max(target, -_FARTHEST_TARGET), _FARTHEST_TARGET)
            search.search_path(path)
        search.follow_path(path)
        for i in range(samples):
            values[i] -= size * search.levels[i]
        variance *= error * (1 + _HEADROOM / samples)
    for stage in range(count - 1, 0, -1):
        unmix(values, parts.spare[:samples], stage)


@kernel(allocates=False)
def _lay_out(parts: Stages, samples: int, steps: int) -> None:
    """Give each sample its step."""
    # The path starts from one state, so the first samples would have few codewords to choose
    # from and the last ones too many. About half a window of bits in advance evens that out.
    lead = int(parts.window * (1 + parts.window / steps) / 2)
    lead = max(min(lead, steps - math.ceil(samples / len(parts.trellis.tables))), 0)
    for step in range(steps + 1):
        parts.trellis.first[step] = max(step - lead, 0) * samples // (steps - lead)


@kernel(allocates=False)
def _look_up(table: Floats, samples: int, rate: float) -> float:
    row, down = _between(SIZES, float(samples))
    column, across = _between(RATES, rate)
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return float(upper * (1 - down) + lower * down)


@kernel(allocates=False)
def _between(knots: Floats, value: float) -> tuple[int, float]:
    """The interval that holds a value, and how far along it lies on a logarithmic scale."""
    index = 0
    while index < len(knots) - 2 and value > knots[index + 1]:
        index += 1
    along = math.log(value / knots[index]) / math.log(knots[index + 1] / knots[index])
    return index, min(max(along, 0.0), 1.0)
