"""Calling a user's policy, which may raise, exit, or remember what no checkpoint can hold."""

import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from twin.core.errors import InputWarning, TwinError

_PACKAGE = Path(__file__).parents[2]
_PLAIN = (str, int, float, type(None))
_STORABLE = (
    "A state holds only numbers, text, None and NumPy arrays, in lists and in dicts with text keys."
)


@contextmanager
def guarded(refusal: Callable[[str], TwinError]) -> Iterator[None]:
    """Raises ``refusal(fault)`` for whatever ends the block early, except Ctrl-C.

    ``sys.exit(0)`` is no Exception, and would end the command as if it had succeeded.
    """
    try:
        yield
    except KeyboardInterrupt:
        raise
    except SystemExit as error:
        raise refusal(f"called sys.exit({error.code!r}){_where(error)}") from error
    except BaseException as error:
        raise refusal(f"raised {type(error).__name__}{_where(error)}: {error}") from error


def _where(error: BaseException) -> str:
    """The line of the policy's own method that failed, since users are shown no traceback."""
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if path.is_file() and _PACKAGE not in path.parents and path.parent.name != "importlib":
            return f" ({path}, line {frame.lineno})"
    return ""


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
