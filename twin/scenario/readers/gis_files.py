"""Shapefiles, GeoPackage, Esri JSON and TopoJSON, made ready for GDAL.

GDAL sees only copies under names of ours, and never a coordinate system, since one can name a
file or a URL.
"""

import json
import struct
from pathlib import Path, PurePosixPath
from typing import Any

from twin.core import limits
from twin.core.units import spelled_as_name
from twin.scenario.problems import Place
from twin.scenario.readers.archives import member_names, unzipped
from twin.scenario.readers.child_process import read_in_child
from twin.scenario.readers.features import Feature
from twin.scenario.readers.geojson import declared_grid, geojson_features
from twin.scenario.readers.input_files import File, is_file
from twin.scenario.schema.inputs import MappedFile
from twin.scenario.tree import too_many_values

_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_VAGUE_LANGUAGE_DRIVERS = (b"\x00", b"\x57")
"""Byte 29 of a .dbf names its code page, but most programs write one of these whatever it is."""


def shapefile_features(file: File, spec: MappedFile) -> list[Feature]:
    path = Path(file.place.source.removesuffix(".gz"))
    parts = {".shp": file.data}
    for suffix in _SIDECARS:
        beside = (path.with_suffix(each) for each in (suffix, suffix.upper()))
        if found := next(filter(is_file, beside), None):
            parts[suffix] = file.files.open(found).data
    return _shapefiles({path.stem: parts}, spec, file.place)


def zipped_shapefile_features(file: File, spec: MappedFile) -> list[Feature]:
    paths = {name: PurePosixPath(name) for name in member_names(file)}
    layers = {path.with_suffix("") for path in paths.values() if path.suffix.lower() == ".shp"}
    wanted = [
        name
        for name, path in paths.items()
        if path.suffix.lower() in (".shp", *_SIDECARS) and path.with_suffix("") in layers
    ]
    stems_differ = len({layer.name for layer in layers}) == len(layers)
    shapefiles: dict[str, dict[str, bytes]] = {}
    for name, data in unzipped(file, wanted).items():
        file.files.count(len(data), file.place)
        layer = paths[name].stem if stems_differ else str(paths[name].with_suffix(""))
        shapefiles.setdefault(layer, {})[paths[name].suffix.lower()] = data
    return _shapefiles(shapefiles, spec, file.place)


def _shapefiles(
    shapefiles: dict[str, dict[str, bytes]], spec: MappedFile, place: Place
) -> list[Feature]:
    files: dict[str, bytes] = {}
    sources = []
    for number, (layer, parts) in enumerate(shapefiles.items()):
        _check_is_whole(layer, parts, place)
        grid = File(parts.pop(".prj", b""), place).text().strip()
        files |= {f"{number}{suffix}": data for suffix, data in parts.items()}
        encoding = spec.encoding or _encoding(parts, place)
        sources.append({"path": f"{number}.shp", "name": layer, "grid": grid, "encoding": encoding})
    return _read("ESRI Shapefile", "shapefile", sources, files, spec, place)


def _check_is_whole(layer: str, parts: dict[str, bytes], place: Place) -> None:
    """GDAL reads what is left of a short file without a word."""
    sizes: dict[str, int] = {
        suffix: max(100, 2 * int.from_bytes(parts[suffix][24:28]))
        for suffix in (".shp", ".shx")
        if suffix in parts
    }
    if ".dbf" in parts:
        rows, start, width = struct.unpack("<IHH", parts[".dbf"][4:12].ljust(8, b"\xff"))
        sizes[".dbf"] = start + rows * width
        if ".shx" in parts and sizes[".shx"] != 100 + 8 * rows:
            raise place.error(f"{layer}.dbf and {layer}.shx differ in length; export it again")
    else:
        place.warn(f"{layer}.dbf is missing, so the shapes have no names, times or other keys")
    for suffix, size in sizes.items():
        if len(parts[suffix]) < size:
            raise place.error(f"{layer}{suffix} is damaged or cut short; copy it again")


def _encoding(parts: dict[str, bytes], place: Place) -> str | None:
    """None where the shapefile states it."""
    table = parts.get(".dbf", b"")
    if parts.get(".cpg") or table[29:30] not in _VAGUE_LANGUAGE_DRIVERS:
        return None
    rows = table[int.from_bytes(table[8:10], "little") :].replace(b"\x00", b" ")
    try:
        rows.decode()
    except UnicodeDecodeError:
        return File(rows, place).inferred_encoding()
    return "utf-8"


def geopackage_features(file: File, spec: MappedFile) -> list[Feature]:
    files = {"map.gpkg": file.data}
    return _read("GPKG", "GeoPackage", [{"path": "map.gpkg"}], files, spec, file.place)


def is_esri_json(document: dict[str, Any]) -> bool:
    features = document.get("features")
    first = features[0] if isinstance(features, list) and features else None
    return "geometryType" in document or (isinstance(first, dict) and "attributes" in first)


def esri_json_features(document: dict[str, Any], spec: MappedFile, place: Place) -> list[Feature]:
    if document.get("exceededTransferLimit"):
        place.warn("the server cut this answer short, so features are missing; ask for fewer")
    systems: list[Any] = []

    def without_system(keys: dict[str, Any]) -> dict[str, Any]:
        systems.extend(keys.pop(key) for key in list(keys) if key.lower() == "spatialreference")
        return keys

    text = json.dumps(json.loads(json.dumps(document), object_hook=without_system))
    system = next((each for each in systems if isinstance(each, dict)), {})
    grid = str(system.get("latestWkid") or system.get("wkid") or system.get("wkt") or "")
    source = {"path": "ESRIJSON:map.json", "name": "", "grid": grid.removesuffix(".0")}
    return _read("ESRIJSON", "Esri JSON", [source], {"map.json": text.encode()}, spec, place)


def topojson_features(document: dict[str, Any], spec: MappedFile, place: Place) -> list[Feature]:
    kept = {
        key: document[key] for key in ("type", "transform", "objects", "arcs") if key in document
    }
    if 2 * _points_in_arcs(document) > limits.MAX_VALUES:
        raise place.error(too_many_values())
    source = {"path": "TopoJSON:map.json", "grid": declared_grid(document) or ""}
    files = {"map.json": json.dumps(kept).encode()}
    return _read("TopoJSON", "TopoJSON", [source], files, spec, place)


def _points_in_arcs(topology: dict[str, Any]) -> int:
    """With each use of an arc counted, since a small file can use a long one without end."""
    arcs = topology["arcs"] if isinstance(topology.get("arcs"), list) else []
    lengths = {n: len(arc) for n, arc in enumerate(arcs) if isinstance(arc, list)}
    count, left = 0, [(topology.get("objects"), False)]
    while left:
        value, is_index = left.pop()
        if isinstance(value, dict):
            left += ((each, key == "arcs") for key, each in value.items())
        elif isinstance(value, list):
            left += ((each, is_index) for each in value)
        elif is_index and isinstance(value, int):
            count += lengths.get(max(value, ~value), 0)  # ~n is arc n, reversed
    return count


def _read(
    driver: str,
    noun: str,
    sources: list[dict[str, Any]],
    files: dict[str, bytes],
    spec: MappedFile,
    place: Place,
) -> list[Feature]:
    request = {
        "driver": driver,
        "sources": sources,
        "layers": [spelled_as_name(name).casefold() for name in spec.layer],
        "to_degrees": spec.crs is None,
    }
    found = read_in_child("twin.scenario.readers.gdal_child", request, files, place, noun)
    for note in found["notes"]:
        place.warn(note)
    return geojson_features(found["features"], place)
