"""Noise that is a pure function of a key and a cycle number, in loops that vectorise.

Each pair of values comes from one SplitMix64 output, by Box and Muller's transform in single
precision. Gaussian tails reach 6.6 standard deviations.
"""

import math
from typing import get_args

import numpy as np

from twin.control.distributions import Distribution
from twin.core.arrays import Floats
from twin.core.jit import kernel
from twin.core.random_streams import stream

GAUSSIAN, LAPLACE, UNIFORM = range(3)

_VECTOR = 32
_DRAWS_PER_CYCLE = 1 << 12
f32, u64 = np.float32, np.uint64


def noise_key(seed: int, purpose: str, actuator_id: str) -> int:
    """The key of one loop's noise of one kind, such as its plant's or its link's."""
    return int(stream(seed, purpose, actuator_id).integers(2**63))


def noise_shape(distribution: Distribution) -> int:
    """The number by which ``fill_noise`` knows a distribution."""
    return get_args(Distribution).index(distribution)


def noise_buffer(count: int) -> Floats:
    """Room for at least ``count`` values, in whole vectors."""
    return np.zeros(-(-count // _VECTOR) * _VECTOR)


@kernel(allocates=False)
def random_bits(key: int, cycle: int, index: int) -> np.uint64:
    """The 64 random bits with that index in a cycle."""
    z = u64(key) + (u64(cycle) * u64(_DRAWS_PER_CYCLE) + u64(index)) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel(allocates=False)
def random_fraction(key: int, cycle: int) -> float:
    """A cycle's uniform draw from [0, 1)."""
    return float(np.int64(random_bits(key, cycle, 0) >> u64(11))) * 2.0**-53


@kernel
def random_fractions(key: int, cycle: int, cycles: int) -> Floats:
    """`random_fraction` for so many cycles from this one on."""
    return np.array([random_fraction(key, cycle + step) for step in range(cycles)])


@kernel(allocates=False)
def fill_noise(key: int, cycle: int, shape: int, out: Floats) -> None:
    """Independent values of zero mean and unit variance, in a buffer from ``noise_buffer``."""
    half = len(out) // 2
    first, second = out[:half], out[half:]
    if shape == GAUSSIAN:
        for i in range(half):
            bits = random_bits(key, cycle, i)
            low = np.int32(bits & u64(0xFFFFFFFF))
            radius = np.sqrt(f32(2) * _exponential(np.int32(bits >> u64(33))))
            sine, cosine = _half_circle(low)
            first[i] = radius * sine
            second[i] = radius * (cosine if low & 1 else -cosine)
        return
    for i in range(len(out)):
        bits = random_bits(key, cycle, i)
        level = np.int32(bits >> u64(33))
        if shape == LAPLACE:
            size = np.float64(_exponential(level)) * math.sqrt(0.5)
        else:
            size = (level + 0.5) * 2.0**-31 * math.sqrt(3)
        out[i] = size if bits & u64(1) else -size


@kernel(allocates=False)
def _exponential(level: np.int32) -> np.float32:
    """−log of a 31-bit fraction. The library's logarithm would not vectorise."""
    pattern = f32((f32(level) + f32(0.5)) * f32(2.0**-31)).view(np.int32)
    # Split off the power of two that leaves a mantissa between √½ and √2.
    exponent = np.int32(np.int32(pattern - 0x3F3504F3) >> 23)
    mantissa = np.int32(pattern - (exponent << 23)).view(np.float32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * (f32(2 / 7) + z * f32(2 / 9))))
    return f32(-f32(exponent) * f32(math.log(2)) - s * series)


@kernel(allocates=False)
def _half_circle(level: np.int32) -> tuple[np.float32, np.float32]:
    """Sine and cosine of an angle in ±π/2, by Taylor series at half of it."""
    x = f32(level) * f32(math.pi / 2**33)
    z = x * x
    sine = x * (f32(1) - z * (f32(1 / 6) - z * (f32(1 / 120) - z * f32(1 / 5040))))
    cosine = f32(1) - z * (f32(0.5) - z * (f32(1 / 24) - z * (f32(1 / 720) - z * f32(1 / 40320))))
    return f32(2) * sine * cosine, (cosine - sine) * (cosine + sine)
