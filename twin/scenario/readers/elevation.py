"""From an elevation model to the heights around a mission. Everything here raises ValueError."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rasterio.fill import fillnodata
from rasterio.windows import Window

from twin.core import limits, units
from twin.core.arrays import Floats
from twin.scenario.problems import Place, shown
from twin.scenario.readers.input_files import Files
from twin.scenario.readers.raster_frame import RasterFrame
from twin.scenario.readers.rasters import Raster, open_raster
from twin.scenario.readers.summaries import summarize
from twin.scenario.schema.packed_heights import pack_heights
from twin.scenario.schema.scenario import Origin
from twin.scenario.schema.terrain_spec import HeightGrid, TerrainSpec

# No dry land lies outside these.
_LOWEST_M, _HIGHEST_M = -500.0, 9000.0
# A real shore has some ground this close to sea level.
_SHORE_M = 10.0
_FARTHEST_FILL_CELLS = 100
_FIT_POINTS, _WORST_FIT_CELLS = 9, 0.25
_US_FOOT_M = 1200 / 3937
_FORMATS = {"GTiff": "GeoTIFF", "SRTMHGT": "SRTM tile", "AAIGrid": "ASCII grid"}


class _Cut(NamedTuple):
    """The file's cells that are kept."""

    columns: range
    rows: range


def read_terrain(
    path: Path, spec: TerrainSpec, origin: Origin | None, box_m: Floats, files: Files
) -> HeightGrid:
    """The file's cells within a box.

    Args:
        path: The file.
        spec: The keys beside `file`.
        origin: The scenario's, if it has one.
        box_m: The box's south-west and north-east corners, as two rows.
        files: Reads what is read whole.
    """
    with open_raster(path, files, spec.encoding) as raster:
        _check_is_elevation(raster.dataset, Place(str(path)))
        frame = RasterFrame(raster.dataset, spec.crs, origin)
        center_m = box_m.mean(axis=0).round()
        axes_m = np.linspace(box_m[0], box_m[1], _FIT_POINTS).T
        places_m = np.stack(np.meshgrid(*axes_m), axis=-1).reshape(-1, 2)
        cells = frame.cells_of(places_m)
        if (cut := _cut_around(cells, raster.dataset)) is None:
            raise ValueError(f"the mission is off the map: {frame.mismatch(center_m)}")
        unit_m = _unit_m(raster, frame, spec.vertical_unit)
        heights_m = _heights_m(raster.dataset, cut, unit_m, spec.nodata, Place(str(path)))
        notes = _fill(heights_m) if spec.fill_holes else []
        _summarize(raster.dataset, cut, heights_m, Place(str(path)))
    step = cut.rows.step
    kept_cells = (cells - (cut.columns.start, cut.rows.start)) / step
    column_terms, row_terms = _fitted((places_m - center_m) / 1e3, kept_cells)
    if step > 1:
        cell_m = 1e3 / math.hypot(*row_terms[1:3])
        notes.append(
            f"The terrain keeps one in {step} of its file's rows and columns, {cell_m:.3g} m "
            "apart, so narrower crests may be missed. A smaller terrain.margin keeps more."
        )
    keys = {"center": center_m, "column_terms": column_terms, "row_terms": row_terms}
    size = {"rows": len(cut.rows), "columns": len(cut.columns)}
    return HeightGrid.model_validate(
        {**keys, **size, "notes": notes, "heights": pack_heights(heights_m)}
    )


def _summarize(dataset: Any, cut: _Cut, heights_m: Floats, file: Place) -> None:
    known_m = heights_m[~np.isnan(heights_m)]
    span = f"{known_m.min():,.0f} to {known_m.max():,.0f} m high" if known_m.size else "holes"
    kind = f"{_FORMATS[dataset.driver]} of {dataset.width:,} by {dataset.height:,} cells"
    summarize(file, kind, len(cut.rows) * len(cut.columns), "cell", part=f"ground {span}")


def _check_is_elevation(dataset: Any, file: Place) -> None:
    bands = [kind.name for kind in dataset.colorinterp if kind.name != "alpha"]
    if len(bands) != 1 or bands == ["palette"] or "complex" in dataset.dtypes[0]:
        raise ValueError(
            "this is a picture or has several bands; give an elevation model with one band"
        )
    if min(dataset.shape) < 2:
        raise ValueError("it is less than two cells across; give a larger map")
    if math.prod(dataset.block_shapes[0]) > limits.MAX_TERRAIN_WINDOW_CELLS:
        raise ValueError("it cannot be read in parts; save it with `gdal_translate -co TILED=YES`")
    if dataset.dtypes[0] == "uint8" and dataset.scales[0] == 1:
        file.warn("its cells are single bytes, as in a shaded picture; check that they are heights")


