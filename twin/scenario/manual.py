"""Writes docs/scenario-keys.md from the schema. Run it as ``python -m twin.scenario.manual``."""

import ast
import inspect
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from pydantic.fields import FieldInfo

from twin.core import limits
from twin.core.section import Section
from twin.scenario.json_schema import one_line, written_fields
from twin.scenario.loading.dump import plain
from twin.scenario.schema.actions import Drop
from twin.scenario.schema.inputs import AreaFile, GainsFile, NodeFile, PerimeterFile, written_shapes
from twin.scenario.schema.movement import Movable
from twin.scenario.schema.nodes import Sensor
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape

PAGE = Path(__file__).parents[2] / "docs" / "scenario-keys.md"

_OPENING = """\
# Scenario keys

Every key of a scenario file. A bare number is in the unit shown; any number may carry its own, as
in `3 min` or `20 dBm`. A point is `[east, north]` in metres, or `{lat, lon}`.
[Input files](input-files.md) covers numbers, variants, overrides and data files.

This page is written from the schema by `python -m twin.scenario.manual`.
"""
_TITLES = {"Movable": "Movement", "Orchestration": "Orchestrator", "Hyperparameters": "Learning"}
_SCALARS = {bool: "true or false", int: "whole number", float: "number", str: "text"}
_SIGNS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def page() -> str:
    kinds = dict.fromkeys(_reachable(Scenario))
    kinds |= dict.fromkeys((NodeFile, AreaFile, PerimeterFile, GainsFile))
    return "\n".join([_OPENING, *map(_section, kinds), _limits()])


def _reachable(kind: type[Section]) -> Iterator[type[Section]]:
    yield kind
    if issubclass(kind, Movable):
        yield Movable
    for shape in written_shapes(kind).values():
        if inner := (shape.each or shape).section:
            yield from _reachable(inner)


def _title(kind: type[Section]) -> str:
    name = _TITLES.get(kind.__name__) or re.sub("Spec$|Settings$", "", kind.__name__)
    return re.sub(r"(?<=.)([A-Z])", r" \1", name).capitalize()


def _link(kind: type[Section]) -> str:
    title = _title(kind).lower()
    return f"[{title}](#{title.replace(' ', '-')})"


def _section(kind: type[Section]) -> str:
    fields, about = written_fields(kind), one_line(kind.__doc__)
    base = Sensor if kind is Drop else Movable
    if kind is not base and issubclass(kind, base):
        shared = written_fields(base)
        fields = {
            key: info
            for key, info in fields.items()
            if key not in shared or info.description != shared[key].description
        }
        about += f" It also takes the {_link(base)} keys."
    rows = [_row(key, written_shapes(kind)[key], info) for key, info in fields.items()]
    table = ["| key | type | unit | default | meaning |", "|---|---|---|---|---|", *rows]
    return f"## {_title(kind)}\n\n{about}\n\n" + "\n".join(table) + "\n"


def _row(key: str, shape: Shape, info: FieldInfo) -> str:
    units = [each.dimension.unit for each in (shape, *shape.row) if each.dimension]
    unit = ", ".join(dict.fromkeys(units))
    kind = "number" if info.annotation == float | str else _type(shape)
    cells = (f"`{key}`", kind, unit, _default(info), one_line(info.description))
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _type(shape: Shape) -> str:
    if shape.is_point:
        return "point"
    if shape.each and shape.reader and not shape.values:
        return "matrix"
    bounds = ", ".join(f"{_SIGNS[key]} {bound:g}" for key, bound in shape.bounds.items())
    forms = [
        ", ".join(f"`{choice}`" for choice in shape.choices),
        f"{_SCALARS[shape.scalar]} {bounds}".strip() if shape.scalar else "",
        _link(shape.section) if shape.section else "",
        "[" + ", ".join(_type(each).partition(" ")[0] for each in shape.row) + "]"
        if shape.row
        else "",
        "mapping" if shape.values else "",
        f"list of {_type(shape.each)}" if shape.each else "",
    ]
    return " or ".join(filter(None, forms))


def _default(info: FieldInfo) -> str:
    if info.is_required():
        return "required"
    if info.default in (None, (), "") or isinstance(info.default, Section):
        return ""
    if type(info.default) in (int, float):
        return f"{info.default:g}".replace("e+0", "e").replace("e-0", "e-")
    return f"`{str(plain(info.default)).lower()}`"


def _limits() -> str:
    rows = ["| at most | of what |", "|---|---|"]
    for statement, after in pairwise(ast.parse(inspect.getsource(limits)).body):
        if isinstance(statement, ast.Assign) and isinstance(after, ast.Expr):
            value = getattr(limits, ast.unparse(statement.targets[0]))
            amount = f"{value:,.0f}" if value < 1e12 else f"{value:g}"
            rows.append(f"| {amount} | {ast.literal_eval(after.value)} |")
    about = "Input past any of these is refused before a run starts."
    return f"## Limits\n\n{about}\n\n" + "\n".join(rows) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
