import numpy as np
import pytest

from tests.report.builders import down, records_of, steady, stretch
from twin.report.analysis.findings import Findings
from twin.report.analysis.shares import shares_of
from twin.report.analysis.story import Entry, highlights
from twin.report.analysis.terms import BUDGETS
from twin.report.analysis.timeline import Signal


def test_a_spike_and_an_outage_of_one_cycle_survive_in_their_columns():
    rows = steady(5000)
    rows[1234:1235] = [stretch(1234, 1234.01, realized_cost=77), stretch(1234.01, 1235)]
    rows[4001:4002] = [down(4000, 4000.01, "open_loop", realized_cost=0.5), stretch(4000.01, 4001)]
    timeline = Findings(records_of(rows)).timeline(50)
    costs = timeline.cells(timeline.rows["realized_cost"])[0]
    assert {column: cost for column, cost in enumerate(costs) if cost != 2} == {12: 77, 40: 0.5}
    assert np.flatnonzero(timeline.states()[0]).tolist() == [40]


def test_where_loops_share_a_lane_it_shows_the_worst_of_them():
    rows = [stretch(t, t + 1, actuator=f"a{k}") for k in range(7) for t in range(2)]
    rows[3] = stretch(1, 2, actuator="a1", realized_cost=9)
    rows[4] = stretch(0, 1, actuator="a2", realized_cost=20, floor_cost=20)
    rows[10] = down(0, 1, actuator="a5")
    timeline = Findings(records_of(rows)).timeline(2, most_lanes=3)
    assert timeline.names == ["a0", "a3", "a6"]
    assert timeline.states().tolist() == [[0, 0], [2, 0], [0, 0]]
    assert timeline.over_floor()[0].tolist() == [2, 9]


def test_a_loop_has_no_cells_while_it_is_away():
    timeline = Findings(records_of([stretch(0, 2), stretch(6, 10)])).timeline(5)
    assert timeline.states().tolist() == [[0, -1, -1, 0, 0]]


def test_thinned_shares_still_add_up_to_the_budget():
    rows = [
        stretch(t, t + 1, actuator=name, cpu_hz=0.9 if (t + k) % 2 else 0.1)
        for k, name in enumerate("ab")
        for t in range(100)
    ]
    shares = shares_of(Findings(records_of(rows)).timeline(10), BUDGETS[1])
    assert shares.amounts == pytest.approx(0.5)
    assert shares.amounts.sum(axis=0) == pytest.approx(shares.whole)


def test_a_thinned_signal_keeps_its_peaks_and_gaps():
    values = np.ones(1000)
    values[555], values[:100] = 9, np.nan
    thinned = Signal("s", "s", "", False, np.arange(1001.0), values).thinned(10)
    np.testing.assert_array_equal(thinned.values, [np.nan, 1, 1, 1, 1, 9, 1, 1, 1, 1])


def test_notes_outlast_routine_events_in_a_long_list():
    entries = [Entry(t, "routine", "", "") for t in range(100)] + [Entry(100, "script", "", "!")]
    assert [entry.time_s for entry in highlights(entries, 5)] == [0, 25, 50, 75, 100]
