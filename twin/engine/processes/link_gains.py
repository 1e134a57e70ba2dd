"""Gathers what the channel needs to know of the world: positions, times and the keys in force."""

from dataclasses import replace
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.engine.world.deployment import World, positions_at
from twin.engine.world.node import Node
from twin.radio.channel import Links
from twin.radio.propagation import Exposure, LinkFactors, Propagation, path_gains_of


class LinkGains:
    """Holds nothing that a checkpoint would need."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._spec = world.channel
        self._built: Propagation | None = None
        self._terrain = world.scenario.terrain.build() if world.scenario.terrain else None

    def links(self, time_s: float, epoch: int) -> Links:
        """The links to the live sensors and then to the actuators.

        Raises:
            InputError: A node or a link is where the terrain has no height.
        """
        world = self._world
        sensors, origin = world.live_sensors(), world.scenario.origin
        nodes: list[Node[Any]] = [*sensors, *world.actuators.values()]
        links = Links(
            ids=tuple(node.id for node in nodes),
            positions_m=positions_at(nodes, time_s),
            is_uplink=np.arange(len(nodes)) < len(sensors),
            hub_m=np.array([*world.hub.position_m(time_s), world.hub.spec.height]),
            time_s=time_s,
            epoch=epoch,
            seed=world.scenario.seed,
            carrier_hz=world.channel.carrier,
            environment=world.channel.environment.constants(),
            origin_deg=None if origin is None else (origin.lat, origin.lon),
        )
        if self._terrain is None:
            return links
        heights_m = np.array([node.spec.antenna_height for node in nodes], dtype=float)
        return self._terrain.under(replace(links, antenna_heights_m=heights_m))

    def diffraction_db(self, links: Links) -> Floats:
        """What the terrain takes from each link's gain; NaN where a measurement replaces it."""
        assert links.diffraction_db is not None
        if not self._world.channel.gains:
            return links.diffraction_db
        is_modelled = np.isnan(self._propagation().measured_gains(links))
        return np.where(is_modelled, links.diffraction_db, np.nan)

    def gains(self, links: Links, faded: bool = True) -> Floats:
        """|h|² of each link."""
        return self._propagation().gains(links, self._exposures(links), faded)

    def factors(self, links: Links) -> LinkFactors:
        """All that `gains` is made of but the path gains."""
        propagation = self._propagation()
        path_gains = path_gains_of(propagation.model, links)
        return propagation.factors(links, path_gains, self._exposures(links), faded=True)

    def _propagation(self) -> Propagation:
        world, spec, built = self._world, self._world.channel, self._built
        if built is not None and spec is self._spec:
            return built
        fading = spec.build_fading(world.scenario.seed, world.correlations)
        if built is not None and built.fading == fading:
            # Its draws so far are dear to make again, and a ramp changes the keys often.
            fading = built.fading
        same_model = (spec.model, spec.options) == (self._spec.model, self._spec.options)
        same_model &= spec.log_distance == self._spec.log_distance
        model = built.model if built is not None and same_model else spec.build_model()
        shadowing = (spec.shadowing.sigma, spec.shadowing.distance) if spec.shadowing else None
        self._spec, self._built = spec, Propagation(model, shadowing, fading, spec.gains or {})
        return self._built

    def _exposures(self, links: Links) -> list[Exposure]:
        found = []
        for shape in self._world.hazards.values():
            hazard = shape.hazard
            if hazard.attenuation or hazard.noise_rise:
                places_m = np.vstack([links.positions_m, links.hub_m[:2]])[:, None]
                inside = shape.covers(places_m, np.array([links.time_s]))[:, 0]
                found.append(
                    Exposure(hazard.attenuation, hazard.noise_rise, inside[:-1], inside[-1])
                )
        return found
