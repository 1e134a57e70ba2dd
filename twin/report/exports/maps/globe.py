"""From metres east and north of the origin to longitude and latitude on WGS 84.

Shapes are cut at the antimeridian (RFC 7946, section 3.1.9), or a flat map would draw them the
long way round the Earth.
"""

import numpy as np
import shapely

from twin.core.arrays import Floats
from twin.scenario.geometry.geography import lon_lat_of
from twin.scenario.schema.scenario import Origin

DECIMALS = 8
"""Of a degree: about a millimetre."""

# A hazard that stands for "everywhere" would otherwise wrap round the Earth and turn inside out.
_REACH_M = 5e6
# An edge that is straight on the ground curves in degrees, so long ones get more corners.
_EDGE_M, _MOST_ADDED_CORNERS = 1000.0, 256


def in_degrees(origin: Origin, rows: Floats) -> Floats:
    """Undoes the scenario's azimuthal equidistant map in the first two columns."""
    return np.column_stack([lon_lat_of(origin, rows[:, :2]).round(DECIMALS), rows[:, 2:]])


def cut_line(rows: Floats) -> list[Floats]:
    """The parts of a line of (lon, lat, ...) on either side of the antimeridian.

    At each cut, both parts get a point whose other columns are interpolated.
    """
    parts = np.split(rows, np.flatnonzero(np.abs(np.diff(rows[:, 0])) > 180) + 1)
    for index in range(1, len(parts)):
        before, after = parts[index - 1][-1], parts[index][0].copy()
        edge = np.copysign(180.0, before[0])
        after[0] += 2 * edge
        share = (edge - before[0]) / ((after[0] - before[0]) or 1.0)
        rest = (before + share * (after - before))[1:].round(DECIMALS)
        parts[index - 1] = np.vstack([parts[index - 1], [edge, *rest]])
        parts[index] = np.vstack([[-edge, *rest], parts[index]])
    return parts


def polygons_on_earth(origin: Origin, shape_m: shapely.Geometry) -> list[list[Floats]]:
    """Each polygon's rings of (lon, lat): the outer one anticlockwise, then its holes clockwise."""
    if np.abs(shape_m.bounds).max() > _REACH_M:
        reach = shapely.box(-_REACH_M, -_REACH_M, _REACH_M, _REACH_M)
        shape_m = shapely.intersection(shapely.make_valid(shape_m), reach)
    edge_m = max(_EDGE_M, shape_m.length / _MOST_ADDED_CORNERS)
    found = []
    for polygon in _polygons(shape_m):
        outer, *holes = (in_degrees(origin, ring) for ring in _rings(polygon.segmentize(edge_m)))
        if np.abs(np.diff(outer[:, 0])).max() > 180:
            cut_holes = shapely.union_all([_cut_ring(hole) for hole in holes])
            found += _polygons(shapely.difference(_cut_ring(outer), cut_holes))
        else:
            found.append(shapely.Polygon(outer, holes))
    return [_rings(shapely.geometry.polygon.orient(polygon)) for polygon in found]


def _cut_ring(ring: Floats) -> shapely.Geometry:
    lon, lat = np.unwrap(ring[:, 0], period=360), ring[:, 1]
    if abs(lon[-1] - lon[0]) > 180:  # It goes round a pole, through which it is closed.
        pole = np.copysign(90.0, lat.mean())
        lon, lat = np.append(lon, [lon[-1], lon[0]]), np.append(lat, [pole, pole])
    world = shapely.box(-180, -90, 180, 90)
    turned = (np.column_stack([lon + turn, lat]).round(DECIMALS) for turn in (-360, 0, 360))
    parts = (shapely.make_valid(shapely.Polygon(corners)) & world for corners in turned)
    return shapely.union_all([polygon for part in parts for polygon in _polygons(part)])


def _polygons(shape: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def _rings(polygon: shapely.Polygon) -> list[Floats]:
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
