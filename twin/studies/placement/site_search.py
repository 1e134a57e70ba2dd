"""Finding every basin of a cost over position and height."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.signal import find_peaks

from twin.core.arrays import Floats

_COARSE = (5, 5, 9)
# Shadows make basins as narrow as the valleys.
_COARSE_IF_RUGGED = (9, 9, 9)
_MAP_POINTS, _PROFILE_POINTS = 17, 49
_MOST_STARTS, _MOST_MINIMA = 4, 3
# As shares of the region's extent, with height counted by its logarithm.
_FINEST_STEP, _SAME_PLACE = 1 / 512, 0.08
# As shares of the cost: a smaller gain is no reason to move, and a shallower dip is no basin.
_LEAST_GAIN, _LEAST_DEPTH = 1e-6, 1e-3
_MOVES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Region:
    """The corners of the space searched, each as east, north and height."""

    low_m: tuple[float, float, float]
    high_m: tuple[float, float, float]

    def sites_m(self, points: Floats) -> Floats:
        """From the unit cube, to the decimetre."""
        low, high = _levelled(self.low_m), _levelled(self.high_m)
        sites = low + points * (high - low)
        sites[..., 2] = np.exp(sites[..., 2])
        return np.round(sites, 1)

    def point(self, site_m: tuple[float, float, float]) -> Floats:
        """The nearest point of the unit cube."""
        low, high = _levelled(self.low_m), _levelled(self.high_m)
        return np.clip((_levelled(site_m) - low) / np.where(high > low, high - low, 1), 0, 1)


def _levelled(site_m: tuple[float, float, float]) -> Floats:
    return np.array([*site_m[:2], np.log(site_m[2])])


class Landscape:
    """Points are in the unit cube. ``evaluate`` takes many sites at once, and each only once."""

    def __init__(self, region: Region, evaluate: Callable[[Floats], list[float]]) -> None:
        self.region, self._evaluate = region, evaluate
        self._known: dict[tuple[float, ...], float] = {}

    def costs(self, points: Floats) -> Floats:
        sites = [tuple(site) for site in self.region.sites_m(points).reshape(-1, 3).tolist()]
        if new := [site for site in dict.fromkeys(sites) if site not in self._known]:
            self._known.update(zip(new, self._evaluate(np.array(new)), strict=True))
        return np.array([self._known[site] for site in sites]).reshape(points.shape[:-1])

    def minima(self, present: Floats, rugged: bool = False) -> list[Floats]:
        """The bottom of each basin, lowest first; of equals, the one nearest to ``present``."""
        counts = _COARSE_IF_RUGGED if rugged else _COARSE
        grid = _lattice(*(np.linspace(0, 1, count) for count in counts))
        costs = self.costs(grid)
        hollows = grid[costs <= minimum_filter(costs, size=3, mode="nearest")]
        starts = [present, *self._ranked(list(hollows), present)[:_MOST_STARTS]]
        found = self._ranked(self._descended(starts), present)
        # The coarse grid can step over a basin in height, so look up and down with more care.
        others = [dip for point in (found[0], present) for dip in self.dips(point)]
        distinct: list[Floats] = []
        for point in self._ranked(found + self._descended(others), present):
            if all(self._are_apart(point, kept) for kept in distinct):
                distinct.append(point)
        return distinct[:_MOST_MINIMA]

    def column(self, point: Floats) -> Floats:
        """Points from the lowest height to the highest, over the same ground."""
        heights = np.union1d(np.linspace(0, 1, _PROFILE_POINTS), point[2:])
        return np.asarray(_lattice(point[:1], point[1:2], heights)[0, 0])

    def level(self, point: Floats) -> Floats:
        """Points all over the region, at the same height."""
        across = np.linspace(0, 1, _MAP_POINTS)
        return _lattice(across, across, point[2:]).reshape(-1, 3)

    def dips(self, point: Floats) -> Floats:
        """The minima of the column through a point; either end of it can be one."""
        column = self.column(point)
        depth = -np.log(self.costs(column))
        peaks, _ = find_peaks(np.pad(depth, 1, constant_values=-np.inf), prominence=_LEAST_DEPTH)
        return np.asarray(column[peaks - 1])

    def _ranked(self, points: list[Floats], present: Floats) -> list[Floats]:
        grades = np.round(np.log(self.costs(np.array(points))) / _LEAST_GAIN)
        distances = np.linalg.norm(np.array(points) - present, axis=1)
        return [points[index] for index in np.lexsort((distances, grades))]

    def _descended(self, starts: list[Floats]) -> list[Floats]:
        """A compass search from each start, all in step so that workers have enough to do."""
        points = np.array(starts)
        steps = np.full(len(points), 0.5 / _COARSE[2])
        while (active := np.flatnonzero(steps >= _FINEST_STEP)).size:
            around = np.clip(points[active, None] + steps[active, None, None] * _MOVES, 0, 1)
            costs, here = self.costs(around), self.costs(points[active])
            gains = costs.min(axis=1) < here * (1 - _LEAST_GAIN)
            points[active[gains]] = around[gains, costs[gains].argmin(axis=1)]
            steps[active[~gains]] /= 2
        return list(points)

    def _are_apart(self, higher: Floats, lower: Floats) -> bool:
        """Whether a ridge lies on the straight way between two minima."""
        if np.abs(higher - lower).max() < _SAME_PLACE:
            return False
        way = self.costs(np.linspace(higher, lower, 9))
        return bool(way.max() > way[0] * (1 + _LEAST_DEPTH))


def _lattice(*axes: Floats) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
