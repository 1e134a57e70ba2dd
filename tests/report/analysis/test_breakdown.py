import pytest

import twin
from tests.engine.builders import actuator, play
from tests.report import builders
from tests.report.builders import decision, down, records_of, stretch
from twin.report.analysis.findings import Findings
from twin.report.analysis.verdict import verdict


def parts(loops, decisions=None):
    return Findings(records_of(loops, decisions)).breakdown.totals


def test_each_part_of_a_case_worked_by_hand():
    loops = [stretch(0, 9, realized_cost=2.5), down(9, 10)]
    found = parts(loops, [decision(0, planned_cost=2.0, lower_bound=1.8)])
    expected = {"scarcity": 0.8, "orchestration": 0.2, "coding": 0.5}
    assert found == pytest.approx(
        {"floor": 1, "downtime": 99.9} | {part: 0.9 * cost for part, cost in expected.items()}
    )


def test_planning_for_a_real_coder_does_not_turn_its_loss_into_scarcity():
    loops = [stretch(0, 10, planned_cost=3.0, realized_cost=3.0)]
    found = parts(loops, [decision(0, planned_cost=3.0, lower_bound=3.0)])
    assert (found["scarcity"], found["orchestration"], found["coding"]) == pytest.approx((1, 0, 1))


def test_without_a_lower_bound_regret_is_unknown_and_counts_as_scarcity():
    breakdown = Findings(records_of([stretch(0, 10)], [decision(0, planned_cost=2.0)])).breakdown
    assert not breakdown.regret_known
    assert (breakdown.totals["scarcity"], breakdown.totals["orchestration"]) == (1, 0)


def test_a_steady_state_that_was_never_reached_is_not_charged_and_is_explained():
    steep = dict.fromkeys(("bound_cost", "achievable_cost", "planned_cost"), 500.0)
    findings = Findings(records_of([stretch(0, 1, **steep, expected_cost=40, realized_cost=41)]))
    assert findings.breakdown.totals["scarcity"] == pytest.approx(39)
    assert findings.breakdown.totals["coding"] == pytest.approx(1)
    assert "the bound is a long-run mean" in verdict(findings)[2].text


def test_recovery_from_an_outage_is_downtime_and_not_the_coders_fault():
    found = parts([down(0, 1, "open_loop", realized_cost=11), stretch(1, 2, realized_cost=8)])
    assert (found["downtime"], found["coding"]) == pytest.approx(((10 + 6) / 2, 0))


def test_recovery_from_a_kick_is_a_part_of_its_own():
    calm, kicked = play(), play(events=[{"at": 4, "disturb": {"id": "a", "size": 5}}])
    extra = kicked.summary["mission_cost"] - calm.summary["mission_cost"]
    assert "disturbance" not in Findings(calm).breakdown.totals
    # The part takes in the noise of the stretch with the kick: 0.04 · √(100 / 2) of 25, or 1.1%.
    assert Findings(kicked).breakdown.totals["disturbance"] == pytest.approx(extra, rel=0.08)


COMINGS = [
    {"at": 3, "add_actuator": actuator("late", 50, 0)},
    {"at": 8, "remove": "late"},
    {"at": 12, "add_actuator": actuator("late", 60, 0)},
    {"at": 14, "fail": "far"},
]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"orchestrator": {"lower_bound": False}},
        {"orchestrator": {"policy": "max-sum-rate", "latency": 0.3, "handover": 3}},
        {"link": {"coder": "scalar"}, "orchestrator": {"objective": "bound"}},
        {"link": {"coder": "scalar"}},
        {"events": COMINGS},
        {"sensors": [], "events": []},
    ],
    ids=["plain", "no bound", "late plans", "wrong curve", "coder's curve", "comings", "blind"],
)
@pytest.mark.parametrize("since_s", [0, 6.5])
def test_the_parts_add_up_to_each_loops_mission_cost(keys, since_s):
    findings = Findings(twin.run(builders.eventful(**keys)), since_s)
    by_loop = dict(zip(findings.rows.names, sum(findings.breakdown.by_loop.values()), strict=True))
    expected = {name: loop["mission_cost"] for name, loop in findings.summary["loops"].items()}
    assert by_loop == pytest.approx(expected, rel=1e-12)
    assert sum(findings.breakdown.totals.values()) == pytest.approx(
        findings.summary["mission_cost"], rel=1e-12
    )


def test_orchestration_is_what_the_optimal_policy_saves():
    keys = {"duration": 18, "channel.fading": "none"}
    poor, best = (
        twin.run(twin.load("paper", keys | {"orchestrator.policy": policy}))
        for policy in ("comm-first", "optimal")
    )
    saved = poor.summary["bound_cost"] - best.summary["bound_cost"]
    assert saved > 0.1
    assert Findings(poor).breakdown.totals["orchestration"] == pytest.approx(saved, rel=0.03)
