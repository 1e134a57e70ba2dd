"""`twin paper`: what it writes, what it refuses, and that it goes on where it stopped."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.orchestration.builders import plain_snapshot
from twin.cli.paper_command import paper
from twin.core.errors import InputError
from twin.orchestration.policies.learning import learner
from twin.orchestration.snapshot import Budgets
from twin.studies.paper import cold_start, schemes
from twin.studies.paper.experiments import claim_folder
from twin.studies.paper.setup import FIRST_TRAINING_DRAW, FITTED, QUICK, Setup

FIGURES = [
    "tightness",
    "topology",
    "training",
    "solvers",
    "pairing",
    "rates",
    "control-aware",
    "limits",
    "faster-cpu",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    paper(out, quick=True)
    return out


@pytest.mark.slow
def test_a_quick_run_writes_every_figure_with_its_table(folder):
    page = (folder / "README.md").read_text(encoding="utf-8")
    assert "smoke run" in page
    for name in FIGURES:
        assert f"({name}.png)" in page
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert len(pd.read_csv(folder / f"{name}.csv")) > 0
    for image in re.findall(r"\((\S+\.png)\)", page):
        assert (folder / image).with_suffix(".csv").is_file()
    ours, fitted = (pd.read_csv(each / "claims.csv") for each in (folder, folder / "fitted"))
    for claim, verdict, on_fitted in zip(ours.claim, ours.verdict, fitted.verdict, strict=True):
        assert f"| {claim} | {verdict} | {on_fitted} |" in page


@pytest.mark.slow
def test_no_scheme_beats_exhaustive_search_in_any_draw(folder):
    draws = pd.read_csv(folder / "draws.csv").set_index(["bandwidth_mhz", "draw"])
    assert set(draws) == {*schemes.SCHEMES, "loac", "loac-wide"}
    assert np.isfinite(draws["exhaustive"]).mean() > 0.5
    assert not draws.lt(draws["exhaustive"] - 1e-4, axis=0).any(axis=None)
    with_actor = draws.dropna()
    assert with_actor.index.unique("bandwidth_mhz").tolist() == [0.5, 1.5]
    assert (with_actor["loac-wide"] <= with_actor["loac"]).all()


@pytest.mark.slow
def test_a_second_run_makes_only_what_is_missing_or_damaged(folder, tmp_path, monkeypatch):
    again = shutil.copytree(folder, tmp_path / "again")
    (again / "draws.csv").unlink()
    next(again.glob("parts/loac-1.5MHz-*")).write_bytes(b"cut short")
    monkeypatch.setattr(cold_start, "train", None)
    monkeypatch.setattr(schemes, "compare", None)
    paper(again, quick=True)
    assert (again / "draws.csv").read_bytes() == (folder / "draws.csv").read_bytes()


def test_bandwidths_share_their_draws_and_training_has_its_own():
    setup = Setup()
    narrow, wide = setup.snapshot(3, 0.5), setup.snapshot(3, 1.5)
    assert (narrow.budgets.bandwidth_hz, wide.budgets.bandwidth_hz) == (0.5e6, 1.5e6)
    assert narrow.uplink_gain.tolist() == wide.uplink_gain.tolist()
    assert narrow.uplink_gain.tolist() != setup.snapshot(4, 0.5).uplink_gain.tolist()
    assert setup.draws <= FIRST_TRAINING_DRAW


def test_the_fitted_layout_differs_only_in_its_sensors():
    ours, fitted = Setup().scenario, Setup(layout=FITTED).scenario
    differing = {
        key for key in type(ours).model_fields if getattr(ours, key) != getattr(fitted, key)
    }
    assert differing - {"name", "description"} == {"sensors"}
    assert all(50 <= sensor.cycles_per_bit <= 500 for sensor in fitted.sensors)


def test_training_never_asks_the_search(tmp_path, monkeypatch):
    monkeypatch.setattr(learner, "rescue", None)
    rows = cold_start.train(replace(QUICK, epochs=3), 0.01, tmp_path / "actor", lambda done: None)
    assert not rows["served"].any()


@pytest.mark.parametrize(("cpu_hz", "has_margin"), [(0.21e9, True), (0.19e9, False)])
def test_a_rate_scheme_loses_a_draw_in_which_its_margin_is_out_of_reach(cpu_hz, has_margin):
    # 10 + 40 bits and twice Δ = 15 make 80 bits, which take 0.2 GHz.
    snapshot = plain_snapshot([10, 40], budgets=Budgets(1e6, 4.0, cpu_hz))
    rows = schemes._rows(("comm-first", *schemes.RATE_SCHEMES), [snapshot])
    assert np.isfinite(rows["cost"]).tolist() == [True, *[has_margin] * 3]


def test_other_files_are_not_put_at_risk(tmp_path):
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        paper(tmp_path, quick=True)
    with pytest.raises(InputError, match="this is a file"):
        paper(tmp_path / "README.md", quick=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("name", ["parts", "fitted"])
def test_nothing_is_written_through_a_link(tmp_path, name):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    for made in (out, elsewhere):
        made.mkdir()
    (out / name).symlink_to(elsewhere)
    with pytest.raises(InputError, match="link"):
        paper(out, quick=True, overwrite=True)
    assert not any(elsewhere.iterdir())


def test_a_smoke_run_does_not_replace_a_full_one_unless_told_to(tmp_path):
    claim_folder(tmp_path, quick=False, overwrite=False)
    claim_folder(tmp_path, quick=False, overwrite=False)
    with pytest.raises(InputError, match="holds a full run"):
        claim_folder(tmp_path, quick=True, overwrite=False)
    claim_folder(tmp_path, quick=True, overwrite=True)
    assert json.loads((tmp_path / "paper.json").read_text())["quick"]


def test_results_of_a_newer_version_are_left_alone(tmp_path):
    (tmp_path / "paper.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match="newer"):
        claim_folder(tmp_path, quick=False, overwrite=False)
