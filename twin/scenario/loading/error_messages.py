"""Pydantic's complaints, in a user's terms."""

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from twin.scenario.problems import suggest
from twin.scenario.schema.shapes import Shape

_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "of at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "of at most"),
}
_KEYS = "give keys here, as in {key: value}, with a space after each colon"
_WANTED = {
    "model": _KEYS,
    "dict": _KEYS,
    "tuple": "give a list, as in [a, b], or one `- item` a line",
    "bool": "write true or false",
    "float": "give a number",
    "finite": "give a finite number",
    "int": "give a whole number",
    "string": "give text",
}


def complaints(error: ValidationError) -> list[ErrorDetails]:
    """Its errors, less "too short" for a list whose items have errors of their own."""
    found = error.errors(include_url=False)
    parents = {item["loc"][:end] for item in found for end in range(len(item["loc"]))}
    return [item for item in found if item["type"] != "too_short" or item["loc"] not in parents]


def cause_of(error: ErrorDetails, root: Shape) -> str:
    """What is wrong and how to mend it. ``root`` is the shape of what was validated."""
    kind, context, steps = error["type"], error.get("ctx", {}), error["loc"]
    shape = _shape_at(root, steps)
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        if isinstance(steps[-1], int):
            return f"give {len(_shape_at(root, steps[:-1]).row)} values"
        return f"`{steps[-1]}` is missing; add it"
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        unit = shape.dimension.unit if shape.dimension else ""
        return f"give a value {words} {context[bound]:g} {unit}".strip()
    if kind == "literal_error":
        return f"not one of the choices; {suggest(str(error['input']), map(str, shape.choices))}"
    if kind == "extra_forbidden":
        try:
            _shape_at(root, steps[:-1]).child(str(steps[-1]))
        except ValueError as unknown:
            return str(unknown)
    if kind == "too_short":
        return f"give at least {context['min_length']} here"
    if kind == "too_long":
        return f"this has more than the limit of {context['max_length']:,} entries; shorten it"
    return _WANTED.get(kind.partition("_")[0], error["msg"])


def _shape_at(shape: Shape, steps: tuple[int | str, ...]) -> Shape:
    for step in steps:
        try:
            shape = shape.child(str(step))
        except ValueError:
            continue  # the label of one branch of a union
    return shape
