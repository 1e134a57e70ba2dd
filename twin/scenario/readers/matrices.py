"""Which variables of a MAT or npz file are a plant's matrices and its sample time."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from twin.core.errors import InputError
from twin.scenario.problems import listed, shown, suggest
from twin.scenario.readers.array_files import Arrays, NoMatrix

STEP = "Ts"
ROLES = ("A", "B", "Q", "R", "W", STEP)
"""What a variable can be to a plant."""
# In small letters and without underscores. A loose `dt` may be a simulation's step, so it is last.
STEP_NAMES = ("ts", "tsam", "tsample", "sampletime", "samplingtime", "samplingperiod", "dt")
FILTER_STRUCT = re.compile(r"(?i)kalman|filter|observer|estimator|(\b|_)[eu]?kf(\b|_)")

_MOST_LISTED, _MOST_COPIES = 8, 16
_OVERRIDES = {"Q": "`Q: 1`", "R": "`R: 1`", "W": "`W` or `noise`", STEP: "`sample_time`"}


def overriding(role: str) -> str:
    """The advice on how to do without a file's variable."""
    return f"{_OVERRIDES.get(role, f'`{role}`')} beside `file` overrides it"


def struct_of(name: str) -> str:
    """``sys`` for ``sys.A``; empty for a loose variable."""
    return name.rpartition(".")[0]


def field_of(name: str) -> str:
    return name.rpartition(".")[2]


def plain_spelling(name: str) -> str:
    return field_of(name).lower().replace("_", "")


