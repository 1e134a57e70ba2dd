"""Telling a file's format from its content, and refusing by name those that are not read."""

import re
from collections.abc import Iterable
from enum import StrEnum

from twin.scenario.problems import Place, listed
from twin.scenario.readers.archives import ZIP, member_names
from twin.scenario.readers.input_files import File


class Format(StrEnum):
    TEXT = "text"
    """A table, or a simulator's movements."""
    XLSX = "xlsx"
    JSON = "JSON"
    GPX = "GPX"
    KML = "KML"
    KMZ = "KMZ"
    SHAPEFILE = "shapefile"
    ZIPPED_SHAPEFILE = "zipped shapefile"
    GEOPACKAGE = "GeoPackage"
    WAYPOINTS = "QGC waypoints"
    ULOG = "PX4 ULog"
    TLOG = "MAVLink tlog"


TABLES = (Format.TEXT, Format.XLSX)

_BINARY = {
    rb"\x00\x00\x27\x0a": Format.SHAPEFILE,
    rb"SQLite format 3\x00.{52}GP": Format.GEOPACKAGE,
    rb"ULog\x01\x12\x35": Format.ULOG,
    # Microseconds since 1970, and the first byte of a packet.
    rb"\x00[\x00-\x0f].{6}[\xfd\xfe]": Format.TLOG,
}
_OGR = "convert it with `ogr2ogr out.gpkg FILE`, or in QGIS"
_BABEL = "convert it with `gpsbabel -i {} -f FILE -o gpx -F out.gpx`"
_AS_CSV = "export the table as CSV"
_SAVE = "save it as xlsx or CSV"
_MAVLOGDUMP = "convert it with `mavlogdump.py --format csv --types GPS FILE`"
_BESIDE = "name the .shp file beside it"

Signatures = Iterable[tuple[str, str, str]]
"""How a file starts, the name of its format, and a way to convert it."""

_OTHER_BINARY: Signatures = (
    (r"\xd0\xcf\x11\xe0", "an old or locked Excel file", _SAVE),
    (r"PAR1", "a Parquet file", "convert it with pandas: `read_parquet(FILE).to_csv(...)`"),
    (r"ARROW1", "an Arrow file", "convert it with pandas: `read_feather(FILE).to_csv(...)`"),
    (r"MATLAB \d", "a MAT file", "export the table with `writetable`"),
    (r"\x89HDF|CDF[\x01\x02\x05]", "an HDF5 or NetCDF file", _AS_CSV),
    (r"\x93NUMPY|\x80[\x02-\x05]", "a NumPy or pickle file", _AS_CSV),
    (r"#ROSBAG", "a ROS bag", "export a topic with `rostopic echo -b FILE -p /odom > out.csv`"),
    (r"\x89MCAP", "an MCAP recording", "export a topic as CSV, as PlotJuggler does"),
    (r"SQLite format 3", "an SQLite database, such as a ROS 2 bag", _AS_CSV),
    (r"\xa3\x95\x80", "an ArduPilot DataFlash log", _MAVLOGDUMP),
    (r".{8}\.FIT", "a Garmin FIT file", _BABEL.format("garmin_fit")),
    (r"fgb\x03", "a FlatGeobuf file", _OGR),
    (r".{6}OSMHeader", "an OpenStreetMap PBF file", _OGR),
    (r"AC10\d\d", "an AutoCAD drawing", f"save it as DXF and {_OGR}"),
    (r"LASF", "a LAS point cloud", "export the points that you need as CSV"),
    (r"II[*+]\x00|MM\x00[*+]", "a TIFF raster", "trace it with `gdal_polygonize`, or in QGIS"),
    (r"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "give the data behind it as CSV or KML"),
    (
        r"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar",
        "a 7z, RAR, bzip2, xz, zstd or tar archive",
        "unpack it first",
    ),
    (r"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f]...\x00", "a dBASE table", f"{_BESIDE}, or {_SAVE}"),
)
_OTHER_ZIPPED: Signatures = (
    (r"xl/workbook\.bin", "a binary Excel workbook", _SAVE),
    (r"content\.xml", "an OpenDocument file", _SAVE),
    (r"Index/.*\.iwa", "a Numbers document", _SAVE),
    (r"word/|ppt/", "a Word or PowerPoint document", _AS_CSV),
    (r".*\.gdbtable", "an Esri file geodatabase", _OGR),
    (r".*\.qgs$", "a QGIS project", "export the layer as GeoPackage"),
    (r".*\.npy$", "a NumPy archive", _AS_CSV),
)
_OTHER_XML: Signatures = (
    ("TrainingCenterDatabase", "a Garmin TCX file", _BABEL.format("gtrnctr")),
    ("fcd-export", "SUMO's FCD output", "convert it with SUMO's `xml2csv.py FILE`"),
    ("osm$", "OpenStreetMap XML", _OGR),
    ("FeatureCollection", "GML", _OGR),
    ("OGRVRT|VRTDataset", "a GDAL virtual file", "name the file that it points at"),
    ("qgis$", "a QGIS project", "export the layer as GeoPackage"),
    ("Workbook", "an Excel 2003 XML workbook", _SAVE),
    ("(?i:html|table)$", "a web page", "download the data itself, as CSV, KML or GeoJSON"),
)
_OTHER_TEXT: Signatures = (
    (r"(.*\n){0,20}.{0,40}\$G[A-Z](GGA|RMC|GLL),", "an NMEA log", _BABEL.format("nmea")),
    (r"A\w{3}.*\n(.*\n){0,20}H[FO]DTE", "an IGC flight log", _BABEL.format("igc")),
    (r"FMT, ?128", "an ArduPilot text log", _MAVLOGDUMP),
    (r"\d+\n[\d:,]+ --> ", "a subtitle file, as DJI drones write", "export the flight as CSV"),
    (r"\s*0\nSECTION", "a DXF drawing", _OGR),
    (r"(?i:version \d+\ncharset|!table)", "a MapInfo file", _OGR),
    (r"(?i:ncols\s+\d)", "an ASCII raster", "trace it with `gdal_polygonize`, or in QGIS"),
    (r"(PROJ|GEOG)CS\[", "the coordinate system of a shapefile", _BESIDE),
    (r"(.*\n)?.{0,80}\b(POINT|LINESTRING|POLYGON) ?Z? ?\(", "geometry in well-known text", _OGR),
    (r"\s*(//|```).*\n\s*[{<]", "JSON or XML under a comment or a code fence", "remove that line"),
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the file with `git lfs pull`"),
)
_OPENING = 4096
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)


