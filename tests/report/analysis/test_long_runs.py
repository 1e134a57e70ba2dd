"""Reading a run in pieces and merging its stretches must not change what the report says."""

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, sensor
from tests.report import builders
from twin.report.analysis import long_runs, pieces
from twin.report.analysis.findings import Findings
from twin.report.analysis.modem_note import modem_note
from twin.report.analysis.verdict import cautions


@pytest.fixture(scope="module")
def busy():
    """A decision every 50 ms, lost commands, and a sensor that fails and comes back."""
    events = [{"at": 6, "fail": "far"}, {"at": 9.3, "restore": "far"}]
    return twin.run(
        builders.eventful(
            duration=12,
            channel={"fading": "none", "epoch": 0.05},
            link={"loss": 0.01},
            hazards=[],
            sensors=[sensor("mast", 0, 100, range=400), sensor("far", 1000, 100, range=200)],
            actuators=[
                actuator("rover", route={"via": [[600, 0]], "speed": 60}),
                actuator("pump", 1000, 0),
            ],
            events=events,
        )
    )


def outages(findings):
    found = (each for each in findings.incidents if each.kind == "outage")
    return [(o.loop, o.start_s, o.length_s, o.trigger, o.safety_stops) for o in found]


@pytest.mark.parametrize("since_s", [0.0, 3.333])
def test_merged_stretches_keep_the_totals_and_the_outages(busy, monkeypatch, since_s):
    whole, summary = Findings(busy, since_s), busy.summary_after(since_s)
    monkeypatch.setattr(long_runs, "_MOST_STRETCHES", 100)
    monkeypatch.setattr(long_runs, "_STRETCHES_WANTED", 24)
    monkeypatch.setattr(pieces, "_PIECE_ROWS", 101)
    merged = Findings(busy, since_s)
    assert len(merged.rows) < len(whole.rows) / 5
    assert sum(merged.breakdown.totals.values()) == pytest.approx(summary["mission_cost"])
    ratio = summary["realized_cost"] / summary["bound_cost"]
    assert merged.total.ratio.value == pytest.approx(ratio)
    assert outages(merged) == outages(whole) and len(outages(whole)) == 2
    assert merged.lost.share == pytest.approx(whole.lost.share) and whole.lost.share
    assert modem_note(merged.rows) == modem_note(whole.rows)
    assert merged.rows.planned_floor == pytest.approx(whole.rows.planned_floor)
    assert ["averaged over 1 s" in str(cautions(each)) for each in (whole, merged)] == [False, True]


@pytest.mark.parametrize("piece_rows", [7, 10_000])
def test_the_records_that_are_kept_give_back_every_row_of_the_nodes(busy, monkeypatch, piece_rows):
    monkeypatch.setattr(pieces, "_PIECE_ROWS", piece_rows)
    scene = Findings(busy).scene
    spans_s = [(life.times_s[0], life.end_s) for life in scene.lives_of("far")]
    assert spans_s == [(0, 6), (9.3, np.inf)]
    for row in busy.nodes.itertuples():
        assert scene.find(row.id, row.time_s).position_m(row.time_s) == (row.x_m, row.y_m)
    rover = busy.nodes.query("id == 'rover'")
    assert scene.lives_of("rover")[0].usual_gain == rover.gain.median()
    if piece_rows > len(busy.nodes):
        assert len(scene.lives_of("mast")[0].times_s) == 2
