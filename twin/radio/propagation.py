"""The gain of every link: a channel model with shadowing, fading, measurements and hazards."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.radio.channel import AirToGround, Channel, Links
from twin.radio.fading import Fading
from twin.radio.log_distance import LogDistance
from twin.radio.path_loss import from_db
from twin.radio.shadowing import shadow_gains
from twin.radio.user_channel import UserChannel


class Exposure(NamedTuple):
    """What one hazard does to radio, and who is inside it."""

    attenuation_db: float
    noise_rise_db: float
    nodes_inside: Bools
    hub_inside: bool


class LinkFactors(NamedTuple):
    """All that a link's gain is made of but its path gain, as power ratios by link."""

    shadows: Floats | float
    fades: Floats | float
    measured: Floats | None
    """Gains that replace the path gain and the two above; NaN where a link has none."""
    hazards: Floats | float

    def gains(self, path_gains: Floats) -> Floats:
        """|h|² = |α|²·β, equation (6), with shadowing, measurements and hazards."""
        gains = path_gains * self.shadows * self.fades
        if self.measured is not None:
            gains = np.where(np.isnan(self.measured), gains, self.measured)
        return gains * self.hazards


@dataclass(frozen=True, eq=False)
class Propagation:
    """The parts of the channel. Gains depend on the epoch's number, never on earlier calls."""

    model: AirToGround | LogDistance | UserChannel
    """What gives the path gains."""
    shadowing: tuple[float, float] | None
    """The standard deviation in decibels, and the distance in metres over which it changes."""
    fading: Fading | None
    """None for no fading at all, not even the model's own."""
    measured: Mapping[str, Sequence[tuple[float, float]]]
    """By node id, rows of the time in seconds and the |h|² that holds from then on."""

    def factors(
        self, links: Links, path_gains: Floats, hazards: Sequence[Exposure], faded: bool
    ) -> LinkFactors:
        """What turns path gains into each link's |h|².

        Args:
            links: Where the hub and the nodes are, and when.
            path_gains: From `path_gains_of`. A model's own fades are checked against them.
            hazards: Those that act on radio.
            faded: False leaves out the small-scale fading.

        Returns:
            The factors, which may then be applied to the path gains from another site.
        """
        shadows: Floats | float = 1.0
        if self.shadowing is not None:
            sigma_db, distance_m = self.shadowing
            left = self.model.unexplained(links) if isinstance(self.model, LogDistance) else 1.0
            shadows = shadow_gains(links.seed, links.positions_m, sigma_db * left, distance_m)
        return LinkFactors(
            shadows,
            self._fades(links, path_gains) if faded else 1.0,
            self.measured_gains(links) if self.measured else None,
            from_db(-_hazard_loss_db(links, hazards)) if hazards else 1.0,
        )

    def _fades(self, links: Links, path_gains: Floats) -> Floats | float:
        if self.fading is None:
            return 1.0
        if isinstance(self.model, UserChannel) and self.model.has_fades:
            return self.model.fades(links, path_gains)
        return self.fading.powers(links.ids, links.epoch)

    def measured_gains(self, links: Links) -> Floats:
        """The measurement in force for each link; NaN where there is none."""
        gains = np.full(len(links.ids), np.nan)
        for index, node_id in enumerate(links.ids):
            rows = self.measured.get(node_id, ())
            if past := bisect_right(rows, links.time_s, key=itemgetter(0)):
                gains[index] = rows[past - 1][1]
        return gains


def path_gains_of(model: Channel, links: Links) -> Floats:
    """β of each link: the model's path gain, less what the terrain takes by diffraction."""
    gains = np.asarray(model.path_gains(links))
    return gains if links.diffraction_db is None else gains * from_db(-links.diffraction_db)


def _hazard_loss_db(links: Links, hazards: Sequence[Exposure]) -> Floats:
    """A rise in noise at the receiver lowers the SNR just as a loss does, so it counts as one."""
    loss_db = np.zeros(len(links.ids))
    for hazard in hazards:
        receiver_inside = np.where(links.is_uplink, hazard.hub_inside, hazard.nodes_inside)
        loss_db += hazard.attenuation_db * hazard.nodes_inside
        loss_db += hazard.noise_rise_db * receiver_inside
    return loss_db


@lru_cache(maxsize=16)
def receiver_noise_w_per_hz(thermal_w_per_hz: float, noise_figure_db: float) -> float:
    """N₀ of (9): thermal noise, with what the receivers add."""
    return thermal_w_per_hz * float(from_db(noise_figure_db))
