"""A hazard's outlines, in order of time, from a map.

The time is a property with a usual name or else, with a warning, the one that holds dates. Polygons
without times all apply at once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.scenario.geometry.geography import Ground
from twin.scenario.problems import Place, listed
from twin.scenario.readers.features import Feature, as_table
from twin.scenario.readers.headings import IGNORED, TIMES
from twin.scenario.readers.input_files import File
from twin.scenario.readers.outlines import read_outlines, rings_of
from twin.scenario.readers.sense import duration, stray_times
from twin.scenario.readers.summaries import summarize
from twin.scenario.readers.table import Table, is_missing
from twin.scenario.readers.time_columns import unused_dates, with_times
from twin.scenario.readers.times import YEAR_S, read_times
from twin.scenario.schema.inputs import PerimeterFile

# After the usual names, those of the US interagency perimeters, old and new.
_TIME_NAMES = (
    *TIMES,
    *("polypolygondatetime", "polygondatetime", "perimeterdatetime", "polydatecurrent"),
    *("datecurrent", "polycreatedate", "createdate", "acqdate", "observed", "start", "date"),
    "begin",  # KML, once converted
)
_PICK = "name the property with `time`, or set `time: none` if all apply at once"


def read_perimeters(file: File, spec: PerimeterFile, ground: Ground) -> list[dict[str, Any]]:
    """The raw keys of each perimeter. Polygons of one time make one perimeter."""
    found, unused = read_outlines(file, spec)
    features, spec = found.features, found.spec
    shapes = [rings_of(each) for each in features]
    times_s, columns = _times(features, spec, file.place)
    if spec.feature is None:
        _check_is_one_hazard(features, shapes, len(set(times_s)) > 1, spec, file.place)
    rings = [ring for shape in shapes for ring in shape]
    placed = ground.place_file(np.concatenate(rings), True, spec, file.place)
    local = iter(np.split(placed, np.cumsum([len(ring) for ring in rings])))
    by_time: dict[float, list[Any]] = {}
    for time_s, shape in zip(times_s, shapes, strict=True):
        by_time.setdefault(time_s, []).append([next(local).tolist() for _ in shape])
    summarize(
        file.place,
        found.format,
        len(shapes),
        "polygon",
        columns=columns,
        times_s=times_s,
        points_m=placed,
        part=spec.feature or "",
        unused=unused,
    )
    return [{"at": time_s, "polygons": by_time[time_s]} for time_s in sorted(by_time)]


def _times(
    features: Sequence[Feature], spec: PerimeterFile, place: Place
) -> tuple[list[float], dict[str, str]]:
    """With the properties that they came from."""
    start_s = spec.start or 0.0
    numbers = {number: n for n, number in enumerate(dict.fromkeys(f.number for f in features))}
    if spec.every is not None:
        return [start_s + spec.every * numbers[each.number] for each in features], {}
    times_s = np.zeros(len(features))
    if spec.time == IGNORED:
        return (start_s + times_s).tolist(), {}
    table = _time_table(features, spec, place)
    if table.columns:
        times = read_times(table, spec, late_means_clock=False)
        times_s = times.from_start(spec) - start_s
        if (strays := stray_times(times_s)).any() or np.ptp(times_s) / spec.speedup > YEAR_S:
            cause = f"with this time the outlines span {duration(np.ptp(times_s))}; check it"
            table.place_of(int((strays if strays.any() else times_s).argmax())).warn(cause)
    for heading, dates in unused_dates(table).items() if spec.time is None else ():
        if len(set(zip(times_s, dates, strict=True))) > len(set(times_s)):
            cause = (
                "this holds dates that were not used, so outlines that differ in it show at once"
            )
            place.warn(f"{cause}; {_PICK}, or set `every`", heading)
            break
    return (start_s + times_s / spec.speedup).tolist(), table.used()


def _time_table(features: Sequence[Feature], spec: PerimeterFile, place: Place) -> Table:
    """The properties, with `t` and `date` as their only columns, if there are such."""
    if spec.time is None:
        table = as_table(features, {name: (name,) for name in _TIME_NAMES}, {}, place)
    else:
        table = as_table(features, {"t": (), "date": ("date",)}, {"t": spec.time}, place)
    gaps = {key: _gaps(table, key) for key in table.columns if spec.time is None or key == "t"}
    key = next((key for key, missing in gaps.items() if not any(missing)), None)
    partial = next((key for key, missing in gaps.items() if not all(missing) or spec.time), None)
    if key is None and partial is not None:
        cause = "this has no time; give one, name another property with `time`, or set `every`"
        raise table.error(gaps[partial].index(True), table.columns[partial], cause)
    usual = {"t": table.columns[key]} if key else {}
    if key not in (None, "date") and "date" in table.columns:
        usual["date"] = table.columns["date"]
    table = table.with_columns(usual)
    found = with_times(table, _PICK, ["t"] if spec.time else [])
    if any(any(_gaps(found, key)) for key in found.columns):
        return table
    if found.columns.get("t") != usual.get("t"):
        place.warn(
            f"taken as the time of each outline; to confirm it, {_PICK}", found.columns["t"].heading
        )
    return found


def _gaps(table: Table, key: str) -> list[bool]:
    return [is_missing(cell) for cell in table.cells[table.columns[key].index]]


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
