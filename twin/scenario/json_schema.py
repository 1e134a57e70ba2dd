"""JSON Schema of a scenario file as people write it, for completion and hints in an editor."""

import ast
import inspect
from copy import copy
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.fields import FieldInfo

from twin.core.section import Section
from twin.core.units import ANGLE
from twin.radio.modem import Modem
from twin.radio.path_loss import ENVIRONMENTS
from twin.scenario.loading.dump import plain
from twin.scenario.schema.actions import Group
from twin.scenario.schema.area import Area
from twin.scenario.schema.channel_spec import EnvironmentSpec
from twin.scenario.schema.hazards import Perimeter
from twin.scenario.schema.inputs import (
    AreaFile,
    GainsFile,
    NodeField,
    NodeFile,
    PerimeterFile,
    TrackFile,
    input_only,
    written_shapes,
)
from twin.scenario.schema.movement import Leg
from twin.scenario.schema.nodes import Actuator, Sensor
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape, shapes_of
from twin.scenario.schema.terrain_spec import TerrainSpec

Json = dict[str, Any]

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
# An editor's YAML parser takes ids such as 007 or no for numbers and booleans.
_WORD: Json = {"type": ["string", "number", "boolean"]}
_QUANTITY: Json = {"type": ["number", "string"], "pattern": "[0-9]"}
_ANGLE: Json = {"type": ["number", "string"]}
_SWITCHES = [True, False, "on", "off", "yes", "no"]
_NODES: dict[str, type[Section]] = {"sensor": Sensor, "actuator": Actuator}


def json_schema() -> Json:
    """It checks keys, kinds and the bounds of bare numbers. Units and ids need `twin check`."""
    builder = _Builder()
    top = builder.section(Scenario)
    for noun, kind in _NODES.items():
        keys, file = top["properties"], builder.beside(NodeFile, kind)
        entries = {"type": ["array", "null"], "items": {"anyOf": [builder.reference(kind), file]}}
        defaults = {key: item for key, item in builder.section(kind).items() if key != "required"}
        fields = {"type": "array", "items": builder.beside(NodeField, kind)}
        for key, form in (
            (f"{noun}s", {"anyOf": [entries, file]}),
            (f"{noun}_defaults", defaults),
            (f"{noun}_fields", fields),
        ):
            keys[key] = form | {"description": keys[key]["description"]}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "sc3-twin scenario",
        **top,
        "$defs": builder.definitions,
    }


def written_fields(section: type[Section]) -> dict[str, FieldInfo]:
    """The declaration of every key that may be written in a section, with its docstring."""
    fields = {}
    for kind in filter(None, (section, input_only(section))):
        owners = (base for base in reversed(kind.__mro__) if issubclass(base, Section))
        docstrings = {key: text for base in owners for key, text in _docstrings(base).items()}
        for key, info in kind.model_fields.items():
            described = fields[info.alias or key] = copy(info)
            described.description = info.description or docstrings.get(key)
    return fields


