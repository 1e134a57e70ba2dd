"""The values of a varied key, from a list as it is typed: ``1MHz,2MHz`` or ``1..4MHz:0.5``."""

import contextlib
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import count, islice, pairwise, takewhile

from twin.core import limits, units
from twin.core.numerals import split_number, tidy
from twin.scenario.loading.changes import LISTED_ROOTS, section_under, split_path, split_selector
from twin.scenario.loading.sources import NODE_LISTS
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape

_RANGE = re.compile(r"(?P<first>.+?) ?\.\. ?(?P<rest>.+)")
_TOKEN = re.compile(r"""(?<![^\s\[{,;:])("(?:[^"\\]|\\.)*"|'[^']*')|.""", re.DOTALL)
_WHOLE_AT_END = re.compile(r"(^|\.\.|[: ])[-+]?[0-9]{1,3}$")
_UNIT = re.compile(r"[0-9] ?(?![eE][-+]?[0-9]|step)[^\W\d]")


def shape_of(key: str) -> Shape:
    """What the schema expects under a key; an empty shape where only the loader can tell."""
    root, *steps = key.split(".")
    if (nodes := root.removesuffix("_defaults") + "s") in NODE_LISTS:
        root, steps = nodes, ["*", *steps]
    try:
        if root in LISTED_ROOTS and steps:
            path = split_path(split_selector(root, steps, ())[1])
            return Shape(section=section_under(root)).at(path)
        return Shape(section=Scenario).at(split_path([root]) + split_path(steps))
    except ValueError:
        return Shape()


def dimension_of(shape: Shape) -> units.Dimension | None:
    """How the key's numbers are read; None if it holds no single number."""
    return shape.dimension or (units.NUMBER if shape.scalar in (int, float) else None)


def split_values(text: str, shape: Shape) -> list[str]:
    """Each value as `--set` would take it. Raises ValueError with the cause and the fix."""
    text, dimension = text.strip(), dimension_of(shape)
    if shape.scalar and not (shape.each or shape.row) and re.fullmatch(r"\[[^\[\]]*\]", text):
        text = text[1:-1]
    items = _split(text, ";")
    if len(items) == 1:
        items = _split(text, ",")
        if dimension is not None:
            _check_commas(items)
    items = [item.strip() for item in items]
    if len(items) > 1 and not items[-1]:
        items.pop()
    if not all(items):
        raise ValueError("a value is empty; write `null` to leave the key unset")
    if dimension is not None:
        _check_units(items, dimension)
    # A key that the schema does not know may still be a number, such as a field's count.
    if dimension is None and not (shape.scalar or shape.choices or shape.section or shape.row):
        dimension = units.NUMBER if all(re.match(r"[-+]?\d", item) for item in items) else None
    return [value for item in items for value in _expanded(item, dimension)]


def _split(text: str, mark: str) -> list[str]:
    """At each mark outside brackets and quotes."""
    items, depth = [""], 0
    for token in (found[0] for found in _TOKEN.finditer(text)):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == mark and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise ValueError("the brackets do not match; close each one")
    return items


def _parts(item: str) -> tuple[str, str] | None:
    """The number and the unit of a single value."""
    with contextlib.suppress(ValueError):
        if not re.search(r"\.\.|:|[0-9] ?[-–] ?[0-9]", item):
            return split_number(item.strip())
    return None


def _check_commas(items: list[str]) -> None:
    """Refuses a comma that may lie within a number."""
    for index, (left, right) in enumerate(pairwise(items)):
        joined = f"{left.strip()},{right}"
        if not (_WHOLE_AT_END.search(left) and re.match(r"[0-9]+(?![0-9]|\.[0-9])", right)):
            continue
        if re.match(r"0[0-9]+(?![0-9:])", right):
            raise ValueError(f"`{joined}` looks like one number; write it without the comma")
        if ".." in joined and _UNIT.search(joined):
            raise ValueError(
                f"`{joined}` is ambiguous; put a space after a comma between values, and with "
                "decimal commas separate the values with semicolons"
            )
        before, after = _parts(items[index - 1]) if index else None, _parts(right)
        in_bare_list = before is not None and not before[1]
        if _parts(left) and after is not None and after[1] and not in_bare_list:
            raise ValueError(
                f"`{joined}` can be one value or two. For one, write "
                f"{joined.replace(',', '.')}; for two, {left.strip()}{after[1]},{right}"
            )


