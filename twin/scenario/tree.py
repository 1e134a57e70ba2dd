"""Input that is not validated yet: dicts and lists that remember where each value was written."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from twin.core import limits
from twin.core.section import Section
from twin.scenario.problems import Place

Step = str | int
Route = tuple[Step, ...]
"""The keys and indices that lead from the top of a tree to one value."""

_CHARACTERS_A_VALUE = 8
_MARKS = ",[{\n"


class Keys(dict[str, Any]):
    """A mapping. Aliases and defaults share these, so copy one before changing it."""

    __slots__ = ("place", "places")

    def __init__(self, place: Place, values: Mapping[str, Any] | None = None) -> None:
        super().__init__(values or {})
        self.place = place
        self.places: dict[Step, Place] = {}

    def put(self, key: str, value: Any, place: Place) -> None:
        self[key] = value
        self.places[key] = place

    def without(self, *keys: str) -> "Keys":
        """A copy, less these keys."""
        copy = Keys(self.place, {key: value for key, value in self.items() if key not in keys})
        copy.places.update(self.places)
        return copy


class Items(list[Any]):
    """A list."""

    __slots__ = ("place", "places")

    def __init__(self, place: Place, values: Iterable[Any] = ()) -> None:
        super().__init__(values)
        self.place = place
        self.places: dict[Step, Place] = {}

    def put(self, value: Any, place: Place) -> None:
        if place is not self.place:
            self.places[len(self)] = place
        self.append(value)


def place_of(parent: Keys | Items, step: Step) -> Place:
    """Where the value under a key or an index was written."""
    return parent.places.get(step, parent.place)


def from_python(value: Any, place: Place) -> Any:
    """A tree of Python values, all said to come from one place."""
    left = 2 * limits.MAX_VALUES

    def convert(value: Any, depth: int) -> Any:
        nonlocal left
        left -= 1
        if left < 0:
            raise place.error(too_many_values())
        if depth > limits.MAX_DEPTH:
            raise place.error(too_deep())
        if isinstance(value, Section):
            value = value.model_dump(exclude_unset=depth > 0)
        if isinstance(value, Mapping):
            return Keys(place, {str(key): convert(item, depth + 1) for key, item in value.items()})
        if isinstance(value, list | tuple):
            return Items(place, [convert(item, depth + 1) for item in value])
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return convert(value, 0)


def weight(value: Any, known: dict[int, int]) -> int:
    """How many values it would take to write out. ``known`` spares recounting what is shared."""
    if isinstance(value, str):
        return 1 + len(value) // _CHARACTERS_A_VALUE + sum(map(value.count, _MARKS))
    if not isinstance(value, dict | list | tuple):
        return value.size + len(value) if isinstance(value, np.ndarray) and value.ndim else 1
    if id(value) not in known:
        parts = value.values() if isinstance(value, dict) else value
        inside = sum(1 if _is_number(part) else weight(part, known) for part in parts)
        known[id(value)] = 1 + max(inside, 1)
    return known[id(value)]


def _is_number(value: object) -> bool:
    """Whether it is, or is likely to become, one number."""
    return type(value) is float or (type(value) is str and len(value) < 25 and value[-1:].isdigit())


def check_marks(text: str, place: Place) -> None:
    """Refuse too many values in YAML or JSON before parsing it: each has about one mark."""
    if sum(map(text.count, _MARKS)) > limits.MAX_VALUES:
        raise place.error(too_many_values())


def too_many_values() -> str:
    return (
        f"this holds more than the limit of {limits.MAX_VALUES:,} values; "
        "thin out its tracks, outlines or tables, or use fewer copies of them"
    )


def too_deep() -> str:
    return f"this is nested deeper than the limit of {limits.MAX_DEPTH} levels; check the brackets"


def locate(tree: Keys, steps: Sequence[Step]) -> tuple[Place, str, Any, Route]:
    """The place, dotted key, value and route of what the steps reach.

    Steps that the tree lacks are passed over: they name the parts of a shorthand.
    """
    place, key, route = tree.place.at(None), "", []
    here: Any = tree
    for step in steps:
        if isinstance(here, dict) and step in here:
            key += f".{step}"
        elif isinstance(here, list | tuple) and isinstance(step, int) and step < len(here):
            name = here[step].get("id") if isinstance(here[step], dict) else None
            key += f".{name}" if name and isinstance(name, str) else f"[{step}]"
        else:
            continue
        if isinstance(here, Keys | Items):
            place = place_of(here, step)
            if isinstance(here, Items) and isinstance(entry := here[int(step)], Keys):
                place = entry.place
        here = here[step]
        route.append(step)
    return place, key.removeprefix("."), here, tuple(route)
