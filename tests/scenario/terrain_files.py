"""Small elevation models, with the quirks of real ones."""

import warnings

import numpy as np
import rasterio
from rasterio.transform import Affine

# The central meridian of UTM zone 33 at 5,100 km north, where the grid is 0.9996 of the ground.
ORIGIN = {"lat": 46.053574369, "lon": 15.0}
UTM = Affine(30, 0, 500_000 - 50.5 * 30, 0, -30, 5_100_000 + 50.5 * 30)


def slope(size=101):
    """1,000 m in the middle, rising by 3 m a cell to the east and 1 m a cell to the north."""
    rows, columns = np.mgrid[:size, :size] - size // 2
    return 1000.0 + 3 * columns - rows


def write_tiff(path, heights, transform=UTM, crs="EPSG:32633", dtype="float32", **keys):
    bands = np.array(heights, dtype=dtype, ndmin=3)
    later = {key: keys.pop(key) for key in ("units", "scales", "offsets") if key in keys}
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        place = {"crs": crs, "transform": transform}
        with rasterio.open(path, "w", "GTiff", dtype=dtype, **place, **shape, **keys) as file:
            file.write(bands)
            for key, value in later.items():
                setattr(file, key, [value])
    return path


def ascii_grid(heights):
    """In the place of `UTM`."""
    header = "ncols 101\nnrows 101\nxllcorner 498485.0\nyllcorner 5098485.0\ncellsize 30\n"
    lines = (" ".join(f"{height:.1f}" for height in row) for row in heights)
    return header + "NODATA_value -9999\n" + "\n".join(lines) + "\n"
