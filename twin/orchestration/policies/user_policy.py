"""A user's policy may remember what no checkpoint can hold."""

import warnings

import numpy as np

from twin.core.errors import InputWarning, TwinError

_PLAIN = (str, int, float, type(None))
_STORABLE = (
    "A state holds only numbers, text, None and NumPy arrays, in lists and in dicts with text keys."
)


def check_state(state: object, policy: str) -> None:
    """A TwinError names the first part of ``state`` that a checkpoint cannot hold."""

    def refusal(place: str, fault: str) -> TwinError:
        return TwinError(
            f"The state of the policy {policy} cannot be stored in a checkpoint: {place} {fault}. "
            f"{_STORABLE}"
        )

    def check(value: object, place: str, within: tuple[int, ...]) -> None:
        if id(value) in within:
            raise refusal(place, "holds itself")
        if isinstance(value, dict):
            for key, item in value.items():
                if not isinstance(key, _PLAIN):
                    raise refusal(place, f"has a key of type {type(key).__name__}")
                if not isinstance(key, str):
                    message = f"The policy {policy} gets the keys of {place} back as text."
                    warnings.warn(f"{message} {_STORABLE}", InputWarning, stacklevel=1)
                check(item, f"{place}[{key!r}]", (*within, id(value)))
        elif isinstance(value, list | tuple):
            for index, item in enumerate(value):
                check(item, f"{place}[{index}]", (*within, id(value)))
        elif isinstance(value, np.ndarray):
            if value.dtype.hasobject:
                raise refusal(place, "is an array of Python objects")
        elif not isinstance(value.item() if isinstance(value, np.generic) else value, _PLAIN):
            raise refusal(place, f"is of type {type(value).__name__}")

    check(state, "state()", ())
