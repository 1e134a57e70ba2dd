"""Actors on disk: one safetensors file, checked before use."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from twin.core.atomic_write import atomic
from twin.core.errors import InputError
from twin.core.version import FORMAT, __version__
from twin.orchestration.learning_settings import COLD, WARM
from twin.orchestration.policies.learning.experience import Experience, packed, unpacked
from twin.orchestration.policies.learning.layers import LAYERS, Layers
from twin.orchestration.policies.learning.pair_lists import Arrays

MAX_FILE_BYTES = 64 * 2**20
_SHIPPED = Path(__file__).parent / "actors"
_LABEL = "sc3-twin actor"
_REPLAY = "replay."
_FIX = "Make an actor with `twin train`, or set orchestrator.actor to warm or cold."


@dataclass(frozen=True, eq=False)
class StoredActor:
    """A network for ``loac`` or ``loac-plus``, and the experiences that it saw last."""

    policy: str
    weights: Arrays
    updates: int = 0
    replay: tuple[Experience, ...] = ()


def starting_actor(actor: str, policy: str, seed: int) -> StoredActor:
    """What the key ``orchestrator.actor`` names."""
    if actor == COLD:
        return StoredActor(policy, LAYERS[policy].untrained(seed))
    return load(_SHIPPED / f"{policy}.safetensors" if actor == WARM else actor, policy)


def save(actor: StoredActor, path: str | Path) -> None:
    """Write the file whole or not at all. The same actor always gives the same bytes."""
    path = Path(path)
    arrays = actor.weights | {_REPLAY + name: array for name, array in packed(actor.replay).items()}
    label = {
        "format": FORMAT,
        "version": __version__,
        "policy": actor.policy,
        "updates": actor.updates,
        "checksum": _checksum(arrays),
    }
    with atomic(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(arrays, {_LABEL: json.dumps(label)}))


def load(path: str | Path, policy: str | None = None) -> StoredActor:
    """Read an actor, refusing one made for another policy than ``policy``, if that is given."""
    path = Path(path)
    label, arrays = _read(path)
    made_for, updates = label.get("policy"), label.get("updates")
    if not isinstance(made_for, str) or made_for not in LAYERS or not isinstance(updates, int):
        raise _refusal(path, "the actor is damaged: its description is incomplete")
    if policy not in (None, made_for):
        raise InputError(
            f"{path}: this actor was trained for {made_for}, not for {policy}. Set "
            f"orchestrator.policy to {made_for}, or make one with `twin train --policy {policy}`."
        )
    if label.get("checksum") != _checksum(arrays):
        raise _refusal(path, "the actor is damaged: its contents do not match its checksum")
    weights = {name: array for name, array in arrays.items() if not name.startswith(_REPLAY)}
    if {name: array.shape for name, array in weights.items()} != LAYERS[made_for].shapes():
        raise _refusal(path, f"its layers are not those of the {made_for} network")
    if not all(map(_are_numbers, weights.values())):
        raise _refusal(path, "the actor is damaged: its weights are not all finite 32-bit numbers")
    replay = {name.removeprefix(_REPLAY): arrays[name] for name in arrays.keys() - weights.keys()}
    try:
        entries = unpacked(replay)
        sound = all(_is_sound(entry, LAYERS[made_for]) for entry in entries)
    except (LookupError, TypeError, ValueError):
        sound = False
    if not sound:
        raise _refusal(path, "the actor is damaged: its replay buffer is inconsistent")
    return StoredActor(made_for, weights, updates, tuple(entries))


def _read(path: Path) -> tuple[dict[str, Any], Arrays]:
    try:
        if not path.is_file():
            raise _refusal(path, "there is no such actor file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise _refusal(path, f"an actor file takes at most {MAX_FILE_BYTES >> 20} MB")
        with safetensors.safe_open(path, framework="numpy") as file:
            label = _label(path, (file.metadata() or {}).get(_LABEL))
            names = file.keys()
            return label, {name: file.get_tensor(name) for name in names}
    except InputError:
        raise
    except OSError as error:
        raise _refusal(path, f"cannot read the actor: {error.strerror or error}") from error
    except (safetensors.SafetensorError, ValueError, TypeError, AttributeError) as error:
        cause = "this is not a safetensors file, or it is damaged or cut short"
        raise _refusal(path, cause) from error


def _label(path: Path, text: str | None) -> dict[str, Any]:
    if text is None:
        raise _refusal(path, "this safetensors file holds some other model, not an actor")
    try:
        label = json.loads(text)
    except (ValueError, RecursionError):
        label = None
    if not isinstance(label, dict) or not isinstance(label.get("format"), int):
        raise _refusal(path, "the actor is damaged: its description cannot be read")
    if label["format"] > FORMAT:
        raise InputError(
            f"{path}: this actor has format {label['format']}, newer than the format {FORMAT} that "
            f"sc3-twin {__version__} reads. Upgrade sc3-twin, or train the actor again."
        )
    return label


def _checksum(arrays: Arrays) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].tobytes())
    return digest.hexdigest()


def _are_numbers(array: np.ndarray[Any, Any]) -> bool:
    return array.dtype == np.float32 and bool(np.isfinite(array).all())


def _is_sound(entry: Experience, layers: Layers) -> bool:
    pairs = entry.pairs
    tables = (pairs.sensors, pairs.actuators, pairs.traits)
    indices = ((pairs.sensor_of, pairs.sensors), (pairs.actuator_of, pairs.actuators))
    return (
        all(map(_are_numbers, tables))
        and pairs.sensors.shape[1:] == pairs.actuators.shape[1:] == (layers.node_traits,)
        and pairs.traits.shape == (len(pairs), layers.pair_traits)
        and entry.chosen.dtype == np.bool_
        and entry.chosen.shape == pairs.sensor_of.shape == pairs.actuator_of.shape == (len(pairs),)
        and all(
            index.dtype == np.int64 and ((index >= 0) & (index < len(nodes))).all()
            for index, nodes in indices
        )
    )


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}. {_FIX}")
