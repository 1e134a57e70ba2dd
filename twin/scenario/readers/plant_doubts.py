"""Warnings about a plant file: what was taken but may be something else, and what was left."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from twin.control.plants.continuous_time import looks_continuous
from twin.scenario.problems import listed, shown
from twin.scenario.readers.matrices import (
    FILTER_STRUCT,
    STEP,
    STEP_NAMES,
    StoredPlant,
    field_of,
    overriding,
    plain_spelling,
    struct_of,
)

_MOST_LISTED, _MOST_EXAMINED = 8, 200
_MEANINGS = {
    "A": "the state matrix",
    "B": "the input matrix",
    "Q": "the weight on the state",
    "R": "the weight on the input",
    "W": "the noise covariance",
    STEP: "the sample time",
}
# Such as Ad, B2, Qlqr and R_kf.
_VARIANT = re.compile(r"([ABQRW])(_\w+|[a-z0-9]{0,4}|[A-Z]{1,3})")
_NOISE = re.compile(r"(?i)(sig(ma)?|cov)_?w|(process_?)?noise(_?cov\w*)?")
_LOOSE_STEP_NAMES = ("T", "h", "fs", "Fs")
_FILTER_VARIABLES = ("H", "P0", "P_0", "Kf", "kest", "kalmf")
_NOT_MODELLED = {
    "C": "sensors see the whole state",
    "H": "sensors see the whole state",
    "G": "the noise enters every state directly, so give G·W·Gᵀ as `W`",
    "N": "the cost has no cross term",
    "V": "measurement noise is a sensor's `noise`",
    "x0": "a loop starts from rest",
}


def doubts(plant: StoredPlant, decided: Collection[str], continuous: object) -> list[str]:
    """Each warning, without the file's name.

    Args:
        plant: What was taken from the file.
        decided: The roles that the scenario fills or names itself, which are in no doubt.
        continuous: The scenario's `continuous`; None if it has none.
    """
    A, B = plant.stored("A"), plant.stored("B")
    if A is None or B is None or len(set(A.shape)) > 1:
        return []
    taken = [role for role in plant.names if role not in decided]
    found = [_doubtful_use(plant, role, decided) for role in taken if role != "A"]
    is_continuous = looks_continuous(A.astype(float))
    if continuous is None and is_continuous and "sample_time" in plant.as_keys():
        found.append(
            f"A is taken as discrete-time, as {shown(plant.names[STEP])} says, but looks "
            "continuous-time. Set `continuous: true` if it is, or `continuous: false` if not"
        )
    # A workspace often keeps the step for c2d beside matrices that are plainly continuous.
    decided = {*decided, STEP} if continuous and is_continuous else decided
    return [*filter(None, found), *_unused(plant, decided)]


def _doubtful_use(plant: StoredPlant, role: str, decided: Collection[str]) -> str:
    name = plant.names[role]
    partner = {"Q": "R", "R": "Q"}.get(role)
    has_noise = "W" in plant.names
    if partner and not has_noise and (sign := _sign_of_filter(plant)):
        reason = f"may be a Kalman filter's noise, since {sign}"
    elif partner and partner not in (*plant.names, *decided) and (role == "R" or not has_noise):
        reason = f"there is no {partner} to go with it"
    elif role != STEP and struct_of(name) not in plant.homes:
        reason = f"lies outside {shown(plant.homes[0])}"
    elif partner and "" in plant.homes and struct_of(name) and role not in plant.held:
        reason = "the loose A and B have none beside them"
    else:
        return ""
    return (
        f"{shown(name)} is taken as {_MEANINGS[role]}, but {reason}. If it is something else, "
        f"{overriding(role)}; `variables: {{{role}: {shown(name)}}}` confirms it"
    )


def _sign_of_filter(plant: StoredPlant) -> str:
    """Filters, too, call their matrices Q and R."""
    if home := next(filter(FILTER_STRUCT.search, plant.homes), None):
        return f"it is in {shown(home)}"
    beside = {field_of(name): name for name in plant.held if struct_of(name) in plant.homes}
    if sign := next((name for name in _FILTER_VARIABLES if name in beside), None):
        return f"the file also holds {sign}"
    C = plant.arrays.matrix_or_none(beside["C"]) if "C" in beside else None
    R = plant.matrices.get("R")
    if C is not None and R is not None and max(R.shape) == len(C) != _inputs(plant):
        return "R has the size of C's outputs and not of B's inputs"
    return ""


def _inputs(plant: StoredPlant) -> int:
    return int(plant.stored("B").size // len(plant.stored("A")))


def _unused(plant: StoredPlant, decided: Collection[str]) -> Iterator[str]:
    hints = ((name, _hint(plant, name)) for name in plant.held if name not in plant.names.values())
    open_hints = ((name, hint) for name, hint in hints if hint and hint not in decided)
    by_hint = defaultdict(list)
    for name, hint in islice(open_hints, _MOST_EXAMINED):
        if _is_meaningful(plant, name, hint):
            by_hint[hint].append(name)
    if not by_hint:
        return
    parts = []
    for hint, names in by_hint.items():
        why = f"perhaps {_MEANINGS[hint]}" if hint in _MEANINGS else _NOT_MODELLED[hint]
        parts.append(f"{listed([_label(plant, n, hint) for n in names], _MOST_LISTED)} ({why})")
    takeable = (
        f"`variables: {{{role}: {shown(name)}}}` takes one, and "
        for role, names in by_hint.items()
        for name in names
        if role in _MEANINGS and plant.arrays.variables[name].read
    )
    example = shown(next(iter(by_hint.values()))[0])
    yield (
        f"not used: {'; '.join(parts)}. Beside `file`, {next(takeable, '')}"
        f"`ignore: [{example}]` leaves one out without this warning"
    )


def _hint(plant: StoredPlant, name: str) -> str:
    """The role, or the key of `_NOT_MODELLED`, that a variable's name suggests."""
    field = field_of(name)
    if plant.arrays.variables[name].model_class:
        return "A"
    if plain_spelling(name) in STEP_NAMES or (
        field in _LOOSE_STEP_NAMES and STEP not in plant.names
    ):
        return STEP
    if _NOISE.fullmatch(field):
        return "W"
    if variant := _VARIANT.fullmatch(field):
        return variant[1]
    if field in ("q", "r") and field.upper() not in plant.names:
        return field.upper()
    field = "C" if field == "c" and plant.has_small_letters else field
    return field if field in _NOT_MODELLED and struct_of(name) in plant.homes else ""


def _is_meaningful(plant: StoredPlant, name: str, hint: str) -> bool:
    """Whether it has the size that its name suggests, and would have changed the plant."""
    if plant.arrays.variables[name].model_class:
        return True
    matrix = plant.arrays.matrix_or_none(name)
    if matrix is None or not matrix.any():
        return False
    if hint in plant.names and plant.are_equal(name, plant.names[hint]):
        return False
    states, inputs, shape = len(plant.stored("A")), _inputs(plant), matrix.shape
    if hint in ("Q", "R", "W") and field_of(name) == hint:
        return True
    if hint in ("C", "H"):
        return shape[1] == states and not np.array_equal(matrix, np.eye(states))
    fits = {
        **dict.fromkeys("AQW", shape == (states, states)),
        "R": shape == (inputs, inputs),
        "N": sorted(shape) == sorted((states, inputs)),
        "V": shape[0] == shape[1],
        STEP: shape == (1, 1),
    }
    return bool(fits.get(hint, states in shape))


def _label(plant: StoredPlant, name: str, hint: str) -> str:
    if kind := plant.arrays.variables[name].model_class:
        return f"the {kind} object {name}, which cannot be read"
    return f"{name} = {plant.arrays.matrix(name).item():g}" if hint == STEP else name
