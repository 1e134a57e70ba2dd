"""Actor files round-trip, and anything else is refused with its cause."""

import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors
import safetensors.numpy

from twin.core.errors import InputError, TwinError
from twin.core.version import FORMAT
from twin.orchestration.policies.learning.actor_file import (
    MAX_FILE_BYTES,
    load,
    save,
    starting_actor,
)
from twin.orchestration.policies.learning.experience import packed


@pytest.fixture
def actor():
    return starting_actor("warm", "loac-plus", 0)


@pytest.fixture
def path(tmp_path, actor):
    save(actor, tmp_path / "Süd 1.safetensors")
    return tmp_path / "Süd 1.safetensors"


def relabel(path, **changes):
    with safetensors.safe_open(path, "numpy") as file:
        ((key, text),) = file.metadata().items()
    arrays = safetensors.numpy.load(path.read_bytes())
    path.write_bytes(safetensors.numpy.save(arrays, {key: json.dumps(json.loads(text) | changes)}))


@pytest.mark.parametrize("policy", ["loac", "loac-plus"])
@pytest.mark.parametrize("start", ["warm", "cold"])
def test_round_trip(tmp_path, policy, start):
    actor = starting_actor(start, policy, 1)
    save(actor, tmp_path / "a")
    again = load(tmp_path / "a")
    assert (again.policy, again.updates) == (policy, actor.updates)
    np.testing.assert_equal(again.weights, actor.weights)
    np.testing.assert_equal(packed(again.replay), packed(actor.replay))
    save(again, tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a safetensors file"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"PK\x03\x04" + data, "not a safetensors file"),
        (lambda data: data[:-9000] + bytes([data[-9000] ^ 1]) + data[-8999:], "checksum"),
        (lambda data: safetensors.numpy.save({"w": np.ones(3)}), "some other model"),
    ],
)
def test_damaged_and_foreign_files(path, spoil, cause):
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match=f"Süd 1.safetensors: .*{cause}.*twin train"):
        load(path)


def test_any_damage_to_the_header_is_refused_or_harmless(path, actor):
    data = path.read_bytes()
    for place in range(0, 8 + int.from_bytes(data[:8], "little"), 3):
        path.write_bytes(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])
        try:
            np.testing.assert_equal(load(path).weights, actor.weights)
        except InputError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": FORMAT + 1, "policy": "future"}, "newer.*Upgrade"),
        ({"format": "one"}, "damaged"),
        ({"policy": ["loac"]}, "damaged"),
        ({"policy": "loac"}, "layers are not those"),
    ],
)
def test_wrong_descriptions(path, changes, cause):
    relabel(path, **changes)
    with pytest.raises(InputError, match=cause):
        load(path)


def test_an_actor_for_the_other_policy(path):
    with pytest.raises(InputError, match="trained for loac-plus, not for loac"):
        starting_actor(str(path), "loac", 0)


def test_unsound_contents(path, actor):
    weights = actor.weights | {"score.bias": np.full(1, np.nan, np.float32)}
    save(replace(actor, weights=weights), path)
    with pytest.raises(InputError, match="finite"):
        load(path)
    entry = max(actor.replay, key=lambda entry: len(entry.pairs))
    astray = replace(entry, pairs=replace(entry.pairs, sensor_of=entry.pairs.sensor_of + 999))
    save(replace(actor, replay=(astray,)), path)
    with pytest.raises(InputError, match="replay buffer"):
        load(path)


def test_missing_and_oversized_files(path):
    for absent in (path.parent, path.parent / "wram"):
        with pytest.raises(InputError, match=r"no such actor file.*warm or cold"):
            load(absent)
    with path.open("r+b") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="at most 64 MB"):
        load(path)


def test_a_failed_save_leaves_nothing_behind(tmp_path, actor):
    (tmp_path / "folder").mkdir()
    with pytest.raises(TwinError, match="cannot write"):
        save(actor, tmp_path / "folder")
    assert [entry.name for entry in tmp_path.iterdir()] == ["folder"]
