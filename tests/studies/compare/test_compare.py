import importlib
import json
import shutil
import sys

import pandas as pd
import pytest
from matplotlib.figure import Figure

import twin
from tests.checkout import ROOT
from tests.studies import policies
from tests.studies.builders import assert_same_runs, one_loop
from twin.core.version import FORMAT
from twin.orchestration.policies.learning import actor_file
from twin.studies.execution import job

pytestmark = pytest.mark.usefixtures("shared_worker")

BAND, POLICY = "hub.bandwidth", "orchestrator.policy"
FIXTURE = ROOT / "tests" / "fixtures" / "format1" / "study"


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_row_is_exactly_the_single_run(tmp_path):
    study = twin.compare(one_loop(), {BAND: "45kHz,1MHz", "link.delay": [0, 1]}, 2, tmp_path)
    assert len(study.runs) == 8
    for row in study.runs.to_dict("records"):
        changes = {key: row[key] for key in (BAND, "link.delay", "seed")}
        alone = twin.run(twin.load(one_loop(), changes)).summary
        for figure in ("availability", "incidents", "mission_cost", "realized_cost", "bound_cost"):
            assert alone[figure] == (None if pd.isna(row[figure]) else row[figure])
    assert_same_runs(twin.read_study(tmp_path), study)
    written = pd.read_csv(tmp_path / "runs.csv")
    assert list(written["mission_cost"]) == pytest.approx(list(study.runs["mission_cost"]))


def test_differences_are_taken_from_the_baseline_with_the_same_other_keys():
    vary = {BAND: "200kHz,400kHz", POLICY: "optimal,exhaustive"}
    same = twin.compare(one_loop(), vary, 3).tables["differences"]
    assert list(same["baseline"]) == ["200kHz, optimal", "400kHz, optimal"]
    assert same["mission_cost"].abs().max() < 1e-9

    study = twin.compare(one_loop(), vary, 3, baseline="0.4 MHz")
    costs = study.runs.pivot_table("mission_cost", "seed", "variant")
    gap = study.tables["differences"].iloc[0]
    assert (gap["variant"], gap["baseline"]) == ("200kHz, optimal", "400kHz, optimal")
    assert gap["mission_cost"] == pytest.approx(
        (costs[gap["variant"]] - costs[gap["baseline"]]).mean()
    )


def test_a_warmup_is_discarded_without_running_again(tmp_path):
    late = one_loop(events=[{"at": 0, "fail": "s"}, {"at": 0.18, "restore": "s"}])
    whole = twin.compare(late, seeds=2, out=tmp_path, changes={"channel.fading": "none"})
    assert list(whole.runs["availability"]) == pytest.approx([2 / 3] * 2)
    assert whole.tables["variants"].loc[0, "max_outage_s"] == pytest.approx(0.18)
    with pytest.warns(UserWarning, match="different study"):
        rest = twin.compare(
            late, seeds=2, out=tmp_path, changes={"channel.fading": "none"}, warmup="180 ms"
        )
    assert list(rest.runs["availability"]) == [1, 1]
    assert rest.summary["computed"] == 0


def test_widening_computes_only_what_is_new(tmp_path, monkeypatch):
    def computed(values, seeds):
        return twin.compare(one_loop(), {BAND: values}, seeds, tmp_path).summary["computed"]

    assert computed("1MHz,2MHz", 2) == 4
    assert computed("1000 kHz, 2e6", 2) == 0
    assert computed("1MHz,2MHz,3MHz", 3) == 5
    assert not (tmp_path / "earlier").exists()
    damaged = next((tmp_path / "store").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-20])
    assert computed("1MHz,2MHz,3MHz", 3) == 1
    monkeypatch.setattr(job, "__version__", "99")
    with pytest.warns(UserWarning, match="different study"):
        assert computed("1MHz", 1) == 1


