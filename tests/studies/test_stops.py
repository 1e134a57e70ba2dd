"""What availability and a mean cost do not show: safety stops, and runs that serve nothing."""

import json
import math

import pandas as pd
import pytest

import twin
from tests.studies import builders as b
from tests.studies.sizing.test_size import BAND, CALM, LEAST, bandwidth_for
from twin.studies.estimates import described, differences
from twin.studies.execution.outcome import Outcome
from twin.studies.execution.store import STORE, packed, unpacked

pytestmark = pytest.mark.usefixtures("shared_worker")

# Each kick is far past the safety limit, whatever the budget.
KICKS = [{"at": at, "disturb": {"id": "a", "size": 1e9}} for at in (0.045, 0.09)]
QUICK = {"seeds": 2, "tolerance": "20%", "changes": CALM}


def crashing():
    """P(stay lost) · growth² = 0.75 · 2^1.6 > 1, so the mean cost is infinite at any rate."""
    loop = {"id": "a", "position": [b.ACTUATOR_M, 0], "plant": {"states": 100, "entropy": 80}}
    return b.one_loop(
        duration=20,
        channel={"fading": "none"},
        actuators=[loop],
        link={"loss": {"probability": 0.1, "burst": 4}},
    )


@pytest.mark.slow
def test_no_bandwidth_is_confirmed_for_a_loop_that_keeps_crashing():
    # About 8 stops of a second each in 20 s; the target allows 2.
    study = twin.size(crashing(), BAND, 0.9, seeds=6)
    obstacle = study.summary["obstacle"]
    assert study.summary["found"] == [] and obstacle["cures"] == []
    assert obstacle["incidents"] > 2 and obstacle["most_stopped"] == "a"
    assert "safety stops a run" in study._repr_html_()


@pytest.mark.slow
def test_stops_that_cost_no_availability_are_named_with_the_answer(tmp_path):
    study = twin.size(b.one_loop(events=KICKS), BAND, out=tmp_path, **QUICK)
    assert study.summary["incidents"] == list(study.tables["answers"]["incidents"]) == [2]
    assert "incidents=[2.0]" in repr(study)
    for page in (study._repr_html_(), study.report().read_text("utf-8")):
        assert "2 safety stops a run" in page
        assert "restart_delay of 0" in page and "--max-incidents" in page


@pytest.mark.parametrize(("most", "is_met"), [(0, False), ("1.9", False), (2, True)])
def test_the_limit_is_on_the_stops_of_a_run(most, is_met):
    study = twin.size(b.one_loop(events=KICKS), BAND, max_incidents=most, **QUICK)
    assert bool(study.summary["found"]) == is_met
    assert "2 safety stops a run" in study._repr_html_()
    assert "--max-incidents" not in study._repr_html_()


def test_allowing_no_stop_buys_the_margin_that_prevents_them():
    # With n states the cost in a cycle is the bound times χ²(n) / n. For n = 100, a limit at the
    # bound is passed every other cycle, and one at 2.5 times the bound once in 10¹⁴.
    def bandwidth_at(times_floor):
        return bandwidth_for(b.ENTROPY_BITS - 50 * math.log2(1 - 1 / times_floor))

    keys = {"actuators.a.plant.states": 100, "actuators.a.safety_limit": 5 * 100 * b.NOISE}
    changes = CALM | keys | {"duration": 9, "channel.epoch": 9}
    study = twin.size(b.one_loop(), BAND, max_incidents=0, tolerance="3%", changes=changes)
    assert bandwidth_at(5) < study.summary["found"][0][BAND] < bandwidth_at(2)
    assert study.summary["incidents"] == [0]


