import errno
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

import twin
from tests.engine.builders import assert_same_records, mission
from tests.records.builders import FIXTURES, contents, stopped_run
from tests.studies.builders import one_loop
from twin.cli.paper_command import paper
from twin.records.lock import LOCK_FILE, locked
from twin.records.recorder import Recorder
from twin.records.run_folder import reserved_folder


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    for name in ("_WRITER_WAIT_S", "_READER_WAIT_S"):
        monkeypatch.setattr(f"twin.records.lock.{name}", 0)


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    return twin.run(mission(seed=9), tmp_path_factory.mktemp("other"))


def assert_in_use(attempt):
    with pytest.raises(twin.InputError, match="is in use") as refusal:
        attempt()
    assert "--resume" not in str(refusal.value)


@pytest.mark.parametrize("begin", ["run", "overwrite", "resume", "branch"])
def test_nothing_disturbs_a_run_that_is_going(begin, other, tmp_path):
    folder, intruded = tmp_path / "run", []

    def intrude(time_s):
        if time_s >= 5 and not intruded:
            before = contents(tmp_path)
            for attempt in (
                lambda: twin.resume(folder),
                lambda: twin.read(folder),
                lambda: twin.run(mission(), folder),
                lambda: twin.run(mission(), folder, overwrite=True),
                lambda: twin.branch(folder, 1, {}, tmp_path / "branch"),
                lambda: twin.branch(other.folder, 1, {}, folder, overwrite=True),
                lambda: other.report(folder, "csv"),
                lambda: twin.compare(one_loop(), out=folder),
            ):
                assert_in_use(attempt)
            intruded.append(contents(tmp_path) == before)

    if begin == "resume":
        stopped_run(folder)
        twin.resume(folder, progress=intrude)
    elif begin == "branch":
        twin.branch(
            twin.run(mission(), tmp_path / "parent").folder, 1, {}, folder, progress=intrude
        )
    else:
        if begin == "overwrite":
            twin.run(mission(seed=5), folder)
        twin.run(mission(), folder, overwrite=True, progress=intrude)
    assert intruded == [True]
    assert_same_records(twin.read(folder), twin.run(mission()))
    assert not (folder / LOCK_FILE).exists()


@pytest.mark.slow
def test_nothing_disturbs_a_study_that_is_going(tmp_path):
    stored, intruded = twin.read_study(FIXTURES / "study"), []

    def intrude(done, total):
        assert_in_use(lambda: twin.compare(one_loop(), out=tmp_path))
        assert_in_use(lambda: twin.size(one_loop(), out=tmp_path))
        assert_in_use(lambda: twin.read_study(tmp_path))
        assert_in_use(lambda: stored.report(tmp_path))
        assert_in_use(lambda: twin.run(mission(), tmp_path))
        assert_in_use(lambda: paper(tmp_path, quick=True, overwrite=True))
        intruded.append(done)

    twin.compare(one_loop(), seeds=1, out=tmp_path, workers=1, progress=intrude)
    assert intruded == [0, 1]
    assert twin.read_study(tmp_path).summary["runs"] == 1


HOLDER = """
import os, pathlib, subprocess, sys
from twin.records.lock import locked
with locked(pathlib.Path(sys.argv[1])):
    subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"])
    if os.fork() == 0:
        print("held", flush=True)
    sys.stdin.read()
    os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_killed_process_leaves_no_lock_although_its_children_live_on(tmp_path):
    stopped_run(tmp_path)
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert_in_use(lambda: twin.resume(tmp_path))
        holder.send_signal(signal.SIGKILL)
        holder.wait()
        assert (tmp_path / LOCK_FILE).exists()
        assert twin.resume(tmp_path).summary["complete"]


COUNTER = """
import pathlib, sys
from twin.records import lock
lock._WRITER_WAIT_S = 100
folder = pathlib.Path(sys.argv[1])
print(flush=True)
sys.stdin.read()
for _ in range(300):
    with lock.locked(folder):
        (folder / "count").write_text(str(int((folder / "count").read_text()) + 1))
"""


@pytest.mark.slow
def test_writers_take_turns_although_each_removes_the_lock_file(tmp_path):
    (tmp_path / "count").write_text("0")
    command = [sys.executable, "-c", COUNTER, tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen(command, **pipes) for _ in range(3)]
    for writer in writers:
        writer.stdout.readline()
        writer.stdout.close()
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    assert contents(tmp_path) == {"count": b"900"}


def test_a_folder_is_the_same_under_another_name(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "run")
    with locked(tmp_path / "run"):
        assert_in_use(lambda: twin.run(mission(), tmp_path / "alias"))


def test_a_failure_lets_the_lock_go(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        twin.run(mission(), tmp_path, progress=interrupt)
    assert twin.resume(tmp_path).summary["complete"]


def test_a_read_only_folder_can_be_read_reported_and_branched(tmp_path, monkeypatch):
    folder, real_open = tmp_path / "runs", os.open
    twin.run(mission(), folder / "done")
    stopped_run(folder / "stopped")
    (folder / "stopped" / LOCK_FILE).touch()
    before = contents(folder)

    # Permissions would not bind a test that runs as root.
    def read_only_open(path, flags, *rest, **keys):
        if flags & (os.O_WRONLY | os.O_RDWR) and str(path).startswith(str(folder)):
            raise OSError(errno.EROFS, "read-only")
        return real_open(path, flags, *rest, **keys)

    monkeypatch.setattr(os, "open", read_only_open)
    for name in ("done", "stopped"):
        assert twin.read(folder / name).report(tmp_path / f"{name}-tables", "csv").is_dir()
        assert twin.branch(folder / name, 2, {}, tmp_path / name).summary["complete"]
    assert twin.resume(folder / "done").summary["complete"]
    with pytest.raises(twin.TwinError, match="cannot write"):
        twin.resume(folder / "stopped")
    assert contents(folder) == before


def test_a_finished_run_can_be_read_and_branched_while_its_report_is_written(other):
    with locked(other.folder):
        assert_same_records(twin.branch(other.folder, 2), twin.read(other.folder))


def test_a_source_that_is_replaced_meanwhile_is_noticed(tmp_path, monkeypatch):
    first, copy = twin.run(mission(), tmp_path / "run"), Recorder.copy

    def replace_then_copy(*arguments):
        twin.run(mission(seed=2), first.folder, overwrite=True)
        copy(*arguments)

    monkeypatch.setattr(Recorder, "copy", replace_then_copy)
    with pytest.raises(twin.InputError, match="was replaced"):
        twin.branch(first.folder, 2, {}, tmp_path / "branch")
    assert not (tmp_path / "branch").exists()
    with pytest.raises(twin.InputError, match="has changed since it was read"):
        first.report(format="csv")


def test_runs_started_together_get_folders_of_their_own(tmp_path):
    runs = tmp_path / "runs"
    with reserved_folder(runs, "tour") as one, reserved_folder(runs, "tour") as two:
        assert (one.name, two.name) == ("tour", "tour-2")
    assert contents(tmp_path) == {}
