"""The variants of a scenario that a study runs, all checked before any is run."""

import contextlib
import json
import math
import numbers
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from twin.core import limits, plugins
from twin.core.errors import InputError, InputWarning
from twin.scenario.loader import load
from twin.scenario.loading.sources import Source
from twin.scenario.problems import shown
from twin.scenario.schema.scenario import Scenario
from twin.studies.execution.job import Recipe, recipe_of
from twin.studies.execution.values import dimension_of, shape_of, split_values

Cell = float | str
Seeds = int | Iterable[int]


@dataclass(frozen=True)
class Value:
    """One value of a varied key."""

    given: object
    """What the loader gets."""
    label: str
    """What legends show."""
    cell: Cell
    """What the tables hold: a number in SI, or else text."""


@dataclass(frozen=True, eq=False)
class Variant:
    """A scenario, and the columns that tell its runs from the others'."""

    label: str
    """What legends show."""
    cells: Mapping[str, Cell]
    """The value of each varied key, as the tables hold it."""
    scenario: Scenario
    """With those values."""
    recipe: Recipe
    """The scenario packed for workers."""


class Family:
    """Loads variants of one scenario, and passes each warning on only once.

    Args:
        source: The scenario, in any form that `twin.load` takes.
        changes: Values by dotted key that all the variants share.
    """

    def __init__(self, source: Source, changes: Mapping[str, object] | None = None) -> None:
        self._source, self._changes = source, dict(changes or {})
        self._warned: set[str] = set()

    def variant(
        self, values: Mapping[str, object], label: str = "", cells: Mapping[str, Cell] | None = None
    ) -> Variant:
        """The scenario with these values by dotted key. Raises InputError if it is at fault."""
        kept = {key: value for key, value in self._changes.items() if key not in values}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            scenario = load(self._source, kept | dict(values))
        for warning in caught:
            if str(warning.message) not in self._warned:
                self._warned.add(str(warning.message))
                warnings.warn(warning.message, stacklevel=2)
        return Variant(label or scenario.name, cells or {}, scenario, recipe_of(scenario))

    def beside(self, source: Source) -> "Family":
        """The family of another scenario, which repeats none of this one's warnings."""
        other = Family(source)
        other._warned = self._warned
        return other

    def changes_as_text(self) -> dict[str, str]:
        """The shared changes, for the study's summary."""
        return {key: value_of(key, value).label for key, value in self._changes.items()}

    def grid(self, axes: Mapping[str, Sequence[Value]]) -> list[Variant]:
        """Every combination, the last key changing fastest."""
        if both := sorted(axes.keys() & self._changes.keys()):
            raise InputError(f"{both[0]} is both set and varied; keep one")
        if (size := math.prod(map(len, axes.values()))) > limits.MAX_VARIANTS:
            raise InputError(
                f"{size:,} variants are over the limit of {limits.MAX_VARIANTS:,}; vary less"
            )
        return [
            self._combined(dict(zip(axes, row, strict=True))) for row in product(*axes.values())
        ]

    def _combined(self, values: Mapping[str, Value]) -> Variant:
        label = ", ".join(value.label for value in values.values())
        given = {key: value.given for key, value in values.items()}
        try:
            return self.variant(given, label, {key: value.cell for key, value in values.items()})
        except InputError as error:
            if len(values) < 2:
                raise
            raise InputError(f"{error}\n(in the variant {label})") from None


def read_axes(vary: Mapping[str, object]) -> dict[str, list[Value]]:
    """The values of each key: from text as after ``--vary KEY=``, or from any collection.

    The values of a plug-in's key may also be a mapping from labels. Raises InputError.
    """
    axes = {}
    for key, given in ((str(key).strip(), given) for key, given in vary.items()):
        try:
            axes[key] = _values(key, given)
        except ValueError as error:
            raise InputError(f"--vary {key}={shown(given)}: {error}") from None
    return axes


def _values(key: str, given: object) -> list[Value]:
    if key == "seed":
        raise ValueError("every variant meets the same seeds; give their number with --seeds")
    if isinstance(given, str):
        given = split_values(given, shape_of(key))
    if isinstance(given, Mapping) and shape_of(key).plugin is not None and given:
        named = ((str(label), value_of(key, item)) for label, item in given.items())
        return [Value(value.given, label, label) for label, value in named]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise ValueError("give a list of values")
    items = sorted(given, key=str) if isinstance(given, set | frozenset) else given
    values = _told_apart([value_of(key, item) for item in items])
    if not values:
        raise ValueError("give at least one value")
    if any(isinstance(value.cell, str) for value in values):
        values = [
            value if isinstance(value.cell, str) else Value(value.given, value.label, value.label)
            for value in values
        ]
    seen: set[Cell] = set()
    for value in values:
        if value.cell in seen:
            raise ValueError(
                f"{value.label} comes twice; list each value once, and with decimal commas "
                "separate the values with semicolons"
            )
        seen.add(value.cell)
    return values


def _told_apart(values: list[Value]) -> list[Value]:
    """Numbers the different objects that would share a label, such as two trained networks."""
    objects = {value.given: value.label for value in values if _is_object(value)}
    sharing, seen, labels = Counter(objects.values()), Counter[str](), {}
    for name, label in objects.items():
        seen[label] += 1
        labels[name] = f"{label} {seen[label]}" if sharing[label] > 1 else label
    return [
        Value(value.given, labels[value.given], labels[value.given]) if _is_object(value) else value
        for value in values
    ]


def _is_object(value: Value) -> bool:
    return isinstance(value.given, plugins.Plugin)


def value_of(key: str, given: object) -> Value:
    """Labels a value. Whether it is valid is for the loader to say."""
    if shape_of(key).plugin is not None and plugins.is_code(given):
        label = plugins.label_of(given)
        return Value(plugins.as_plugin(given), label, label)
    if isinstance(given, os.PathLike):
        given = os.fspath(given)
    label, shape = _label(given), shape_of(key)
    is_number = isinstance(given, numbers.Real) and not isinstance(given, bool)
    dimension = dimension_of(shape)
    with contextlib.suppress(ValueError, TypeError):
        if dimension is not None:
            number = dimension(given)
            return Value(given, label, int(number) if shape.scalar is int else number)
        if is_number or (shape.scalar is None and isinstance(given, str)):
            return Value(given, label, float(label))
    return Value(given, label, label)


def _label(given: object) -> str:
    if isinstance(given, str):
        return given.strip()
    if hasattr(given, "tolist") and not hasattr(given, "units"):
        given = given.tolist()
    if isinstance(given, float):
        return f"{given:.12g}"
    if given is None or isinstance(given, bool | list | tuple | dict):
        return json.dumps(given, ensure_ascii=False, default=_label)
    return " ".join(str(given).split())


def seed_list(seeds: Seeds, first: int) -> list[int]:
    """So many seeds counting from the scenario's own, or exactly those that are listed."""
    if isinstance(seeds, numbers.Integral) and 1 <= int(seeds) <= limits.MAX_STUDY_RUNS:
        return list(range(first, first + int(seeds)))
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    are_whole = all(isinstance(seed, numbers.Integral) and int(seed) >= 0 for seed in listed)
    if not (listed and are_whole and len(set(listed)) == len(listed)):
        raise InputError(
            f"--seeds {shown(seeds)}: give a number from 1 to {limits.MAX_STUDY_RUNS:,} or, in "
            "Python, a list of different seeds"
        )
    return [int(seed) for seed in listed]
