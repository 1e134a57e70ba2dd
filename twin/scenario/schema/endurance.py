"""What drains the hub's battery, and what happens when it is empty."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from twin.core.arrays import Floats
from twin.core.section import Section
from twin.core.units import Count, MetresPerSecond, Number, Watts
from twin.radio.flight_power import Rotor
from twin.scenario.schema.movement import Span

Draw = Annotated[Watts, Field(ge=0)]
Factor = Annotated[Number, Field(ge=0)]
RotorSpeed = Annotated[MetresPerSecond, Field(ge=0.01)]
Measurement = tuple[Annotated[MetresPerSecond, Field(ge=0)], Draw]

_NOT_OF_THE_MODEL = ("power", "power_at", "payload_power", "amplifier_efficiency")


class Airframe(Section):
    """The power that the hub draws: measured (`power` or `power_at`), or else by Zeng, Xu and
    Zhang's rotary-wing model, whose defaults hover on 168.5 W."""

    power: Draw | None = None
    """The measured power for flight, at any speed."""
    power_at: Annotated[tuple[Measurement, ...], Field(min_length=1)] | None = None
    """Measured points `[speed, power]`, joined by straight lines and level beyond the ends."""
    blade_power: Draw = 79.86
    """P₀: the blades' profile power in a hover."""
    induced_power: Draw = 88.63
    """Pᵢ: the induced power in a hover."""
    tip_speed: RotorSpeed = 120.0
    """U: the speed of the blades' tips."""
    induced_speed: RotorSpeed = 4.03
    """v₀: the mean speed of the air through the rotor in a hover."""
    drag_ratio: Factor = 0.6
    """d₀: the fuselage's drag ratio."""
    air_density: Factor = 1.225
    """ρ, in kg/m³. It acts only on the drag; in thin air, give the hover's powers too."""
    solidity: Factor = 0.05
    """s: the share of the rotor's disc that the blades cover."""
    disc_area: Factor = 0.503
    """A: the area of the rotor's disc, in m²."""
    payload_power: Draw = 0.0
    """What its computer and receivers draw all the time, on top of flight."""
    amplifier_efficiency: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    """The share of the transmitter's input that goes out as downlink power."""

    def power_w(self, speeds_m_per_s: Floats) -> Floats:
        """The watts for flight and payload at each speed."""
        if self.power is not None or self.power_at is not None:
            speeds, watts = np.array(self.power_at or [(0.0, self.power)]).T
            return np.asarray(np.interp(speeds_m_per_s, speeds, watts) + self.payload_power)
        drag = self.drag_ratio * self.air_density * self.solidity * self.disc_area
        rotor = Rotor(
            self.blade_power, self.induced_power, self.tip_speed, self.induced_speed, drag
        )
        return rotor.power_w(speeds_m_per_s) + self.payload_power

    @model_validator(mode="after")
    def _gives_the_power_one_way(self) -> Self:
        self.require_one("power", "power_at", or_none=True)
        if any(later[0] <= earlier[0] for earlier, later in pairwise(self.power_at or ())):
            raise ValueError("list `power_at` in order of speed, each speed once")
        if self.power is not None or self.power_at is not None:
            for key, info in Airframe.model_fields.items():
                if key not in _NOT_OF_THE_MODEL and getattr(self, key) != info.default:
                    raise ValueError(f"measured power replaces the model; remove it or `{key}`")
        return self


class Relief(Section):
    """Fresh hubs, each of which takes over when the last one's battery has ended."""

    gap: Span = 0.0
    """The time without a hub."""
    times: Annotated[Count, Field(ge=0)] = 1
    """How many fresh hubs there are."""
