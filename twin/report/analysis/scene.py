"""Where the nodes, hazards and goals were."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from twin.core.arrays import Floats
from twin.radio.path_loss import from_db
from twin.report.analysis.columns import Columns, codes_of, columns_of, latest
from twin.report.analysis.goal_places import goal_places
from twin.scenario.schema.nodes import HUB_ID

_MARGIN = 0.07
_LEAST_SPAN_M = 200.0
_LABEL_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
_NUMBERS = ("time_s", "x_m", "y_m", "range_m", "gain", "altitude_m", "diffraction_db", "battery_j")


@dataclass(frozen=True, eq=False)
class Life:
    """A node's records while it worked without a break."""

    name: str
    kind: str
    times_s: Floats
    x_m: Floats
    y_m: Floats
    range_m: Floats
    gain: Floats
    """Before the terrain's diffraction, so that a ridge does not pass for a fade."""
    altitude_m: Floats
    diffraction_db: Floats
    battery_j: Floats
    end_s: float
    """When it failed or left; infinite if it saw the run out."""
    lost_until_s: float
    """A failed sensor stays on the map until it works again or is removed."""
    wrecked_s: float
    """When a hazard destroyed this robot, which stays where it is; infinite if none did."""

    def is_live(self, time_s: float) -> bool:
        return bool(self.times_s[0] <= time_s < self.end_s)

    def is_lost(self, time_s: float) -> bool:
        return self.end_s <= time_s < self.lost_until_s

    def position_m(self, time_s: float) -> tuple[float, float]:
        """On a straight line between the records before and after."""
        x_m, y_m = (float(np.interp(time_s, self.times_s, m)) for m in (self.x_m, self.y_m))
        return x_m, y_m

    def reach_m(self, time_s: float) -> float:
        return float(self.range_m[latest(self.times_s, time_s)])

    @cached_property
    def moves(self) -> bool:
        return bool(np.ptp(self.x_m) or np.ptp(self.y_m))

    @cached_property
    def usual_gain(self) -> float:
        """Over the times at which there was a hub."""
        known = self.gain[~np.isnan(self.gain)]
        return float(np.median(known)) if len(known) else 0.0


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
    """The nodes and hazards tables, node by node."""

    def __init__(
        self,
        nodes: pa.Table,
        hazards: pa.Table,
        decided_s: Floats,
        events: Columns,
        goals: Mapping[str, Any] | None = None,
    ) -> None:
        self.lives = _lives(nodes, decided_s, events)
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
        columns = (name for name, value in vars(hubs[0]).items() if isinstance(value, np.ndarray))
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


def _lives(nodes: pa.Table, decided_s: Floats, events: Columns) -> list[Life]:
    names = pc.unique(nodes["id"]).to_pylist()
    node = codes_of(nodes["id"], names)
    order = np.argsort(node, kind="stable")
    node = node[order]
    times_s, x_m, y_m, range_m, gain, altitude_m, loss_db, battery_j = (
        nodes[column].to_numpy()[order] for column in _NUMBERS
    )
    gain = gain * from_db(np.nan_to_num(loss_db))
    columns = (times_s, x_m, y_m, range_m, gain, altitude_m, loss_db, battery_j)
    decision = latest(decided_s, times_s)
    starts = np.flatnonzero((np.diff(node, prepend=-1) != 0) | (np.diff(decision, prepend=0) > 1))
    ends_s = np.append(decided_s[1:], np.inf)
    removed, destroyed = (events["kind"] == kind for kind in ("remove", "destroyed"))
    lives = []
    for start, stop in zip(starts, [*starts[1:], len(node)][: len(starts)], strict=True):
        name, kind = names[node[start]], nodes["kind"][order[start]].as_py()
        end_s = float(ends_s[decision[stop - 1]])
        back_s = times_s[stop] if stop < len(node) and node[stop] == node[start] else np.inf
        gone_s = events["time_s"][removed][events["id"][removed] == name]
        until_s = float(min([back_s, *gone_s[gone_s >= end_s]])) if kind == "sensor" else end_s
        hit_s = events["time_s"][destroyed][events["id"][destroyed] == name]
        hit_s = hit_s[(times_s[start] <= hit_s) & (hit_s < end_s) & (kind == "actuator")]
        own: list[Any] = [column[start:stop] for column in columns]
        own += [end_s, until_s, float(hit_s.min(initial=np.inf))]
        lives.append(Life(name, kind, *own))
    return lives


def _hazards(rows: Columns) -> list[Hazard]:
    hazards = []
    for name in dict.fromkeys(rows["id"].tolist()):
        own = np.flatnonzero(rows["id"] == name)
        effects, destroys = rows["effects"][own[0]], bool(rows["destroys"][own].any())
        outlines = rows["outline"][own].tolist()
        hazards.append(Hazard(name, effects, destroys, rows["time_s"][own], outlines))
    return hazards
