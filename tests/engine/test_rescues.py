"""What must hold in any rescue, however it is played."""

import numpy as np
import pytest

import twin
from tests.engine.builders import assert_same_records
from tests.engine.random_missions import random_mission
from tests.engine.test_properties import assert_sound
from twin.orchestration.optimal import Optimal


def served_by_cycle(result, name):
    rows = result.loops[result.loops.actuator == name]
    served = np.repeat(rows.state == "served", rows.cycles).to_numpy()
    return np.pad(served, (0, 400 - len(served)))


def assert_holds_agree_with_the_loops_table(result):
    for goal in result.scenario.goals:
        status = result.summary["goals"][goal.id]
        assert status["met"] is not None
        if goal.hold is not None and status["opened_s"] is not None:
            span_s = status["opened_s"], status["time_s"] or status["missed_s"]
            served = served_by_cycle(result, goal.actuator)[
                slice(*(round(100 * s) for s in span_s))
            ]
            longest = np.diff(np.flatnonzero([True, *served, True])).max() - 1
            assert status["lost_s"] == pytest.approx((~served).sum() / 100)
            if status["cause"] != "destroyed":
                assert (longest > 100 * goal.hold.max_outage) == (status["cause"] == "outage")


def assert_robots_travel_for_the_time_that_they_are_served(result):
    scenario = result.scenario
    changed = set(result.events.id[result.events.kind.isin(["move", "halt", "set"])])
    for robot in scenario.actuators:
        if robot.needs_control and robot.route and robot.id not in changed:
            rows = result.nodes[result.nodes.id == robot.id]
            served_s = np.append(0, served_by_cycle(result, robot.id).cumsum()) / 100
            way_m = served_s[np.round(rows.time_s * 100).astype(int)] * robot.route.speed
            whole_m = np.hypot(*np.subtract(robot.route.via[0].to, robot.position))
            gone_m = np.hypot(rows.x_m - robot.position[0], rows.y_m - robot.position[1])
            np.testing.assert_allclose(gone_m, way_m.clip(0, whole_m), atol=1e-6)


@pytest.mark.parametrize(
    "seeds", [range(20, 23), pytest.param(range(100, 170), marks=pytest.mark.slow)]
)
def test_random_rescues_agree_with_their_tables_and_with_their_forks(seeds):
    for seed in seeds:
        scenario = random_mission(seed, "optimal")
        whole = twin.run(scenario)
        assert_sound(whole)
        assert_holds_agree_with_the_loops_table(whole)
        assert_robots_travel_for_the_time_that_they_are_served(whole)
        sim = twin.Simulation(scenario)
        # At the very cycles at which something happens, and at the ones after them.
        moments_s = np.unique([whole.events.time_s, whole.events.time_s + 0.01])
        for step, time_s in enumerate(moments_s[:: len(moments_s) // 12 + 1]):
            sim.advance(max(time_s, sim.time_s))
            if step % 4 == 3:
                sim.next_decision()
            sim.observe()
            sim = sim.fork()
        assert_same_records(sim.finish(), whole)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40, 44))
def test_taking_the_policys_decisions_for_it_changes_nothing(seed):
    scenario = twin.load(random_mission(seed, "optimal"), {"orchestrator.replan": "epoch"})
    sim, whole = twin.Simulation(scenario), twin.run(scenario)
    policy = Optimal(scenario.orchestrator, seed)
    while (snapshot := sim.next_decision()) is not None:
        sim.decide(policy.decide(snapshot))
    result = sim.finish()
    assert result.summary["goals"] == whole.summary["goals"]
    assert result.events.equals(whole.events)
    assert result.nodes.equals(whole.nodes)