def test_another_study_in_the_same_folder_loses_nothing(tmp_path):
    first = twin.compare(one_loop(), {BAND: "1MHz,2MHz"}, 2, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.warns(UserWarning, match="now in .*earlier"):
        twin.compare(one_loop(), {"hub.height": "100,200"}, 2, tmp_path)
    assert_same_runs(twin.read_study(tmp_path / "earlier" / "1"), first)
    assert "hub.height" in twin.read_study(tmp_path).runs
    assert (tmp_path / "notes.txt").read_text() == "mine"
    with pytest.warns(UserWarning, match="different study"):
        assert twin.compare(one_loop(), {BAND: "1MHz,2MHz"}, 2, tmp_path).summary["computed"] == 0


def test_a_folder_with_someone_elses_files_is_refused(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "runs.csv").write_text("mine")
    twin.run(twin.load(one_loop()), tmp_path / "run")
    before = files_in(tmp_path)
    for name, cause in (
        ("own", "no study wrote"),
        ("run", "single run"),
        ("own/runs.csv", "a file"),
    ):
        with pytest.raises(twin.InputError, match=cause):
            twin.compare(one_loop(), out=tmp_path / name)
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": {BAND: "1MHz,2MHz,-1MHz"}}, "hub.bandwidth"),
        ({"vary": {"hub.bandwith": "1MHz,2MHz"}}, "did you mean `bandwidth`"),
        ({"vary": {POLICY: "optimal,no.such:Class"}}, "cannot load"),
        ({"vary": {"orchestrator.actor": "warm,gone.safetensors"}}, "gone.safetensors"),
        ({"vary": {BAND: "1MHz"}, "changes": {BAND: "2MHz"}}, "both set and varied"),
        ({"vary": {BAND: "1MHz,2MHz"}, "baseline": "3MHz"}, "not among"),
        ({"vary": {BAND: "1MHz,2MHz"}, "baseline": {POLICY: "optimal"}}, "not varied"),
        ({"vary": {"duration": "1s,5s"}, "warmup": "2s"}, "below the 1 s run"),
        ({"vary": {BAND: "1..100", "hub.cpu": "1..100"}}, "10,000 variants"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "keep one"),
    ],
)
def test_everything_is_checked_before_anything_is_written(tmp_path, options, cause):
    with pytest.raises(twin.InputError, match=cause):
        twin.compare(one_loop(), out=tmp_path / "study", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_failed_run_is_reported_and_never_averaged_away(tmp_path):
    vary = {POLICY: ["optimal", policies.RaisesOnSeedTwo, policies.Plain]}
    with pytest.warns(UserWarning, match="1 of 9 runs failed"):
        study = twin.compare(one_loop(), vary, 3, tmp_path)
    (failed,) = study.runs[study.runs["status"] == "failed"].to_dict("records")
    assert failed["seed"] == 2 and "ZeroDivisionError" in failed["error"]
    means, paired = study.tables["variants"], study.tables["differences"]
    assert list(means["failed"]) == [0, 1, 0]
    assert list(means["availability"].isna()) == list(means["mission_cost"].isna()) == [0, 1, 0]
    assert list(means["min_availability"].isna()) == [0, 1, 0]
    assert list(paired["mission_cost"].isna()) == [True, False]
    page = study.report().read_text(encoding="utf-8")
    assert "no luck" in page and "1 of 3 runs failed" in page

    with pytest.warns(UserWarning):
        again = twin.compare(one_loop(), vary, 3, tmp_path, baseline=policies.RaisesOnSeedTwo)
    assert again.summary["computed"] == 1
    assert again.tables["differences"]["mission_cost"].isna().all()


def test_editing_a_policy_or_its_helper_runs_the_new_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_policy.py").write_text(
        "from my_helper import decide\n"
        "class Mine:\n"
        "    def __init__(self, settings, seed): pass\n"
        "    def decide(self, snapshot): return decide(snapshot)\n"
    )

    def study(helper):
        (tmp_path / "my_helper.py").write_text(helper)
        importlib.invalidate_caches()
        return twin.compare(one_loop(), {POLICY: "my_policy:Mine"}, 1, tmp_path / "out")

    sound = "from twin.orchestration.optimal import best_decision as decide"
    try:
        assert study(sound).summary["computed"] == 1
        assert study(sound).summary["computed"] == 0
        with pytest.warns(UserWarning):
            assert "edited" in study("def decide(_): raise KeyError('edited')").runs["error"][0]
    finally:
        for name in ("my_policy", "my_helper"):
            sys.modules.pop(name, None)


def test_an_actor_goes_by_its_contents_not_its_path(tmp_path):
    def key(name, seed):
        actor_file.save(actor_file.starting_actor("cold", "loac", seed), tmp_path / name)
        changes = {POLICY: "loac", "orchestrator.actor": str(tmp_path / name)}
        return job.recipe_of(twin.load(one_loop(), changes)).key(1)

    assert key("a.safetensors", 1) == key("b.safetensors", 1) != key("a.safetensors", 2)


def test_a_sweep_takes_axes_for_each_panel_and_gives_bare_numbers_their_units():
    sweep = twin.compare(one_loop(), {BAND: [2e5, 5e5, 8e5], "hub.cpu": [5e8, 1.25e9]}, seeds=2)
    figure = Figure()
    grid = figure.subplots(2, 2)
    assert sweep.plot(ax=grid) is figure
    assert grid[0, 1].get_ylabel() == "mission cost (a cycle)"
    with pytest.raises(twin.InputError, match="or 3 for this figure's panels"):
        sweep.plot("tails", ax=grid)
    (legend,) = sweep.plot().legends
    assert [text.get_text() for text in legend.get_texts()] == ["500 MHz", "1.25 GHz"]


def test_names_stay_text(tmp_path):
    name = "=<script>$x^$</script>"
    study = twin.compare(one_loop(name=name), {"description": [name, "plain"]}, 2, tmp_path)
    for page in (study.report().read_text(encoding="utf-8"), study._repr_html_()):
        assert "<script>" not in page and "&lt;script&gt;" in page
    assert pd.read_csv(tmp_path / "runs.csv")["description"][0] == "'" + name


@pytest.mark.slow
def test_a_study_of_format_1_opens_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "study")
    study = twin.read_study(folder)
    assert study.summary["format"] == 1
    assert list(study.runs[BAND]) == [2e5, 2e5, 4e5, 4e5]
    assert list(study.runs["availability"]) == list(
        pd.read_csv(folder / "runs.csv")["availability"]
    )
    assert "400kHz" in study.report().read_text(encoding="utf-8")

    (folder / "study.json").write_text(json.dumps(study.summary | {"format": FORMAT + 1}))
    before = files_in(folder)
    for attempt in (twin.read_study, lambda out: twin.compare(one_loop(), out=out)):
        with pytest.raises(twin.InputError, match=f"format {FORMAT + 1} is newer"):
            attempt(folder)
    assert files_in(folder) == before
