"""What the schema expects under each key, in a form that is easy to walk."""

import types
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from twin.core import units
from twin.core.plugins import PluginOr
from twin.core.section import Section
from twin.scenario.problems import suggest


@dataclass(eq=False)
class Shape:
    """The forms that a value may take. A union fills in several of these."""

    optional: bool = False
    scalar: type | None = None
    choices: tuple[Any, ...] = ()
    section: type[Section] | None = None
    each: "Shape | None" = None
    """Of every item of a list."""
    row: "tuple[Shape, ...]" = ()
    """Of the items of a list of fixed length."""
    values: "Shape | None" = None
    """Of the values of a mapping with free keys."""
    reader: Any = None
    """The function that takes the value as it was written."""
    bounds: dict[str, float] = field(default_factory=dict)
    longest: int | None = None
    plugin: PluginOr | None = None
    """Set if the key may name a user's code."""

    @property
    def is_point(self) -> bool:
        """Whether it is a place on the map."""
        return self.reader is units.point

    @property
    def is_ring(self) -> bool:
        """Whether it is the corners of a polygon."""
        return self.each is not None and self.each.is_point

    @property
    def dimension(self) -> units.Dimension | None:
        """The kind of quantity, such as a length, if it takes a unit."""
        return self.reader if isinstance(self.reader, units.Dimension) else None

    def child(self, step: str) -> "Shape":
        """The shape under a key or index. Raises ValueError if there is none."""
        if self.section is not None:
            keys = shapes_of(self.section)
            if step not in keys:
                raise ValueError(f"unknown key `{step}`; {suggest(step, keys)}")
            return keys[step]
        index = as_index(step)
        if index is not None and index < len(self.row):
            return self.row[index]
        if found := self.values or (self.each if index is not None else None):
            return found
        raise ValueError(f"there is no `{step}` under this key; give its whole value")

    def at(self, path: Sequence[str]) -> "Shape":
        """The shape under several keys in turn. Raises ValueError if there is none."""
        return self.child(path[0]).at(path[1:]) if path else self


def as_index(step: str) -> int | None:
    return int(step) if step.isascii() and step.isdigit() and len(step) < 10 else None


@cache
def shapes_of(section: type[Section]) -> dict[str, Shape]:
    """The shape of each of a section's keys, by the name that users write."""
    return {
        info.alias or name: _shape(info.rebuild_annotation(), Shape())
        for name, info in section.model_fields.items()
    }


@cache
def attributes_of(section: type[Section]) -> dict[str, str]:
    """The attribute that holds each key."""
    return {info.alias or name: name for name, info in section.model_fields.items()}


def _shape(annotation: Any, shape: Shape) -> Shape:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        _shape(parts[0], shape)
        _note(parts[1:], shape)
    elif origin in (Union, types.UnionType):
        for part in parts:
            _shape(part, shape)
    elif origin is Literal:
        shape.choices += parts
    elif origin is tuple and parts[-1] is Ellipsis:
        shape.each = _shape(parts[0], Shape())
    elif origin is tuple:
        shape.row = tuple(_shape(part, Shape()) for part in parts)
    elif origin is dict:
        shape.values = _shape(parts[1], Shape())
    elif annotation is types.NoneType:
        shape.optional = True
    elif annotation in (bool, int, float, str):
        shape.scalar = annotation
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        shape.section = annotation
    return shape


def _note(metadata: Sequence[Any], shape: Shape) -> None:
    for item in metadata:
        if isinstance(item, FieldInfo):
            _note(item.metadata, shape)
        elif isinstance(item, BeforeValidator):
            shape.reader = item.func
        elif isinstance(item, PluginOr):
            shape.plugin = item
        shape.longest = getattr(item, "max_length", shape.longest)
        for bound in ("ge", "gt", "le", "lt"):
            if getattr(item, bound, None) is not None:
                shape.bounds[bound] = getattr(item, bound)