class StoredPlant:
    """The plant in a file.

    A variable belongs to it if it lies beside A or else in a struct around A, the nearest first.
    One in any other struct, such as ``kalman.Q``, never does.

    Args:
        arrays: The file's variables.
        settled: The roles that the scenario fills itself, whose variables are not read.
        named: The variable for a role, where the scenario says which it is.
        ignored: Variables and structs to leave out.

    Raises:
        InputError: There is no plant, there are several, or a variable of it is not a matrix.
    """

    def __init__(
        self,
        arrays: Arrays,
        settled: Collection[str],
        named: Mapping[str, str],
        ignored: Collection[str],
    ) -> None:
        self.arrays = arrays
        self.held = self._without(ignored)
        """The names of the variables that are not ignored."""
        for role, name in named.items():
            if role not in ROLES:
                raise self._error(f"`variables` has no key `{shown(role)}`; use {listed(ROLES)}")
            if name not in self.held:
                raise self._unknown(name, self.held)
        self._states = [named["A"]] if "A" in named else self._state_matrices()
        self.homes = [struct_of(name) for name in self._states]
        """The structs that hold A: several if it is stored more than once."""
        self.has_small_letters = field_of(self._states[0]) == "a"
        self.names: dict[str, str] = {}
        """The variable that was taken for each role."""
        for role in ROLES:
            if role not in settled and (found := named.get(role) or self._find(role)):
                self.names[role] = found
        self.matrices = {role: self._read(role, name) for role, name in self.names.items()}
        if "B" not in (*self.names, *settled):
            raise self._missing("B")
        self._refuse_descriptor()

    def stored(self, role: str) -> Any:
        """The file's A or B, even if the scenario overrides it; None if it has no such matrix."""
        name = self.names.get(role) or self._find(role)
        return self.arrays.matrix_or_none(name) if name else None

    def as_keys(self) -> dict[str, Any]:
        """The plant, as it would be written in a scenario."""
        keys = {role: matrix.astype(float).tolist() for role, matrix in self.matrices.items()}
        if keys.pop(STEP, None) is None:
            return keys
        step = self.matrices[STEP]
        # MATLAB's −1 and python-control's True mean discrete, with a step that is not stated.
        if step.size == 1 and (step.item() in (0, -1) or step.dtype == bool):
            return keys | {"continuous": step.item() == 0}
        if step.size > 1 or step.item() < 0:
            cause = (
                f"{shown(self.names[STEP])} is not a sample time, which is one number of seconds"
            )
            raise self._error(f"{cause}; {overriding(STEP)}")
        return keys | {"sample_time": float(step.item())}

    def are_equal(self, one: str, other: str) -> bool:
        """Whether two variables hold the same numbers, to single precision. A row is a column."""
        if one == other:
            return True
        first, second = map(self.arrays.matrix_or_none, (one, other))
        if first is None or second is None or first.squeeze().shape != second.squeeze().shape:
            return False
        is_single = np.float32 in (first.dtype, second.dtype)
        return np.allclose(first.squeeze(), second.squeeze(), 1e-7 if is_single else 1e-14, 0)

    def _without(self, ignored: Collection[str]) -> dict[str, None]:
        held = dict.fromkeys(self.arrays.variables)
        for each in ignored:
            inside = [name for name in self.arrays.variables if f"{name}.".startswith(f"{each}.")]
            if not inside:
                raise self._unknown(each, self.arrays.variables)
            for name in inside:
                held.pop(name, None)
        return held

    def _state_matrices(self) -> list[str]:
        """Every copy of A. Small letters count only where there is no capital A."""
        found = [name for name in self.held if field_of(name) == "A"]
        found = found or [name for name in self.held if field_of(name) == "a"]
        if not found:
            raise self._missing("A")
        # An A without a B beside it is more likely an area than a second plant.
        inputs = {name: name[:-1] + ("B" if name[-1] == "A" else "b") for name in found}
        whole = [name for name in found if inputs[name] in self.held]
        found = whole or found
        # A filter keeps its own copy of the plant, beside a Q and an R that are no weights.
        found = [name for name in found if not FILTER_STRUCT.search(name)] or found
        first, *copies = found
        if len(copies) > _MOST_COPIES or not all(
            self.are_equal(first, copy)
            and (not whole or self.are_equal(inputs[first], inputs[copy]))
            for copy in copies
        ):
            raise self._error(
                f"it holds several plants ({listed(found, _MOST_LISTED)}); choose one with "
                f"`variables: {{A: {shown(first)}}}` beside `file`"
            )
        return found

    def _find(self, role: str) -> str | None:
        if role == "A":
            return self._states[0]
        structs = set(self.homes)
        while not (found := self._in_structs(role, structs)) and structs != {""}:
            structs = set(map(struct_of, structs))
        if other := next((name for name in found if not self.are_equal(found[0], name)), None):
            raise self._error(
                f"{shown(found[0])} and {shown(other)} differ, and either could be {role}; choose "
                f"one with `variables: {{{role}: {shown(other)}}}` beside `file`"
            )
        return found[0] if found else None

    def _in_structs(self, role: str, structs: set[str]) -> list[str]:
        """The variables that are called as the role is, under the best of its names."""
        # An ss object from before MATLAB's classdef, or from Octave, keeps its step in `lti`.
        parents = {f"{struct}.lti" for struct in structs} if role == STEP else set()
        names = [name for name in self.held if struct_of(name) in structs | parents]
        if role == STEP:
            tiers = [[name for name in names if plain_spelling(name) == s] for s in STEP_NAMES]
        else:
            small = [state[:-1] + role.lower() for state in self._states if self.has_small_letters]
            tiers = [[n for n in names if n in small], [n for n in names if field_of(n) == role]]
        return next(filter(None, tiers), [])

    def _read(self, role: str, name: str) -> Any:
        try:
            return self.arrays.matrix(name)
        except NoMatrix as error:
            advice = "" if role in "AB" else f". If it is something else, {overriding(role)}"
            raise self._error(f"{error}{advice}") from None

    def _refuse_descriptor(self) -> None:
        for state in self._states if "A" in self.names else ():
            name = state[:-1] + ("E" if state[-1] == "A" else "e")
            if field_of(state) in ("A", "a") and name in self.held:
                E, A = self.arrays.matrix_or_none(name), self.matrices["A"]
                if E is not None and E.shape == A.shape and not np.array_equal(E, np.eye(len(E))):
                    raise self._error(
                        f"{shown(name)} makes this a descriptor system; save E\\A and E\\B as A "
                        f"and B, without E. If it is something else, add `ignore: {shown(name)}`"
                    )

    def _missing(self, role: str) -> InputError:
        for name in self.held:
            if kind := self.arrays.variables[name].model_class:
                return self._error(
                    f"it has no matrix named {role}, and {shown(name)} is a MATLAB {kind} object, "
                    f"which cannot be read; run [A, B, ~, ~, Ts] = ssdata({shown(name)}) and save "
                    "those"
                )
        beside = "" if role == "A" else " beside A"
        return self._error(
            f"it has no matrix named {role}{beside} (it holds "
            f"{listed(self.held, _MOST_LISTED) or 'nothing'}); save the matrices as A, B, Q, R and "
            "W, or name them beside `file`, as in `variables: {A: Ad, B: Bd}`"
        )

    def _unknown(self, name: str, known: Iterable[str]) -> InputError:
        return self._error(f"it holds no variable `{shown(name)}`; {suggest(name, known)}")

    def _error(self, cause: str) -> InputError:
        return self.arrays.place.error(cause)
