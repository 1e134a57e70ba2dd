"""What every plant offers. It steps by equation (1), x⁺ = Ax + Bu + w, and pays xᵀQx + uᵀRu a
cycle, whose long-run mean is the LQR cost of equation (2).

| symbol | meaning |
|---|---|
| w, W | the noise and its covariance: the paper's v and Σ_v |
| S, M | the solution of the Riccati equations (17) |
| K | the gain in u = −Kx̂ |
| Θ | Kᵀ(R + BᵀSB)K: what an error in the estimate x̂ costs |
| Σ, P | covariance of that error before and after a cycle's bits arrive |

Rates are in bits a cycle, delays in cycles, and costs in the units of xᵀQx, for one cycle.
"""

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.distributions import Distribution
from twin.control.plants.components import Components
from twin.control.plants.covariances import accumulated
from twin.core.arrays import Floats

if TYPE_CHECKING:
    from twin.control.plants.kernel_parts import PlantParts

SAFETY_FACTOR = 1000.0
"""The default safety limit, in units of the cost with perfect information."""
LARGEST_COST = 1e150
"""The cost of the cycle that passes a safety limit counts as no more than this."""


class Plant(ABC):
    """A linear plant with its weights, its noise and its optimal gain."""

    states: int
    """n, the length of x."""
    inputs: int
    """m, the length of u."""
    distribution: Distribution
    """The shape of the noise."""
    floor_cost: float
    """tr(WS), the last term of the bound (15): the cost with perfect information."""
    stabilising_bits: float
    """The sum of log2|λ| over unstable modes. No lower rate holds the plant. It is the
    log2|det A| of condition (18) if no mode is stable."""
    fingerprint: str
    """Equal for plants that behave the same in every way."""
    is_even: bool = False
    """Whether the error has the same variance and weight in every direction, by construction."""
    state_components: Components = ()
    """Each state's name, unit and safe range. A plant like the paper's has them only if bounded."""
    input_components: Components = ()
    """Each input's name and unit, and the range to which its commands are clipped."""
    is_bounded: bool = False
    """Whether any state or input has a range."""
    saturates: bool = False
    """Whether any input has one."""
    _unbounded: "Plant | None" = None

    @property
    def unbounded(self) -> "Plant":
        """The same plant without limits or saturation."""
        return self._unbounded or self

    def described(self, states: Components, inputs: Components) -> "Plant":
        """A copy whose states and inputs have these names, units and ranges."""
        other = copy.copy(self.unbounded)
        other._unbounded = self.unbounded
        other.state_components, other.input_components = states, inputs
        other.saturates = any(each.is_bounded for each in inputs)
        other.is_bounded = other.saturates or any(each.is_bounded for each in states)
        if other.is_bounded:
            other.fingerprint += repr([(each.low, each.high) for each in states + inputs])
        return other

    @property
    @abstractmethod
    def matrices(self) -> dict[str, Floats]:
        """A, B, Q, R, W, S and K, for one cycle."""

    @property
    def blocks(self) -> dict[str, Floats]:
        """The same as stacks, with a layer for each part of the plant that moves by itself."""
        return {name: matrix[None] for name, matrix in self.matrices.items()}

    @property
    @abstractmethod
    def bound_curve(self) -> CostCurve:
        """The paper's bound (15) at a CNER of D, with N(v) from equation (16):

        n · N(v) · |det M|^(1/n) / (2^(2(D − log2|det A|)/n) − 1) + tr(WS)
        """

    def bound_cost(self, cner_bits: float) -> float:
        """The bound (15) at a CNER in bits a cycle; infinite where condition (18) fails."""
        return self.bound_curve.cost(cner_bits)

    @abstractmethod
    def achievable_cost(self, cner_bits: float, delay: int = 0) -> float:
        """The least cost of any coder, for Gaussian noise: the upper curve of the paper's figure on
        the bound's tightness. The ideal coder attains it with any noise of the same covariance.

        Args:
            cner_bits: The CNER, in bits a cycle.
            delay: Cycles from sensing until the command acts.

        Returns:
            The mean cost of a cycle; infinite if no coder holds the plant.
        """

    @abstractmethod
    def achievable_curve(self, delay: int = 0) -> CostCurve:
        """``achievable_cost`` at a delay in cycles, in the form that the critic plans on."""

    @abstractmethod
    def kernel_parts(self, delay: int, tracks_cost: bool, holds: bool) -> "PlantParts":
        """The dynamics, estimator and filter with which the kernel steps this plant.

        Args:
            delay: Cycles from sensing until the command acts.
            tracks_cost: Whether the estimator must also give the expected cost.
            holds: Whether that must allow for commands that are held through a loss.

        Returns:
            New parts, for one loop.

        Raises:
            InputError: No controller holds the plant across that delay.
        """

    @abstractmethod
    def filtered(self, sensor_noise: float) -> tuple["Plant", Floats, float]:
        """The fields of a ``SensedPlant``, for a sensor's variance above 0 and with no bounds."""

    @property
    @abstractmethod
    def growths(self) -> Floats:
        """|λ| for each mode of A that the noise reaches, largest first."""

    @abstractmethod
    def unknown_noise_cost(self, first: int, count: float, discount: float = 1.0) -> float:
        """What it costs a command not to know some past cycles' noise.

        Args:
            first: The age in cycles, less one, of the latest noise that is not known.
            count: How many cycles' noise is not known. It may be infinite.
            discount: The weight of each cycle relative to the one after it.

        Returns:
            Σ discountⁱ · tr(Θ Aʲ W Aʲᵀ) over i < count, with j = first + i. It may be infinite.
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

    def steady_variances(self) -> tuple[Floats, Floats]:
        """Of each state and of each input, with unlimited bits on a perfect link."""
        A, B, K, W = (self.matrices[name] for name in "ABKW")
        covariance = accumulated(A - B @ K, W)
        return np.diag(covariance), np.diag(K @ covariance @ K.T)

    def unanswered_costs(self, covariance: Floats, cycles: int) -> Floats:
        """tr(Q Aⁱ X Aⁱᵀ) for i < cycles: what an error of covariance X costs with no command."""
        matrices, costs = self.matrices, np.zeros(cycles)
        A, Q = matrices["A"], matrices["Q"]
        for lag in range(cycles):
            costs[lag] = np.vdot(Q, covariance)
            if costs[lag] < LARGEST_COST:
                covariance = A @ covariance @ A.T
        return costs

    def outage_cost(self, cycles: int, cner_bits: float, delay: int = 0) -> float | None:
        """The ideal coder's extra cost, in all, for cycles without bits and for the recovery.

        Args:
            cycles: The length of the gap.
            cner_bits: The CNER before and after it, in bits a cycle.
            delay: Cycles from sensing until the command acts.

        Returns:
            None if the plant has no closed form for it.
        """
        return None

    def for_calibration(self) -> tuple["Plant", float]:
        """A plant that stands for this one and its like, and our costs as a multiple of its own."""
        return self, 1.0
