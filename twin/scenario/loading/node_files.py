"""Sensors or actuators from a table, a DataFrame or the points of a map."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from twin.core import limits, units
from twin.core.arrays import Floats
from twin.scenario.geometry.geography import Ground
from twin.scenario.loading.changes import section_under
from twin.scenario.loading.merging import merge
from twin.scenario.problems import Place, closest, too_many
from twin.scenario.readers.features import as_table
from twin.scenario.readers.formats import TABLES, Format, format_of
from twin.scenario.readers.frames import frame_table
from twin.scenario.readers.headings import IDS, POSITIONS, Vocabulary, bare, readings
from twin.scenario.readers.input_files import File
from twin.scenario.readers.maps import read_map
from twin.scenario.readers.positions import NEEDS, has_position, read_positions
from twin.scenario.readers.summaries import summarize
from twin.scenario.readers.table import Table, is_missing
from twin.scenario.readers.table_file import Layout, read_table
from twin.scenario.schema.inputs import NodeFile
from twin.scenario.schema.shapes import Shape, shapes_of
from twin.scenario.tree import Items, Keys, from_python

if TYPE_CHECKING:
    import pandas as pd

_NESTED = ("plant", "reliability")
_OTHER_NAMES = {
    "id": IDS,
    "range": ("sensingrange", "sensorrange", "radius", "sensingradius"),
    "power": ("txpower", "transmitpower", "uplinkpower"),
    "extraction": ("extractionratio",),
    "battery": ("energy",),
    "tags": ("tag", "group", "groups"),
}
# A column called `model` in an inventory is the make of the robot, not its dynamics.
_ONLY_IN_FULL = (
    *("plant.model", "plant.distribution", "plant.continuous", "plant.sample_time"),
    *("plant.limits", "plant.saturation"),
)
# Usual headings that only resemble a key, and so are no slip for it.
_LOOKALIKES = ("model", "state", "status")


def read_nodes(file: File, spec: NodeFile, ground: Ground, root: str) -> list[Keys]:
    """The raw keys of a node for each row."""
    table, points, geographic, spec = _rows(file, spec, _vocabulary(root))
    nodes = _nodes(table, points, geographic, spec, ground, root)
    positions = [node["position"] for node in nodes]
    noun, part = root.removesuffix("s"), ", ".join(spec.layer)
    summarize(
        file.place,
        table.format,
        len(nodes),
        noun,
        columns=table.used(),
        points_m=positions,
        part=part,
    )
    return nodes


def nodes_of_frame(frame: "pd.DataFrame", spec: NodeFile, ground: Ground, root: str) -> list[Keys]:
    """As `read_nodes`. Columns of lists or mappings, such as `plant`, are keys as they stand."""
    place = Place(f"the DataFrame of {root}")
    table, nested = frame_table(frame, {**POSITIONS, **_vocabulary(root)}, spec, place)
    nodes = _nodes(table, *read_positions(table, spec), spec, ground, root)
    return [
        merge(node, from_python(keys, node.place)) for node, keys in zip(nodes, nested, strict=True)
    ]


def _nodes(
    table: Table, points: Floats, geographic: bool, spec: NodeFile, ground: Ground, root: str
) -> list[Keys]:
    shape, vocabulary = Shape(section=section_under(root)), _vocabulary(root)
    if len(points) > limits.MAX_NODES:
        raise table.place.error(too_many(limits.MAX_NODES, "nodes", "use fewer"))
    if len(lost := np.flatnonzero(np.isnan(points).any(axis=1))):
        raise table.place_of(lost[0]).error("this row has no position; give one, or remove it")
    points = ground.place_file(points, geographic, spec, table.place)
    settled = spec.columns or ()
    _warn_of_slips(table, {key: names for key, names in vocabulary.items() if key not in settled})
    nodes = [Keys(table.place_of(row)) for row in range(len(points))]
    for node, name, point in zip(nodes, _ids(table, spec, root), points.tolist(), strict=True):
        node.update(id=name, position=point)
    for key in (key for key in vocabulary if key in table.columns and key != "id"):
        *parents, last = path = key.split(".")
        for node, value in zip(nodes, _values(table, key, shape.at(path)), strict=True):
            if value is not None:
                holder = node.setdefault(parents[0], Keys(node.place)) if parents else node
                holder[last] = value
    return nodes


def _vocabulary(root: str) -> dict[str, tuple[str, ...]]:
    keys = dict(shapes_of(section_under(root)))
    for parent in _NESTED:
        if parent in keys and (inner := keys[parent].section):
            keys |= {f"{parent}.{key}": each for key, each in shapes_of(inner).items()}
    return {
        key: (
            bare(key),
            *([] if key in _ONLY_IN_FULL else [bare(key.rpartition(".")[2])]),
            *_OTHER_NAMES.get(key, ()),
        )
        for key, each in keys.items()
        if each.scalar or each.choices or key == "tags"
    }


def _rows(
    file: File, spec: NodeFile, vocabulary: Vocabulary
) -> tuple[Table, Floats, bool, NodeFile]:
    form = format_of(file, spec.encoding)
    if form in TABLES:
        layout = Layout(
            {**POSITIONS, **vocabulary}, has_position, NEEDS, most_rows=limits.MAX_NODES
        )
        table = read_table(file, spec, layout)
        return table, *read_positions(table, spec), spec
    found = read_map(file, form, spec, ("point",))
    if empty := found.of_kind(""):
        raise empty[0].error("this has no position; give one, or remove it")
    spots, others = found.of_kind("point"), found.besides("point")
    if not spots:
        fix = "to follow a line, give it under `track`" if found.of_kind("linestring") else ""
        raise file.place.error(
            f"there are no points{others and f', only {others}'}; {fix or 'give one for each node'}"
        )
    if others and form is not Format.GPX:
        file.place.warn(f"only points are nodes, so {others} went unread")
    chosen = spec.columns if isinstance(spec.columns, dict) else {}
    table = as_table(spots, vocabulary, chosen, file.place)
    table.format = found.format
    points = np.concatenate([each.points([each.coordinates]) for each in spots])
    return table, points, True, found.spec


def _ids(table: Table, spec: NodeFile, root: str) -> list[str]:
    if "id" not in table.columns:
        return [f"{spec.prefix or root[0]}{row + 1}" for row in range(len(table.lines))]
    names = table.texts(table.columns["id"])
    if "" in names:
        raise table.error(names.index(""), table.columns["id"], "give this row an id")
    # A spreadsheet keeps the zeros of 007 by writing ="007" or '007.
    names = [re.sub(r"""^="(.*)"$|^'(?=[0-9]+$)""", r"\1", name) for name in names]
    return [(spec.prefix or "") + name for name in names]


def _values(table: Table, key: str, shape: Shape) -> list[Any]:
    column = table.columns[key]
    if shape.scalar in (int, float):
        return table.numbers(column, shape.dimension or units.NUMBER)
    texts = [None if is_missing(text) else text for text in table.texts(column)]
    if key != "tags":
        return texts
    return [
        text and Items(table.place_of(row), filter(None, re.split(r"\s*[,;|]\s*", text)))
        for row, text in enumerate(texts)
    ]


def _warn_of_slips(table: Table, vocabulary: Vocabulary) -> None:
    used = {column.heading for column in table.columns.values()}
    wanted = {
        name: key for key in vocabulary.keys() - table.columns for name in vocabulary[key][:2]
    }
    for heading in (each for each in table.headings if each not in used):
        for name in readings(heading):
            if name not in _LOOKALIKES and (close := closest(name, wanted, cutoff=0.8)):
                fix = f"if it is meant, set `columns: {{{wanted[close]}: {heading}}}`"
                table.place.warn(f"this column is not read; {fix}", heading)
                break
