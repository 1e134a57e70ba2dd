"""A map in any format that is read, as features."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from twin.core.wording import counted
from twin.scenario.problems import Place, listed, suggest
from twin.scenario.readers import flight_plans, gis_files
from twin.scenario.readers.archives import member_names, unzipped
from twin.scenario.readers.features import Feature
from twin.scenario.readers.formats import Format, refuse_other_text
from twin.scenario.readers.geojson import declared_grid, geojson_features, parse_json
from twin.scenario.readers.gpx import gpx_features
from twin.scenario.readers.input_files import File
from twin.scenario.readers.kml import kml_features
from twin.scenario.schema.inputs import MappedFile

Spec = TypeVar("Spec", bound=MappedFile)

_NOUNS = {"point": "point", "linestring": "line", "polygon": "polygon"}
_WITH_FOLDERS = (Format.KML, Format.KMZ, "GeoJSON")
"""These formats group one map's features in folders. In the others, each layer is a map."""


@dataclass(frozen=True)
class Map(Generic[Spec]):
    format: str
    features: list[Feature]
    """Those of the chosen layers."""
    spec: Spec
    """With any map grid that the file declares filled in."""

    def of_kind(self, kind: str) -> list[Feature]:
        return [each for each in self.features if each.kind == kind]

    def besides(self, *kinds: str) -> str:
        """What else it holds, in words."""
        others = Counter(
            _NOUNS.get(each.kind, "empty feature")
            for each in self.features
            if each.kind not in kinds
        )
        return ", ".join(counted(count, noun) for noun, count in others.items())


def read_map(file: File, form: Format, spec: Spec, kinds: Collection[str]) -> Map[Spec]:
    """Several layers with features of these kinds are refused, unless `layer` picks."""
    key = ("map", form, spec.encoding, spec.crs is None, spec.layer)
    if key not in file.parsed:
        file.parsed[key] = _read(file, form, spec)
    name, features, grid = file.parsed[key]
    if grid and spec.crs is None:
        spec = spec.model_copy(update={"crs": grid})
    if spec.layer:
        features = _in_layers(features, spec.layer, file.place)
    elif name not in _WITH_FOLDERS:
        layers = dict.fromkeys(n for each in features if each.kind in kinds for n in each.layers)
        if len(layers) > 1:
            cause = f"the layers {listed(layers, 8)} could each be meant"
            raise file.place.error(f"{cause}; pick one, or list several, with `layer`")
    return Map(name, features, spec)


def _read(file: File, form: Format, spec: MappedFile) -> tuple[str, list[Feature], str | None]:
    """The name of its format, its features, and the grid that they are still in."""
    match form:
        case Format.JSON:
            return _json(parse_json(file.text(spec.encoding), file.place), spec, file.place)
        case Format.GPX:
            features = gpx_features(file.text(spec.encoding), file.place)
        case Format.KML:
            features = kml_features([file.text(spec.encoding)], file.place)
        case Format.KMZ:
            names = [name for name in member_names(file) if name.lower().endswith(".kml")]
            members = [File(data, file.place) for data in unzipped(file, names).values()]
            file.files.count(sum(len(each.data) for each in members), file.place)
            features = kml_features((each.text(spec.encoding) for each in members), file.place)
        case Format.SHAPEFILE:
            features = gis_files.shapefile_features(file, spec)
        case Format.ZIPPED_SHAPEFILE:
            features = gis_files.zipped_shapefile_features(file, spec)
        case Format.GEOPACKAGE:
            features = gis_files.geopackage_features(file, spec)
        case Format.WAYPOINTS | Format.ULOG | Format.TLOG:
            raise file.place.error(f"this is a drone's flight ({form}); give it under `track`")
        case _:
            if form is Format.TEXT:
                refuse_other_text(file.text(spec.encoding), file.place)
            raise file.place.error("this is not a map; give KML, GeoJSON or a shapefile")
    return form.value, features, None


def _json(document: Any, spec: MappedFile, place: Place) -> tuple[str, list[Feature], str | None]:
    if flight_plans.is_plan(document):
        return flight_plans.PLAN, flight_plans.fence_features(document, place), None
    if isinstance(document, dict) and document.get("type") == "Topology":
        return "TopoJSON", gis_files.topojson_features(document, spec, place), None
    if isinstance(document, dict) and gis_files.is_esri_json(document):
        return "Esri JSON", gis_files.esri_json_features(document, spec, place), None
    return "GeoJSON", geojson_features(document, place), declared_grid(document)


def _in_layers(features: list[Feature], wanted: Sequence[str], place: Place) -> list[Feature]:
    offered = dict.fromkeys(name for each in features for name in each.layers)
    for name in wanted:
        if name.casefold() not in map(str.casefold, offered):
            raise place.error(f"no such layer or folder; {suggest(name, offered)}", "layer", name)
    folded = {name.casefold() for name in wanted}
    return [each for each in features if folded.intersection(map(str.casefold, each.layers))]
