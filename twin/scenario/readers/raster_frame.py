"""Where a raster's cells lie among a scenario's metres. Everything here raises ValueError."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyproj import CRS, Transformer, network
from pyproj.exceptions import ProjError

from twin.core.arrays import Floats
from twin.scenario.geometry.geography import lon_lat_of
from twin.scenario.schema.scenario import Origin

_WGS84 = "EPSG:4326"


class RasterFrame:
    """A raster's coordinate system, joined to a scenario's.

    Args:
        dataset: Rasterio's.
        crs: The key `crs`, which takes the place of what the file states.
        origin: The scenario's, if it has one.
    """

    def __init__(self, dataset: Any, crs: str | None, origin: Origin | None) -> None:
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise ValueError(
                "it does not say where its cells lie, and a world file beside it is not read; "
                "make it a GeoTIFF with `gdal_translate FILE map.tif`"
            )
        self._dataset, self._origin = dataset, origin
        self._middle = np.reshape(dataset.bounds, (2, 2)).mean(axis=0)
        self._crs = None if (crs or "").lower() == "local" else self._system(crs)
        if self._crs is None and self._looks_like_degrees() and max(dataset.res) < 0.01:
            raise ValueError(f"its coordinates look like degrees, not metres; set `crs: {_WGS84}`")
        if self._crs is not None and origin is None:
            lon, lat = self._degrees([self._middle])[0]
            raise ValueError(
                "a map needs an `origin` to count metres from; add one to the scenario, such as "
                f"its middle, `origin: {{lat: {lat:.4f}, lon: {lon:.4f}}}`, or set `crs: local` "
                "if the positions are in the file's own metres"
            )

    def _looks_like_degrees(self) -> bool:
        return bool((np.abs(self._dataset.bounds) <= (361, 91, 361, 91)).all())

    def _system(self, given: str | None) -> CRS:
        if given is not None:
            if not (code := re.fullmatch(r"(?i)(?:epsg: ?)?([0-9]{4,6})", given)):
                raise ValueError("give `crs` an EPSG code, such as EPSG:32633, or `local`")
            system = _system_or_none(f"EPSG:{code[1]}")
            if system is None:
                raise ValueError(f"{given} is not a map grid that is known; check `crs`")
            return system
        stated = self._dataset.crs
        if stated and (system := _system_or_none(stated.to_wkt(version="WKT2_2019"))):
            return system
        beside = " (nor does a .prj beside it)" if self._dataset.driver == "AAIGrid" else ""
        fix = f"they look like degrees, so try `crs: {_WGS84}`"
        if not self._looks_like_degrees():
            fix = "set `crs` to its EPSG code, or to `local` if they are the scenario's metres"
        x, y = self._middle
        raise ValueError(
            f"it states no coordinate system{beside}. Its coordinates are near {x:.7g}, {y:.7g}; "
            f"{fix}"
        )

    def _degrees(self, points: Any) -> Floats:
        """Longitude and latitude for rows of the file's x and y."""
        lon_lat = _transformed(np.array(points), self._crs, _WGS84)
        if not (np.abs(lon_lat) <= (361, 91)).all():
            raise ValueError("its coordinates do not fit its coordinate system; correct `crs`")
        return lon_lat

    def cells_of(self, places_m: Floats) -> Floats:
        """Column and row for rows of east and north. A cell's centre is at whole numbers."""
        points = places_m
        if self._crs is not None and self._origin is not None:
            points = _transformed(lon_lat_of(self._origin, places_m), _WGS84, self._crs)
            if self._crs.is_geographic:
                # The file may count longitude from 0 to 360, or lie across the date line.
                points[:, 0] -= 360 * np.round((points[:, 0] - self._middle[0]) / 360)
        to_cells = np.reshape(tuple(~self._dataset.transform), (3, 3))[:2]
        with np.errstate(invalid="ignore"):
            return np.asarray(points @ to_cells[:, :2].T + to_cells[:, 2] - 0.5)

    def vertical_unit_m(self) -> float:
        """What the coordinate system says of the heights' unit."""
        axes = self._crs.axis_info if self._crs else []
        if upright := [axis for axis in axes if axis.direction == "up"]:
            return float(upright[0].unit_conversion_factor)
        if self._crs and self._crs.is_projected and axes[0].unit_conversion_factor != 1:
            raise ValueError(
                f"its grid counts in {axes[0].unit_name}, and it does not say what its heights "
                "count in; set `vertical_unit: ft` or `vertical_unit: m`"
            )
        return 1.0

    def mismatch(self, place_m: Floats) -> str:
        """Where the file lies, where a place that is not on it does, and what to check."""
        corners, place = np.reshape(self._dataset.bounds, (2, 2)), place_m
        x, y, fix = "x", "y", "check the positions"
        if self._crs is not None and self._origin is not None:
            corners, place = self._degrees(corners), lon_lat_of(self._origin, place_m[None])[0]
            x, y, fix = "longitude", "latitude", "check the `origin` and the file's `crs`"
        (west, south), (east, north) = np.sort(corners, axis=0)
        return (
            f"the file covers {y} {south:.7g} to {north:.7g} and {x} {west:.7g} to {east:.7g}, "
            f"and the mission lies around {y} {place[1]:.7g}, {x} {place[0]:.7g}; {fix}"
        )


def _system_or_none(definition: str) -> CRS | None:
    try:
        system = CRS(definition)
    except ProjError:
        return None
    return system if system.is_geographic or system.is_projected else None


def _transformed(points: Floats, source: CRS | str | None, target: CRS | str) -> Floats:
    try:
        with _offline():
            change = Transformer.from_crs(CRS(source).to_2d(), CRS(target).to_2d(), always_xy=True)
            return np.column_stack(change.transform(*points.T.tolist()))
    except ProjError:
        raise ValueError("its coordinate system has no place on Earth; set `crs`") from None


@contextmanager
def _offline() -> Iterator[None]:
    """Where a user allows it, PROJ would download a grid for the datum that a file names."""
    was_enabled = network.is_network_enabled()  # type: ignore[attr-defined]
    network.set_network_enabled(False)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)  # type: ignore[attr-defined]
