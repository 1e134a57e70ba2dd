"""The paper's plants, which are given by their size, entropy and noise alone."""

import math
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.distributions import ENTROPY_POWER, Distribution
from twin.control.plants.plant import Plant
from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.core.random_streams import stream

if TYPE_CHECKING:
    from twin.control.plants.kernel_parts import PlantParts

# Beyond this a cycle's quantisation error is too fine for a double to hold beside the state.
MAX_BITS_PER_STATE = 20
_LARGEST_EXPONENT = 500


class PaperPlant(Plant):
    """A = 2^(entropy/n) × an orthogonal matrix, B = Q = I, R = 0 and W = noise × I.

    In a suitable basis any orthogonal matrix turns independent planes, and B, Q and W look the same
    in every basis. So the matrix is drawn in that form: state i turns with state i + n//2 by a
    seeded angle, and a cycle takes O(n) work. As in equations (28) to (30), S = M = Q.

    Args:
        states: n.
        entropy_bits: The intrinsic entropy log2|det A|, in bits a cycle.
        noise_variance: The variance of the noise on each state.
        distribution: The shape of the noise.
        seed: With ``actuator_id``, it picks the angles.
        actuator_id: The loop that the plant belongs to.

    Raises:
        InputError: The entropy is too far from 0 for that many states.
    """

    is_even = True

    def __init__(
        self,
        states: int,
        entropy_bits: float,
        noise_variance: float,
        distribution: Distribution = "gaussian",
        seed: int = 0,
        actuator_id: str = "",
    ) -> None:
        if abs(entropy_bits) > MAX_BITS_PER_STATE * states:
            raise InputError(
                f"an entropy of {entropy_bits:g} bits is more than {MAX_BITS_PER_STATE} bits for "
                f"each of {states} states; bring entropy nearer to 0 or add states"
            )
        self.states = self.inputs = states
        self.entropy_bits = entropy_bits
        self.noise_variance = noise_variance
        self.distribution = distribution
        self.growth: float = 2 ** (entropy_bits / states)
        # With R = 0 the Riccati equation gives S = I and K = A: the same turn, scaled by this.
        self.gain = self.growth
        self.floor_cost = states * noise_variance
        self.stabilising_bits = max(entropy_bits, 0.0)
        self._angle_key = (seed, actuator_id)
        self.fingerprint = repr(
            (states, float(entropy_bits), float(noise_variance), distribution, seed, actuator_id)
        )

    @cached_property
    def angles(self) -> Floats:
        """How far each plane turns in a cycle, in radians."""
        seed, actuator_id = self._angle_key
        return stream(seed, "plant matrix", actuator_id).uniform(0, math.tau, self.states // 2)

    @property
    def matrices(self) -> dict[str, Floats]:
        identity = np.eye(self.states)
        first = np.arange(self.states // 2)
        second = first + len(first)
        turn = identity.copy()
        turn[first, first] = turn[second, second] = np.cos(self.angles)
        turn[second, first] = np.sin(self.angles)
        turn[first, second] = -turn[second, first]
        return self._from_turn(turn, identity)

    @property
    def blocks(self) -> dict[str, Floats]:
        # A state that has no partner costs as a plane does that has half the noise and no turn.
        angles = np.append(self.angles, np.zeros(self.states % 2))
        cos, sin = np.cos(angles), np.sin(angles)
        turns = np.moveaxis(np.array([[cos, -sin], [sin, cos]]), -1, 0)
        identity = np.tile(np.eye(2), (len(angles), 1, 1))
        blocks = self._from_turn(turns, identity)
        blocks["W"][self.states // 2 :] /= 2
        return blocks

    def _from_turn(self, turn: Floats, identity: Floats) -> dict[str, Floats]:
        return {
            "A": self.growth * turn,
            "B": identity,
            "Q": identity,
            "R": 0 * identity,
            "W": self.noise_variance * identity,
            "S": identity,
            "K": self.gain * turn,
        }

    @cached_property
    def bound_curve(self) -> CostCurve:
        scale = self.floor_cost * ENTROPY_POWER[self.distribution]
        return CostCurve(self.floor_cost, self.entropy_bits, (scale,), (2 / self.states,))

    def achievable_curve(self, delay: int = 0) -> CostCurve:
        """The exact curve, which for these plants has the form of the bound."""
        squared = self.growth**2
        powers = [squared ** min(lag, self._longest_lag) for lag in range(delay + 1)]
        floor, scale = self.floor_cost * sum(powers), self.floor_cost * powers[-1]
        return CostCurve(floor, self.entropy_bits, (scale,), (2 / self.states,))

    def achievable_cost(self, cner_bits: float, delay: int = 0) -> float:
        return self.achievable_curve(delay).cost(cner_bits)

    def kernel_parts(self, delay: int, tracks_cost: bool, holds: bool) -> "PlantParts":
        # Numba is slow to import, and planning does without it.
        from twin.control.noise import noise_buffer
        from twin.control.plants.dynamics import PlaneDynamics
        from twin.control.plants.estimator import EvenEstimator
        from twin.control.plants.held_command import even_hold
        from twin.control.plants.kernel_parts import PlantParts
        from twin.control.plants.sensor_filter import EvenFilter

        growth, noise, angles = float(self.growth), float(self.noise_variance), self.angles
        curve = self.achievable_curve(delay)
        dynamics = PlaneDynamics(
            np.cos(angles), np.sin(angles), growth, float(self.gain), math.sqrt(noise)
        )
        estimator = EvenEstimator(
            sigma=np.zeros((1, 1)),
            Y=np.zeros((1, 1)),
            status=np.zeros(3),
            W=np.full((1, 1), noise),
            hold=even_hold(self.states, angles, growth, float(self.gain), holds),
            states=self.states,
            noise=noise,
            open_growth=growth**2,
            closed_growth=(growth - self.gain) ** 2,
            delay_growth=curve.scales[0] / self.floor_cost,
            delay_noise=(curve.floor - curve.scales[0]) / self.states,
        )
        sensor = EvenFilter(
            key=0,
            variance=0.0,
            estimate=np.zeros(self.states),
            sigma=np.zeros((1, 1)),
            status=np.zeros(3),
            gain=np.zeros((1, 1)),
            unit_noise=noise_buffer(self.states),
            coded=estimator.sigma,
            noise=noise,
            open_growth=growth**2,
            weight=self.states * estimator.delay_growth,
        )
        return PlantParts(dynamics, estimator, sensor)

    def filtered(self, sensor_noise: float) -> tuple[Plant, Floats, float]:
        # The filter's Riccati equation is Π² − bΠ − wσ² = 0. Each form of its root avoids a
        # difference of near equals.
        b = self.noise_variance + (self.growth**2 - 1) * sensor_noise
        product = self.noise_variance * sensor_noise
        root = math.sqrt(b**2 + 4 * product)
        prior = (b + root) / 2 if b > 0 else 2 * product / (root - b)
        gain = prior / (prior + sensor_noise)
        estimate = PaperPlant(
            self.states, self.entropy_bits, gain * prior, self.distribution, *self._angle_key
        )
        left = gain * sensor_noise
        return estimate, np.full(self.states, left), self.states * left

    def for_calibration(self) -> tuple[Plant, float]:
        # Costs are proportional to the noise, and the angles do not bear on them.
        return _unit_plant(self.states, self.entropy_bits, self.distribution), self.noise_variance

    @property
    def growths(self) -> Floats:
        return np.full(self.states, self.growth)

    def unknown_noise_cost(self, first: int, count: float, discount: float = 1.0) -> float:
        squared = self.growth**2
        ratio = discount * squared
        if math.isinf(count):
            total = 1 / (1 - ratio) if ratio < 1 else math.inf
        else:
            total = sum(ratio ** min(lag, self._longest_lag) for lag in range(int(count)))
        return float(self.floor_cost * squared ** min(first + 1, self._longest_lag) * total)

    def shortfall_from_rest(self, cycles: int) -> float:
        # The gain cancels the state in one cycle, so only the first is cheaper.
        return 1 / cycles

    def outage_cost(self, cycles: int, cner_bits: float, delay: int = 0) -> float:
        squared = self.growth**2
        decay = 2 ** min(2 * (self.entropy_bits - cner_bits) / self.states, 0)
        if decay >= 1:
            return math.inf
        # The excess of Σ over its steady value gains this much in the first cycle without bits.
        first = (squared - decay) * self.floor_cost / (1 - decay)
        lost = min(cycles, self._longest_lag)
        if math.isclose(squared, 1, rel_tol=1e-6):
            last, total = float(lost), lost * (lost + 1) / 2
        else:
            last = (squared**lost - 1) / (squared - 1)
            total = (squared * last - lost) / (squared - 1)
        lateness = squared ** min(delay, self._longest_lag)
        return float(first * (total + last * decay / (1 - decay)) * lateness)

    def warnings(self) -> list[str]:
        if self.distribution == "gaussian":
            return []
        return [
            f"With {self.distribution} noise the paper's bound is loose: its rate-dependent part "
            f"is {ENTROPY_POWER[self.distribution]:.0%} of what the ideal coder attains."
        ]

    @property
    def _longest_lag(self) -> float:
        """The cycles of open-loop growth beyond which a variance would overflow."""
        doublings = 2 * self.entropy_bits / self.states
        return _LARGEST_EXPONENT / doublings if doublings > 0 else math.inf


@lru_cache(maxsize=1024)
def _unit_plant(states: int, entropy_bits: float, distribution: Distribution) -> Plant:
    return PaperPlant(states, entropy_bits, 1.0, distribution)