def format_of(file: File, encoding: str | None = None) -> Format:
    """Raises InputError for a format that is known and is not read."""
    if file.data.startswith(ZIP):
        return _zipped_format(file)
    return _binary_format(file) or _text_format(file.text(encoding), file.place)


def refuse_other_text(text: str, place: Place) -> None:
    """Names the format of text in which no table was found, if it is a known one."""
    _refuse(_OTHER_TEXT, [text[:_OPENING]], place)


def _binary_format(file: File) -> Format | None:
    opening, name = file.data[:_OPENING], file.place.source.lower().removesuffix(".gz")
    if opening.startswith(b"%PDF-"):
        raise file.place.error("this is a PDF document, which is not read; give its data as CSV")
    if not re.search(rb"[\x00-\x08\xd0]", opening):
        return None
    if name.endswith(".shx"):
        raise file.place.error(f"this is the index of a shapefile; {_BESIDE}")
    # Text in UTF-16 or UTF-32 may start with a zero, as a tlog does.
    for start, found in _BINARY.items():
        if re.match(start, opening, re.DOTALL) and not opening.startswith(b"\x00\x00\xfe\xff"):
            return found
    if name.endswith(".tlog"):
        return Format.TLOG
    if name.endswith(".gpkg") and opening.startswith(b"SQLite"):
        return Format.GEOPACKAGE
    _refuse(_OTHER_BINARY, [opening.decode("latin-1").replace("\n", "\x0b")], file.place)
    if re.search(r"djiflightrecord.*\.txt$|fly\d+\.dat$", name):
        cause = "this is a DJI flight record, which is not read"
        raise file.place.error(f"{cause}; export it as CSV with Airdata or PhantomHelp")
    return None


def _zipped_format(file: File) -> Format:
    names = member_names(file)
    _refuse(_OTHER_ZIPPED, names, file.place)
    if any(name.startswith("xl/") for name in names):
        return Format.XLSX
    for suffix, found in ((".shp", Format.ZIPPED_SHAPEFILE), (".kml", Format.KMZ)):
        if any(name.lower().endswith(suffix) for name in names):
            return found
    raise file.place.error(
        f"this is a zip archive ({listed(names, 4)}) with no shapefile or KML; unpack it first"
    )


def _text_format(text: str, place: Place) -> Format:
    if re.match(r"[\s\x1e]*(\{|\[\s*\{)", text):
        return Format.JSON
    if re.match(r"\s*QGC WPL", text):
        return Format.WAYPOINTS
    if not re.match(r"\s*<[?!a-zA-Z]", text):
        return Format.TEXT
    root = found[1] if (found := _ROOT.search(_COMMENT.sub("", text[: 16 * _OPENING]))) else ""
    if root in ("kml", "Document", "Folder", "Placemark"):
        return Format.KML
    if re.search(r"<gpx[\s>]", text):
        return Format.GPX
    _refuse(_OTHER_XML, [root], place)
    raise place.error("this is XML but not KML or GPX; export it as one of these, GeoJSON or CSV")


def _refuse(signatures: Signatures, openings: list[str], place: Place) -> None:
    for start, name, fix in signatures:
        if any(re.match(start, opening) for opening in openings):
            raise place.error(f"this is {name}, which is not read; {fix}")
