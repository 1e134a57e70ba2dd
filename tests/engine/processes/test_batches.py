"""Loops that are stepped together do exactly what they would do one by one."""

import numpy as np
import pytest

import twin
from tests.engine.builders import actuator, assert_same_records, mission, sensor
from twin.control.loop import loop_batch
from twin.engine.processes import loop_stepper

ROBOTS = 20
EVEN = {"states": 4, "entropy": 2, "noise": 0.01}


def crowd(plant, **link):
    """Robots that pass sensors, with all that makes a loop leave its batch and come back."""
    robots = [
        actuator(
            f"a{k}",
            100 * k,
            0,
            plant=plant,
            patrol={"via": [[100 * k, 300]], "speed": 90 + 7 * k},
            restart_delay=0.05 * (k % 3),
            **({"safety_limit": 0.2} if k % 5 == 0 else {}),
        )
        for k in range(ROBOTS)
    ]
    noises = [0.002 if s % 7 == 0 else 0 for s in range(30)]
    sensors = [
        sensor(f"s{s}", 65 * s, 200 * (s % 2), range=130, noise=noises[s]) for s in range(30)
    ]
    events = [
        {"at": 0.5, "disturb": {"id": "a2", "size": 50}},
        {"at": 0.8, "set": {"actuators.a3.safety_limit": 0.3}},
        {"at": 1.2, "remove": "a4"},
        {"at": 1.5, "add_actuator": actuator("late", 300, 0, plant=plant)},
    ]
    return mission(
        duration=2,
        hub={"position": [1000, 0], "bandwidth": 2e6},
        orchestrator={"handover": 2, "range_hold": 0.1},
        link=link,
        sensors=sensors,
        actuators=robots,
        events=events,
    )


def played(scenario):
    sim = twin.Simulation(scenario, trace=["a1"])
    sim.advance(0.737)
    seen = sim.observe().loops
    return seen, sim.fork().finish()


@pytest.mark.parametrize(
    ("plant", "link"),
    [
        (EVEN, {"loss": 0.1}),
        pytest.param({"model": "pendulum"}, {"delay": 1}, marks=pytest.mark.slow),
        pytest.param(EVEN, {"coder": "scalar"}, marks=pytest.mark.slow),
    ],
)
def test_a_batch_changes_no_result(plant, link, monkeypatch):
    scenario, stepped, conclude = crowd(plant, **link), [], loop_batch.BatchStep.stretches

    def counting(step):
        stepped.append(stretches := conclude(step))
        return stretches

    monkeypatch.setattr(loop_batch.BatchStep, "stretches", counting)
    for name in ("_WORTH_SHARING_S", "_WORTH_SHARING_A_BATCH_S"):
        monkeypatch.setattr(loop_stepper, name, -1)
    seen, together = played(scenario)
    stretches = loop_batch.Stretches.joined(stepped)
    assert stretches.cycles.sum() > 0.3 * together.loops.cycles.sum() and stretches.incident.any()
    assert {"served", "open_loop", "stopped"} == set(together.loops.state)

    monkeypatch.setattr(loop_batch, "FEWEST_LOOPS", 10 * ROBOTS)
    stepped.clear()
    seen_alone, alone = played(scenario)
    assert not stepped
    assert_same_records(together, alone)
    for name, status in seen.items():
        assert status.totals == seen_alone[name].totals
        np.testing.assert_array_equal(status.x, seen_alone[name].x)
