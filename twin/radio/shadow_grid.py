"""Shadowing that a survey has measured, on a grid that is tied to the Earth."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from twin.core.arrays import Floats

Pair = tuple[float, float]

_STEP_M = 1000.0


@dataclass(frozen=True, eq=False)
class ShadowGrid:
    """Values at evenly spaced points around a station, read between them bilinearly."""

    corner_m: Pair
    """East and north from the station to the first point of the first row."""
    cell_m: float
    """The spacing. Rows run from west to east, and follow each other northwards."""
    gain_db: Floats
    """What each point adds to the path gain."""
    unexplained: Floats
    """The share of the shadowing's standard deviation that is left at each point."""
    station_deg: Pair | None = None
    """The station's latitude and longitude."""
    station_m: Pair = (0.0, 0.0)
    """Where the station stands in a scenario, if either has no place on the Earth."""

    def from_station_m(self, positions_m: Floats, origin_deg: Pair | None) -> Floats:
        """Rows of a scenario's east and north, as east and north of the station."""
        if origin_deg is None or self.station_deg is None:
            return np.asarray(positions_m - self.station_m)
        station_m, turn = _frame(origin_deg, self.station_deg)
        # Not a matrix product, whose rounding would depend on how many nodes there are.
        return np.asarray(((positions_m - station_m)[:, None] * turn).sum(axis=2))

    def gain_db_at(self, from_station_m: Floats) -> Floats:
        """The gain at rows of east and north of the station; 0 dB off the grid."""
        return self._read(self.gain_db, from_station_m, 0.0)

    def unexplained_at(self, from_station_m: Floats) -> Floats:
        """The share of the shadowing that is left at such rows; 1 off the grid."""
        return self._read(self.unexplained, from_station_m, 1.0)

    def _read(self, values: Floats, from_station_m: Floats, outside: float) -> Floats:
        from scipy.ndimage import map_coordinates

        columns, rows = ((from_station_m - self.corner_m) / self.cell_m).T
        where = np.array([rows, columns])
        return np.asarray(
            map_coordinates(values, where, order=1, mode="grid-constant", cval=outside)
        )


@lru_cache(maxsize=64)
def _frame(origin_deg: Pair, station_deg: Pair) -> tuple[Floats, Floats]:
    """The station on the map around an origin, and the matrix from that map's axes to its own.

    The two norths differ by about half a degree for every 60 km east, at middle latitudes.
    """
    from pyproj import Geod

    earth = Geod(ellps="WGS84")

    def on_map_m(bearing_deg: float, distance_m: float) -> Floats:
        lon, lat, _ = earth.fwd(station_deg[1], station_deg[0], bearing_deg, distance_m)
        seen_deg, _, away_m = earth.inv(origin_deg[1], origin_deg[0], lon, lat)
        seen = np.radians(seen_deg)
        return np.array([away_m * np.sin(seen), away_m * np.cos(seen)])

    station_m = on_map_m(0, 0)
    axes = np.column_stack([on_map_m(90, _STEP_M) - station_m, on_map_m(0, _STEP_M) - station_m])
    return station_m, np.asarray(np.linalg.inv(axes / _STEP_M), dtype=float)
