"""Generated fields of sensors and actuators."""

import math
from typing import Any

import numpy as np

from twin.core import units
from twin.core.arrays import Floats
from twin.core.random_streams import stream
from twin.scenario.geometry import areas
from twin.scenario.schema.area import Area
from twin.scenario.schema.inputs import NodeField
from twin.scenario.schema.shapes import Shape
from twin.scenario.tree import Items, Keys, place_of

_MOST_GRID_POINTS = 2_000_000


def generate(field: NodeField, template: Keys, shape: Shape) -> list[Keys]:
    """The field's nodes: the template, with its ranges drawn. Raises ValueError."""
    if not field.count:
        return []
    if field.layout == "grid":
        points = _grid(field.area, field.count)
    else:
        points = areas.random_points(field.area, field.count, stream(field.seed, "field", field.id))
    nodes: list[Keys] = [node.without() for node in _drawn(template, shape, field, ())]
    for number, (node, point) in enumerate(zip(nodes, points.tolist(), strict=True), 1):
        node.put("id", f"{field.id}{number}", template.place)
        if not (node.get("track") or node.get("waypoints")):
            node.put("position", point, template.place)
    return nodes


def _grid(area: Area, count: int) -> Floats:
    """The centres of the coarsest near-square grid that has enough of them in the area."""
    low, high = areas.bounds(area)
    width, height = np.maximum(high - low, 1e-9)
    cells = count
    while cells <= _MOST_GRID_POINTS:
        columns = min(cells, max(1, round(math.sqrt(cells * width / height))))
        steps = [(np.arange(n) + 0.5) / n for n in (columns, math.ceil(cells / columns))]
        points = low + np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) * (high - low)
        inside = points[areas.in_area(area, points)]
        if len(inside) >= count:
            return np.asarray(inside[np.linspace(0, len(inside) - 1, count).round().astype(int)])
        cells = math.ceil(cells * 1.05)
    raise ValueError("the area encloses almost no ground; check its corners")


def _drawn(value: Any, shape: Shape, field: NodeField, path: tuple[str, ...]) -> list[Any]:
    """One value for each node. Every key has a stream of its own, so none disturbs another."""
    if not isinstance(value, Keys):
        return [value] * field.count
    if value.keys() & {"between", "one_of"}:
        fractions = stream(field.seed, "field", field.id, *path).random(field.count)
        try:
            return _from_range(value, shape, fractions)
        except ValueError as error:
            raise ValueError(f"{'.'.join(path)}: {error}") from None
    copies = [Keys(value.place) for _ in range(field.count)]
    for key, item in value.items():
        try:
            inner = shape.child(key)
        except ValueError:
            inner = Shape()  # an input form, or an unknown key that will be named later
        for copy, each in zip(copies, _drawn(item, inner, field, (*path, key)), strict=True):
            copy.put(key, each, place_of(value, key))
    return copies


def _from_range(value: Keys, shape: Shape, fractions: Floats) -> list[Any]:
    (form, options), *others = value.items()
    if others or not isinstance(options, Items) or not options:
        raise ValueError("write {between: [low, high]} or {one_of: [a, b, ...]}")
    if form == "one_of":
        return [options[index] for index in (fractions * len(options)).astype(int)]
    if shape.scalar not in (int, float) or len(options) != 2:
        raise ValueError("`between` takes two numbers, under a key that holds a number")
    read = units.count if shape.scalar is int else shape.dimension or units.NUMBER
    low, high = sorted(map(read, options))
    if shape.scalar is int:
        return [low + int(fraction * (high - low + 1)) for fraction in fractions]
    return list((low + fractions * (high - low)).tolist())
