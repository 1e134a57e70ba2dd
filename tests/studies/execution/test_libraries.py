"""Runs that other libraries made are neither mixed with today's nor lost."""

import json
import subprocess
import sys
from importlib import metadata

import pytest

import twin
from tests.studies.builders import one_loop
from twin.records.lock import refuse_if_in_use
from twin.studies.execution import job, libraries, study_folder
from twin.studies.execution.store import RUN_DIGITS, Store, packed
from twin.studies.execution.worker import relay
from twin.studies.paper.experiments import claim_folder

pytestmark = pytest.mark.usefixtures("shared_worker")

NUMPY = metadata.version("numpy")


def restamped(folder, change):
    """Stores the runs again under other keys, with ``change`` made to their summaries."""
    store = Store(folder)
    for path in list(folder.glob("store/*")):
        records = store.load(path.stem)
        change(records.summary)
        store.save(path.stem[:RUN_DIGITS] + "0" * 8, packed(records))
        path.unlink()
    return set(folder.glob("store/*"))


def test_a_key_changes_with_the_libraries_that_its_run_uses_and_no_others(monkeypatch):
    def key(changes, **versions):
        with monkeypatch.context() as patch:
            patch.setattr(libraries, "_installed", lambda name: versions.get(name, "1"))
            return job.recipe_of(twin.load(one_loop(), changes)).key(1)

    for name in ("python", "numpy", "scipy", "numba", "llvmlite", "clarabel", "shapely"):
        assert key({}, **{name: "2"}) != key({})
    assert key({}, torch="2", cvxpy="2", matplotlib="2") == key({})
    for changes, name in (
        ({"orchestrator.policy": "tests.studies.policies:Plain"}, "torch"),
        ({"orchestrator.critic": "cvxpy"}, "cvxpy"),
    ):
        assert key(changes, **{name: "2"}) != key(changes)


def test_runs_of_another_numpy_are_kept_and_played_again_and_the_user_is_told(tmp_path):
    twin.compare(one_loop(), seeds=2, out=tmp_path)
    assert json.loads((tmp_path / "study.json").read_text())["libraries"]["numpy"] == NUMPY
    old = restamped(tmp_path, lambda summary: summary["libraries"].update(numpy="1.0"))
    with pytest.warns(UserWarning, match=f"made with numpy 1.0, not {NUMPY}") as told:
        assert twin.compare(one_loop(), seeds=2, out=tmp_path).summary["computed"] == 2
    assert len(told) == 1 and old < set(tmp_path.glob("store/*"))
    assert twin.compare(one_loop(), seeds=2, out=tmp_path).summary["computed"] == 0


def test_a_run_stored_before_keys_had_libraries_is_reused_if_its_versions_agree(tmp_path):
    def unstamp(summary):
        del summary["libraries"]
        summary["versions"]["torch"] = "0.1"
        summary["versions"] |= {"scipy": "0.9"} if summary["seed"] == 2 else {}

    twin.compare(one_loop(seed=1), seeds=[1, 2], out=tmp_path)
    old = {path.stem for path in restamped(tmp_path, unstamp)}
    with pytest.warns(UserWarning) as told:
        study = twin.compare(one_loop(seed=1), seeds=[1, 2], out=tmp_path)
    assert "made with scipy 0.9" in str(told[0].message)
    assert study.summary["computed"] == 1
    assert [key in old for key in study.runs["key"]] == [True, False]


def test_runs_of_another_release_are_explained_too(tmp_path):
    twin.compare(one_loop(), seeds=1, out=tmp_path)
    restamped(tmp_path, lambda summary: summary["versions"].update({"sc3-twin": "0.1.0"}))
    with pytest.warns(UserWarning) as told:
        twin.compare(one_loop(), seeds=2, out=tmp_path)
    assert "made with sc3-twin 0.1.0, not" in str(told[0].message)


def test_a_worker_with_other_versions_plays_nothing(monkeypatch):
    monkeypatch.setattr(libraries, "versions_for", lambda _: {"numpy": "1.0"})
    refusal = f"a worker has numpy {NUMPY}, not 1.0"
    with pytest.raises(twin.TwinError, match=refusal):
        relay(twin.__version__, {"numpy": "1.0"}, b"")
    with pytest.warns(UserWarning, match="1 of 1 runs failed"):
        assert refusal in twin.compare(one_loop(), seeds=1).runs["error"][0]


def test_parts_of_the_paper_that_another_numpy_made_are_set_aside(tmp_path):
    claim_folder(tmp_path, quick=True, overwrite=False)
    (part := tmp_path / "parts" / "schemes.parquet").touch()
    claim_folder(tmp_path, quick=True, overwrite=False)
    assert part.exists()
    marker = json.loads((tmp_path / "paper.json").read_text())
    (tmp_path / "paper.json").write_text(json.dumps(marker | {"libraries": {"numpy": "0.1"}}))
    with pytest.warns(UserWarning, match=r"numpy 0\.1, not"):
        claim_folder(tmp_path, quick=True, overwrite=False)
    assert not part.exists() and (tmp_path / "parts" / "earlier" / part.name).exists()


def test_the_folder_stays_locked_from_the_first_run_to_the_last_table(tmp_path, monkeypatch):
    write = study_folder.write_study

    def checked(study, folder):
        with pytest.raises(twin.InputError, match="in use"):
            refuse_if_in_use(folder)
        return write(study, folder)

    monkeypatch.setattr(study_folder, "write_study", checked)
    twin.compare(one_loop(), seeds=1, out=tmp_path)
    refuse_if_in_use(tmp_path)


@pytest.mark.slow
def test_a_run_does_not_load_the_libraries_that_its_key_leaves_out():
    code = (
        "import sys, twin\n"
        "from twin.studies.execution import job\n"
        "for policy in ('optimal', 'sca', 'max-min-rate', 'qos'):\n"
        "    scenario = twin.load('paper', {'orchestrator.policy': policy, 'duration': 1})\n"
        "    job.play(job.recipe_of(scenario), 1)\n"
        "assert not {'torch', 'cvxpy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