def _check_units(items: list[str], dimension: units.Dimension) -> None:
    """A bare number is SI. Refuses one that is more likely meant in its neighbours' unit."""
    numbers = [parts for parts in map(_parts, items) if parts is not None]
    with_unit = next(((number, unit) for number, unit in numbers if unit), None)
    if with_unit is None:
        return
    scale, unit = dimension.scale(*with_unit), with_unit[1]
    for number in (number for number, own_unit in numbers if not own_unit):
        bare, shared = float(number), dimension.scale(number, unit)
        if bare != shared and _apart(shared, scale) <= _apart(bare, scale):
            raise ValueError(
                f"`{number}` has no unit and would mean {number} {dimension.unit}".strip()
                + f"; give each value its unit, as in {number}{unit}"
            )


def _apart(one: float, other: float) -> float:
    return abs(math.log(abs(one / other))) if one and other else math.inf


def _expanded(item: str, dimension: units.Dimension | None) -> list[str]:
    found = _RANGE.fullmatch(tidy(item))
    if dimension is None:
        return [item]
    if found is None:
        if dimension is not units.TIME and re.fullmatch(r"[-+]?[0-9].*[:–-] ?[0-9].*", item):
            with contextlib.suppress(ValueError):
                dimension(item)
                return [item]
            raise ValueError(f"`{item}` is not a number; a range is written FIRST..LAST:STEP")
        return [item]
    last, _, step = found["rest"].partition(" step " if " step " in found["rest"] else ":")
    values = list(islice(_range(found["first"], last, step, dimension), limits.MAX_VARIANTS + 1))
    if len(values) > limits.MAX_VARIANTS:
        raise ValueError(f"`{item}` has over {limits.MAX_VARIANTS:,} values; take a longer step")
    return values


def _range(first: str, last: str, step: str, dimension: units.Dimension) -> Iterator[str]:
    """In decimal, so that 0.1..0.3:0.1 ends on the very number that 0.3 is."""
    step = step.strip()
    factor = Decimal(split_number(step[1:])[0]) if step[:1] in ("x", "*", "×") else None
    (start, end, *stride), unit = _in_one_unit(
        [first, last, *([step] if step and factor is None else [])], dimension
    )
    if not step and (unit or start != start.to_integral() or end != end.to_integral()):
        raise ValueError(f"add a step, as in {first}..{last}:STEP, or a factor, as in :x2")
    if factor is not None:
        if min(start, end) <= 0 or factor <= 1:
            raise ValueError("a range with a factor needs ends above 0 and a factor above 1")
        points = (start * factor ** (n if end >= start else -n) for n in count())
    else:
        size = abs(stride[0]) if stride else Decimal(1)
        if size == 0 or 0 < abs(end - start) < size:
            raise ValueError("the step must be above 0 and no longer than the range")
        points = (start + n * size.copy_sign(end - start) for n in count())
    for point in takewhile(lambda point: min(start, end) <= point <= max(start, end), points):
        yield f"{point.normalize():f} {unit}".strip()


def _in_one_unit(texts: list[str], dimension: units.Dimension) -> tuple[list[Decimal], str]:
    """The numbers in the unit that they share, which need be written only once; else in SI."""
    if any(":" in text for text in texts):
        return [Decimal(repr(dimension(text.strip()))) for text in texts], dimension.unit
    parts = [split_number(text.strip()) for text in texts]
    if len(parts) == 3 and parts[2][1] == "dB":
        parts[2] = (parts[2][0], "" if dimension.decibel_offsets else "dB")
    named = {unit for _, unit in parts if unit}
    if len(named) <= 1:
        return [Decimal(number) for number, _ in parts], "".join(named)
    if not all(unit for _, unit in parts) or any(unit.startswith("dB") for unit in named):
        raise ValueError("write the whole range in one unit")
    unit = parts[0][1]
    one = Decimal(repr(dimension.scale("1", unit)))
    return [Decimal(repr(dimension.scale(*part))) / one for part in parts], unit
