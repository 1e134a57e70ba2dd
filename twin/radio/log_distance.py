"""The log-distance channel, which `twin calibrate` fits to a survey."""

from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Floats
from twin.radio.channel import Links
from twin.radio.path_loss import from_db
from twin.radio.shadow_grid import ShadowGrid


@dataclass(frozen=True, eq=False)
class LogDistance:
    """A path loss that grows with the logarithm of distance, less a map's gain at the node.

    loss in dB = L₀ + 10·n·log₁₀(d / d₀) + 20·log₁₀(f / f₀) − map(node)
    """

    exponent: float
    """n, which is 2 in free space."""
    reference_loss_db: float
    """L₀."""
    reference_m: float
    """d₀."""
    carrier_hz: float | None = None
    """f₀. Without it, the loss is the same at any carrier."""
    grid: ShadowGrid | None = None
    """The map."""

    def loss_db(self, distance_m: Floats) -> Floats:
        """The law alone, at its own carrier, for links of some lengths."""
        decades = np.log10(distance_m / self.reference_m)
        return np.asarray(self.reference_loss_db + 10 * self.exponent * decades)

    def path_gains(self, links: Links) -> Floats:
        """β for each link, as a power ratio of at most 1."""
        loss_db = self.loss_db(links.distance_m)
        if self.carrier_hz is not None:
            loss_db += 20 * np.log10(links.carrier_hz / self.carrier_hz)
        if (grid := self.grid) is not None:
            loss_db -= grid.gain_db_at(grid.from_station_m(links.positions_m, links.origin_deg))
        return from_db(-np.maximum(loss_db, 0))

    def unexplained(self, links: Links) -> Floats | float:
        """The share of the shadowing's standard deviation that the map leaves to chance."""
        if (grid := self.grid) is None:
            return 1.0
        return grid.unexplained_at(grid.from_station_m(links.positions_m, links.origin_deg))
