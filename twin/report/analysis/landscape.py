"""A run's terrain: its relief, the hub's radio shadow, and the cut along a link."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.radio.diffraction import fresnel_radius_m
from twin.radio.path_loss import LIGHT_M_PER_S
from twin.radio.surfaces import GridSurface
from twin.radio.terrain import SHADOW_DB, Profile, Terrain
from twin.records.run_folder import SCENARIO_FILE
from twin.records.run_records import Records
from twin.report.analysis.columns import Column, Columns, latest, scripted_values
from twin.report.analysis.lives import Life
from twin.report.analysis.scene import Scene
from twin.report.analysis.terms import RELIEF_COLOURS, SHADOW_TINT
from twin.scenario.loader import stored_terrain

Box = tuple[float, float, float, float]
"""West, south, east and north."""

_RELIEF_PIXELS = 480
# A hub that moves needs many shadows, and the time for one grows with the cube of this.
_SHADOW_PIXELS, _SHADOW_PIXELS_IF_MOVING = 240, 130
# From the north-west and 45° up, as on printed maps: east, north and up.
_SUN = np.array([-0.5, 0.5, 0.5**0.5])
_USUAL_ANTENNA_M = 1.5


class LinkCut(NamedTuple):
    """One link at one decision."""

    profile: Profile
    fresnel_m: Floats
    """The radius of the first Fresnel zone at each point."""
    loss_db: float
    """As recorded; NaN where a measured gain stood in for the link."""


class Landscape:
    """Pictures are rows of red, green, blue and opacity in bytes, with north at the top."""

    def __init__(self, terrain: Terrain, carrier_hz: float, scene: Scene, events: Columns) -> None:
        self._terrain, self._scene = terrain, scene
        self.hub = scene.all_hubs()
        self.carriers_hz = scripted_values("channel.carrier", carrier_hz, events, self.hub.times_s)
        """At each decision."""
        self._last_shadow: tuple[object, Column] = None, np.empty(0)

    @cached_property
    def antenna_m(self) -> float:
        """The nodes' median antenna height, for which the shadow is drawn."""
        nodes = [life for life in self._scene.lives if life.kind != "hub"]
        if not nodes:
            return _USUAL_ANTENNA_M
        ends_m = np.array([_antenna_m(life, 0) for life in nodes])
        return round(float(np.median(ends_m[:, 2] - self._terrain.altitudes_m(ends_m[:, :2]))), 2)

    def altitudes_m(self, box_m: Box, pixels: int) -> Floats:
        """The ground at the centres of so many pixels across and down."""
        return self._terrain.altitudes_m(_centres_m(box_m, pixels)).reshape(pixels, pixels)

    def relief(self, box_m: Box) -> Column:
        """Darker where it is higher, and where it faces away from the sun. Clear without data."""
        west, south, east, north = box_m
        altitudes_m = self.altitudes_m(box_m, _RELIEF_PIXELS)
        known = np.isfinite(altitudes_m)
        steps_m = (south - north) / _RELIEF_PIXELS, (east - west) / _RELIEF_PIXELS
        northward, eastward = np.nan_to_num(np.gradient(altitudes_m, *steps_m))
        normal = np.stack([-eastward, -northward, np.ones_like(eastward)], axis=-1)
        light = normal @ _SUN / np.linalg.norm(normal, axis=-1) / _SUN[2]
        low_m, high_m = np.percentile(altitudes_m[known], [0, 100]) if known.any() else (0, 0)
        level = np.nan_to_num((altitudes_m - low_m) / max(high_m - low_m, 1))[..., None]
        lowland, upland = np.array(RELIEF_COLOURS)
        tint = (lowland + level * (upland - lowland)) * (0.7 + 0.3 * light.clip(0))[..., None]
        return np.dstack([tint.clip(0, 255), 255 * known]).astype(np.uint8)

    def shadow(self, box_m: Box, decision: int) -> Column:
        """Tinted where an antenna would lose `SHADOW_DB` or more on its way to the hub."""
        hub_m, carrier_hz = _antenna_m(self.hub, decision), float(self.carriers_hz[decision])
        if (key := (box_m, *hub_m, carrier_hz)) != self._last_shadow[0]:
            moves = self.hub.moves or np.ptp(self.hub.altitude_m) > 0
            pixels = _SHADOW_PIXELS_IF_MOVING if moves else _SHADOW_PIXELS
            terrain = self._no_finer_than((box_m[2] - box_m[0]) / pixels / 2)
            places_m = _centres_m(box_m, pixels)
            ends_m = np.column_stack([places_m, terrain.altitudes_m(places_m) + self.antenna_m])
            hidden = terrain.diffraction_db(ends_m, hub_m, carrier_hz) >= SHADOW_DB
            picture = np.tile(np.array(SHADOW_TINT, np.uint8), (len(hidden), 1))
            picture[~hidden, 3] = 0
            self._last_shadow = key, picture.reshape(pixels, pixels, 4)
        return self._last_shadow[1]

    def _no_finer_than(self, stride_m: float) -> Terrain:
        surface = self._terrain.surface
        if isinstance(surface, GridSurface):
            surface = surface._replace(stride_m=max(surface.stride_m, stride_m))
        return Terrain(surface, self._terrain.diffracts)

    def decision_at(self, time_s: float) -> int:
        return int(latest(self.hub.times_s, time_s))

    def viewpoints(self, most: int) -> tuple[list[int], Ints]:
        """A few decisions that span the hub's travels, and which is nearest to each decision."""
        hub = self.hub
        # A shadow changes as much with a metre of climb as with several of travel.
        states = np.column_stack(
            [hub.x_m, hub.y_m, 5 * hub.altitude_m, 100 * np.log(self.carriers_hz)]
        )
        chosen: list[int] = []
        apart, nearest = np.full(len(states), np.inf), np.zeros(len(states), np.int64)
        while len(chosen) < most and apart.max() > 1:
            distances = np.linalg.norm(states - states[farthest := int(apart.argmax())], axis=1)
            nearest[distances < apart] = len(chosen)
            apart = np.minimum(apart, distances)
            chosen.append(farthest)
        return chosen, nearest

    def cut(self, life: Life, time_s: float) -> LinkCut:
        """A node's link at the last decision up to a time."""
        record, decision = int(latest(life.times_s, time_s)), self.decision_at(time_s)
        profile = self._terrain.profile(_antenna_m(life, record), _antenna_m(self.hub, decision))
        fresnel_m = fresnel_radius_m(profile.along_m, LIGHT_M_PER_S / self.carriers_hz[decision])
        return LinkCut(profile, fresnel_m, float(life.diffraction_db[record]))


def landscape_of(records: Records, scene: Scene, events: Columns) -> Landscape | None:
    """None if the records have lost their scenario, which holds the terrain."""
    if records.scenario is not None:
        spec, carrier_hz = records.scenario.terrain, records.scenario.channel.carrier
    elif records.folder is not None and (records.folder / SCENARIO_FILE).is_file():
        spec, carrier_hz = stored_terrain(records.folder / SCENARIO_FILE)
    else:
        return None
    return None if spec is None else Landscape(spec.build(), carrier_hz, scene, events)


def _antenna_m(life: Life, record: int) -> Floats:
    return np.array([life.x_m[record], life.y_m[record], life.altitude_m[record]])


def _centres_m(box_m: Box, pixels: int) -> Floats:
    west, south, east, north = box_m
    shares = (np.arange(pixels) + 0.5) / pixels
    grid = np.meshgrid(west + shares * (east - west), north + shares * (south - north))
    return np.stack(grid, axis=-1).reshape(-1, 2)
