"""From latitude and longitude, or a map grid, to metres east and north of the origin."""

from dataclasses import dataclass

import numpy as np

from twin.core import limits
from twin.core.arrays import Floats
from twin.scenario.problems import Place
from twin.scenario.schema.inputs import MappedFile
from twin.scenario.schema.scenario import Origin

_SWAP_KEY = "set `swap_lat_lon: true`"


@dataclass
class Ground:
    """The azimuthal equidistant map around the origin. Its methods raise ValueError."""

    origin: Origin | None
    max_distance_m: float
    used: bool = False

    def place_file(self, points: Floats, geographic: bool, spec: MappedFile, file: Place) -> Floats:
        """Local metres for a file's rows of (x, y) or (lon, lat)."""
        try:
            return self._placed(points, geographic, spec)
        except ValueError as error:
            raise file.error(str(error)) from None

    def _placed(self, points: Floats, geographic: bool, spec: MappedFile) -> Floats:
        if not np.isfinite(points).all():
            raise ValueError("a coordinate is not a finite number; correct it")
        if spec.crs is not None and spec.crs.lower() != "local":
            points, geographic = _from_grid(points, spec.crs), True
        elif spec.crs is not None or not geographic:
            if np.abs(points).max(initial=0) > limits.MAX_COORDINATE_M:
                raise ValueError("a coordinate is larger than the Earth; give metres")
            if spec.crs is None and self._look_like_degrees(points):
                raise ValueError(
                    "x and y look like degrees; set `crs: EPSG:4326` if x is the longitude, "
                    "or `crs: local` if they are metres"
                )
            return points
        if spec.swap_lat_lon:
            return self.project(points[:, ::-1], "remove `swap_lat_lon`")
        return self.project(points, _SWAP_KEY)

    def _look_like_degrees(self, points: Floats) -> bool:
        if np.abs(points).max() > 180 or (points == points.round(2)).all():
            return False
        if self.origin is None:
            return bool(np.abs(points).min() > 1 and 0 < np.ptp(points, axis=0).max() < 0.5)
        origin = np.array([self.origin.lon, self.origin.lat])
        return any((np.abs(points - pair) < 5).all() for pair in (origin, origin[::-1]))

    def project(self, lon_lat: Floats, swap: str = "swap them") -> Floats:
        """Local metres for rows of (lon, lat). ``swap`` is the fix if they look swapped."""
        if not _on_earth(lon_lat):
            lon, lat = next(row for row in lon_lat if not _on_earth(row[None]))
            fix = "give degrees, or name the grid with `crs`"
            if _on_earth(lon_lat[:, ::-1]):
                fix = f"latitude and longitude look swapped; {swap}"
            raise ValueError(f"latitude {lat:g}, longitude {lon:g} is not on Earth; {fix}")
        if self.origin is None:
            lon, lat = lon_lat[0]
            raise ValueError(
                "latitude and longitude need an `origin` to count metres from; "
                f"add one to the scenario, such as `origin: {{lat: {lat:.4f}, lon: {lon:.4f}}}`"
            )
        self.used = True
        points = _around(self.origin, lon_lat)
        distance_m = np.hypot(*points.T).min()
        if distance_m > self.max_distance_m and _on_earth(lon_lat[:, ::-1]):
            swapped_m = np.hypot(*_around(self.origin, lon_lat[:, ::-1]).T).min()
            if swapped_m < self.max_distance_m:
                raise ValueError(
                    f"this is {distance_m / 1e3:,.0f} km from the `origin`, but "
                    f"{swapped_m / 1e3:.1f} km with latitude and longitude swapped; {swap}, "
                    "or correct the `origin`"
                )
        return points


def _on_earth(lon_lat: Floats) -> bool:
    return bool((np.abs(lon_lat) <= (360, 90)).all())


def _around(origin: Origin, lon_lat: Floats) -> Floats:
    from pyproj import Geod

    ones = np.ones(len(lon_lat))
    # As lists, since pyproj takes an array of one element for a scalar.
    ends = (origin.lon * ones, origin.lat * ones, *lon_lat.T)
    bearing_deg, _, distance_m = Geod(ellps="WGS84").inv(*(end.tolist() for end in ends))
    bearing = np.radians(bearing_deg)
    east_north = np.column_stack([np.sin(bearing), np.cos(bearing)]) * np.c_[distance_m]
    # To the micrometre, so that the same place gives the same numbers on every machine.
    return np.asarray(east_north.round(6) + 0.0)


def lon_lat_of(origin: Origin, places_m: Floats) -> Floats:
    """Longitude and latitude for rows of metres east and north of the origin."""
    from pyproj import Geod

    east_m, north_m = places_m.T
    starts = [origin.lon] * len(places_m), [origin.lat] * len(places_m)
    way = np.degrees(np.arctan2(east_m, north_m)).tolist(), np.hypot(east_m, north_m).tolist()
    return np.column_stack(Geod(ellps="WGS84").fwd(*starts, *way)[:2])


def place_in_words(origin: Origin | None, x_m: float, y_m: float) -> str:
    """In degrees if there is an origin, and otherwise in metres east and north."""
    if origin is None:
        return f"({x_m:z.0f}, {y_m:z.0f}) m"
    lon, lat = lon_lat_of(origin, np.array([[x_m, y_m]]))[0].round(5).tolist()
    return f"{abs(lat):.5f}° {'NS'[lat < 0]}, {abs(lon):.5f}° {'EW'[lon < 0]}"


def _from_grid(points: Floats, crs: str) -> Floats:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        # Without always_xy, EPSG:4326 and many grids put north first.
        to_degrees = Transformer.from_crs(crs.replace(" ", ""), "EPSG:4326", always_xy=True)
        return np.column_stack(to_degrees.transform(*points.T.tolist()))
    except ProjError:
        raise ValueError(f"{crs} is not a map grid that is known; check `crs`") from None
