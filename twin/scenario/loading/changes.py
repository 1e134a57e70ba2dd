"""Reading and changing one nested key of a validated scenario, as `set` and `ramp` do."""

import re
from collections.abc import Container, Sequence
from typing import Any, TypeVar

from pydantic import ValidationError

from twin.core.errors import InputError
from twin.core.section import Section
from twin.scenario.loading.error_messages import cause_of, complaints
from twin.scenario.loading.key_hints import key_hint
from twin.scenario.loading.merging import is_other_plant, rivals
from twin.scenario.problems import shown
from twin.scenario.schema.inputs import written_shapes
from twin.scenario.schema.plant_spec import PlantSpec
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape, as_index, attributes_of, shapes_of

S = TypeVar("S", bound=Section)

EVERY = "*"
TAG_MARK = "@"
SINGLE_ROOTS = ("hub", "channel", "link", "orchestrator")
LISTED_ROOTS = ("sensors", "actuators", "hazards")


def split_key(key: str, ids: Container[str] = ()) -> tuple[str, str | None, tuple[str, ...]]:
    """``sensors.s3.range`` gives ``("sensors", "s3", ("range",))``.

    The selector is an id, ``*``, ``@TAG``, or None under a root that is one section. ``ids`` is
    needed only to tell where an id ends if it holds a dot followed by the name of a key.
    """
    root, *steps = key.strip().split(".")
    if root not in SINGLE_ROOTS + LISTED_ROOTS:
        if root in shapes_of(Scenario):
            raise InputError(f"`{root}` cannot change during a run; set it at the top of the file")
        raise InputError(f"unknown key `{root}`; {key_hint(root, SINGLE_ROOTS + LISTED_ROOTS)}")
    selector = None
    if root in LISTED_ROOTS:
        selector, steps = split_selector(root, steps, ids)
    if not steps:
        example = f"{root}.ID.KEY" if root in LISTED_ROOTS else f"{root}.KEY"
        raise InputError(f"name one key, as in {example}")
    if steps == ["id"] or (root, steps) == ("channel", ["epoch"]):
        raise InputError(f"`{steps[0]}` cannot change during a run; remove this")
    path, known = split_path(steps), written_shapes(section_under(root))
    if path[0] not in known:
        raise InputError(f"unknown key `{path[0]}`; {key_hint(path[0], known, root)}")
    return root, selector, path


def split_selector(root: str, steps: Sequence[str], ids: Container[str]) -> tuple[str, list[str]]:
    """The id, which may hold dots, that the steps begin with, and the steps after it."""
    keys = shapes_of(section_under(root)) if root in LISTED_ROOTS else {}
    ends = range(1, len(steps) + 1)
    known = [end for end in reversed(ends) if ".".join(steps[:end]) in ids]
    before_key = [end for end in ends[:-1] if steps[end].partition("[")[0] in (*keys, "track")]
    end = next(iter([end for end in known if end in before_key] or known or before_key), 1)
    return ".".join(steps[:end]), list(steps[end:])


def split_path(steps: Sequence[str]) -> tuple[str, ...]:
    """The steps with ``[3]`` as a step of its own, and a node's id under ``gains`` as one."""
    if len(steps) > 2 and steps[0] == "gains" and steps[1] != "columns":
        return "gains", ".".join(steps[1:])
    return tuple(part for step in steps for part in re.sub(r"\[(\d+)\]", r".\1", step).split("."))


def section_under(root: str) -> type[Section]:
    """The class of a root's section, or of each of its entries."""
    shape = shapes_of(Scenario)[root]
    section = (shape.each or shape).section
    assert section is not None
    return section


def value_at(section: Section, path: Sequence[str]) -> Any:
    """The value under a path; None if a section on the way is absent."""
    _check_path(section, path)
    value: Any = section
    for step in path:
        value = _child(value, step)
    return value


def with_value(section: S, path: Sequence[str], value: object) -> S:
    """A validated copy with one nested key changed.

    Args:
        section: Any part of a scenario.
        path: The keys and indices that lead from it to the value.
        value: The new value, which may carry a unit.

    Raises:
        InputError: There is no such key, or it does not take this value.
    """
    _check_path(section, path)
    try:
        changed: S = _changed(section, path, value)
    except ValueError as error:
        raise RefusedChange(".".join(path), value, str(error)) from None
    return changed


class RefusedChange(InputError):
    """Keeps the cause apart, for callers that know better where the value came from."""

    def __init__(self, key: str, value: object, cause: str) -> None:
        super().__init__(key, shown(value), cause)
        self.cause = cause

    def __str__(self) -> str:
        return "{} = {}: {}".format(*self.args)


def _check_path(section: Section, path: Sequence[str]) -> None:
    try:
        Shape(section=type(section)).at(path)
    except ValueError as error:
        raise InputError(f"{'.'.join(path)}: {error}") from None


def _child(value: Any, step: str) -> Any:
    if isinstance(value, Section):
        return getattr(value, attributes_of(type(value))[step])
    if isinstance(value, tuple):
        index = as_index(step)
        return value[index] if index is not None and index < len(value) else None
    return value.get(step) if isinstance(value, dict) else None


def _changed(old: Any, path: Sequence[str], value: object) -> Any:
    if not path:
        return value
    step = path[0]
    new = _changed(_child(old, step), path[1:], value)
    if isinstance(old, Section):
        return _assigned(old, step, new)
    if isinstance(old, tuple):
        if int(step) >= len(old):
            raise ValueError(f"the list has only {len(old)} entries, counted from 0")
        return (*old[: int(step)], new, *old[int(step) + 1 :])
    return {**(old if isinstance(old, dict) else {}), step: new}


def _assigned(section: Section, key: str, value: object) -> Section:
    kind, attributes = type(section), attributes_of(type(section))
    try:
        if isinstance(section, PlantSpec):
            kept = section.model_dump(exclude_none=True, exclude=rivals(key))
            return PlantSpec.model_validate(
                ({} if is_other_plant(kept, [key]) else kept) | {key: value}
            )
        cleared = rivals(key) & attributes.keys() if value is not None else ()
        copy = section.model_copy(update=dict.fromkeys(cleared))
        # Validates this one key, so that a ramp does not pay for a long track at every step.
        kind.__pydantic_validator__.validate_assignment(copy, attributes[key], value)
    except ValidationError as error:
        causes = (cause_of(item, Shape(section=kind)) for item in complaints(error))
        raise ValueError("; ".join(dict.fromkeys(causes))) from None
    return copy
