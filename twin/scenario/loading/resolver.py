"""Walking the input beside the schema: files are read, degrees become metres, slips are caught."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from twin.core import limits, units
from twin.core.section import Section
from twin.orchestration.learning_settings import COLD, WARM
from twin.scenario.geometry.geography import Ground
from twin.scenario.loading.bare_numbers import doubt_about
from twin.scenario.loading.error_messages import cause_of, complaints
from twin.scenario.loading.key_hints import key_hint
from twin.scenario.loading.merging import rivals
from twin.scenario.loading.sources import id_of
from twin.scenario.problems import NOTHING, Place, Problems, TooManyProblems
from twin.scenario.readers.input_files import File, Files, find, is_file
from twin.scenario.schema.actions import Drop, Group
from twin.scenario.schema.area import Area
from twin.scenario.schema.hazards import Perimeter
from twin.scenario.schema.inputs import (
    AreaFile,
    DataFile,
    GainsFile,
    PerimeterFile,
    PlantInput,
    TrackFile,
    written_shapes,
)
from twin.scenario.schema.movement import Leg, Movable
from twin.scenario.schema.plant_spec import PlantSpec
from twin.scenario.schema.scenario import Origin
from twin.scenario.schema.shapes import Shape, shapes_of
from twin.scenario.tree import Items, Keys, Route, locate, too_many_values, weight

S = TypeVar("S", bound=Section)

OFF_WORDS = ("none", "off", "false", "no")
"""What switches an optional key off."""

_POINT_KEYS = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
_SAME_PLACE_M = 0.01


class Resolver:
    """Turns raw values into what the schema takes, and gathers the faults on the way."""

    def __init__(self, tree: Keys, files: Files, for_running: bool = True) -> None:
        self.tree = tree
        self.files = files
        self.ground = Ground(None, 0.0)
        self.problems = Problems()
        self.for_running = for_running
        self._failed: set[Route] = set()
        self._values_read = 0
        self._doubted: set[tuple[Shape, object]] = set()
        self._plant_sources: dict[Route, Callable[[str], str]] = {}

    def fail(self, route: Route, cause: str, value: object = None) -> None:
        """Note a fault in the value at the end of the route."""
        place, key, found, reached = locate(self.tree, route)
        if value is None:
            value = NOTHING if isinstance(found, dict) else found
        self._failed.add(reached)
        if with_source := self._plant_sources.get(reached):
            cause = with_source(cause)
        # A validator does not know which key it serves.
        cause = cause.replace("--set KEY=", f"--set {key.rpartition('.set.')[2]}=")
        self.problems.add(place, cause, key, value)

    def fail_unknown(self, route: Route, value: object, known: Iterable[str]) -> None:
        """Note that the key at the end of the route is none of the known ones."""
        key, names = str(route[-1]), list(known)
        section, in_file = str(route[0]) if route[1:] else "", bool(self._place(route).line)
        hint = key_hint(key, names, section, in_file)
        if value is None and ":" in key:
            hint = "put a space after the colon"
        elif "." in key and (head := key.partition(".")[0]) in names:
            hint = f"in a file, nest it under `{head}:`"
        elif value is None and "?" not in hint:
            hint = "if it is part of a text that holds a comma, put that text in quotes"
        self.fail(route, f"unknown key; {hint}", value)

    def has_failed(self, route: Route) -> bool:
        """Whether a fault is noted at or under the route."""
        return any(known[: len(route)] == route for known in self._failed)

    def warn(self, route: Route, cause: str) -> None:
        place, key, _, _ = locate(self.tree, route)
        place.warn(cause, key)

    @contextmanager
    def blaming(self, route: Route) -> Iterator[None]:
        """Note a ValueError from the block as a fault of this value, and go on."""
        try:
            yield
        except TooManyProblems:
            raise
        except ValueError as error:
            self.fail(route, str(error))

    def validated(self, kind: type[S], raw: Any, route: Route) -> S | None:
        """The section, or None with its faults noted."""
        data = self.value(raw, Shape(section=kind), route)
        try:
            section = kind.model_validate(data)
        except ValidationError as error:
            self._explain(error, kind, route)
            return None
        return None if self.has_failed(route) else section

    def _explain(self, error: ValidationError, kind: type[Section], route: Route) -> None:
        failed = set(self._failed)
        around = {known[:end] for known in failed for end in range(len(known) + 1)}
        for item in complaints(error):
            steps = (*route, *item["loc"])
            reached = locate(self.tree, steps)[3]
            within = any(reached[:end] in failed for end in range(1, len(reached)))
            # What follows from a fault already noted would only distract from it.
            if not within and reached not in around:
                self.fail(steps, cause_of(item, Shape(section=kind)))

    def value(self, raw: Any, shape: Shape, route: Route) -> Any:
        """The raw value in a form that the schema takes."""
        try:
            if isinstance(raw, Keys):
                return self._mapping(raw, shape, route)
            if isinstance(raw, Items):
                return self._list(raw, shape, route)
            return self._scalar(raw, shape, route)
        except TooManyProblems:
            raise
        except ValueError as error:
            self.fail(route, str(error))
            return None

    def _scalar(self, raw: Any, shape: Shape, route: Route) -> Any:
        word = raw.strip().lower() if isinstance(raw, str) else None
        if shape.choices:
            if "none" in shape.choices and (raw is None or raw is False or word in OFF_WORDS):
                return "none"
            spelled = {str(choice).lower(): choice for choice in shape.choices}
            return spelled.get(word or "", raw)
        if raw is None:
            if shape.scalar and not shape.optional:
                raise ValueError("give a value or remove the key; quote a name such as 'null'")
            return None
        takes_words = shape.scalar in (str, bool) or shape.section is Group
        if shape.optional and not takes_words and (word in OFF_WORDS or raw is False):
            return None
        if isinstance(raw, np.ndarray) and shape.each and shape.reader is None:
            return raw.tolist()
        if word is not None and route and str(route[-1]).rpartition(".")[2] == "actor":
            return word if word in (WARM, COLD) else self._actor(raw, route)
        takes_map = _takes_area(shape) or (shape.each and shape.each.section is Perimeter)
        if word is not None and takes_map and shape.scalar is None:
            return self._mapping(self._as_file(raw, route), shape, route)
        if shape.each and shape.each.scalar is str and isinstance(raw, str | int):
            return [raw]
        if shape.reader is None and shape.scalar in (int, float):
            return units.count(raw) if shape.scalar is int else units.NUMBER(raw)
        self._question_bare_number(raw, shape, route)
        return word if shape.scalar is bool and word else raw

    def _question_bare_number(self, raw: Any, shape: Shape, route: Route) -> None:
        if not self.for_running or (doubt := doubt_about(raw, shape)) is None:
            return
        if doubt.is_refused:
            raise ValueError(doubt.question)
        # A default is met once for every node that inherits it.
        if (shape, raw) not in self._doubted:
            self._doubted.add((shape, raw))
            place, key, _, _ = locate(self.tree, route)
            place.warn(doubt.question, key, raw)

    def _list(self, raw: Items, shape: Shape, route: Route) -> Any:
        if shape.longest is not None and len(raw) > shape.longest:
            raise ValueError(f"more than the limit of {shape.longest:,}; thin it out")
        if len(shape.row) == 3 and len(raw) == 2 and isinstance(raw[1], Keys | Items):
            where = self._point(raw[1], (*route, 1)) if isinstance(raw[1], Keys) else raw[1]
            return [raw[0], *where]
        holds_numbers = shape.each and shape.each.each and shape.each.each.scalar is float
        if holds_numbers or (shape.row and shape.row[-1].scalar) or not (shape.each or shape.row):
            return raw
        shapes = [shape.each] * len(raw) if shape.each else shape.row
        if len(shapes) != len(raw):
            raise ValueError(f"give {len(shapes)} entries")
        return [self.value(item, shapes[index], (*route, index)) for index, item in enumerate(raw)]

    def _mapping(self, raw: Keys, shape: Shape, route: Route) -> Any:
        if shape.is_point or (shape.section is Leg and raw.keys() & {"x", "lat", "latitude"}):
            return self._point(raw, route)
        if _takes_area(shape) and "file" in raw:
            from twin.scenario.readers.outlines import read_area

            area = self.validated(AreaFile, raw, route)
            ring = area and self._within_limit(read_area(self.open(area, route), area, self.ground))
            return {"polygon": ring} if ring and shape.section else ring
        if shape.section is not None:
            return self._section(raw, shape.section, route)
        if shape.each and shape.each.section is Perimeter and "file" in raw:
            from twin.scenario.readers.perimeters import read_perimeters

            outlines = self.validated(PerimeterFile, raw, route)
            return outlines and self._within_limit(
                read_perimeters(self.open(outlines, route), outlines, self.ground)
            )
        if shape.values and shape.values.each and isinstance(raw.get("file"), str):
            from twin.scenario.readers.gains import read_gains

            gains = self.validated(GainsFile, raw, route)
            return gains and self._within_limit(read_gains(self.open(gains, route), gains))
        return raw

    def _section(self, raw: Keys, kind: type[Section], route: Route) -> dict[str, Any]:
        shapes, data = shapes_of(kind), {}
        for written, item in raw.items():
            key = _POINT_KEYS.get(written, written) if kind is Origin else written
            if key in data:
                self.fail((*route, written), f"`{key}` is already given; keep one")
            elif key in shapes:
                shape = shapes[key]
                is_empty = item is None and not shape.optional and (shape.section or shape.each)
                if not is_empty:
                    data[key] = self.value(item, shape, (*route, written))
            elif key == "system" and kind is PlantSpec:
                data[key] = item
            elif key not in written_shapes(kind):
                self.fail_unknown((*route, key), item, written_shapes(kind))
        if issubclass(kind, Movable):
            self._follow_track(raw, data, route)
            if "position" in shapes:
                self._start_at_first_waypoint(data, kind, route)
        if kind is PlantSpec and any(raw.get(key) is not None for key in shapes_of(PlantInput)):
            with self.blaming((*route, "file")):
                data = self._with_matrices(raw, data, route)
        return data

    def _point(self, raw: Keys, route: Route) -> list[Any]:
        named = {_POINT_KEYS.get(key, key): item for key, item in raw.items()}
        if len(raw) == 2 and named.keys() == {"x", "y"}:
            return [named["x"], named["y"]]
        if len(raw) != 2 or named.keys() != {"lat", "lon"}:
            raise ValueError("give a point as [east, north] or {lat, lon}, with no other key")
        lon_lat = np.array([[units.ANGLE(named["lon"]), units.ANGLE(named["lat"])]])
        return list(self.ground.project(lon_lat)[0].tolist())

    def _follow_track(self, raw: Keys, data: dict[str, Any], route: Route) -> None:
        if raw.get("track") is None:
            return
        from twin.scenario.readers.tracks import read_track

        route = (*route, "track")
        with self.blaming(route):
            if other := next((key for key in rivals("track") if data.get(key)), None):
                raise ValueError(f"`track` and `{other}` exclude each other; keep one")
            if track := self.validated(TrackFile, self._as_file(raw["track"], route), route):
                points = read_track(self.open(track, route), track, self.ground, id_of(raw))
                data["waypoints"] = self._within_limit(points).tolist()

    def _start_at_first_waypoint(
        self, data: dict[str, Any], kind: type[Section], route: Route
    ) -> None:
        try:
            _, *start = data["waypoints"][0]
            start = [units.LENGTH(each) for each in units.point(start)]
            given = [units.LENGTH(each) for each in data.get("position") or start]
        except (LookupError, TypeError, ValueError):
            return  # no waypoints, or a fault that the schema will name
        if kind is Drop and data.get("near") is not None:
            return
        if len(given) != 2 or not np.allclose(given, start, rtol=0, atol=_SAME_PLACE_M):
            self.warn(
                (*route, "position"),
                f"not used, since the node starts at its first waypoint, [{start[0]:.2f}, "
                f"{start[1]:.2f}]; remove it, or shift a track with `offset`",
            )
        data["position"] = start

    def _with_matrices(self, raw: Keys, data: dict[str, Any], route: Route) -> dict[str, Any]:
        from twin.scenario.loading.plant_files import PlantFile

        about_file = raw.without(*raw.keys() - shapes_of(PlantInput).keys())
        if (spec := self.validated(PlantInput, about_file, route)) is None:
            return data
        plant = PlantFile(self.files.open(self._path(spec.file, (*route, "file"))), spec, data)
        plant.report_doubts(lambda doubt: self.warn(route, doubt))
        self._plant_sources[route] = plant.with_source
        return dict(self._within_limit(plant.keys))

    def _actor(self, name: str, route: Route) -> str:
        path = self._path(name, route)
        if self.for_running and not is_file(path):
            raise ValueError(f"no such file; write {WARM}, {COLD} or a file from `twin train`")
        return str(path.absolute())

    def open(self, spec: DataFile, route: Route) -> File:
        return self.files.open(self._path(spec.file, (*route, "file")))

    def _path(self, name: Any, route: Route) -> Path:
        if not isinstance(name, str):
            raise ValueError("give the path of a file")
        return find(name, self._place(route).folder)

    def _place(self, route: Route) -> Place:
        return locate(self.tree, route)[0]

    def _as_file(self, raw: Any, route: Route) -> Any:
        return Keys(self._place(route), {"file": raw}) if isinstance(raw, str) else raw

    def _within_limit(self, values: Any) -> Any:
        """The values that a file gave, once they are counted towards the scenario's limit."""
        self._values_read += weight(values, {})
        if self._values_read > limits.MAX_VALUES:
            raise TooManyProblems(self.tree.place.at(None).describe(too_many_values()))
        return values


def _takes_area(shape: Shape) -> bool:
    return shape.is_ring or shape.section is Area
