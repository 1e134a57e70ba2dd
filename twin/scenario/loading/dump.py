"""A resolved scenario written out, so that loading it again gives an equal one."""

import json
import re
from collections.abc import Iterator
from typing import Any

from twin.core.section import Section
from twin.scenario.schema.scenario import Scenario

_BARE = re.compile(r"[A-Za-z][\w.-]*", re.ASCII)
_NOT_TEXT_IN_YAML = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
_LINE_WIDTH = 100


def to_dict(scenario: Scenario) -> dict[str, Any]:
    """JSON values in SI and local metres. Optional keys that are not in use are left out."""
    return dict(plain(scenario))


def to_yaml(scenario: Scenario) -> str:
    """A self-contained scenario file."""
    return "".join(f"{line}\n" for line in _block(to_dict(scenario)))


def plain(value: Any) -> Any:
    """Any part of a scenario as dicts, lists and scalars."""
    if value is None or isinstance(value, float | str):
        return value
    if isinstance(value, Section):
        return {
            info.alias or name: plain(item)
            for name, info in type(value).model_fields.items()
            if (item := getattr(value, name)) is not None or info.default is not None
        }
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float else plain(item) for item in value]
    return value


# PyYAML's writer takes half a minute over the largest scenario allowed.
def _block(value: dict[str, Any] | list[Any]) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            if _is_one_line(item):
                yield f"{_flow(key)}: {_flow(item)}"
            else:
                yield f"{_flow(key)}:"
                yield from (f"  {line}" for line in _block(item))
        return
    for item in value:
        lines = [_flow(item)] if _is_one_line(item) else _block(item)
        yield from (("  " if index else "- ") + line for index, line in enumerate(lines))


def _is_one_line(value: Any) -> bool:
    if not isinstance(value, dict | list):
        return True
    if isinstance(value, list):
        return not any(isinstance(item, dict | list) for item in value)
    return all(map(_is_one_line, value.values())) and len(_flow(value)) < _LINE_WIDTH


def _flow(value: Any) -> str:
    if isinstance(value, float):
        # YAML 1.1 readers take 1e-06 for text.
        text = repr(float(value))
        return text if "." in text else text.replace("e", ".0e")
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return json.dumps(value)
    if _BARE.fullmatch(value) and value.lower() not in _NOT_TEXT_IN_YAML:
        return value
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in quoted)