def _cut_around(cells: Floats, dataset: Any) -> _Cut | None:
    """None if the file has no cell there. Past the limit, every second is taken, and so on."""
    size = np.array([dataset.width, dataset.height])
    if not np.isfinite(cells).all():
        return None
    low, high = cells.min(axis=0), cells.max(axis=0)
    if (high < -0.5).any() or (low > size - 0.5).any():
        return None
    first = (np.floor(low) - 1).clip(0, size - 2).astype(int).tolist()
    end = (np.ceil(high) + 2).clip(2, size).astype(int).tolist()
    count = (end[0] - first[0]) * (end[1] - first[1])
    if count > limits.MAX_TERRAIN_WINDOW_CELLS:
        raise ValueError(
            f"the mission spans {count:,} of its cells, past the limit of "
            f"{limits.MAX_TERRAIN_WINDOW_CELLS:,}; set a smaller `margin`, or coarsen the file "
            "with `gdalwarp -tr`"
        )
    step = 1
    while True:
        # From a multiple of the step, so that the variants of a study meet the same cells.
        cut = _Cut(*(range(a - a % step, b, step) for a, b in zip(first, end, strict=True)))
        if len(cut.columns) * len(cut.rows) <= limits.MAX_TERRAIN_CELLS:
            return cut
        step += 1


def _fitted(places_km: Floats, cells: Floats) -> list[list[float]]:
    """The quadratics for the column and the row. Over a mission they follow any usual map."""
    x, y = places_km.T
    powers = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    # Rounded, so that the same file gives the same scenario on every machine.
    terms = np.linalg.lstsq(powers, cells)[0].round(9) + 0.0
    if np.abs(powers @ terms - cells).max() > _WORST_FIT_CELLS:
        raise ValueError(
            "its grid bends too much across the mission, as degrees do near a pole; project it "
            "onto a local grid with `gdalwarp -t_srs`"
        )
    return list(terms.T.tolist())


def _unit_m(raster: Raster, frame: RasterFrame, given: str | None) -> float:
    """The metres in one of the file's units of height."""
    if not (unit := given or raster.vertical_unit):
        return frame.vertical_unit_m()
    if re.fullmatch(r"(?i)us[ _-]?(survey[ _-]?)?(foot|feet|ft)|(foot|feet|ft)[ _-]?us", unit):
        return _US_FOOT_M
    try:
        unit_m = units.LENGTH(unit.lower() if re.match(r"[\d.]", unit) else f"1 {unit.lower()}")
    except ValueError:
        unit_m = 0.0
    if unit_m <= 0:
        raise ValueError(
            f"`{shown(unit)}` is not a unit of height; set `vertical_unit` to one such as m, ft "
            "or 0.1 m"
        )
    return unit_m


def _heights_m(dataset: Any, cut: _Cut, unit_m: float, nodata: float | None, file: Place) -> Floats:
    """With NaN in the holes."""
    columns, width = cut.columns, cut.columns.stop - cut.columns.start
    values = np.empty((len(cut.rows), len(columns)))
    # Row by row, which bounds the memory. Asking GDAL to thin them would have it seek overviews.
    for index, row in enumerate(cut.rows):
        cells = dataset.read(1, window=Window(columns.start, row, width, 1), masked=True)
        values[index] = cells[0, :: columns.step].astype(float).filled(np.nan)
    if nodata is not None:
        values[np.isclose(values, nodata, rtol=1e-6, atol=0)] = np.nan
    with np.errstate(over="ignore"):
        heights_m: Floats = (values * dataset.scales[0] + dataset.offsets[0]) * unit_m
    heights_m[heights_m < _LOWEST_M] = np.nan
    if (heights_m > _HIGHEST_M).any():
        raise ValueError(
            f"it has a height of {np.nanmax(heights_m):,.6g} m, above any mountain; set "
            f"`vertical_unit`, or `nodata: {np.nanmax(values):.7g}` if that marks a hole"
        )
    zeros = values == 0
    if nodata is None and zeros.any() and not (np.abs(heights_m[~zeros]) < _SHORE_M).any():
        sure = "set `nodata: 0` if they are holes, or `nodata: -9999` if they are at sea level"
        if np.isnan(heights_m[~zeros]).all():
            file.warn(f"around the mission all its heights are 0; {sure}")
        elif not dataset.offsets[0]:
            heights_m[zeros] = np.nan
            file.warn(
                f"{zeros.sum():,} cells of 0 were taken for holes, since no other ground is near "
                f"sea level; {sure}"
            )
    return heights_m


def _fill(heights_m: Floats) -> list[str]:
    """Interpolates across the holes in place, by inverse distance, and says how many there were."""
    holes = np.isnan(heights_m)
    if not holes.any():
        return []
    filled = fillnodata(heights_m.copy(), ~holes, max_search_distance=_FARTHEST_FILL_CELLS)
    heights_m[holes] = filled[holes]
    count = int((holes & ~np.isnan(heights_m)).sum())
    return [
        f"The terrain's file has no height for {count:,} of the {holes.size:,} cells kept. They "
        "were filled in from their neighbours, so a crest among them is missed."
    ]
