"""The matrix products of a cycle: dense for any plant, plane by plane for the paper's."""

from typing import NamedTuple, Protocol

import numpy as np

from twin.control.vectors import add, inner, multiply
from twin.core.arrays import Floats
from twin.core.jit import kernel_part


class Dynamics(Protocol):
    """The terms of equations (1) and (2), computed in place."""

    def propagate(self, x: Floats, u: Floats) -> None:
        """x ← Ax + Bu: the linear model, by which both ends predict."""

    def move_plant(self, x: Floats, u: Floats) -> None:
        """The same step as the plant really takes it, before noise."""

    def add_noise(self, x: Floats, unit_noise: Floats) -> None:
        """x ← x + w, which completes equation (1)."""

    def feed_back(self, estimate: Floats, u: Floats) -> None:
        """u ← −Kx̂."""

    def stage_cost(self, x: Floats, u: Floats) -> float:
        """xᵀQx + uᵀRu: one term of the cost (2)."""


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

    def move_plant(self, x: Floats, u: Floats) -> None:
        self.propagate(x, u)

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
    """Any plant, by its matrices. The last two fields are scratch space."""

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

    def move_plant(self, x: Floats, u: Floats) -> None:
        self.propagate(x, u)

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
