"""A folder from somebody else may hold links. Whatever they lead to must stay as it is."""

import os
import shutil
import warnings

import pytest

import twin
from tests.engine.builders import assert_same_records, mission
from tests.records.builders import FIXTURES, contents, link, stopped_run
from tests.studies.builders import one_loop
from twin.cli.paper_command import paper
from twin.core.atomic_write import atomic
from twin.records.lock import LOCK_FILE

ACTIONS = {
    "resume": twin.resume,
    "overwrite": lambda folder: twin.run(mission(seed=2), folder, overwrite=True),
    "export": lambda folder: twin.read(folder).report(format="csv"),
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    stopped_run(folder)
    twin.read(folder).report(format="csv")
    return folder


@pytest.fixture
def outside(stored, tmp_path):
    """Another run, which the test must leave as it is."""
    folder = shutil.copytree(stored, tmp_path / "outside")
    before = contents(folder)
    yield folder
    assert contents(folder) == before


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "run")


@pytest.mark.parametrize(
    ("name", "target", "actions"),
    [
        (".replaced", ".", "resume overwrite"),
        (".replaced/.written", ".written", "resume overwrite"),
        (".replaced/parts", "parts", "overwrite"),
        ("parts", "parts", "resume overwrite"),
        ("checkpoints", "checkpoints", "resume overwrite"),
        ("tables", "tables", "export"),
        (".written", "scenario.yaml", "resume overwrite export"),
        (".written", "absent", "resume overwrite export"),
        (LOCK_FILE, "scenario.yaml", "resume overwrite export"),
        (LOCK_FILE, "absent", "resume overwrite export"),
    ],
)
def test_a_link_in_the_way_is_named_and_nothing_changes(folder, outside, name, target, actions):
    link(folder / name, outside / target)
    before = contents(folder)
    for action in actions.split():
        with pytest.raises(twin.InputError, match=f"{name}: this is a link"):
            ACTIONS[action](folder)
        assert contents(folder) == before


def test_a_finished_run_does_not_discard_the_run_that_a_link_leads_to(folder, outside):
    twin.resume(folder)
    link(folder / ".replaced", outside)
    with pytest.raises(twin.InputError, match="is a link"):
        twin.resume(folder)


def test_a_link_that_appears_during_a_run_is_not_followed(tmp_path, outside):
    def plant(time_s):
        if not (tmp_path / "new" / "parts").is_symlink():
            link(tmp_path / "new" / "parts", outside / "parts")

    with pytest.raises(twin.InputError, match="is a link"):
        twin.run(mission(), tmp_path / "new", progress=plant)


@pytest.mark.parametrize("action", ACTIONS)
def test_hard_links_keep_their_contents(outside, tmp_path, action):
    backup = shutil.copytree(outside, tmp_path / "backup", copy_function=os.link)
    os.link(outside / "scenario.yaml", backup / LOCK_FILE)
    ACTIONS[action](backup)


def test_files_that_are_links_are_replaced_and_not_written_through(folder, outside):
    for name in ("loops.parquet", "summary.json", ".summary.checksum"):
        link(folder / name, outside / name)
    assert_same_records(twin.resume(folder), twin.run(mission()))


def test_a_linked_part_never_joins_a_new_run(folder, outside):
    link(folder / "parts" / "loops-000000000099.parquet", outside / "loops.parquet")
    with pytest.raises(twin.InputError, match="no run wrote"):
        ACTIONS["overwrite"](folder)


def test_ledger_entries_never_lead_outside(folder, outside):
    link(folder / "door", outside)
    (folder / ".replaced").mkdir()
    entries = ["../outside/loops.parquet", outside / "summary.json", "door/scenario.yaml", "door"]
    entries += ["../run/summary.json", ".written", LOCK_FILE, "", ".", "\0", "x" * 5000]
    for ledger in (folder / ".written", folder / ".replaced" / ".written"):
        with ledger.open("a") as lines:
            lines.writelines(f"{prefix}{entry}\n" for entry in entries for prefix in ("", "../"))
    assert ACTIONS["overwrite"](folder).summary["seed"] == 2


def test_a_link_under_the_scratch_name_is_not_written_through(folder, outside, monkeypatch):
    monkeypatch.setattr("secrets.token_hex", lambda _: "known")
    link(folder / ".known.partial.new", outside / "scenario.yaml")
    with pytest.raises(twin.TwinError, match="cannot write"), atomic(folder / "new") as scratch:
        scratch.write_text("new")


def test_the_folder_itself_may_be_a_link(folder, tmp_path):
    link(alias := tmp_path / "alias", folder)
    for action in ACTIONS.values():
        action(alias)
    assert alias.is_symlink() and twin.read(folder).summary["seed"] == 2


@pytest.mark.parametrize("name", ["store", "earlier", "figures", ".written", LOCK_FILE])
def test_a_study_refuses_links_before_it_runs(tmp_path, outside, name):
    link(tmp_path / "study" / name, outside)
    with pytest.raises(twin.InputError, match=f"{name}: this is a link"):
        twin.compare(one_loop(), out=tmp_path / "study")
    assert list(contents(tmp_path / "study")) == [name]


@pytest.mark.slow
def test_a_study_is_not_set_aside_through_a_link(tmp_path, outside):

    folder = shutil.copytree(FIXTURES / "study", tmp_path / "study")
    link(folder / "earlier" / "1", outside / "absent")
    old = twin.read_study(folder)
    with warnings.catch_warnings(action="ignore"):
        new = twin.compare(one_loop(), {"hub.bandwidth": "200kHz,400kHz"}, 2, folder, workers=1)
    assert new.summary["computed"] == 4
    assert twin.read_study(folder / "earlier" / "2").runs.equals(old.runs)


def test_the_papers_parts_are_not_written_through_a_link(tmp_path, outside):
    link(tmp_path / "paper" / "parts", outside)
    with pytest.raises(twin.InputError, match="parts: this is a link"):
        paper(tmp_path / "paper", quick=True, overwrite=True)
