"""Commands that put a piece of advice to the test, as a shell or Python takes them."""

import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from twin.records.run_folder import SCENARIO_FILE


class Branch(NamedTuple):
    """A `twin branch`. Its keys and values hold none of the user's text."""

    at_s: float
    changes: Mapping[str, object] = {}
    events: Sequence[Mapping[str, object]] = ()

    def in_a_shell(self, folder: Path, plugins: Sequence[str]) -> str:
        words = ["twin", "branch", _path(folder), "--at", f"{_flow(self.at_s)}s"]
        for key, value in self.changes.items():
            words += ["--set", f"{key}={_flow(value)}"]
        for event in self.events:
            words += ["--event", _flow(event)]
        return shlex.join(words + [word for name in plugins for word in ("--plugin", name)])

    def in_python(self) -> str:
        arguments = ["result", _flow(self.at_s)]
        arguments += [json.dumps(self.changes)] if self.changes else []
        arguments += [f"events={json.dumps(self.events)}"] if self.events else []
        return f"twin.branch({', '.join(arguments)})"


class Search(NamedTuple):
    """A `twin place`, or a `twin size` for the budget with this key."""

    key: str = ""

    def in_a_shell(self, folder: Path, plugins: Sequence[str]) -> str:
        scenario = shlex.quote(_path(folder / SCENARIO_FILE))
        return f"twin size {scenario} --find {self.key}" if self.key else f"twin place {scenario}"

    def in_python(self) -> str:
        if self.key:
            return f'twin.size(result.scenario, "{self.key}")'
        return "twin.place(result.scenario)"


def _path(path: Path) -> str:
    """So that it cannot be taken for an option."""
    return f"./{path}" if str(path).startswith("-") else str(path)


def _flow(value: object) -> str:
    """As YAML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
