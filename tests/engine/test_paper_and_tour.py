import math

import pytest

import twin
from tests.engine.builders import assert_same_records, log, row_at, track
from twin.engine.recorded_run import Controls
from twin.engine.simulation import simulate

OPTIMAL = {"orchestrator.policy": "optimal"}


@pytest.fixture(scope="module")
def tour():
    return twin.run("tour")


def test_without_fading_each_loop_realizes_its_bound():
    summary = twin.run(twin.load("paper", OPTIMAL | {"channel.fading": "none"})).summary
    assert summary["availability"] == 1
    assert len(summary["loops"]) == 4
    for loop in summary["loops"].values():
        assert loop["realized_cost"] == pytest.approx(loop["bound_cost"], rel=0.01)


def test_with_fading_each_loop_realizes_what_is_expected():
    result = twin.run(twin.load("paper", OPTIMAL))
    for loop in result.summary["loops"].values():
        assert loop["realized_cost"] == pytest.approx(loop["expected_cost"], rel=0.02)
    served = result.loops[(result.loops.actuator == "a2") & (result.loops.state == "served")]
    formula = 1 / (2 ** (2 * (served.cner_bits - 100) / 100) - 1) + 1
    assert list(served.bound_cost) == pytest.approx(list(formula))


def test_the_dozers_crossing_is_decided_in_the_first_cycle_after_30_s(tour):
    first_cycle_s = math.ceil(30 / 0.009) * 9 / 1000
    exits = tour.events[(tour.events.kind == "range_exit") & (tour.events.id == "dozer")]
    assert exits[exits.detail.str.endswith("mast")].time_s.tolist() == [first_cycle_s]
    decision = tour.decisions.set_index("time_s").loc[first_cycle_s]
    assert (decision.trigger, decision.rollback) == ("topology", True)
    assert row_at(tour, "dozer", first_cycle_s).sensor != "mast"


def test_only_topology_changes_roll_back(tour):
    decisions = tour.decisions
    assert list(decisions.rollback) == list(decisions.trigger == "topology")
    assert (decisions.trigger == "epoch").sum() >= 45
    assert decisions.time_s.is_unique


def test_the_tours_script_takes_effect_at_the_next_boundaries(tour):
    assert log(tour, "move", "drop_sensor", "fail", "restore", "add_actuator", "remove") == [
        (10.008, "move", "dozer"),
        (25.002, "drop_sensor", "air1"),
        (45.0, "fail", "ridge"),
        (55.008, "restore", "ridge"),
        (60.003, "add_actuator", "crane"),
        (80.001, "remove", "crane"),
    ]
    crane = tour.loops[tour.loops.actuator == "crane"]
    assert (crane.start_s.min(), crane.end_s.max()) == (60.003, 80.001)
    assert [row_at(tour, "pump", t).needed_bits for t in (69, 71)] == pytest.approx([60, 50])
    assert tour.decisions.set_index("time_s").bandwidth_hz.loc[70.002] == 400e3
    assert (tour.loops[tour.loops.sensor == "road"].cner_bits <= 120 * (1 + 1e-9)).all()


def test_a_fade_holds_through_a_decision_inside_its_epoch(tour):
    gain = track(tour, "road").gain
    assert gain.loc[28.8] == gain.loc[30.006] != gain.loc[30.6]


def test_a_seed_repeats_its_run_on_any_number_of_threads(tour):
    assert_same_records(tour, simulate(twin.load("tour"), controls=Controls(threads=1)))


def test_policies_meet_the_same_fading_and_seeds_do_not(tour):
    other = twin.run(twin.load("tour", {"orchestrator.policy": "comm-first"}))
    assert other.nodes.equals(tour.nodes)
    reseeded = twin.run(twin.load("tour", OPTIMAL), seed=8)
    assert not set(track(reseeded, "road").gain) & set(track(tour, "road").gain)


def test_adding_a_sensor_changes_no_other_nodes_draws():
    scenario = twin.load("tour", OPTIMAL)
    stranger = scenario.sensors[0].model_copy(update={"id": "far", "position": (3000.0, 3000.0)})
    before = twin.run(scenario)
    after = twin.run(scenario.model_copy(update={"sensors": (stranger, *scenario.sensors)}))
    assert after.nodes[after.nodes.id != "far"].reset_index(drop=True).equals(before.nodes)
    assert after.loops.equals(before.loops)
