"""A hazard's outlines, in order of time, from GeoJSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.core.units import spelled_as_name
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place, listed, suggest
from twin.scenario.readers.geojson import Feature, as_table, is_json, read_features
from twin.scenario.readers.headings import TIMES
from twin.scenario.readers.input_files import File
from twin.scenario.readers.table import is_missing
from twin.scenario.readers.times import read_times
from twin.scenario.readers.workbook import is_workbook
from twin.scenario.schema.inputs import PerimeterFile

# After the usual names, those of the US interagency perimeters, old and new.
_TIME_NAMES = (
    *TIMES,
    *("polypolygondatetime", "polygondatetime", "perimeterdatetime", "polydatecurrent"),
    *("datecurrent", "polycreatedate", "createdate", "acqdate", "observed", "start", "date"),
)


def read_perimeters(file: File, spec: PerimeterFile, ground: Ground) -> list[dict[str, Any]]:
    """The raw keys of each perimeter. Polygons of one time make one perimeter."""
    text = "" if is_workbook(file) else file.text(spec.encoding)
    if not is_json(text):
        raise file.place.error("this is not GeoJSON; export the perimeters as GeoJSON")
    features, spec = read_features(text, file.place, spec)
    features = _picked([each for each in features if each.kind == "polygon"], spec, file.place)
    shapes = [_rings(each) for each in features]
    times_s = _times(features, spec, file.place)
    if spec.feature is None:
        _check_is_one_hazard(features, shapes, len(set(times_s)) > 1, spec, file.place)
    rings = [ring for shape in shapes for ring in shape]
    placed = ground.place_file(np.concatenate(rings), True, spec, file.place)
    local = iter(np.split(placed, np.cumsum([len(ring) for ring in rings])))
    by_time: dict[float, list[Any]] = {}
    for time_s, shape in zip(times_s, shapes, strict=True):
        by_time.setdefault(time_s, []).append([next(local).tolist() for _ in shape])
    return [{"at": time_s, "polygons": by_time[time_s]} for time_s in sorted(by_time)]


def _picked(features: list[Feature], spec: PerimeterFile, place: Place) -> list[Feature]:
    if not features:
        raise place.error("there are no polygons; give a Polygon or MultiPolygon for each outline")
    if spec.feature is None:
        return features
    wanted = spec.feature.casefold()
    picked = [each for each in features if each.name.casefold() == wanted] or [
        each
        for each in features
        if wanted in (spelled_as_name(str(value)).casefold() for value in each.properties.values())
    ]
    if not picked:
        names = dict.fromkeys(each.name for each in features if each.name)
        raise place.error(
            f"no such feature; {suggest(spec.feature, names)}", "feature", spec.feature
        )
    return picked


def _rings(feature: Feature) -> list[Floats]:
    if not isinstance(feature.coordinates, list) or not feature.coordinates:
        raise feature.error("this polygon is empty; remove it")
    rings = [feature.points(ring) for ring in feature.coordinates]
    rings = [ring[:-1] if len(ring) and (ring[0] == ring[-1]).all() else ring for ring in rings]
    if min(map(len, rings)) < 3:
        raise feature.error("a ring has fewer than three corners; remove it")
    return rings


def _times(features: Sequence[Feature], spec: PerimeterFile, place: Place) -> list[float]:
    numbers = {number: n for n, number in enumerate(dict.fromkeys(f.number for f in features))}
    if spec.every is not None:
        return [(spec.start or 0) + spec.every * numbers[each.number] for each in features]
    table = as_table(features, {name: (name,) for name in _TIME_NAMES}, {}, place)
    if spec.time is not None:
        table = as_table(features, {"t": ()}, {"t": spec.time}, place)
    gaps = {
        key: [is_missing(c) for c in table.cells[each.index]] for key, each in table.columns.items()
    }
    key = next((key for key, missing in gaps.items() if not any(missing)), None)
    if key is None:
        partial = next(
            (key for key, missing in gaps.items() if not all(missing) or spec.time), None
        )
        if partial is None:
            return [spec.start or 0.0] * len(features)
        cause = "this has no time; give one, name another property with `time`, or set `every`"
        raise table.error(gaps[partial].index(True), table.columns[partial], cause)
    day = {"date": table.columns["date"]} if "date" in table.columns and key != "date" else {}
    table.columns = {"t": table.columns[key], **day}
    times_s = read_times(table, spec, late_means_clock=False).from_start(spec)
    start_s = spec.start or 0
    return list((start_s + (times_s - start_s) / spec.speedup).tolist())


def _check_is_one_hazard(
    features: Sequence[Feature],
    shapes: Sequence[list[Floats]],
    is_timed: bool,
    spec: PerimeterFile,
    place: Place,
) -> None:
    """Outlines with different names and times, on different ground, are different fires."""
    boxes: dict[str, list[Floats]] = {}
    for feature, shape in zip(features, shapes, strict=True):
        boxes.setdefault(feature.name, []).append(shape[0])
    corners = [np.concatenate(rings) for rings in boxes.values()]
    low = np.max([each.min(axis=0) for each in corners], axis=0)
    high = np.min([each.max(axis=0) for each in corners], axis=0)
    is_named = not all(name.isdigit() for name in boxes)
    if is_timed and is_named and spec.every is None and spec.time is None and (low > high).any():
        raise place.error(
            f"this holds separate areas ({listed(boxes, 8)}); pick one with `feature`, or name "
            "the `time` property if they are stages of one hazard"
        )
