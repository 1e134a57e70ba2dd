"""A plant's share of the loop kernel: its matrix products and its estimator."""

from typing import TYPE_CHECKING

import numpy as np

from twin.control.plants.dynamics import Dynamics
from twin.control.plants.estimator import IS_SETTLED, Estimator, FullEstimator
from twin.core.arrays import Floats
from twin.core.jit import kernel

if TYPE_CHECKING:
    from twin.control.rate_cost.exact_table import Table


class PlantParts:
    """The parts of a plant that is coded in the same directions at every rate.

    Args:
        dynamics: The products of equations (1) and (2).
        estimator: The recursion for the covariance of the estimation error.
    """

    def __init__(self, dynamics: Dynamics, estimator: Estimator) -> None:
        self.dynamics, self.estimator = dynamics, estimator
        self._design = np.zeros(1)

    def arrays(self) -> dict[str, Floats]:
        """The arrays that last from one cycle to the next, by their names in a checkpoint."""
        estimator = self.estimator
        lasting = {"sigma": estimator.sigma, "Y": estimator.Y, "status": estimator.status}
        return lasting | {"design": self._design}

    def load(self, arrays: dict[str, Floats]) -> None:
        """Continue from copies of what ``arrays`` gave."""
        for name, array in self.arrays().items():
            array[...] = arrays[name]

    def aim(self, cner_bits: float) -> None:
        """Code in the directions that suit the ideal coder at a rate, in bits a cycle."""


class DesignedParts(PlantParts):
    """The parts of a plant whose best coding directions depend on the rate.

    Args:
        dynamics: The products of equations (1) and (2).
        estimator: The recursion for the covariance of the estimation error.
        table: The best steady design at each rate.
    """

    estimator: FullEstimator

    def __init__(self, dynamics: Dynamics, estimator: FullEstimator, table: "Table") -> None:
        super().__init__(dynamics, estimator)
        self._table = table
        self._use_design(0)

    def arrays(self) -> dict[str, Floats]:
        return super().arrays() | {"settled_left": self.estimator.settled_left}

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
