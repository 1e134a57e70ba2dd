"""What version 0.1.0 stored must open in every later version. Never regenerate these fixtures."""

import shutil

import numpy as np
import pandas as pd
import pytest

import twin
from tests.checkout import ROOT
from tests.engine.builders import TABLES
from tests.engine.test_properties import assert_sound
from tests.records.builders import FIXTURES
from tests.studies.builders import one_loop
from twin.records.checkpoint import checkpoints
from twin.studies.execution.store import Store

# Going on from a stored run draws from the seeds that it was stored with.
pytestmark = pytest.mark.stored_seeds

ACTOR = ROOT / "tests/orchestration/policies/learning/fixtures/format-1.safetensors"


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
    newer = np.frombuffer(b'{"format": 99, "state": {}}', np.uint8)
    np.savez(list(checkpoints(folder).values())[-1], json=newer)
    with pytest.raises(twin.InputError, match=r"format 99 is newer.*upgrade"):
        twin.resume(folder)


def test_what_was_not_recorded_reads_as_unknown(tmp_path):
    result = twin.read(copy_of("run", tmp_path))
    assert result.decisions.rescued.isna().all()
    assert result.summary["rescued_decisions"] is None
    assert result.summary_after(3)["rescued_decisions"] is None
    exported = pd.read_csv(result.report(format="csv") / "decisions.csv")
    assert exported.rescued.isna().all()


@pytest.mark.parametrize("go_on", [twin.resume, lambda old: twin.branch(old, 7, {}, old / "new")])
def test_old_decisions_stay_unknown_beside_new_ones(tmp_path, go_on):
    old = twin.read(copy_of("stopped-run", tmp_path))
    recorded = len(old.decisions)
    result = twin.read(go_on(old.folder).folder)
    unknown = result.decisions.rescued.isna()
    assert unknown[:recorded].all() and not unknown[recorded:].any() and not unknown.all()
    assert (result.summary["format"], result.summary["rescued_decisions"]) == (2, None)
    assert result.summary_after(6)["rescued_decisions"] is not None


def test_stored_runs_keep_their_restart_delay(tmp_path):
    branch = twin.branch(FIXTURES / "run", 6, {}, tmp_path)
    delays_s = [each.restart_delay for each in twin.load(branch.folder / "scenario.yaml").actuators]
    assert delays_s == [0, 1.5]


def test_a_study_opens_whole():
    study = twin.read_study(FIXTURES / "study")
    for name, table in study.tables.items():
        stored = pd.read_parquet(study.folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(table[stored.columns], stored)
    for key, availability in zip(study.runs["key"], study.runs["availability"], strict=True):
        assert Store(study.folder).load(key).summary["availability"] == availability


@pytest.mark.slow
def test_a_widened_study_keeps_the_old_runs_aside_and_repeats_their_figures(tmp_path):
    folder = copy_of("study", tmp_path)
    old = twin.read_study(folder).runs
    vary = {"hub.bandwidth": ["200kHz", "400kHz"]}
    # A run's key names the version that made it, so two versions never share a table.
    with pytest.warns(UserWarning, match="earlier"):
        twin.compare(one_loop(), vary, seeds=3, out=folder, workers=1)
    pd.testing.assert_frame_equal(twin.read_study(folder / "earlier/1").runs, old)
    new = twin.read_study(folder).runs
    assert len(new) == 6
    both = old.merge(new, on=["hub.bandwidth", "seed"], suffixes=("_old", ""))
    assert len(both) == 4
    np.testing.assert_allclose(both.mission_cost, both.mission_cost_old, rtol=1e-6)


def test_a_trained_actor_flies_a_mission_that_can_be_branched(tmp_path):
    changes = {"duration": 4, "orchestrator.policy": "loac-plus", "orchestrator.actor": str(ACTOR)}
    result = twin.run(twin.load("tour", changes), out=tmp_path)
    assert_sound(result)
    assert (tmp_path / "actor.safetensors").read_bytes() == ACTOR.read_bytes()
    assert twin.branch(result, 2, {"hub.cpu": "0.5 GHz"}).decisions.cpu_hz.iloc[-1] == 5e8
