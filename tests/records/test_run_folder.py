import errno
import json
from dataclasses import replace

import pytest

import twin
from tests.engine.builders import assert_same_records, mission
from tests.records.builders import contents, stopped_run
from twin.orchestration.orchestrator import Orchestrator
from twin.records.run_folder import unused_folder

# The names that users' programs rely on.
CONTRACT = {
    "loops": "start_s end_s cycles actuator sensor state cause bottleneck bandwidth_hz "
    "downlink_power_w cpu_hz cner_bits bound_cost expected_cost realized_cost achievable_cost",
    "decisions": "time_s trigger rollback candidates learning_rate loss planned_cost lower_bound "
    "wall_s rescued",
    "nodes": "time_s id kind x_m y_m gain",
    "events": "time_s kind id detail",
}


def test_the_folder_holds_the_same_records_as_memory(tmp_path):
    twin.run(mission(), tmp_path, trace="a")
    stored = twin.read(tmp_path)
    assert_same_records(stored, twin.run(mission(), trace="a"))
    for table, columns in CONTRACT.items():
        assert set(columns.split()) <= set(getattr(stored, table))
    assert stored.summary["format"] == 2


def test_a_run_is_replaced_only_when_asked_and_other_files_stay(tmp_path):
    twin.run(mission(), tmp_path, trace="a")
    for name in ("notes.txt", "checkpoints/mine.npz"):
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(twin.InputError, match="--overwrite"):
        twin.run(mission(seed=2), tmp_path)
    assert contents(tmp_path) == before

    twin.run(mission(seed=2), tmp_path, overwrite=True)
    assert twin.read(tmp_path).summary["seed"] == 2
    assert not (tmp_path / "trace.parquet").exists()
    assert not (tmp_path / ".replaced").exists()
    assert [(tmp_path / n).read_text() for n in ("notes.txt", "checkpoints/mine.npz")] == [
        "mine"
    ] * 2


def test_a_users_own_scenario_file_is_never_replaced(tmp_path):
    (tmp_path / "scenario.yaml").write_text("mine")
    with pytest.raises(twin.InputError, match="no run wrote"):
        twin.run(mission(), tmp_path, overwrite=True)
    assert list(contents(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize("files_that_fit", range(12))
def test_a_full_disk_is_explained_and_leaves_the_earlier_run_whole(
    tmp_path, monkeypatch, files_that_fit
):
    twin.run(mission(), tmp_path)
    before, room = contents(tmp_path), iter(range(files_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(twin.TwinError, match="No space left"):
        twin.run(mission(seed=2), tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_folder_that_cannot_be_made_is_explained(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(twin.TwinError, match=r"cannot write.*--out"):
        twin.run(mission(), tmp_path / "file" / "run")


@pytest.mark.parametrize("name", ["../../etc", "/abs", "..", "", "a/b\\c", "x" * 500])
def test_a_name_never_becomes_a_path_unchecked(tmp_path, name):
    folder = unused_folder(tmp_path, name)
    folder.mkdir()
    assert folder.resolve().parent == tmp_path.resolve()
    assert unused_folder(tmp_path, name) != folder


def test_a_newer_or_damaged_run_is_refused_clearly(tmp_path):
    summary = twin.run(mission(), tmp_path).summary
    (tmp_path / "loops.parquet").write_bytes(b"PAR1")
    with pytest.raises(twin.InputError, match=r"loops\.parquet: cannot be read"):
        twin.read(tmp_path).table("loops")
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"format": 99}))
    with pytest.raises(twin.InputError, match=r"format 99 is newer.*upgrade"):
        twin.read(tmp_path)


def test_a_warm_up_is_left_out_in_proportion():
    result = twin.run(mission(events=[{"at": 2, "fail": "s"}, {"at": 6, "restore": "s"}]))
    after = result.summary_after(4.5)
    assert after["availability"] == pytest.approx(4 / 5.5)
    assert (after["incidents"], after["longest_outage_s"]) == (0, 1.5)


def test_rescued_decisions_are_marked_and_counted(tmp_path, monkeypatch):
    decide = Orchestrator.decide

    def rescue_at_2_and_7_s(self, snapshot):
        return replace(decide(self, snapshot), rescued=snapshot.time_s in (2, 7))

    monkeypatch.setattr(Orchestrator, "decide", rescue_at_2_and_7_s)
    stopped_run(tmp_path)
    result = twin.read(twin.resume(tmp_path).folder)
    assert result.decisions.time_s[result.decisions.rescued].tolist() == [2, 7]
    assert result.summary["rescued_decisions"] == 2
    assert result.summary_after(3)["rescued_decisions"] == 1