@pytest.mark.parametrize("availability_lost", [False, True])
def test_a_sizing_stored_without_stops_gets_them_from_its_runs(tmp_path, availability_lost):
    changes = CALM | {"actuators.a.restart_delay": 0.009 * availability_lost}
    twin.size(b.one_loop(events=KICKS), BAND, out=tmp_path, **QUICK | {"changes": changes})
    study = twin.read_study(tmp_path)
    added = ("incidents", "most_stopped", "never_served", "rescued", "max_incidents", "scripted")
    summary = json.loads(
        json.dumps(study.summary),
        object_hook=lambda keys: {k: v for k, v in keys.items() if not k.startswith(added)},
    )
    tables = {
        name: table if name == "runs" else table[[c for c in table if not c.startswith(added)]]
        for name, table in study.tables.items()
    }
    old = twin.StudyResult(summary, tables)
    assert bool(summary["found"]) != availability_lost
    assert "2 safety stops a run" in old._repr_html_()
    assert set(old.plot().axes[2].lines[0].get_ydata()) >= {2}


def test_a_comparison_and_a_placement_name_the_stops():
    study = twin.compare(b.one_loop(), {"events": [[], KICKS]}, 2, changes=CALM)
    assert list(study.tables["differences"]["incidents"]) == [2]
    assert "Loops are stopped in 1 of 2 variants" in study._repr_html_()
    placed = twin.place(b.one_loop(events=KICKS), max_height=20, seeds=1, changes=CALM)
    assert "availability with 2 safety stops a run" in placed._repr_html_()


@pytest.mark.slow
def test_a_variant_that_serves_nothing_has_no_cost_while_served(tmp_path):
    study = twin.compare(b.one_loop(), {BAND: [1e6, LEAST[BAND] / 2]}, 2, tmp_path, changes=CALM)
    for name, rows in (("runs", [0, 0, 1, 1]), ("variants", [0, 1]), ("differences", [1])):
        table = pd.read_csv(tmp_path / f"{name}.csv")
        assert list(table["realized_cost"].isna()) == list(table["bound_cost"].isna()) == rows
    assert "served nothing" in study.report().read_text("utf-8")


def test_one_run_without_a_cost_leaves_no_mean_of_the_others():
    (figures,) = twin.compare(b.one_loop(), seeds=1, changes=CALM).runs.to_dict("records")
    sound, empty = Outcome(figures), Outcome(figures | {"availability": 0, "realized_cost": None})
    means = described([sound, sound, empty], math.inf)
    assert math.isnan(means["realized_cost"]) and means["availability"] == pytest.approx(2 / 3)
    assert math.isnan(differences([sound] * 2, [sound, empty], math.inf)["realized_cost"])


def test_a_cost_target_is_not_met_by_serving_nothing():
    study = twin.size(b.one_loop(sensors=[]), BAND, max_cost=1, **QUICK)
    obstacle = study.summary["obstacle"]
    assert (obstacle["realized_cost"], obstacle["floor_cost"]) == (None, None)
    assert "no realized cost" in study._repr_html_()


def test_a_cost_that_leaves_a_loop_out_is_marked_in_means_differences_and_sizings():
    source = b.one_loop()
    source["actuators"].append(source["actuators"][0] | {"id": "far", "position": [9e3, 0]})
    study = twin.compare(source, {BAND: "1MHz,2MHz"}, 2, changes=CALM)
    assert study._repr_html_().count("†</td>") == 3
    assert "†</td>" in twin.size(source, BAND, 0.5, max_cost=1, **QUICK)._repr_html_()


@pytest.mark.parametrize("warmup", [0, 0.09])
def test_rescued_decisions_are_shown_only_where_there_are_some(tmp_path, warmup):
    def study():
        return twin.compare(b.one_loop(), None, 2, tmp_path, changes=CALM, warmup=warmup)

    assert "rescued" not in study()._repr_html_().lower()
    for count, path in zip((3, 4), (tmp_path / STORE).glob("*.parquet"), strict=True):
        records = unpacked(path.read_bytes())
        records.summary["rescued_decisions"] = count
        path.write_bytes(packed(records))
    assert sorted(study().runs["rescued_decisions"]) == [3, 4]
    assert ">3.5</td>" in study()._repr_html_()