@cache
def _docstrings(kind: type[Section]) -> dict[str, str]:
    """Pydantic could read these, but at import, which would cost every command 0.1 s."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): str(below.value.value)
        for field, below in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(below, ast.Expr)
        and isinstance(below.value, ast.Constant)
    }


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _object(properties: Json, *required: str) -> Json:
    closed = {"type": "object", "properties": properties, "additionalProperties": False}
    return closed | ({"required": list(required)} if required else {})


def _list(items: Json, least: int = 0, most: int | None = None) -> Json:
    return {"type": "array", "items": items, "minItems": least} | (
        {"maxItems": most} if most else {}
    )


class _Builder:
    def __init__(self) -> None:
        self.definitions: Json = {
            "Point": {
                "anyOf": [
                    _list(_QUANTITY, 2, 2),
                    _object({"x": _QUANTITY, "y": _QUANTITY}, "x", "y"),
                    _object({"lat": _ANGLE, "lon": _ANGLE}, "lat", "lon"),
                ]
            },
            "Draw": {
                "anyOf": [
                    _object({"between": _list(_QUANTITY, 2, 2)}, "between"),
                    _object({"one_of": _list({}, 1)}, "one_of"),
                ]
            },
        }

    def reference(self, kind: type[Section], drawn: bool = False) -> Json:
        name = kind.__name__ + ("Drawn" if drawn else "")
        if name not in self.definitions:
            self.definitions[name] = self.section(kind, drawn)
        return {"$ref": f"#/$defs/{name}"}

    def section(self, kind: type[Section], drawn: bool = False) -> Json:
        fields, properties = written_fields(kind), {}
        for key, shape in written_shapes(kind).items():
            info = fields[key]
            properties[key] = self._value(shape, drawn) | {
                "description": one_line(info.description)
            }
            if not info.is_required() and not (shape.section or info.default in (None, ())):
                properties[key]["default"] = plain(info.default)
        # The rest of a node may come from defaults, a file or the scenario that is extended.
        required = ["id"] if "id" in fields else list(fields)
        described = {"description": one_line(kind.__doc__)}
        return _object(properties, *(k for k in required if fields[k].is_required())) | described

    def beside(self, own: type[Section], node: type[Section]) -> Json:
        """A file's or a field's keys, and the node's keys that may stand beside them."""
        shared = self.section(node, drawn=own is NodeField)["properties"]
        shared = {key: item for key, item in shared.items() if key not in ("id", "position")}
        whole = self.section(own)
        self.definitions[name := node.__name__ + own.__name__.removeprefix("Node")] = whole | {
            "properties": shared | whole["properties"]
        }
        return {"$ref": f"#/$defs/{name}"}

    def _value(self, shape: Shape, drawn: bool = False) -> Json:
        forms = self._plain_forms(shape) + self._nested_forms(shape, drawn)
        if not forms:
            return {}
        if drawn:
            forms.append({"$ref": "#/$defs/Draw"})
        if shape.optional:
            forms.append({"enum": [None, False, "none", "off"]})
        elif shape.section or shape.each:
            forms.append({"type": "null"})
        return {"anyOf": forms} if len(forms) > 1 else dict(forms[0])

    def _plain_forms(self, shape: Shape) -> list[Json]:
        if shape.choices:
            numbers = self._plain_forms(replace(shape, choices=())) if shape.dimension else []
            return [{"enum": list(shape.choices)}, *numbers]
        if shape.plugin is not None:
            built_in = [{"enum": list(shape.plugin.built_in)}] if shape.plugin.built_in else []
            return [*built_in, {"type": "string", "pattern": ":"}]
        if shape.scalar is bool:
            return [{"enum": _SWITCHES}]
        if shape.scalar is str:
            return [_WORD]
        if shape.scalar is None:
            return []
        form = _ANGLE if shape.dimension is ANGLE else _QUANTITY
        hint = {"examples": list(shape.dimension.examples)} if shape.dimension else {}
        whole = {"type": ["integer", "string"]} if shape.scalar is int else {}
        return [form | whole | hint | {_BOUNDS[key]: bound for key, bound in shape.bounds.items()}]

    def _nested_forms(self, shape: Shape, drawn: bool) -> list[Json]:
        point = {"$ref": "#/$defs/Point"}
        if shape.is_point:
            return [point]
        forms: list[Json] = []
        if shape.section is not None:
            shorthands: dict[type[Section], list[Json]] = {
                Group: [_WORD, _list(_WORD)],
                Leg: [point],
                TrackFile: [{"type": "string"}],
                TerrainSpec: [{"type": "string"}],
                EnvironmentSpec: [{"enum": list(ENVIRONMENTS)}],
                Modem: [{"enum": list(shapes_of(Modem)["preset"].choices)}],
            }
            forms += [self.reference(shape.section, drawn), *shorthands.get(shape.section, [])]
            if shape is shapes_of(Scenario)["orchestrator"].child("rollback"):
                forms.append({"enum": _SWITCHES})
        if shape.is_ring or shape.section is Area:
            forms += [self.reference(AreaFile), {"type": "string"}]
        if shape.row:
            size = len(shape.row)
            forms.append(_list({}, size, size) | {"prefixItems": list(map(self._value, shape.row))})
            if size == 3:
                forms.append(_list({}, 2, 2) | {"prefixItems": [self._value(shape.row[0]), point]})
        if shape.each and shape.reader:
            forms += [_QUANTITY, _list({"anyOf": [_QUANTITY, _list(_QUANTITY)]})]
        elif shape.each:
            forms.append(_list(self._value(shape.each)))
            if shape.each.scalar is str:
                forms.append(_WORD)
            if shape.each.section is Perimeter:
                forms += [self.reference(PerimeterFile), {"type": "string"}]
        if shape.values:
            forms.append({"type": "object", "additionalProperties": self._value(shape.values)})
            if shape.values.each:
                forms.append(self.reference(GainsFile))
        return forms
