"""Checkpoints: a state as JSON and plain arrays in one .npz file, without pickle."""

import json
import math
import zipfile
import zlib
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.version import FORMAT
from twin.records.checksums import BLANK_SEAL, seal, verify
from twin.records.json_files import check_format
from twin.records.run_folder import CHECKPOINTS, delete, write_into

_MOST_KEPT = 8
_ARRAY = "$array"


def checkpoints(folder: Path) -> dict[int, Path]:
    """The folder's checkpoints by cycle, earliest first."""
    paths = sorted((folder / CHECKPOINTS).glob(f"{'[0-9]' * 12}.npz"))
    return {int(path.stem): path for path in paths}


def save_checkpoint(folder: Path, cycle: int, state: State) -> None:
    """Stores a state, and thins the older ones so that they stay spread over the run."""
    # One entry in the archive for each type of number, since a city has thousands of small arrays.
    parts: dict[str, list[Any]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)

    def set_aside(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"a checkpoint holds JSON values and arrays, not {type(value)}")
        parts[name := f"array_{value.dtype.str[1:]}"].append(value.ravel())
        sizes[name] += value.size
        return {_ARRAY: [name, sizes[name] - value.size, value.shape]}

    text = json.dumps({"format": FORMAT, "state": state}, default=set_aside)
    arrays: dict[str, Any] = {name: np.concatenate(each) for name, each in parts.items()}
    with write_into(folder, f"{CHECKPOINTS}/{cycle:012d}.npz") as path:
        np.savez(path, json=np.frombuffer(text.encode(), np.uint8), allow_pickle=False, **arrays)
        with path.open("r+b") as file:
            with zipfile.ZipFile(file, "a") as archive:
                archive.comment = BLANK_SEAL
            seal(file)
    stored = checkpoints(folder)
    if len(stored) > _MOST_KEPT:
        cycles = list(stored)
        crowded = min(range(1, len(cycles) - 1), key=lambda i: cycles[i + 1] - cycles[i - 1])
        delete([stored[cycles[crowded]]], folder)


def delete_checkpoints(folder: Path) -> None:
    """A run without any is resumed or branched by playing it from its start."""
    delete(list(checkpoints(folder).values()), folder)


def load_checkpoint(path: Path) -> State:
    """The state that was stored."""
    try:
        with path.open("rb") as file:
            verify(file)
            with np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
        stored = json.loads(arrays["json"].tobytes(), object_hook=partial(_put_back, arrays))
        state: State = check_format(stored, path)["state"]
    except InputError:
        raise
    except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: this checkpoint is damaged ({error}); delete it to go on from the one before"
        ) from error
    return state


def _put_back(arrays: dict[str, Any], value: dict[str, Any]) -> object:
    if len(value) != 1 or not isinstance(place := value.get(_ARRAY), list):
        return value
    # Older checkpoints have an entry for each array.
    if len(place) == 1:
        return arrays[place[0]]
    name, start, shape = place
    return arrays[name][start : start + math.prod(shape)].reshape(shape).copy()
