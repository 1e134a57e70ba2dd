"""The sites that are considered for a new sensor, and what each pair would be worth."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from twin.core.arrays import Bools, Floats
from twin.radio.channel import Channel
from twin.radio.path_loss import from_db
from twin.radio.propagation import path_gains_of
from twin.radio.rates import link_bits
from twin.radio.surfaces import GridSurface
from twin.scenario.geometry.areas import in_area
from twin.scenario.geometry.whereabouts import whereabouts
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.studies.sizing.sensors.survey import Slice, Survey

USABLE = 0.49
"""A pair that is worth more than this is in range, and its uplink could keep the loop stable."""
TIE_BREAK = 1e-5
"""The worth of 10 dB more on a link, or of a robot at the sensor's foot and not at its range."""

_MOST_GRID_SITES, _MOST_WAYSIDE_SITES = 2500, 300
_FINEST_STEPS_IN_A_RANGE = 25
# Of a pair in range whose link is too weak. A larger hub might yet use it.
_WEAK = 0.01
_MOST_MARGIN = 0.1
_SAME_HUB_PLACE_M = 25.0
_RECEIVED_W = np.geomspace(1e-26, 1e2, 281)


class Grid(NamedTuple):
    """The centres of square cells that cover all the ground within reach of the robots."""

    points_m: Floats
    step_m: float


def robot_places_m(surveys: Sequence[Survey]) -> Floats:
    """Every place at which a robot was seen, once."""
    return np.unique(np.vstack([s.robots.places_m for run in surveys for s in run.slices]), axis=0)


def grid_around(places_m: Floats, reach_m: float) -> Grid:
    """The finest grid of at most 2,500 cells that holds all within a distance of some places."""
    step_m, tree = reach_m / _FINEST_STEPS_IN_A_RANGE, KDTree(places_m)
    while True:
        cells = np.unique(np.round(places_m / step_m), axis=0) @ [1, 1j]
        if len(cells) <= _MOST_GRID_SITES:
            span = np.arange(-(most := math.ceil(reach_m / step_m) + 1), most + 1)
            cells = np.unique(cells[:, None] + (span + 1j * span[:, None]).ravel())
            points_m = step_m * np.column_stack([cells.real, cells.imag])
            points_m = points_m[tree.query(points_m)[0] <= reach_m + step_m / math.sqrt(2)]
            if len(points_m) <= _MOST_GRID_SITES:
                return Grid(points_m, step_m)
        step_m *= 1.25


def candidate_sites_m(scenario: Scenario, surveys: Sequence[Survey], range_m: float) -> Floats:
    """A grid within range of the robots, and places on their ways, where a sensor may stand."""
    places_m = robot_places_m(surveys)
    wayside_m = places_m[:: math.ceil(len(places_m) / _MOST_WAYSIDE_SITES)]
    sites_m = np.vstack([grid_around(places_m, range_m).points_m, wayside_m])
    # To the metre, or finer where the range is short. Adding 0 turns -0 into 0.
    digits = max(0, 2 - math.floor(math.log10(range_m)))
    sites_m = np.unique(sites_m.round(digits) + 0.0, axis=0)
    sites_m = sites_m[np.hypot(*(sites_m - scenario.hub.position).T) < scenario.max_distance]
    if scenario.terrain is None:
        return np.asarray(sites_m)
    terrain = scenario.terrain.build()
    sites_m = sites_m[np.isfinite(terrain.altitudes_m(sites_m))]
    if isinstance(terrain.surface, GridSurface) and np.isnan(terrain.surface.heights_m).any():
        import shapely

        # Only among the scenario's own places is the map known to have no hole.
        known_m = np.vstack([each.places_m for each in whereabouts(scenario)])
        hull = shapely.convex_hull(shapely.multipoints(known_m))
        sites_m = sites_m[shapely.intersects_xy(hull, *sites_m.T)]
    return np.asarray(sites_m)


