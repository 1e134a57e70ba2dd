"""Where the nodes, hazards and goals were."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from twin.core.arrays import Floats, Ints
from twin.report.analysis.columns import Columns, columns_of, latest, rows_by
from twin.report.analysis.goal_places import goal_places
from twin.report.analysis.lives import Life, lives_in
from twin.scenario.schema.nodes import HUB_ID

_MARGIN = 0.07
_LEAST_SPAN_M = 200.0
_LABEL_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
_MOST_TRACK_POINTS = 200_000


@dataclass(frozen=True, eq=False)
class Hazard:
    name: str
    effects: str
    destroys: bool
    times_s: Floats
    outlines: list[str]

    def shape(self, time_s: float) -> shapely.Geometry:
        """The outline in force; empty before the hazard appears and once it is gone."""
        text = self.outlines[latest(self.times_s, time_s)] if time_s >= self.times_s[0] else ""
        return shapely.from_wkt(text or "POLYGON EMPTY")


class Scene:
    """The nodes and hazards tables, node by node. The first comes in pieces."""

    def __init__(
        self,
        nodes: Iterable[pa.Table],
        hazards: pa.Table,
        decided_s: Floats,
        events: Columns,
        goals: Mapping[str, Any] | None = None,
    ) -> None:
        self.lives = lives_in(nodes, decided_s, events)
        self.sensors = [life for life in self.lives if life.kind == "sensor"]
        self.hazards = _hazards(columns_of(hazards))
        self.goals = goal_places(goals or {})
        self.dropped = set(events["id"][events["kind"] == "drop_sensor"].tolist())
        self._by_name: dict[str, list[Life]] = {}
        for life in self.lives:
            self._by_name.setdefault(life.name, []).append(life)

    @property
    def has_terrain(self) -> bool:
        """Whether any link ran over terrain, which takes a hub."""
        return any(np.isfinite(life.altitude_m[0]) for life in self.lives_of(HUB_ID))

    def all_hubs(self) -> Life:
        """The records of every hub that flew, one after another."""
        hubs = self.lives_of(HUB_ID)
        columns = (f.name for f in fields(Life) if isinstance(getattr(hubs[0], f.name), np.ndarray))
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(hub, name) for hub in hubs]) for name in columns
        }
        return replace(hubs[-1], **joined)

    def names(self, kind: str) -> list[str]:
        """In order of appearance."""
        return list(dict.fromkeys(life.name for life in self.lives if life.kind == kind))

    def lives_of(self, name: str) -> list[Life]:
        return self._by_name.get(name, [])

    def find(self, name: str, time_s: float) -> Life | None:
        return next((life for life in self.lives_of(name) if life.is_live(time_s)), None)

    def track(self, life: Life) -> Ints:
        """The records that show a node's way: fewer where many nodes move."""
        return life.corners(_MOST_TRACK_POINTS // max(self._movers, 1))

    @cached_property
    def _movers(self) -> int:
        return sum(life.moves for life in self.lives)

    @cached_property
    def reach_boxes_m(self) -> Floats:
        """For each of `sensors`, the west, south, east and north edges of all it ever reaches."""
        edges_m = [
            (x_m.min() - range_m, y_m.min() - range_m, x_m.max() + range_m, y_m.max() + range_m)
            for x_m, y_m, range_m in ((s.x_m, s.y_m, s.range_m.max()) for s in self.sensors)
        ]
        return np.reshape(edges_m, (-1, 4))

    def sensors_over(self, place_m: tuple[float, float], time_s: float) -> list[Life]:
        """The working sensors that have a place in range, and not just on its edge."""
        low_m, high_m = self.reach_boxes_m[:, :2], self.reach_boxes_m[:, 2:]
        may_reach = ((low_m <= place_m) & (place_m <= high_m)).all(axis=1)
        return [
            life
            for life in (self.sensors[index] for index in np.flatnonzero(may_reach))
            if life.is_live(time_s)
            and math.dist(life.position_m(time_s), place_m) < life.reach_m(time_s)
        ]

    def hazards_over(self, life: Life, time_s: float) -> list[str]:
        point = life.position_m(time_s)
        return [h.name for h in self.hazards if shapely.contains_xy(h.shape(time_s), *point)]

    @cached_property
    def extent_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north edges of a map that holds every node and goal."""
        corners = [[goal.x_m, goal.y_m] for goal in self.goals]
        corners += [[f(life.x_m), f(life.y_m)] for life in self.lives for f in (np.min, np.max)]
        low, high = (
            f(np.array(corners) if corners else np.zeros((1, 2)), axis=0) for f in (np.min, np.max)
        )
        span = max(float((high - low).max()), _LEAST_SPAN_M)
        half = np.maximum(high - low, span / 2) / 2 + _MARGIN * span
        (west, south), (east, north) = ((low + high) / 2 + np.outer([-1, 1], half)).tolist()
        return west, south, east, north

    def label_point(self, hazard: Hazard, shape: shapely.Geometry) -> tuple[float, float] | None:
        """Just inside what the map shows of a hazard; each on its own side, since they nest."""
        west, south, east, north = self.extent_m
        inset_m = _MARGIN * max(east - west, north - south) / 2
        frame_m = (west + inset_m, south + inset_m, east - inset_m, north - inset_m)
        if not len(corners := shapely.get_coordinates(shapely.clip_by_rect(shape, *frame_m))):
            return None
        side = _LABEL_SIDES[self.hazards.index(hazard) % len(_LABEL_SIDES)]
        reach_m = corners @ side
        tip = corners[reach_m >= reach_m.max() - inset_m / 4].mean(axis=0)
        x_m, y_m = (tip - 0.7 * inset_m * side).tolist()
        return x_m, y_m


def rings_of(shape: shapely.Geometry) -> list[Floats]:
    """Outer rings anticlockwise and holes clockwise, so that either fill rule draws them."""
    polygons = (p for p in shapely.get_parts(shape) if p.geom_type == "Polygon" and not p.is_empty)
    oriented = [shapely.geometry.polygon.orient(polygon) for polygon in polygons]
    return [shapely.get_coordinates(ring) for p in oriented for ring in shapely.get_rings(p)]


def _hazards(rows: Columns) -> list[Hazard]:
    hazards = []
    for name, own in rows_by(rows["id"]).items():
        effects, destroys = rows["effects"][own[0]], bool(rows["destroys"][own].any())
        outlines = rows["outline"][own].tolist()
        hazards.append(Hazard(name, effects, destroys, rows["time_s"][own], outlines))
    return hazards
