"""What a loop is judged by: its limit, its floor, and the curves that its rows quote."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twin.control.cost_curve import CostCurve
from twin.control.plants.plant import Plant
from twin.control.plants.sensing import SensedPlant, sensed
from twin.core.arrays import Floats
from twin.core.limits import MAX_MAGNITUDE


@dataclass(frozen=True, eq=False)
class LoopTerms:
    """The figures of a loop that hold until its keys or its sensor's noise change."""

    plant: Plant
    curve: CostCurve
    """The one on which it is planned, with an exact sensor."""
    delay: int
    """The link's, in cycles."""
    safety_limit: float
    sensor_noise: float = 0.0

    @cached_property
    def sensed(self) -> SensedPlant:
        """The plant as it is known through the sensor."""
        return sensed(self.plant, self.sensor_noise)

    @cached_property
    def least_charge(self) -> float:
        """The least that a cycle is charged, which is 0 unless the loop is hopeless.

        Restarts from rest would otherwise make such a loop cheaper than any controller can.
        """
        limit, seen = self.safety_limit, self.sensed
        exact = self.plant.floor_cost + self.plant.unknown_noise_cost(0, self.delay)
        charge = min(exact, MAX_MAGNITUDE) if exact > limit else 0.0
        if not self.sensor_noise:
            return charge
        # Through a sensor too poor to keep under the limit, running is no better than a stop.
        noisy = seen.floor_cost + seen.estimate.unknown_noise_cost(0, self.delay)
        return max(charge, limit * (noisy > limit))

    def costs(self, cner_bits: float) -> tuple[float, float, float]:
        """The bound (15), the least that any coder attains, and the planning curve, at a CNER."""
        achievable = self.sensed.achievable_cost(cner_bits, self.delay)
        return self.plant.bound_cost(cner_bits), achievable, self.curve.cost(cner_bits)

    @cached_property
    def only_curve(self) -> tuple[float, float, float, float]:
        """Under the paper's assumptions those three are one curve of one term: its floor, least
        bits, scale and slope. Otherwise NaN."""
        plant, curve = self.plant, self.curve
        is_exact = plant.is_even and not self.sensor_noise and len(curve.scales) == 1
        if is_exact and plant.bound_curve == curve == plant.achievable_curve(self.delay):
            return curve.floor, curve.min_bits, curve.scales[0], curve.slopes[0]
        return np.nan, np.nan, np.nan, np.nan

    def errors(
        self, squares: Floats, peaks: Floats, cycles: int
    ) -> tuple[tuple[str, ...], tuple[str, ...], Floats, Floats]:
        """The states' names and units, and in those units each one's RMS and greatest size."""
        names, units, scales = self._shown_states
        return names, units, scales * np.sqrt(squares / cycles), scales * peaks

    @cached_property
    def _shown_states(self) -> tuple[tuple[str, ...], tuple[str, ...], Floats]:
        states = self.plant.state_components
        scales = np.array([state.shown_scale for state in states])
        return tuple(s.name for s in states), tuple(s.shown_unit for s in states), scales

    def why_stopped(self, passed: tuple[int, float] | None) -> tuple[str, str]:
        """A safety stop in words, and the name of the state that passed its limit, if one did."""
        if passed is None:
            return f"the cost passed the safety limit of {self.safety_limit:.4g}", ""
        index, value = passed
        state = self.plant.state_components[index]
        limit = state.shown(state.high if value > 0 else state.low)
        return f"{state.name} reached {state.shown(value)}, past its limit of {limit}", state.name
