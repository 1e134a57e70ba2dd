"""A plant's true dynamics, given by the user: x⁺ = f(x, u) + w in place of equation (1).

The gain, the estimator and the plan still come from the linear model.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from twin.control.plants.dynamics import Dynamics
from twin.control.plants.estimator import IS_SETTLED, Estimator
from twin.control.plants.plant import Plant
from twin.control.plants.sensor_filter import SensorFilter
from twin.control.python_calls import Callee, call_python
from twin.control.vectors import copy
from twin.core.arrays import Floats
from twin.core.errors import TwinError
from twin.core.jit import kernel, kernel_part
from twin.core.plugins import build, guard

# The size of the states at which f is compared with the linear model.
_NEAR_REST = 1e-6


@kernel_part
class DynamicsBridge(NamedTuple):
    """The linear model for all but the plant's own step, which ``OwnDynamics`` takes."""

    model: Dynamics
    x: Floats
    u: Floats
    handle: int
    sigma: Floats
    status: Floats
    tells_coder: bool

    def move_plant(self, x: Floats, u: Floats) -> None:
        copy(self.x, x)
        copy(self.u, u)
        call_python(self.handle, np.int64(0), 0.0, np.int64(0))
        if self.tells_coder:
            # As after a kick: a test channel set for a smaller error would exceed the CNER.
            self.model.propagate(x, u)
            for i in range(len(x)):
                x[i] = (self.x[i] - x[i]) ** 2
            _widen(self.sigma, x)
            self.status[IS_SETTLED] = 0
        copy(x, self.x)

    def propagate(self, x: Floats, u: Floats) -> None:
        self.model.propagate(x, u)

    def add_noise(self, x: Floats, unit_noise: Floats) -> None:
        self.model.add_noise(x, unit_noise)

    def feed_back(self, estimate: Floats, u: Floats) -> None:
        self.model.feed_back(estimate, u)

    def stage_cost(self, x: Floats, u: Floats) -> float:
        return self.model.stage_cost(x, u)


@kernel(allocates=False)
def _widen(sigma: Floats, squares: Floats) -> None:
    """Make Σ cover the error plus a miss with these squares, however the two are correlated.

    Σ ← (1 + α)Σ + (1 + 1/α)·diag(squares) does for any α > 0. With α the miss's size relative to
    the error's, it is (σ + |miss|)² for one state.
    """
    states, size, share = len(squares), len(sigma), 0.0
    for i in range(states):
        share += squares[i] / sigma[i % size, i % size] / states
    if share > 0:
        alpha = math.sqrt(share)
        for i in range(size):
            for j in range(size):
                sigma[i, j] *= 1 + alpha
        for i in range(states):
            sigma[i % size, i % size] += (1 + 1 / alpha) * squares[i] * size / states


class OwnDynamics(Callee):
    """Runs the plug-in under a plant's ``dynamics`` for one loop, and checks all that it gives.

    Args:
        name: The plug-in: a function f(x, u), or a class or instance that is called so.
        options: Keyword arguments for the function or the class.
        plant: The linear model.
        actuator_id: The loop's name, for messages.

    Raises:
        InputError: The plug-in cannot be loaded.
        TwinError: Near rest it fails, gives no state, or gives two states for the same x and u.
    """

    def __init__(
        self, name: str, options: Mapping[str, Any] | None, plant: Plant, actuator_id: str
    ) -> None:
        super().__init__()
        self.choice = (name, options)
        """Equal for the same plug-in with the same options."""
        self._name, self._plant, self._loop = name, plant, actuator_id
        key = f"actuators.{actuator_id}.plant.dynamics"
        self._function = build(name, key, options=options, methods=["__call__"])
        self._x, self._u = np.full(plant.states, _NEAR_REST), np.full(plant.inputs, _NEAR_REST)
        if not np.array_equal(self.step(self._x, self._u), self.step(self._x, self._u)):
            raise TwinError(
                f"For {actuator_id}, the dynamics {name} gave two results for the same x and u, "
                "so its runs could not be repeated or resumed. Keep all that it remembers in x, "
                "and leave the noise to the plant's W."
            )

    def step(self, x: Floats, u: Floats) -> Floats:
        """f(x, u): the state one cycle on, before noise. Raises TwinError if f gives none."""
        try:
            given = self._function(x.copy(), u.copy())
            found = np.array(given)
        except BaseException:
            with guard("dynamics", self._name, self._where(x, u)):
                raise
        is_state = found.dtype.kind in "iuf" and found.size == len(x) == max(found.shape or (1,))
        if not (is_state and np.isfinite(found).all()):
            shown = np.array2string(found, precision=4, threshold=8)
            raise TwinError(
                f"{self._where(x, u)} the dynamics {self._name} returned {shown:.200}. It must "
                f"return the next state: {len(x)} finite real numbers."
            )
        return found.ravel()

    def answer(self, request: int, bits: float, cycle: int) -> float:
        self._x[:] = self.step(self._x, self._u)
        return 0.0

    def part(self, model: Dynamics, first: Estimator | SensorFilter, tells_coder: bool) -> Dynamics:
        """What the kernel steps in place of ``model``.

        With ``tells_coder``, the covariance of whichever part is the ``first`` to see the state is
        widened to cover what the model has missed.
        """
        return DynamicsBridge(
            model, self._x, self._u, self.handle, first.sigma, first.status, tells_coder
        )

    def warnings(self) -> list[str]:
        """What a user should know before trusting this loop's numbers."""
        found = [
            f"The plant moves by {self._name}, but is controlled and planned for by its linear "
            "model. The floor, the bound and the achievable and planned costs are that model's: "
            "the realized cost may lie above or below them, and the expected cost is unknown."
        ]
        K = self._plant.matrices["K"]
        nudges = _NEAR_REST * np.eye(self._plant.states)
        slopes = [self.step(x, -K @ x) - self.step(-x, K @ x) for x in nudges]
        if (growth := np.abs(np.linalg.eigvals(slopes)).max() / (2 * _NEAR_REST)) >= 1:
            found.append(
                f"The linear model's gain does not hold {self._name} even near rest, where a "
                f"cycle multiplies the state by up to {growth:.4g}. Check that it returns the "
                "state after one cycle and not a derivative, in the model's order, signs and units."
            )
        return found

    def _where(self, x: Floats, u: Floats) -> str:
        state, command = (np.array2string(each, precision=4, threshold=8) for each in (x, u))
        return f"For {self._loop}, at x = {state} and u = {command},"
