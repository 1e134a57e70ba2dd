"""GDAL, held to one driver. This runs in a child process, on what `gis_files` has prepared."""

import re
import sqlite3
import sys
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

from twin.core import limits
from twin.core.errors import InputError
from twin.scenario.problems import suggest

# Those that can name neither a file nor a URL.
_PLAIN_WKT_KEYWORDS = {
    *("PROJCS", "GEOGCS", "DATUM", "SPHEROID", "PRIMEM", "UNIT", "PROJECTION", "PARAMETER", "AXIS"),
    *("AUTHORITY", "TOWGS84", "COMPD_CS", "VERTCS", "VERT_CS", "VDATUM", "VERT_DATUM"),
}
_UNKNOWN_GRID = "its coordinate system is not understood; name it with `crs`, such as EPSG:32633"


def read(
    driver: str, sources: list[dict[str, Any]], layers: list[str], to_degrees: bool
) -> dict[str, Any]:
    """GeoJSON `features`, each with its `layer`, and `notes` for the user.

    Args:
        driver: The only one that GDAL may use.
        sources: For each, its `path`, and maybe a `name`, a `grid` and an `encoding`.
        layers: The names of those to read, in lower case. If there are none, all are read.
        to_degrees: Whether to convert from the grid that the file declares.
    """
    pyogrio = _held_to(driver)
    grids, notes = _flatten_geopackage(sources[0]["path"]) if driver == "GPKG" else ({}, [])
    # A missing index is rebuilt. One that exists may know of edits, so it is kept.
    lacks_index = len(list(Path().glob("*.shx"))) < len(list(Path().glob("*.shp")))
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": lacks_index})
    features: list[dict[str, Any]] = []
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        offered = [
            (source, layer, " ".join(source.get("name", layer).split()))
            for source in sources
            for layer, geometry in pyogrio.list_layers(source["path"])
            if geometry or driver != "GPKG"
        ]
        names = [name for *_, name in offered]
        if lost := [each for each in layers if each not in map(str.casefold, names)]:
            raise InputError(f"layer = {lost[0]}: no such layer; {suggest(lost[0], names)}")
        values = 0
        for source, layer, name in offered:
            if layers and name.casefold() not in layers:
                continue
            grid = grids.get(layer, source.get("grid")) if to_degrees else None
            found, values = _layer(pyogrio, source, layer, grid, values)
            features += [each | {"layer": name} for each in found]
    said = (str(each.message)[:200] for each in complaints if each.category is RuntimeWarning)
    return {"features": features, "notes": [*notes, *list(dict.fromkeys(said))[:3]]}


def _held_to(driver: str) -> Any:
    # pyogrio would import these if it could, which takes longer than reading most files.
    for unused in ("pandas", "pyarrow", "geopandas"):
        sys.modules[unused] = None  # type: ignore[assignment]
    import pyogrio
    import pyogrio.raw
    from pyogrio._ogr import _register_drivers

    others = ",".join(name for name in pyogrio.list_drivers() if name != driver)
    pyogrio.set_gdal_config_options({"GDAL_SKIP": others})
    _register_drivers()  # registering is when GDAL drops the drivers to be skipped
    if list(pyogrio.list_drivers()) != [driver]:
        raise InputError(f"this pyogrio cannot be held to its {driver} driver; export as GeoJSON")
    return pyogrio


def _flatten_geopackage(path: str) -> tuple[dict[str, str], list[str]]:
    """Takes the coordinate systems out of the copy, and all that is not a plain table.

    Views, triggers and virtual tables are code. Returns each layer's grid, and notes.
    """
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE type != 'index' AND NOT rootpage")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise InputError("this GeoPackage is damaged; copy or export it again")
        tables = {name.lower() for (name,) in database.execute("SELECT name FROM sqlite_master")}
        rows = database.execute(
            "SELECT table_name, organization, organization_coordsys_id, definition "
            "FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
            if "gpkg_geometry_columns" in tables
            else "SELECT 1 WHERE 0"
        ).fetchall()
        if not rows:
            raise InputError("this GeoPackage holds no points, lines or polygons; export a layer")
        views = [name for name, *_ in rows if name.lower() not in tables]
        database.executemany("DELETE FROM gpkg_contents WHERE table_name = ?", zip(views))
        database.execute("UPDATE gpkg_geometry_columns SET srs_id = 0")
        database.execute("DELETE FROM gpkg_spatial_ref_sys")
        if len(views) == len(rows):
            raise InputError("its layers are views, which are not read; export them as tables")
    grids = {
        name: str(code if str(owner).upper() == "EPSG" else wkt or "")
        for name, owner, code, wkt in rows
    }
    return grids, [f"the layer {name} is a view, and was not read" for name in views]


def _layer(
    pyogrio: Any, source: dict[str, Any], layer: str, grid: str | None, values: int
) -> tuple[list[dict[str, Any]], int]:
    """Its features, and the count of values with its own added."""
    import shapely

    about, _, wkb, fields = pyogrio.raw.read(
        source["path"],
        layer=layer,
        encoding=source.get("encoding"),
        force_2d=True,
        datetime_as_string=True,
    )
    if wkb is None:
        return [], values
    shapes = shapely.from_wkb(wkb, on_invalid="warn")
    values += 2 * int(shapely.get_num_coordinates(shapes).sum()) + len(shapes) * (1 + len(fields))
    if values > limits.MAX_VALUES:
        cause = f"more than the limit of {limits.MAX_VALUES:,} values"
        raise InputError(f"{cause}; thin it out, or pick a `layer`")
    if grid and not re.match(r'(?i)undefined|(LOCAL_CS|ENGCRS)\["undefined', grid):
        shapes = shapely.transform(shapes, _to_degrees(grid))
    columns = dict(zip(about["fields"].tolist(), (each.tolist() for each in fields), strict=True))
    return [
        {
            "properties": {key: each[row] for key, each in columns.items() if _is_given(each[row])},
            "geometry": None if shape is None or shape.is_empty else shape.__geo_interface__,
        }
        for row, shape in enumerate(shapes)
    ], values


def _is_given(value: Any) -> bool:
    return isinstance(value, str | int | float) and value == value and value != ""


def _to_degrees(grid: str) -> Any:
    """A function from rows of (x, y) in the grid, a code or well-known text, to (lon, lat)."""
    import numpy as np
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    code = re.fullmatch(r"(?:EPSG:)?(\d+)", grid) or re.search(r'"EPSG", ?"?(\d+)"?\]\s*\]$', grid)
    unquoted = re.sub(r'"[^"]*"', "", grid.upper())
    keywords = set(re.findall(r"(\w{1,40})\s*[\[(]", unquoted[:10_000]))
    is_plain = keywords <= _PLAIN_WKT_KEYWORDS and len(grid) < 10_000 and "=" not in grid
    try:
        if keywords and is_plain:
            system = CRS.from_wkt(grid)
        elif code:
            system = CRS.from_authority("EPSG" if int(code[1]) < 2**15 else "ESRI", code[1])
        else:
            raise InputError(_UNKNOWN_GRID)
        transformer = Transformer.from_crs(system.to_2d(), "EPSG:4326", always_xy=True)
    except ProjError:
        raise InputError(_UNKNOWN_GRID) from None
    return lambda points: np.column_stack(transformer.transform(*points.T.tolist()))
