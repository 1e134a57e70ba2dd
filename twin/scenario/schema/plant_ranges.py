"""A plant's ``limits`` and ``saturation``: ranges by component, each in that component's unit."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from twin.control.plants.components import Component, Components
from twin.core import units
from twin.scenario.problems import shown, suggest

_DEGREE = math.pi / 180
# Pint is slow to start, so the units of the named plants are converted without it.
_USUAL = {
    "m": units.LENGTH.factors,
    "m/s": units.SPEED.factors,
    "rad": {"deg": _DEGREE, "°": _DEGREE, "degrees": _DEGREE},
    "rad/s": {"deg/s": _DEGREE, "°/s": _DEGREE, "rpm": math.tau / 60},
    "N": {"kN": 1e3},
    "kN": {"N": 1e-3},
    "N m": {"Nm": 1, "N·m": 1},
}
# Any other unit is only a label, so that Pint is never handed a sum to work out.
_CONVERTIBLE = re.compile(r"[^\W\d]+([/* ][^\W\d]+){0,2}")
_NO_END = ("none", "off", "inf", "+inf", "-inf", ".inf", "-.inf")


def _as_written(value: Any) -> Any:
    """Keeps the loader from reading a number whose unit only the plant knows."""
    return value


_End = Annotated[float, BeforeValidator(_as_written)]
Range = _End | tuple[_End | None, _End | None]
Ranges = _End | dict[str, Range | None] | tuple[Range | None, ...]


def read_ranges(value: Any, components: Components) -> Ranges | None:
    """The ranges as a plant keeps them: without units, and by name or index unless one for all.

    Args:
        value: One size for all components, a range for each in a list, or ranges by name or
            index. A range is a size, which holds either way, or [low, high].
        components: The states or the inputs.

    Raises:
        ValueError: A component, a unit or a range is wrong.
    """
    value = value.tolist() if hasattr(value, "tolist") and not hasattr(value, "units") else value
    if isinstance(value, list | tuple):
        if len(value) != len(components):
            raise ValueError(
                f"give a list of {len(components)}, with null where there is no bound, or name "
                f"each one, as in {{{_key(0, components)}: [-1, 2]}}"
            )
        value = {_key(index, components): each for index, each in enumerate(value)}
    if not isinstance(value, Mapping):
        sizes = {_range(value, each) for each in components}
        if len(sizes) > 1:
            raise ValueError("the components differ in unit; give a range for each by name")
        return sizes.pop()
    found: dict[str, Range | None] = {}
    keys: dict[int, str] = {}
    for written, each in value.items():
        index = _index(key := units.spelled_as_name(str(written)), components)
        if index in keys:
            raise ValueError(f"`{keys[index]}` and `{key}` are the same component; keep one")
        try:
            keys[index], found[key] = key, _range(each, components[index])
        except ValueError as error:
            raise ValueError(f"for `{key}`, {error}") from None
    return {key: each for key, each in found.items() if each is not None} or None


def with_ranges(components: Components, ranges: Ranges | None) -> Components:
    """The components, with the ranges that ``read_ranges`` gave."""
    if isinstance(ranges, dict):
        by_index: dict[int, Any] = {_index(key, components): each for key, each in ranges.items()}
    else:
        by_index = dict.fromkeys(range(len(components)), ranges)
    return tuple(_bounded(each, by_index.get(index)) for index, each in enumerate(components))


def _bounded(component: Component, ends: Range | None) -> Component:
    if ends is None:
        return component
    low, high = ends if isinstance(ends, tuple) else (-ends, ends)
    return component._replace(low=low or -math.inf, high=high or math.inf)


def _key(index: int, components: Components) -> str:
    name = components[index].name
    return str(index) if name.endswith(f"[{index}]") else name


def _index(key: str, components: Components) -> int:
    if key.isascii() and key.isdigit():
        if len(key) > 9 or int(key) >= len(components):
            raise ValueError(f"there is no {shown(key)}; count from 0 to {len(components) - 1}")
        return int(key)
    names = [each.name for each in components]
    if key not in names:
        keys = [_key(index, components) for index in range(len(components))]
        raise ValueError(f"this plant has no `{shown(key)}`; {suggest(key, keys)}")
    return names.index(key)


def _range(value: Any, component: Component) -> Range | None:
    if not isinstance(value, Sequence) or isinstance(value, str):
        if (size := _end(value, component)) is not None and size <= 0:
            raise ValueError("give a size above 0, which holds either way, or [low, high]")
        return size
    if len(value) != 2:
        raise ValueError("give one size, or [low, high]")
    low, high = (_end(each, component) for each in value)
    if (low is not None and low >= 0) or (high is not None and high <= 0):
        raise ValueError(
            "give a low end below 0 and a high end above it, measured from the operating point"
        )
    return None if low is None and high is None else (low, high)


def _end(value: Any, component: Component) -> float | None:
    is_word = isinstance(value, str) and value.strip().lower() in _NO_END
    if value is None or is_word or (isinstance(value, float) and math.isinf(value)):
        return None
    return _dimension(component.unit)(value)


@lru_cache(maxsize=256)
def _dimension(unit: str) -> units.Dimension:
    if not unit:
        return units.Dimension("a component that has no unit", "", ("0.5",), {})
    target = unit if _CONVERTIBLE.fullmatch(unit) else ""
    factors = {unit: 1.0, **_USUAL.get(unit, {})}
    return units.Dimension(f"a quantity in {unit}", target, (f"2 {unit}",), factors)
