"""A plant's share of the loop kernel: its matrix products, its estimator and its filter."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from twin.control.plants.dynamics import Dynamics
from twin.control.plants.estimator import IS_SETTLED, Estimator, FullEstimator
from twin.control.plants.sensor_filter import SensorFilter
from twin.core.arrays import Floats
from twin.core.jit import kernel

if TYPE_CHECKING:
    from twin.control.rate_cost.exact_table import Table


class PlantParts:
    """The parts of a plant that is coded in the same directions at every rate.

    Args:
        dynamics: The products of equations (1) and (2).
        estimator: The recursion for the covariance of the estimation error.
        sensor: The Kalman filter of a noisy sensor, which is not running.
    """

    def __init__(self, dynamics: Dynamics, estimator: Estimator, sensor: SensorFilter) -> None:
        self.dynamics, self.estimator, self.sensor = dynamics, estimator, sensor
        self.idle_sensor = sensor
        """The filter as it is whenever it is not running."""
        self._design = np.zeros(1)
        self._plant_noise = estimator.W.copy()

    def arrays(self) -> dict[str, Floats]:
        """The arrays that last from one cycle to the next, by their names in a checkpoint."""
        estimator, sensor = self.estimator, self.sensor
        lasting = {"sigma": estimator.sigma, "Y": estimator.Y, "status": estimator.status}
        if len(estimator.hold.moments):
            lasting["held"] = estimator.hold.moments
        if sensor.variance:
            lasting |= {"filter_estimate": sensor.estimate, "filter_sigma": sensor.sigma}
            lasting |= {"filter_status": sensor.status, "filter_gain": sensor.gain}
        return lasting | {"design": self._design}

    def run_filter(self, key: int, variance: float, shared_estimate: Floats) -> None:
        """Measure with noise of that key and variance from now on.

        A filter that was not running starts from what both ends know, which is all that a sensor
        could have been told.
        """
        estimator, sensor = self.estimator, self.sensor
        if not sensor.variance:
            sensor.estimate[:], sensor.sigma[:] = shared_estimate, estimator.sigma
            estimator.sigma[:] = estimator.W[:] = 0
        sensor.status[IS_SETTLED] = 0
        self.sensor = sensor._replace(key=key, variance=variance)

    def stop_filter(self) -> None:
        """Drop what the running filter alone knows, so that Σ is the whole error again."""
        estimator = self.estimator
        estimator.sigma[:] += self.sensor.sigma
        estimator.W[:], estimator.status[IS_SETTLED] = self._plant_noise, 0
        self.sensor = self.sensor._replace(variance=0.0)

    def load(self, arrays: dict[str, Floats]) -> None:
        """Continue from copies of what ``arrays`` gave."""
        for name, array in self.arrays().items():
            array[...] = arrays[name]

    def aim(self, cner_bits: float) -> None:
        """Code in the directions that suit the ideal coder at a rate, in bits a cycle."""

    def design_for(self, sensor_noise: float) -> None:
        """Take those directions from the designs for a sensor with that variance."""


class DesignedParts(PlantParts):
    """The parts of a plant whose best coding directions depend on the rate.

    Args:
        dynamics: The products of equations (1) and (2).
        estimator: The recursion for the covariance of the estimation error.
        sensor: The Kalman filter of a noisy sensor, which is not running.
        tables: Given a sensor's variance, the best steady design at each rate.
    """

    estimator: FullEstimator

    def __init__(
        self,
        dynamics: Dynamics,
        estimator: FullEstimator,
        sensor: SensorFilter,
        tables: Callable[[float], "Table"],
    ) -> None:
        super().__init__(dynamics, estimator, sensor)
        self._tables = tables
        self.design_for(0.0)

    def arrays(self) -> dict[str, Floats]:
        revealed = {"revealed": self.estimator.revealed} if self.sensor.variance else {}
        return super().arrays() | revealed | {"settled_left": self.estimator.settled_left}

    def stop_filter(self) -> None:
        super().stop_filter()
        self.estimator.revealed[:] = 0

    def design_for(self, sensor_noise: float) -> None:
        self._table = self._tables(sensor_noise)
        self._use_design(int(self._design[0]))

    def load(self, arrays: dict[str, Floats]) -> None:
        self._use_design(int(arrays["design"][0]))
        super().load(arrays)
        _refactorise(self.estimator)

    def aim(self, cner_bits: float) -> None:
        if (index := self._table.nearest(cner_bits)) != self._design[0]:
            self._use_design(index)

    def _use_design(self, index: int) -> None:
        table, estimator = self._table, self.estimator
        # A table solved on another machine may differ by a row.
        self._design[0] = index = min(index, len(table.bits) - 1)
        estimator.frame[:] = table.frames[index]
        estimator.axes[:] = np.linalg.inv(table.frames[index])
        estimator.frame_weights[:] = table.weights[index] / table.weights[index][0]
        estimator.status[IS_SETTLED] = 0


@kernel(allocates=False)
def _refactorise(estimator: FullEstimator) -> None:
    estimator.factorise()
