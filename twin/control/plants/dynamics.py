"""The matrix products of a cycle: dense for any plant, plane by plane for the paper's."""

from typing import NamedTuple, Protocol

import numpy as np

from twin.control.compiled import compiled, kernel_part, multiply
from twin.core.arrays import Floats


class Dynamics(Protocol):
    def propagate(self, x: Floats, u: Floats) -> None:
        """x ← Ax + Bu."""

    def add_noise(self, x: Floats, unit_noise: Floats) -> None:
        """x ← x + w."""

    def feed_back(self, estimate: Floats, u: Floats) -> None:
        """u ← −Kx̂."""

    def stage_cost(self, x: Floats, u: Floats) -> float:
        """xᵀQx + uᵀRu."""


@kernel_part
class PlaneDynamics(NamedTuple):
    """A and K turn each plane by the same angle and scale it; B = Q = I and R = 0."""

    cos: Floats
    sin: Floats
    growth: float
    gain: float
    deviation: float

    def propagate(self, x: Floats, u: Floats) -> None:
        cos, sin, growth, half = self.cos, self.sin, self.growth, np.uint64(len(self.cos))
        for i in range(half):
            first, second = x[i], x[half + i]
            x[i] = growth * (cos[i] * first - sin[i] * second) + u[i]
            x[half + i] = growth * (sin[i] * first + cos[i] * second) + u[half + i]
        if len(x) % 2:
            x[-1] = growth * x[-1] + u[-1]

    def add_noise(self, x: Floats, unit_noise: Floats) -> None:
        for i in range(len(x)):
            x[i] += self.deviation * unit_noise[i]

    def feed_back(self, estimate: Floats, u: Floats) -> None:
        cos, sin, gain, half = self.cos, self.sin, self.gain, np.uint64(len(self.cos))
        for i in range(half):
            first, second = estimate[i], estimate[half + i]
            u[i] = -gain * (cos[i] * first - sin[i] * second)
            u[half + i] = -gain * (sin[i] * first + cos[i] * second)
        if len(u) % 2:
            u[-1] = -gain * estimate[-1]

    def stage_cost(self, x: Floats, u: Floats) -> float:
        return inner(x, x)


@kernel_part
class DenseDynamics(NamedTuple):
    A: Floats
    B: Floats
    K: Floats
    Q: Floats
    R: Floats
    noise_root: Floats
    by_state: Floats
    by_input: Floats

    def propagate(self, x: Floats, u: Floats) -> None:
        multiply(self.A, x, self.by_state)
        multiply(self.B, u, x)
        add(x, self.by_state)

    def add_noise(self, x: Floats, unit_noise: Floats) -> None:
        multiply(self.noise_root, unit_noise[: len(x)], self.by_state)
        add(x, self.by_state)

    def feed_back(self, estimate: Floats, u: Floats) -> None:
        multiply(self.K, estimate, u)
        for i in range(len(u)):
            u[i] = -u[i]

    def stage_cost(self, x: Floats, u: Floats) -> float:
        multiply(self.Q, x, self.by_state)
        multiply(self.R, u, self.by_input)
        return inner(x, self.by_state) + inner(u, self.by_input)


@compiled
def inner(a: Floats, b: Floats) -> float:
    """a·b in four running sums, since one would wait on every addition."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) // 4
    for j in range(whole):
        i = 4 * j
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(4 * whole, len(a)):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@compiled
def add(target: Floats, other: Floats) -> None:
    for i in range(len(target)):
        target[i] += other[i]


@compiled
def copy(target: Floats, source: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@compiled
def fill(target: Floats, value: float) -> None:
    for i in range(len(target)):
        target[i] = value