class Appraiser:
    """Says what pairs are worth: about 1 if sure to serve, and 0 if out of range or dead.

    A usable pair is worth from 1/2 to 1, by the chance that its uplink outlasts a Rayleigh fade on
    the loop's share of the band. Shadowing is left out for new sites, as it differs with the seed.

    Args:
        scenario: The mission.
        template: What a new sensor is like.
        sites_m: The C candidate sites.
    """

    def __init__(self, scenario: Scenario, template: Sensor, sites_m: Floats) -> None:
        self._scenario, self._template, self._sites_m = scenario, template, sites_m
        self._terrain = scenario.terrain.build() if scenario.terrain else None
        self._models: dict[object, Channel] = {}
        self._path_gains: dict[object, Floats] = {}

    def of_own(self, now: Slice) -> Floats:
        """For the scenario's own sensors, with a row for each robot."""
        ranges_m = np.where(np.isnan(now.gains), -1.0, now.ranges_m)
        distances_m = cdist(now.robots.places_m, now.sensors.places_m)
        return self._worth(now, now.specs, np.nan_to_num(now.gains), distances_m, ranges_m)

    def of_new(self, run: Survey, wanted: range) -> Iterator[tuple[Slice, Floats]]:
        """For a new sensor at each site, in the slices with these numbers."""
        template, is_dead = self._template, np.zeros(len(self._sites_m), bool)
        for index, now in enumerate(run.slices):
            is_dead = self._dead_after(now, is_dead)
            if index not in wanted:
                continue
            gains, ranges_m = self._gains(now), np.full(len(is_dead), template.range)
            places_m = np.vstack([self._sites_m, now.links.hub_m[:2]])[:, None]
            for shape in now.hazards:
                hazard, inside = shape.hazard, shape.covers(places_m, np.array([now.end_s]))[:, 0]
                ranges_m[inside[:-1]] *= hazard.range_factor
                loss_db = hazard.attenuation * inside[:-1] + hazard.noise_rise * inside[-1]
                gains = gains * from_db(-loss_db)
            # So that a robot stays in range between one look and the next.
            margin_m = np.minimum(now.robots.travel_m[:, None], _MOST_MARGIN * ranges_m)
            distances_m = cdist(now.robots.places_m, self._sites_m) + margin_m
            ranges_m[is_dead] = -1.0
            yield now, self._worth(now, [template], gains, distances_m, ranges_m)

    def _dead_after(self, now: Slice, is_dead: Bools) -> Bools:
        """Which sites hazards have destroyed, or the events that are sure to strike them."""
        for event in sorted(self._scenario.events, key=lambda event: event.at or 0.0):
            group = event.fail or event.remove or event.restore
            if group is None or not (
                event.is_on_time and now.start_s <= event.first_time_s < now.end_s
            ):
                continue
            is_sure = event.chance == group.chance == 1 and group.count is None
            if is_sure and group.ids is None and group.tag in (None, *self._template.tags):
                struck = True if group.area is None else in_area(group.area, self._sites_m)
                is_dead = np.where(struck, event.restore is None, is_dead)
        times_s = np.linspace(now.start_s, now.end_s, 3)
        places_m = np.broadcast_to(self._sites_m[:, None], (len(is_dead), len(times_s), 2))
        for shape in now.hazards:
            if shape.hazard.destroys:
                is_dead = is_dead | shape.covers(places_m, times_s).any(axis=1)
        return is_dead

    def _gains(self, now: Slice) -> Floats:
        """The path gain of each site, with the terrain's shadow."""
        channel, count = now.channel, len(self._sites_m)
        model = repr((channel.model, channel.options)), channel.log_distance
        hub = tuple((now.links.hub_m / _SAME_HUB_PLACE_M).round().tolist())
        if (key := (model, hub, channel.carrier, channel.environment)) not in self._path_gains:
            if model not in self._models:
                self._models[model] = channel.build_model()
            links = replace(
                now.links,
                ids=tuple(f"site{n}" for n in range(count)),
                positions_m=self._sites_m,
                is_uplink=np.ones(count, bool),
            )
            if self._terrain is not None:
                height_m = self._template.antenna_height
                links = self._terrain.under(replace(links, antenna_heights_m=height_m))
            self._path_gains[key] = path_gains_of(self._models[model], links)
        return self._path_gains[key]

    def _worth(
        self,
        now: Slice,
        specs: Sequence[Sensor],
        gains: Floats,
        distances_m: Floats,
        ranges_m: Floats,
    ) -> Floats:
        phases, bits = self._scenario.cycle, now.needed_bits.clip(min=1.0)[:, None]
        extraction = np.array([spec.extraction for spec in specs])
        received_w = (gains * [spec.power for spec in specs]).clip(min=_RECEIVED_W[0])
        carried = link_bits(
            phases.uplink, now.hub.bandwidth, _RECEIVED_W, now.channel.noise_w_per_hz, now.modem
        )

        def needed_w(raw_bits: Floats) -> Floats:
            return np.exp(np.interp(raw_bits, carried, np.log(_RECEIVED_W), right=np.inf))

        most_raw = [
            min(phases.compute * now.hub.cpu / spec.cycles_per_bit, _sensing_bits(spec))
            for spec in specs
        ]
        raw = bits / extraction
        is_usable = (received_w > needed_w(raw)) & (raw < most_raw)
        # With the band shared in proportion to their bits, all loops need the same SNR.
        strain = needed_w(bits.sum() / extraction) * (bits / bits.sum()) / received_w
        sureness = strain < 1 if now.channel.fading == "none" else np.exp(-strain)
        closeness = 1 - (distances_m / ranges_m.clip(min=1e-9)).clip(max=1) ** 4
        ties = TIE_BREAK * (np.log10(received_w / _RECEIVED_W[0]) + closeness)
        worth = np.where(is_usable, (1 + sureness) / 2, _WEAK) + ties
        return np.where((distances_m <= ranges_m) & ~now.is_wrecked[:, None], worth, 0.0)


def _sensing_bits(sensor: Sensor) -> float:
    return math.inf if sensor.sensing_rate is None else sensor.sensing_rate
