"""What every plant offers: x' = Ax + Bu + w, at a cost of xᵀQx + uᵀRu a cycle.

| symbol | meaning |
|---|---|
| W | covariance of the noise w |
| S, K | solution of the Riccati equation, and the gain in u = −Kx̂ |
| Θ | Kᵀ(R + BᵀSB)K: what an error in the estimate x̂ costs |
| Σ, P | covariance of that error before and after a cycle's bits arrive |
"""

import math
from abc import ABC, abstractmethod
from typing import Literal

from twin.control.cost_curve import CostCurve
from twin.core.arrays import Floats

Distribution = Literal["gaussian", "laplace", "uniform"]

# Of noise with unit variance: exp(2·differential entropy) / 2πe.
ENTROPY_POWER: dict[Distribution, float] = {
    "gaussian": 1.0,
    "laplace": math.e / math.pi,
    "uniform": 6 / (math.pi * math.e),
}

# The default safety limit, in units of the cost with perfect information.
SAFETY_FACTOR = 1000.0


class Plant(ABC):
    """A linear plant with its weights, its noise and its optimal gain."""

    states: int
    inputs: int
    distribution: Distribution
    floor_cost: float
    """tr(WS): the cost with perfect information."""
    stabilising_bits: float
    """The sum of log2|λ| over unstable modes. No lower rate holds the plant."""
    fingerprint: str
    """Equal for plants that behave the same in every way."""

    @property
    @abstractmethod
    def matrices(self) -> dict[str, Floats]:
        """A, B, Q, R, W, S and K, for one cycle."""

    @property
    @abstractmethod
    def bound_curve(self) -> CostCurve:
        """The lower bound of Fang et al., arXiv:2603.23217."""

    @abstractmethod
    def achievable_cost(self, cner_bits: float, delay: int = 0) -> float:
        """The least cost at a rate, for Gaussian noise; infinite if no coder holds the plant.

        The ideal coder attains it with any noise of the same covariance.
        """

    @property
    @abstractmethod
    def growths(self) -> Floats:
        """|λ| for each mode of A that the noise reaches, largest first."""

    @abstractmethod
    def unknown_noise_cost(self, first: int, count: float, discount: float = 1.0) -> float:
        """What it costs a command not to know some past cycles' noise.

        The sum of discountⁱ · tr(Θ Aʲ W Aʲᵀ), with j = first + i, over ``count`` values of i from
        0. The count may be infinite, and so may the result.
        """

    @abstractmethod
    def shortfall_from_rest(self, cycles: int) -> float:
        """The share by which the mean cost of the first N cycles from rest is below the floor.

        It is tr(S X) / (N · tr(WS)), where X is the state's covariance after those cycles, with
        unlimited bits and no delay.
        """

    @abstractmethod
    def warnings(self) -> list[str]:
        """What a user should know before trusting this plant's numbers."""

    def bound_cost(self, cner_bits: float) -> float:
        """The paper's formula at a rate: infinite at and below log2|det A|."""
        return self.bound_curve.cost(cner_bits)
