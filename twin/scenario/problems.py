"""Saying what is wrong with an input, and where."""

import difflib
import re
import reprlib
import warnings
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from twin.core.errors import InputError, InputWarning

NOTHING = object()
"""Stands for a value that is not to be shown."""

_MOST_PROBLEMS = 20
# Repeats show as one line, but each costs a search for what was meant.
_MOST_WITH_REPEATS = 200
_LONGEST_SHOWN = 80
_MOST_COMPARED = 6000
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Place(NamedTuple):
    """Where a value was written, and the folder that its paths start from."""

    source: str = ""
    line: int | None = None
    folder: Path = Path()

    def at(self, line: int | None) -> "Place":
        return Place(self.source, line, self.folder)

    def describe(self, cause: str, key: str = "", value: object = NOTHING) -> str:
        """One line: ``file:line: key = value: cause``."""
        where = self.source + (f":{self.line}" if self.line else "")
        what = key if value is NOTHING else f"{key} = {shown(value)}".removeprefix(" = ")
        text = ": ".join(part for part in (where, what, cause) if part)
        return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)

    def error(self, cause: str, key: str = "", value: object = NOTHING) -> InputError:
        return InputError(self.describe(cause, key, value))

    def warn(self, cause: str, key: str = "", value: object = NOTHING) -> None:
        warnings.warn(self.describe(cause, key, value), InputWarning, stacklevel=2)


class Problems:
    """Gathers faults, so that one attempt shows them all."""

    def __init__(self) -> None:
        self._lines: dict[object, str] = {}
        self._count = 0

    def add(self, place: Place, cause: str, key: str = "", value: object = NOTHING) -> None:
        # A fault in a default or an alias is met once for every node that inherits it.
        same = (place, cause, key.rpartition(".")[2], shown(value))
        self._lines.setdefault(same, place.describe(cause, key, value))
        self._count += 1
        if len(self._lines) >= _MOST_PROBLEMS or self._count >= _MOST_WITH_REPEATS:
            raise TooManyProblems("\n".join([*self._lines.values(), "There may be more."]))

    def raise_any(self) -> None:
        if self._lines:
            raise InputError("\n".join(self._lines.values()))


class TooManyProblems(InputError):
    """Ends the search for further faults."""


def too_many(most: int, things: str, fix: str = "thin it out") -> str:
    """The cause and the fix, where an input passes a limit."""
    return f"more than the limit of {most:,} {things}; {fix}"


def shown(value: object, depth: int = 0) -> str:
    """A value as it would be typed, cut short."""
    if isinstance(value, dict | list | tuple) and depth > 2:
        return "…"
    if isinstance(value, dict):
        pairs = (f"{key}: {shown(item, depth + 1)}" for key, item in islice(value.items(), 8))
        text = "{" + ", ".join(pairs) + "}"
    elif isinstance(value, list | tuple):
        text = "[" + ", ".join(shown(item, depth + 1) for item in value[:8]) + "]"
    elif value is None or isinstance(value, str):
        text = value or "(empty)"
    elif isinstance(value, int) and value.bit_length() > 256:
        text = "(a huge number)"
    else:
        text = "" if value is NOTHING else reprlib.repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 1] + "…"


def closest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that this is most likely a slip for."""
    folded = {name.casefold(): name for name in islice(known, _MOST_COMPARED)}
    close = difflib.get_close_matches(word[:_LONGEST_SHOWN].casefold(), folded, 1, cutoff)
    return folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str]) -> str:
    """``did you mean …?``, or else what there is to choose from."""
    names = list(known)
    if close := closest(word, names):
        return f"did you mean `{close}`?"
    return f"use one of {listed(names)}" if names else "there are none"


def listed(names: Iterable[str], most: int = 24) -> str:
    """The names with commas between them, and an ellipsis for those past ``most``."""
    first = [shown(name) for name in islice(names, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")
