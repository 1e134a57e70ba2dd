"""Laying the keys beside a plant's `file` over its matrices, and saying where each came from."""

from collections.abc import Callable, Mapping
from pathlib import PurePath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from twin.scenario.problems import shown
from twin.scenario.readers.array_files import Arrays
from twin.scenario.readers.input_files import File
from twin.scenario.readers.matrices import STEP, StoredPlant, overriding
from twin.scenario.readers.plant_doubts import doubts
from twin.scenario.readers.summaries import summarize
from twin.scenario.schema.inputs import PlantInput

_ROLE_OF_KEY = {"noise": "W", "sample_time": STEP}
_FLAG = TypeAdapter(bool)


class PlantFile:
    """One plant that a scenario takes from a file.

    Args:
        file: The MAT or npz file.
        spec: The keys that say how to read it.
        beside: The plant's other keys, which win over the file's.

    Raises:
        InputError: The file holds no single plant.
    """

    def __init__(self, file: File, spec: PlantInput, beside: Mapping[str, Any]) -> None:
        self._file, self._name = file, shown(PurePath(file.place.source).name)
        self._given = {key: value for key, value in beside.items() if value is not None}
        self._continuous = _flag(self._given.get("continuous"))
        settled = {_ROLE_OF_KEY.get(key, key) for key in self._given}
        named = spec.variables or {}
        self._decided = settled | named.keys()
        # Many actuators may share one file.
        if Arrays not in file.parsed:
            file.parsed[Arrays] = Arrays(file)
        skipped = settled | {STEP} if self._continuous else settled
        self._plant = StoredPlant(file.parsed[Arrays], skipped, named, spec.ignore)
        self.keys = self._plant.as_keys() | self._given
        """The plant's keys, as the schema takes them."""
        names = self._plant.names
        kind = "npz file" if file.data.startswith(b"PK") else "MAT file"
        summarize(file.place, kind, len(names), "variable", columns=names)

    def report_doubts(self, warn: Callable[[str], None]) -> None:
        """Gives each warning about the file once, however many plants come from it."""
        told = self._file.parsed.setdefault(PlantFile, {})
        names = self._plant.names
        reading = (*names.items(), frozenset(self._decided), self._continuous, *self._plant.held)
        if reading not in told:
            found = doubts(self._plant, self._decided, self._continuous)
            for doubt in found:
                if not any(doubt in earlier for earlier in told.values()):
                    warn(f"in {self._name}, {doubt}")
            told[reading] = found

    def with_source(self, cause: str) -> str:
        """A fault of the plant, with the variables behind it and the keys that override them."""
        names = self._plant.names
        sources = {
            role: role if name == role else f"{role} (as {shown(name)})"
            for role, name in names.items()
        }
        if STEP in names and "discretised for" in cause:
            return (
                f"{cause}. {sources[STEP]} came from {self._name}; if A and B are continuous-time, "
                f"set `continuous: true`, and if it is something else, {overriding(STEP)}"
            )
        if (culprit := cause.partition(" ")[0]) in names:
            return f"{cause}. {sources[culprit]} came from {self._name}; {overriding(culprit)}"
        if not names or culprit in self._given:
            return cause
        return (
            f"{cause}. {', '.join(sources.values())} came from {self._name}; keys beside `file`, "
            "such as `Q: 1` and `R: 1`, override them"
        )


def _flag(value: object) -> bool | None:
    """A key's truth as the schema will read it; None if it is absent, or the schema will refuse."""
    try:
        return _FLAG.validate_python(value)
    except ValidationError:
        return None
