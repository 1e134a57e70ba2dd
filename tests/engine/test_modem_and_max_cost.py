"""`link.modem` and `max_cost` in whole missions, in `twin check` and in the report."""

from dataclasses import replace

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, mission, play, row_at, sensor
from tests.orchestration.real_links import NR, near_and_far
from twin.engine.review.cost_limits import pair_floor_warnings
from twin.report.analysis.findings import Findings
from twin.report.analysis.modem_note import modem_note

SHORT_NR = NR.model_copy(update={"block_error": 1e-5})


# The best of all 329 pairings, solved with CVXPY outside the project.
@pytest.mark.parametrize(
    ("bandwidth", "cost"), [(5e5, None), (7.5e5, 96.7024), (1e6, 15.48070), (1.5e6, 7.459233)]
)
def test_the_paper_scenario_with_nr_meets_the_reference(bandwidth, cost):
    found = twin.check(twin.load("paper", {"link.modem": "nr", "hub.bandwidth": bandwidth}))
    assert found.feasible == (cost is not None)
    assert found.notes == []
    if found.feasible:
        assert sum(loop.planned_cost for loop in found.loops) == pytest.approx(cost, rel=1e-5)


def test_a_block_error_can_be_laid_over_a_preset():
    assert mission(link={"modem": {"preset": "nr", "block_error": 1e-5}}).link.modem == SHORT_NR
    changes = {"link.modem": "nr", "link.modem.block_error": "1e-5"}
    assert twin.load("paper", changes).link.modem == SHORT_NR
    for before, change in (
        ("nr", {"link.modem.block_error": 1e-5}),
        ("shannon", {"link.modem": {"preset": "nr", "block_error": 1e-5}}),
    ):
        sim = twin.Simulation(mission(link={"modem": before}, events=[{"at": 1, "set": change}]))
        sim.advance(2)
        assert sim.observe().snapshot.modem == SHORT_NR
    with pytest.raises(twin.InputError, match=r"set link\.modem to nr"):
        mission(events=[{"at": 1, "set": {"link.modem.preset": "nr"}}])


def test_a_loop_with_short_packets_runs_at_the_normal_approximation():
    # 100 channel uses at 10 dB, which carry 288.491 bits.
    found = twin.check(
        mission(
            hub={"bandwidth": 25e3, "cpu": 1e12},
            channel={"noise_density": 4e-21, "gains": {"s": [[0, 1e-14]], "a": [[0, 1e-9]]}},
            link={"modem": {"block_error": 1e-5}},
            sensors=[sensor("s", power=0.1, extraction=1)],
        )
    )
    assert found.loops[0].cner_bits == pytest.approx(288.491, abs=1e-3)


def test_check_and_the_report_note_a_plan_beyond_a_real_modem():
    scenario = mission(events=[{"at": 4, "set": {"link.modem": "nr"}}])
    found, result = twin.check(scenario), twin.run(scenario)
    efficiency = found.loops[0].cner_bits / (0.01 * 0.004 * 5e4)
    (note,) = found.notes
    assert f"{efficiency:.3g} bit/s/Hz" in note
    assert "link.modem=nr" in note
    assert found.warnings == result.summary["warnings"] == []
    assert row_at(result, "a", 5).efficiency == pytest.approx(7.4063)
    assert modem_note(Findings(result).rows).startswith("In 40")
    assert modem_note(Findings(result, since_s=4).rows) == ""
    # A strong link that its loop does not need is no reason for a note.
    assert twin.check(mission(hub={"cpu": 1e7})).notes == []


@pytest.mark.parametrize("keys", [{"latency": 0.5}, {"policy": "static"}])
def test_an_old_share_serves_a_loop_only_within_its_max_cost(keys):
    # 4.44 bits a cycle cost 0.070, and 14.8 bits 0.0405.
    events = [{"at": at, "set": {"hub.bandwidth": hz}} for at, hz in ((2.2, 1.5e4), (6.2, 5e4))]
    common = {"link": {"modem": "nr"}, "orchestrator": keys, "events": events}
    assert row_at(play(**common), "a", 2.3).state == "served"
    result = play(**common, actuators=[actuator("a", max_cost=0.05)])
    assert [row_at(result, "a", t).cause for t in (2.1, 2.3, 5, 9)] == [
        "",
        "max_cost",
        "max_cost",
        "",
    ]
    assert result.loops.planned_cost.max() <= 0.05


def test_max_cost_can_be_scripted_and_one_at_the_floor_is_warned_of():
    events = [{"at": 3, "set": {"actuators.a.max_cost": 0.04}}]
    result = play(events=events)
    assert [row_at(result, "a", t).cause for t in (2, 4)] == ["", "max_cost"]
    (warning,) = result.summary["warnings"]
    assert warning.startswith("a: Its max_cost of 0.04 is not above the 0.04")
    assert warning.endswith("by 3 s.")
    assert twin.check(mission(actuators=[actuator("a", max_cost=0.0401)])).warnings == []


def test_a_max_cost_under_the_floor_of_every_sensor_in_range_is_warned_of():
    assert pair_floor_warnings(replace(near_and_far(2.0), max_cost=np.array([1.5]))) == []
    only_near = {"in_range": np.array([[True], [False]]), "max_cost": np.array([1.5])}
    (warning,) = pair_floor_warnings(replace(near_and_far(2.0), **only_near))
    assert "not above the 2 that it costs with unlimited bits through its best sensor" in warning
