"""The Kalman filter at a noisy sensor, cycle by cycle, in the symbols of ``sensing``.

While it runs, the coder is given its estimate in place of x. The plant's noise then enters Π, and
reaches the estimator's Σ only as each measurement reveals it, as Π − E.
"""

import math
from typing import NamedTuple, Protocol, Self

from twin.control.noise import GAUSSIAN, fill_noise
from twin.control.plants.estimator import (
    IS_SETTLED,
    LARGEST_VARIANCE,
    SETTLED_CHANGE,
    SETTLED_COST,
    cholesky,
    relative_change,
    store_covariance,
)
from twin.control.vectors import add, inner, multiply
from twin.core.arrays import Floats
from twin.core.jit import kernel_part

# As with the plant's own noise, coders assume this share more in every direction.
_RIDGE = 1e-9


class SensorFilter(Protocol):
    """Estimates the state from noisy measurements and the commands that were applied."""

    @property
    def variance(self) -> float:
        """σ²; 0 while the filter is not running."""

    @property
    def estimate(self) -> Floats:
        """Its estimate of x."""

    @property
    def sigma(self) -> Floats:
        """Π; 1×1 if it is a multiple of the identity."""

    @property
    def status(self) -> Floats:
        """The shortcuts of a settled recursion, laid out as the estimator's."""

    @property
    def gain(self) -> Floats:
        """The Kalman gain, Π(Π + σ²I)⁻¹, shaped like Π."""

    def measure(self, x: Floats, cycle: int) -> float:
        """Correct the estimate by a measurement of x, and step Π. Returns what the error that is
        left adds to the mean cost of the cycle in which this cycle's command acts."""

    def _replace(self, *, key: int = ..., variance: float = ...) -> Self:
        """The same arrays, for a sensor with another key to its noise, or another variance."""


@kernel_part
class EvenFilter(NamedTuple):
    """For the paper's plants, on which every covariance is one number."""

    key: int
    variance: float
    estimate: Floats
    sigma: Floats
    status: Floats
    gain: Floats
    unit_noise: Floats
    coded: Floats
    """The estimator's Σ."""
    noise: float
    open_growth: float
    weight: float
    """What a unit of variance in the error costs, once it has grown over the delay."""

    def measure(self, x: Floats, cycle: int) -> float:
        prior, estimate, deviation = self.sigma[0, 0], self.estimate, math.sqrt(self.variance)
        self.gain[0, 0] = gain = prior / (prior + self.variance)
        fill_noise(self.key, cycle, GAUSSIAN, self.unit_noise)
        for i in range(len(x)):
            estimate[i] += gain * (x[i] + deviation * self.unit_noise[i] - estimate[i])
        self.coded[0, 0] += gain * prior
        left = gain * self.variance
        self.sigma[0, 0] = min(self.open_growth * left + self.noise, LARGEST_VARIANCE * self.noise)
        return float(self.weight * left)


@kernel_part
class FullFilter(NamedTuple):
    """For any plant."""

    key: int
    variance: float
    estimate: Floats
    sigma: Floats
    status: Floats
    gain: Floats
    unit_noise: Floats
    revealed: Floats
    """Π − E, which the estimator adds to its Σ."""
    estimator_status: Floats
    A: Floats
    W: Floats
    weight: Floats
    """Q, carried back over the delay."""
    vectors: Floats
    matrices: Floats

    def measure(self, x: Floats, cycle: int) -> float:
        if not self.status[IS_SETTLED]:
            self.renew_gain()
        surprise, deviation = self.vectors[0], math.sqrt(self.variance)
        fill_noise(self.key, cycle, GAUSSIAN, self.unit_noise)
        for i in range(len(x)):
            surprise[i] = x[i] + deviation * self.unit_noise[i] - self.estimate[i]
        multiply(self.gain, surprise, self.vectors[1])
        add(self.estimate, self.vectors[1])
        return float(self.status[SETTLED_COST])

    def renew_gain(self) -> None:
        """With Π/σ² + I = CCᵀ and G = C⁻¹Π/σ², the gain is C⁻ᵀG, E is σ² times that, and Π − E is
        σ²GᵀG. Nothing is found as a difference, so σ² may be far from Π either way."""
        C, G, n, variance = self.matrices[0], self.matrices[1], len(self.sigma), self.variance
        gain, revealed = self.gain, self.revealed
        for i in range(n):
            for j in range(n):
                G[i, j] = C[i, j] = self.sigma[i, j] / variance
            C[i, i] += 1
        cholesky(C)
        # Row j holds column j of G and of the gain, which is symmetric.
        for j in range(n):
            for i in range(n):
                gain[j, i] = G[j, i] = (G[j, i] - inner(C[i, :i], G[j, :i])) / C[i, i]
            for i in range(n - 1, -1, -1):
                gain[j, i] /= C[i, i]
                for k in range(i):
                    gain[j, k] -= C[i, k] * gain[j, i]
        multiply(G, G.T, revealed)
        multiply(self.A, gain, G)
        multiply(G, self.A.T, C)
        cost = 0.0
        for i in range(n):
            for j in range(n):
                revealed[i, j] *= variance
                C[i, j] = variance * C[i, j] + self.W[i, j]
                cost += variance * self.weight[i, j] * gain[i, j]
            revealed[i, i] *= 1 + _RIDGE
        self.status[SETTLED_COST], self.estimator_status[IS_SETTLED] = cost, 0
        self.status[IS_SETTLED] = relative_change(self.sigma, C) < SETTLED_CHANGE
        store_covariance(self.sigma, C)
