"""The JSON files that we store, and the format that they name."""

import json
from pathlib import Path
from typing import Any

from twin.core.errors import InputError
from twin.core.version import FORMAT


def json_text(value: object) -> str:
    """Strict JSON: a NaN or an infinity here is a bug, so it raises."""
    return json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def check_format(stored: object, path: Path) -> dict[str, Any]:
    """The stored mapping, once its ``format`` is known to be one that this version reads."""
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise InputError(f"{path}: sc3-twin did not write this: it names no `format`")
    if stored["format"] > FORMAT:
        raise InputError(
            f"{path}: format {stored['format']} is newer than the format {FORMAT} that this "
            "version reads; upgrade sc3-twin to open it"
        )
    return stored


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file of ours, whatever encoding an editor has since saved it in."""
    try:
        return check_format(json.loads(path.read_bytes()), path)
    except InputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read ({error}); restore it or run again") from error
