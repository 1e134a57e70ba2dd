"""A plant as it is known through a noisy sensor, in the steady state.

The sensor measures y = x + v, with v white and Gaussian of variance σ² on each state. Its Kalman
filter has the error covariances Π before a measurement and E after it. The filter's estimate moves
as the plant does, with white noise of covariance Π − E in place of W, and the sensor knows it
exactly. The error x less that estimate is uncorrelated with every command. So with any coder, loss
and delay, the loop costs what that other plant costs, plus tr(QE).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.control.plants.components import Component
from twin.control.plants.plant import Plant
from twin.core.arrays import Floats

# A sensor better than this is exact, which keeps Π/σ² from overflowing.
_LEAST_NOISE = 1e-60
# A state reaches about this many standard deviations in a trial of a calibration.
_REACH = 4.0
_LEAST_ROOM = 0.01


class Sensing(NamedTuple):
    """The sensor that a loop uses."""

    sensor_id: str = ""
    """It keys the measurement noise."""
    noise: float = 0.0
    """σ²."""

    @classmethod
    def through(cls, sensor_id: str, noise: float) -> "Sensing":
        """As the class itself, but with all exact sensors equal."""
        return cls(sensor_id, float(noise)) if noise > _LEAST_NOISE else EXACT


EXACT = Sensing()


@dataclass(frozen=True, eq=False)
class SensedPlant:
    """The pair of a plant and a sensor."""

    estimate: Plant
    """The filter's estimate, as a plant. Its limits leave room for the filter's error."""
    error_variances: Floats
    """The diagonal of E."""
    error_cost: float
    """tr(QE)."""

    @property
    def floor_cost(self) -> float:
        """The LQG cost, tr(WS) + tr(ΘE): that of unlimited bits."""
        return self.estimate.floor_cost + self.error_cost

    def achievable_cost(self, cner_bits: float, delay: int = 0) -> float:
        """As ``Plant.achievable_cost``, through this sensor."""
        return self.estimate.achievable_cost(cner_bits, delay) + self.error_cost


@lru_cache(maxsize=4096)
def sensed(plant: Plant, sensor_noise: float) -> SensedPlant:
    """A plant seen through a sensor whose error has that variance on each state."""
    if sensor_noise <= _LEAST_NOISE:
        return SensedPlant(plant, np.zeros(plant.states), 0.0)
    estimate, variances, cost = plant.filtered(sensor_noise)
    if plant.is_bounded:
        states = tuple(map(_narrowed, plant.state_components, variances.tolist()))
        estimate = estimate.described(states, plant.input_components)
    return SensedPlant(estimate, variances, cost)


def _narrowed(state: Component, error_variance: float) -> Component:
    """The range that the estimate leaves about as often as the state leaves its own."""

    def narrow(end: float) -> float:
        return end * math.sqrt(max(1 - _REACH**2 * error_variance / end / end, _LEAST_ROOM))

    return state._replace(low=narrow(state.low), high=narrow(state.high))
