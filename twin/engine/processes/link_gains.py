"""Gathers what the channel needs to know of the world: positions, times and the keys in force."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.engine.world.deployment import World
from twin.engine.world.motion import steps_if_served_m
from twin.radio.channel import Links
from twin.radio.propagation import Exposure, LinkFactors, Propagation, path_gains_of


class LinkReadings(NamedTuple):
    """The gains |h|² of all links at one boundary."""

    links: Links
    gains: Floats
    """What each meets in this cycle."""
    resting_gains: Floats
    """What it meets while both its ends rest: the epoch's fade."""
    mean_gains: Floats
    """Without small-scale fading. It is known only for links that `can_move`."""
    can_move: Bools
    """Whether it would fade from cycle to cycle if an end moved."""
    steps: Floats | None
    """For such links, how far the node and the hub go in this cycle, in wavelengths, as N rows of
    2. None if no link moves."""

    @property
    def moves(self) -> Bools:
        """Whether each fades from cycle to cycle now."""
        return self.can_move & False if self.steps is None else np.asarray(self.steps.any(axis=1))


class LinkGains:
    """Holds nothing that a checkpoint would need."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._spec = world.channel
        self._built: Propagation | None = None
        self._latest: tuple[object, LinkReadings] | None = None
        self._terrain = world.scenario.terrain.build() if world.scenario.terrain else None

    def links(self, time_s: float, epoch: int) -> Links:
        """The links to the live sensors and then to the actuators.

        Raises:
            InputError: A node or a link is where the terrain has no height.
        """
        world = self._world
        roster, origin = world.roster, world.scenario.origin
        links = Links(
            ids=roster.ids,
            positions_m=roster.tracks.at(time_s),
            is_uplink=np.arange(len(roster.ids)) < len(roster.sensors),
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
        heights_m = roster.antenna_heights_m.copy()
        return self._terrain.under(replace(links, antenna_heights_m=heights_m))

    def diffraction_db(self, links: Links) -> Floats:
        """What the terrain takes from each link's gain; NaN where a measurement replaces it."""
        assert links.diffraction_db is not None
        if not self._world.channel.gains:
            return links.diffraction_db
        is_modelled = np.isnan(self._propagation().measured_gains(links))
        return np.where(is_modelled, links.diffraction_db, np.nan)

    def read(self, cycle: int, epoch: int | None) -> LinkReadings:
        """The gains at a boundary, under one epoch's fading or none."""
        key = cycle, epoch, self._world.revision
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._read(cycle, epoch)
        return self._latest[1]

    def _read(self, cycle: int, epoch: int | None) -> LinkReadings:
        world, channel, propagation = self._world, self._world.channel, self._propagation()
        links = self.links(world.clock.time_s(cycle), epoch or 0)
        path_gains = path_gains_of(propagation.model, links)
        factors = propagation.factors(links, path_gains, self._exposures(links), epoch is not None)
        resting, can_move = factors.gains(path_gains), np.zeros(len(links.ids), bool)
        if not channel.doppler or propagation.fading is None:
            return LinkReadings(links, resting, resting, resting, can_move, None)
        can_move = ~can_move if factors.measured is None else np.isnan(factors.measured)
        mean = factors._replace(fades=1.0).gains(path_gains)
        roster, steps = world.roster, np.zeros((len(links.ids), 2))
        for index in roster.tracks.movers.tolist():
            steps[index, 0] = steps_if_served_m(roster.nodes[index], world.clock, cycle, 1)[0]
        steps[:, 1] = steps_if_served_m(world.hub, world.clock, cycle, 1)[0]
        steps /= channel.wavelength_m
        steps[~can_move] = 0
        readings = LinkReadings(links, resting, resting, mean, can_move, None)
        if not steps.any():
            return readings
        readings = readings._replace(steps=steps)
        if epoch is None:
            return readings
        # Numba is slow to import, and `twin check` asks for no fades.
        from twin.radio.clarke import moving_fades

        fades = moving_fades(links, readings.moves, channel.wavelength_m, channel.k_factor)
        return readings._replace(gains=np.where(readings.moves, mean * fades, resting))

    def factors(self, links: Links) -> LinkFactors:
        """All that the gains of links at rest are made of but the path gains."""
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
