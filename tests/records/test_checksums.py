"""A flipped bit may be refused, or may change nothing that is read. It must never be believed."""

import json
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import twin
from tests.engine.builders import mission
from tests.records.builders import FIXTURES, stopped_run
from twin.records.checkpoint import load_checkpoint
from twin.records.parquet import read_frame, write_frame
from twin.records.recorder import read_batches
from twin.studies.execution.store import Store, packed
from twin.studies.execution.study_folder import read_study, write_study

FLIPS = 150
MARK = b"sc3-twin sha256:"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    records = stopped_run(folder / "run")
    write_study(read_study(FIXTURES / "study"), folder / "study")
    Store(folder / "study").save("key", packed(records))
    return folder


def rows(path):
    return [batch.to_pydict() for batch in read_batches(path, "loops")]


def checkpoint(path):
    return json.dumps(load_checkpoint(path), default=lambda a: [a.dtype.str, a.tolist()])


def stored_run(path):
    if (records := Store(path.parents[1]).load("key")) is None:
        raise twin.InputError(f"{path.name} would be computed again")
    return records.summary, records.table("loops").to_pydict()


def study(path):
    found = read_study(path.parent)
    return found.summary, found.runs.to_csv()


READERS = {
    "run/loops.parquet": rows,
    "run/parts/loops-000000000000.parquet": rows,
    "run/checkpoints/000000000000.npz": checkpoint,
    "run/summary.json": lambda path: twin.read(path.parent).summary,
    "study/store/key.parquet": stored_run,
    "study/runs.parquet": study,
    "study/study.json": study,
}


@pytest.mark.parametrize("name", READERS)
def test_no_flipped_bit_reads_as_different_data(stored, tmp_path, name):
    path, read = shutil.copytree(stored, tmp_path / "copy") / name, READERS[name]
    sound, truth = path.read_bytes(), read(path)
    rng = np.random.default_rng(0)
    places = [*rng.integers(len(sound), size=FLIPS), *range(len(sound) - 12, len(sound))]
    if (mark := sound.rfind(MARK)) >= 0:
        places += range(mark - 14, mark + 20)
    for place in places:
        damaged = bytearray(sound)
        damaged[place] ^= 1 << int(rng.integers(8))
        path.write_bytes(damaged)
        try:
            found = read(path)
        except twin.InputError as refusal:
            assert path.name in str(refusal)
        else:
            assert found == truth, place
            assert path.suffix == ".json" or mark <= place < mark + len(MARK), place


def test_a_damaged_part_stops_a_resume_and_a_damaged_table_a_branch(stored, tmp_path):
    def damage(path):
        content = bytearray(path.read_bytes())
        content[40] ^= 1
        path.write_bytes(content)

    folder = shutil.copytree(stored / "run", tmp_path / "stopped")
    damage(folder / "parts" / "loops-000000000000.parquet")
    with pytest.raises(twin.InputError, match="checksum"):
        twin.resume(folder)
    done = twin.resume(shutil.copytree(stored / "run", tmp_path / "done")).folder
    damage(done / "loops.parquet")
    with pytest.raises(twin.InputError, match="checksum"):
        twin.branch(done, 5)


def test_a_large_file_is_covered_from_end_to_end(tmp_path):
    frame = pd.DataFrame({"x": np.random.default_rng(0).random(400_000)})
    write_frame(frame, path := tmp_path / "large.parquet")
    assert read_frame(path).equals(frame)
    sound = path.read_bytes()
    for place in (0, 2**20 - 1, 2**20, 2**21 + 5, len(sound) - 1):
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        with pytest.raises(ValueError, match="do not match its checksum"):
            read_frame(path)


def test_other_programs_read_the_files_and_may_save_them_again(tmp_path):
    path = twin.run(mission(), tmp_path).folder / "loops.parquet"
    truth = twin.read(tmp_path).loops
    pq.write_table(pq.read_table(path, page_checksum_verification=True), path)
    assert twin.read(tmp_path).loops.equals(truth)
    pd.read_parquet(path).to_parquet(path)
    assert twin.read(tmp_path).loops.equals(truth)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_summary_may_be_saved_again_in_any_form(stored, tmp_path, encoding):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    truth = twin.read(folder).summary
    text = json.dumps(truth | {"simulated_s": int(truth["simulated_s"])}, indent=8, sort_keys=True)
    (folder / "summary.json").write_text(text, encoding, newline="\r\n")
    assert twin.read(folder).summary == truth


def test_a_summary_changed_on_purpose_opens_once_its_checksum_is_deleted(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    (folder / "summary.json").write_text(json.dumps(twin.read(folder).summary | {"name": "mine"}))
    with pytest.raises(twin.InputError, match=r"on purpose, delete .*\.summary\.checksum"):
        twin.read(folder)
    (folder / ".summary.checksum").unlink()
    assert twin.read(folder).summary["name"] == "mine"
