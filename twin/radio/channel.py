"""What a channel model is asked and answers, and the paper's model."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Floats
from twin.core.random_streams import stream
from twin.radio.path_loss import Environment, link_length_m, path_gain


@dataclass(frozen=True, eq=False)
class Links:
    """The links between the hub and N nodes at one instant: live sensors first, then actuators."""

    ids: tuple[str, ...]
    """The node at the ground end of each link."""
    positions_m: Floats
    """East and north of each node, as N rows of 2."""
    is_uplink: Bools
    """True for a sensor's link, and false for an actuator's."""
    hub_m: Floats
    """East and north of the hub, and its height above the ground beneath it."""
    time_s: float
    """The time since the start of the mission."""
    epoch: int
    """The number of the channel epoch, from 0."""
    seed: int
    """The run's seed."""
    carrier_hz: float
    """``channel.carrier`` as it now stands."""
    environment: Environment
    """``channel.environment`` as it now stands: ``a``, ``b``, ``eta_los_db``, ``eta_nlos_db``."""
    origin_deg: tuple[float, float] | None = None
    """The latitude and longitude that positions count from; None if the scenario has none."""
    antenna_heights_m: Floats | float = 0.0
    """Each node's antenna above the ground. Without terrain it is 0, as in the paper."""
    altitudes_m: Floats | None = None
    """With terrain, each node's antenna above sea level."""
    hub_altitude_m: float | None = None
    """With terrain, the hub above sea level."""
    diffraction_db: Floats | None = None
    """With terrain, what the ground costs each link. The twin adds it to any model's loss."""

    @property
    def ground_m(self) -> Floats:
        """Each node's distance from the point beneath the hub."""
        return np.asarray(np.hypot(*(self.positions_m - self.hub_m[:2]).T))

    @property
    def rise_m(self) -> Floats:
        """How far the hub is above each node's antenna; negative where terrain lifts the node."""
        if self.altitudes_m is None or self.hub_altitude_m is None:
            return np.full(len(self.positions_m), self.hub_m[2])
        return self.hub_altitude_m - self.altitudes_m

    @property
    def distance_m(self) -> Floats:
        """Each link's length in three dimensions: d in (8b). It is at least 1 m."""
        return link_length_m(self.ground_m, self.rise_m)

    @property
    def elevation_deg(self) -> Floats:
        """The hub's angle above the level of each node: ρ in (8c). It may be negative."""
        return np.asarray(np.degrees(np.arctan2(self.rise_m, self.ground_m)))

    def streams(self, purpose: str, each_epoch: bool = True) -> list[np.random.Generator]:
        """Random numbers that repeat, so that every policy, fork and resumed run meets the same.

        Args:
            purpose: Any name. Each has numbers of its own.
            each_epoch: Whether the numbers change with the epoch, or hold for the whole mission.

        Returns:
            A generator for each link, fixed by the seed, the purpose, the node's id and the epoch.
        """
        when = (self.epoch,) if each_epoch else ()
        return [stream(self.seed, "channel model", purpose, node, *when) for node in self.ids]


class Channel(Protocol):
    """A channel model, for ``channel.model``. Its answers must depend on ``links`` alone.

    A class is built as ``Class(**options)``. A plain function may stand for `path_gains`. The model
    may also have ``fades(links)``, which gives |α|² of (6) for each link in place of the scenario's
    fading. The scenario's diffraction, shadowing, measured gains and hazards act on top of any
    model.
    """

    def path_gains(self, links: Links) -> ArrayLike:
        """The large-scale gain of each link: β in (6).

        Args:
            links: Where the hub and the nodes are, and when.

        Returns:
            One power ratio from 0 to 1 for each link, not decibels.
        """


class AirToGround:
    """The paper's channel, which is the default. Call it or subclass it to build on it."""

    def path_gains(self, links: Links) -> Floats:
        """The path gain of equations (7) and (8), without the terrain's diffraction.

        Args:
            links: Where the hub and the nodes are, with the carrier and the environment.

        Returns:
            β for each link, as a power ratio.
        """
        return path_gain(links.ground_m, links.rise_m, links.carrier_hz, links.environment)
