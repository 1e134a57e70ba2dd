"""The power that keeps a rotary-wing hub in the air. The paper's hub needs none."""

from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats


class Rotor(NamedTuple):
    """The constants of Zeng, Xu and Zhang's model of a rotary-wing aircraft."""

    blade_w: float
    """P₀: the power that turns the blades through the air in a hover."""
    induced_w: float
    """Pᵢ: the power that carries the weight in a hover."""
    tip_m_per_s: float
    """U: the speed of the blades' tips."""
    induced_m_per_s: float
    """v₀: the mean speed of the air through the rotor in a hover."""
    drag_kg_per_m: float
    """d₀·ρ·s·A: the fuselage's drag ratio, air density, rotor solidity and disc area together."""

    def power_w(self, speeds_m_per_s: Floats) -> Floats:
        """The power for steady, level flight in still air.

            P(V) = P₀(1 + 3V²/U²) + Pᵢ·√(√(1 + V⁴/4v₀⁴) − V²/2v₀²) + ½·d₀·ρ·s·A·V³

        It neglects climbing, turning and changes of speed.

        Args:
            speeds_m_per_s: The speeds V.

        Returns:
            The watts at each.
        """
        speeds = np.asarray(speeds_m_per_s, dtype=float)
        blade_w = self.blade_w * (1 + 3 * (speeds / self.tip_m_per_s) ** 2)
        x = (speeds / self.induced_m_per_s) ** 2 / 2
        # √(1 + x²) − x, in a form that keeps its digits at high speed.
        induced_w = self.induced_w / np.sqrt(np.hypot(1, x) + x)
        return np.asarray(blade_w + induced_w + self.drag_kg_per_m * speeds**3 / 2)


def radio_draw_w(transmit_w: float, efficiency: float, downlink_s: float, cycle_s: float) -> float:
    """The power that the hub's transmitter draws over a cycle.

    Args:
        transmit_w: The sum of the loops' downlink powers.
        efficiency: The share of the amplifier's input that it radiates.
        downlink_s: tᵈ, the length of the downlink phase.
        cycle_s: T, the length of the cycle.

    Returns:
        transmit / efficiency · tᵈ / T, in watts.
    """
    return transmit_w / efficiency * (downlink_s / cycle_s)
