"""The gain of every link: path loss, shadowing, fading, measurements and hazards together."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from operator import itemgetter

import numpy as np

from twin.core.arrays import Floats
from twin.engine.world.deployment import World
from twin.radio.fading import Fading
from twin.radio.path_loss import Environment, from_db, path_gain
from twin.radio.shadowing import ShadowMap


class LinkGains:
    """Gains depend on the epoch's number, not on history."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._fading = Fading(world.scenario.seed)

    @property
    def noise_w_per_hz(self) -> float:
        channel = self._world.channel
        return channel.noise_density * float(from_db(channel.noise_figure))

    def gains(
        self,
        ids: Sequence[str],
        positions_m: Floats,
        uplinks: int,
        time_s: float,
        epoch: int | None,
    ) -> Floats:
        """|h|² of the nodes, the first ``uplinks`` being sensors; unfaded without an epoch."""
        world, channel = self._world, self._world.channel
        hub_m = np.array(world.hub.position_m(time_s))
        spec = channel.environment
        gains = path_gain(
            np.hypot(*(positions_m - hub_m).T),
            world.hub.spec.height,
            channel.carrier,
            Environment(spec.a, spec.b, spec.eta_los, spec.eta_nlos),
        )
        if (shadowing := channel.shadowing) is not None:
            gains *= from_db(shadowing.sigma * self._shadows.at(positions_m, shadowing.distance))
        if epoch is not None and channel.fading != "none":
            gains *= self._fades(ids, epoch)
        for index, node_id in enumerate(ids if channel.gains else ()):
            measured = (channel.gains or {}).get(node_id, ())
            if rows := bisect_right(measured, time_s, key=itemgetter(0)):
                gains[index] = measured[rows - 1][1]
        return gains * from_db(-self._hazard_loss_db(positions_m, hub_m, uplinks, time_s))

    @cached_property
    def _shadows(self) -> ShadowMap:
        return ShadowMap(self._world.scenario.seed)

    def _fades(self, ids: Sequence[str], epoch: int) -> list[float]:
        channel = self._world.channel
        k_factor = float(from_db(channel.rician_k)) if channel.fading == "rician" else 0.0
        (_, correlation), *changes = self._world.correlations
        wanted = Fading(self._fading.seed, k_factor, correlation, tuple(changes))
        if wanted != self._fading:
            self._fading = wanted
        return [self._fading.power(node_id, epoch) for node_id in ids]

    def _hazard_loss_db(
        self, positions_m: Floats, hub_m: Floats, uplinks: int, time_s: float
    ) -> Floats:
        """A rise in noise lowers the SNR just as a loss does, so both are folded into the gain."""
        loss_db = np.zeros(len(positions_m))
        for shape in self._world.hazards.values():
            if shape.hazard.attenuation or shape.hazard.noise_rise:
                places_m = np.vstack([positions_m, hub_m])[:, None]
                inside = shape.covers(places_m, np.array([time_s]))[:, 0]
                loss_db += shape.hazard.attenuation * inside[:-1]
                loss_db[:uplinks] += shape.hazard.noise_rise * inside[-1]
                loss_db[uplinks:] += shape.hazard.noise_rise * inside[uplinks:-1]
        return loss_db
