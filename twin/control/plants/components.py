"""The states and inputs of a plant as physical quantities: their names, units and ranges."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats


class Component(NamedTuple):
    """One entry of the state x or of the input u."""

    name: str
    unit: str = ""
    """The unit in which the model counts it."""
    low: float = -math.inf
    """With ``high``, a state's safe range or an input's possible one, in that unit."""
    high: float = math.inf

    @property
    def is_bounded(self) -> bool:
        """Whether its range has an end."""
        return math.isfinite(self.low) or math.isfinite(self.high)

    @property
    def is_angular(self) -> bool:
        """Whether it is counted in radians, or in radians over some time."""
        return self.unit.partition("/")[0] == "rad"

    @property
    def shown_unit(self) -> str:
        """Its unit in records and messages, where radians become degrees."""
        return self.unit.replace("rad", "deg", 1) if self.is_angular else self.unit

    @property
    def shown_scale(self) -> float:
        """How many of ``shown_unit`` make one ``unit``."""
        return math.degrees(1) if self.is_angular else 1.0

    def shown(self, value: float) -> str:
        """A value in the model's unit, as a message gives it."""
        return f"{value * self.shown_scale:.4g} {self.shown_unit}".strip()


Components = tuple[Component, ...]


def ranges_of(components: Sequence[Component]) -> Floats:
    """A row [low, high] for each component, or no rows if none is bounded."""
    is_bounded = any(each.is_bounded for each in components)
    return np.array([(each.low, each.high) for each in components if is_bounded]).reshape(-1, 2)
