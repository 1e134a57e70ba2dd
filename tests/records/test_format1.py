"""What version 0.1.0 stored must open in every later version. Never regenerate these fixtures."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import twin
from tests.engine.builders import TABLES
from tests.engine.test_properties import assert_sound
from twin.records.checkpoint import checkpoints

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format1"


def copy_of(name, tmp_path):
    return shutil.copytree(FIXTURES / name, tmp_path / name)


def test_a_finished_run_opens_whole_and_can_be_reported_and_branched(tmp_path):
    result = twin.read(copy_of("run", tmp_path))
    assert [name for name in TABLES if getattr(result, name).empty] == ["trace"]
    assert_sound(result)
    for key in ("availability", "realized_cost", "mission_cost"):
        assert result.summary_after(0)[key] == pytest.approx(result.summary[key])
    assert result.report().is_file()
    branch = twin.branch(result.folder, 6, {"hub.cpu": "0.5 GHz"})
    assert branch.decisions.cpu_hz.iloc[[0, -1]].tolist() == [1e9, 5e8]


def test_a_stopped_run_resumes_from_its_checkpoint_with_its_own_actor(tmp_path):
    folder = copy_of("stopped-run", tmp_path)
    before = twin.read(folder).trace
    result = twin.resume(folder)
    assert (result.summary["complete"], result.summary["simulated_s"]) == (True, 12)
    assert_sound(result)
    np.testing.assert_array_equal(result.trace.cost[: len(before)], before.cost)
    assert len(result.trace) == 1200


def test_a_newer_checkpoint_is_refused(tmp_path):
    folder = copy_of("stopped-run", tmp_path)
    newer = np.frombuffer(b'{"format": 2, "state": {}}', np.uint8)
    np.savez(list(checkpoints(folder).values())[-1], json=newer)
    with pytest.raises(twin.InputError, match=r"format 2 is newer.*upgrade"):
        twin.resume(folder)
