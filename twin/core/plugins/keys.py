"""The types of the scenario keys that take a plug-in, and its options."""

import difflib
import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator
from pydantic_core import core_schema

from twin.core.plugins.names import as_plugin, is_code, is_plugin
from twin.core.plugins.trust import may_stand

_WORDS = {"true": True, "false": False}


class PluginOr:
    """In ``Annotated[str, ...]``: the key takes a plug-in, or one of these built-in names."""

    def __init__(self, *built_in: str) -> None:
        self.built_in = built_in

    def __get_pydantic_core_schema__(self, *_: object) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self._validated, json_schema_input_schema=core_schema.str_schema()
        )

    def _validated(self, given: object) -> str:
        if is_plugin(given) and not may_stand(str(given)):
            raise ValueError(
                "a scenario file may not name code to run; if you trust it, confirm by giving "
                f"the key yourself, as in --set KEY={given}"
            )
        if is_plugin(given) or is_code(given):
            return as_plugin(given)
        spelled = str(given).strip().lower().replace("_", "-")
        known = {name.replace("_", "-"): name for name in self.built_in}
        if spelled in known:
            return known[spelled]
        if not known:
            raise ValueError("name your own code as package.module:Name")
        close = difflib.get_close_matches(spelled, self.built_in, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise ValueError(
            f"not one of the choices; {hint}Use one of {', '.join(self.built_in)}, "
            "or your own as package.module:Name"
        )


def _option(value: Any) -> Any:
    """Files and the command line give only text, so what reads as a number is one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _option(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_option(item) for item in value]
    if isinstance(value, str | Path):
        for number in (int, float):
            with suppress(ValueError):
                if "_" not in str(value) and math.isfinite(number(str(value))):
                    return number(str(value))
        return _WORDS.get(str(value).lower(), str(value))
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise ValueError(
        "an option holds finite numbers, text, true, false, and lists or mappings of them; for "
        "anything else, give an instance in place of the class"
    )


Options = Annotated[dict[str, Any], AfterValidator(_option)]
"""The type of an ``options`` key: keyword arguments for the plug-in that stands beside it."""
