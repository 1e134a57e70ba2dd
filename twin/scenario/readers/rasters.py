"""Opening a GeoTIFF, an SRTM tile or an ASCII grid, and nothing else that GDAL could.

Many of GDAL's formats, its side files and PROJ's definitions can name other files or addresses.
So the format is told here and its one driver is named, side files are hidden, overviews are never
read, and a coordinate system that names a file is refused before it is parsed.
"""

import re
import struct
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from twin.core import limits
from twin.scenario.problems import shown
from twin.scenario.readers.input_files import Files, is_file

_SEALED = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    "GTIFF_REPORT_COMPD_CS": "YES",
    "AAIGRID_DATATYPE": "Float64",
    "GDAL_CACHEMAX": 256 * 2**20,
}
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GEO_TEXT_TAG = 34737
_MOST_TAGS, _LONGEST_TAG = 2**16, 2**20
_NAMES_A_FILE = re.compile(r"(?i)(grids|init|file|model)\s*=|PROJ4_GRIDS|PARAMETERFILE|GEOIDMODEL")
_TILE_NAME = re.compile(r"(?i)[NS]\d\d[EW]\d\d\d")
_TILE_BYTES = {2 * rows * columns for rows, columns in ((1201, 1201), (3601, 3601), (3601, 1801))}
_GRID_KEY = r"(?:ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
_GRID_HEADER = re.compile(rf"(?i)(?:\s*{_GRID_KEY}[ \t]+\S+){{5,8}}")
_NOT_A_NUMBER = re.compile(
    r"(?i)(?<!\S)(?!(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan)(?!\S))\S+", re.ASCII
)
_TO_GEOTIFF = "convert it with `gdal_translate FILE map.tif`"


class Raster(NamedTuple):
    """An open file."""

    dataset: Any
    """Rasterio's."""
    vertical_unit: str
    """As the file or its .prj states it; empty if they do not."""


@contextmanager
def open_raster(path: Path, files: Files, encoding: str | None) -> Iterator[Raster]:
    """A GeoTIFF stays on disk; the other formats are read whole. Raises ValueError."""
    with ExitStack() as held, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        held.enter_context(rasterio.Env(**_SEALED))
        try:
            yield _opened(path, files, encoding, held)
        except (RasterioError, struct.error):
            raise ValueError("the file is damaged or cut short; copy it again") from None
        except OSError as error:
            raise ValueError(f"cannot be read ({error.strerror}); check the path") from None


def _opened(path: Path, files: Files, encoding: str | None, held: ExitStack) -> Raster:
    folder = str(uuid.uuid4())

    def in_memory(name: str, data: bytes) -> str:
        return str(held.enter_context(rasterio.MemoryFile(data, folder, name)).name)

    def with_driver(name: str | Path, driver: str, unit: str = "") -> Raster:
        dataset = held.enter_context(rasterio.open(name, driver=driver))
        return Raster(dataset, dataset.units[0] or unit)

    if is_file(path):
        with path.open("rb") as stream:
            if stream.read(4) in _TIFF_MARKS:
                _refuse_named_files(_geo_text(stream))
                return with_driver(path.resolve(), "GTiff")
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            most = f"{limits.MAX_FILE_BYTES >> 20} MB"
            raise ValueError(f"only a GeoTIFF may be larger than {most}; {_TO_GEOTIFF}")
    file = files.open(path)
    if file.data[:4] in _TIFF_MARKS:
        _refuse_named_files(_geo_text(BytesIO(file.data)))
        return with_driver(in_memory("map.tif", file.data), "GTiff")
    if file.data.startswith(b"PK\3\4"):
        raise ValueError("this is a zip archive; unpack it, and name the map inside")
    if ".hgt" in path.name.lower():
        return with_driver(in_memory(_tile_name(path, len(file.data)), file.data), "SRTMHGT")
    grid = _checked_grid(file.text(encoding) if b"ncols" in _letters(file.data) else "")
    if projection := _projection_beside(path, files):
        _refuse_named_files(projection)
        in_memory("map.prj", projection.encode())
    unit = re.search(r"(?im)^zunits\s+(feet|meters)", projection)
    return with_driver(in_memory("map.asc", grid.encode()), "AAIGrid", unit[1] if unit else "")


def _letters(data: bytes) -> bytes:
    """The start of a file, in which a word can be found whatever its encoding."""
    return data[:4000].replace(b"\0", b"").lower()


def _geo_text(stream: BinaryIO) -> str:
    """The free text among a TIFF's geographic keys, which may hold a whole coordinate system."""
    stream.seek(0)
    head = stream.read(16)
    order, is_big = "<" if head[:1] == b"I" else ">", b"+" in head[2:4]
    count, entry = (struct.Struct(order + f) for f in (("Q", "HHQQ") if is_big else ("H", "HHII")))
    size = stream.seek(0, 2)
    stream.seek(min(struct.unpack_from(order + ("8xQ" if is_big else "4xI"), head)[0], size))
    tags = min(count.unpack(stream.read(count.size))[0], _MOST_TAGS)
    text = b""
    for tag, _, length, offset in entry.iter_unpack(stream.read(tags * entry.size)):
        if tag == _GEO_TEXT_TAG:
            if length > _LONGEST_TAG or text:
                raise struct.error
            stream.seek(min(offset, size))
            text = stream.read(length)
    return text.decode("latin-1")


def _refuse_named_files(definition: str) -> None:
    if _NAMES_A_FILE.search(re.sub(r"nadgrids=@null(?=[\s\"])", "", definition)):
        raise ValueError(
            "its coordinate system names another file, which is never opened; save the map with "
            "a plain EPSG code"
        )


def _tile_name(path: Path, size: int) -> str:
    if not (corner := _TILE_NAME.search(path.name)):
        raise ValueError(
            "only its name says where an SRTM tile lies; give it back a name such as N40W106.hgt"
        )
    if size not in _TILE_BYTES:
        raise ValueError("this is not the size of an SRTM tile, so it is damaged; copy it again")
    return f"{corner[0].upper()}.hgt"


def _checked_grid(text: str) -> str:
    """An ASCII grid in its plainest form. GDAL would read a slip as 0, or shift the cells."""
    if "." not in text:
        text = text.replace(",", ".")
    if not (header := _GRID_HEADER.match(text)):
        raise ValueError(
            f"this is not a GeoTIFF, an SRTM .hgt tile or an ASCII grid; {_TO_GEOTIFF}"
        )
    words = header[0].lower().split()
    keys, body = dict(zip(words[::2], words[1::2], strict=True)), text[header.end() :]
    for part, offset in ((" ".join(keys.values()), None), (body, header.end())):
        if slip := _NOT_A_NUMBER.search(part):
            line = offset and 1 + text.count("\n", 0, offset + slip.start())
            where = f"line {line}" if line else "its header"
            raise ValueError(f"`{shown(slip[0])}` in {where} is not a number; correct it")
    found = sum(len(line.split()) for line in body.splitlines())
    promised = float(keys.get("ncols", 0)) * float(keys.get("nrows", 0))
    if found != promised:
        raise ValueError(
            f"it has {found:,} heights, but `ncols` and `nrows` call for {promised:,.0f}; "
            "export it again"
        )
    return "".join(f"{key} {value}\n" for key, value in keys.items()) + body.strip() + "\n"


def _projection_beside(path: Path, files: Files) -> str:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    found = filter(is_file, map(plain.with_suffix, (".prj", ".PRJ")))
    return next((files.open(each).text().strip() for each in found), "")
