"""What every policy must do. A policy is tested here as soon as it is registered."""

import json
import math
from dataclasses import fields, replace

import numpy as np
import pytest

from tests.orchestration.builders import (
    plain_snapshot,
    random_snapshot,
    small_problem,
    wild_snapshot,
)
from tests.orchestration.enumeration import all_feasible
from twin.orchestration.orchestrator import Orchestrator
from twin.orchestration.policies.registry import POLICIES
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Budgets

pytestmark = pytest.mark.parametrize("policy", POLICIES)

DEGENERATE = {
    "no sensors": plain_snapshot([10, 20], 0),
    "no actuators": plain_snapshot([], 3),
    "nobody": plain_snapshot([], 0),
    "nothing in range": plain_snapshot([10, 20], in_range=np.zeros((2, 2), bool)),
    "one loop": plain_snapshot([10]),
    "fewer sensors than actuators": plain_snapshot([10, 20, 30], 1),
    "identical nodes": plain_snapshot([20, 20], 4),
    "a node under the hub": plain_snapshot([10, 20], uplink_gain=np.array([1.0, 1e-10])),
    "zero entropy": plain_snapshot([0, 0]),
    "negative entropy": plain_snapshot([-20, -1]),
    "entropies that cancel": plain_snapshot([-20, 20]),
    "no bandwidth": plain_snapshot([-5, 10], budgets=Budgets(0, 4, 1e9)),
    "no power": plain_snapshot([-5, 10], budgets=Budgets(1e6, 0, 1e9)),
    "no cpu": plain_snapshot([-5, 10], budgets=Budgets(1e6, 4, 0)),
    "dead uplinks": plain_snapshot([10, 20], uplink_gain=np.zeros(2)),
    "a dead downlink": plain_snapshot([10, 20], downlink_gain=np.array([0, 1e-10])),
    "free computing": plain_snapshot([10, 20], cycles_per_bit=np.array([0.0, 100])),
    "hopeless plants": plain_snapshot([1e6, 1e6]),
    "no priority": plain_snapshot([10, 20], priority=np.array([0.0, 1])),
}
AMPLE = ("one loop", "identical nodes", "a node under the hub", "free computing")


def orchestrator(policy, **settings):
    return Orchestrator(OrchestratorSettings(policy=policy, **settings), 7)


def assert_sound(decision, snapshot):
    """The orchestrator has checked that it is legal; the bound is checked here."""
    assert math.isfinite(decision.planned_cost)
    if len(decision.pairing):
        pairings, _, costs = all_feasible(snapshot)
        same_loops = ((pairings >= 0) == (decision.pairing >= 0)).all(axis=1)
        best = costs[same_loops].min()
        assert 0 <= decision.lower_bound <= best * (1 + 1e-8) <= decision.planned_cost * (1 + 1e-7)


def assert_same(one, other):
    for field in fields(one):
        np.testing.assert_equal(getattr(one, field.name), getattr(other, field.name), field.name)


def mission():
    """Fading on one topology, and then on another with other numbers of nodes."""
    for step in range(8):
        sensors, actuators = (8, 3) if step < 5 else (6, 2)
        fading = random_snapshot(step, sensors, actuators)
        yield replace(
            random_snapshot(0, sensors, actuators),
            uplink_gain=fading.uplink_gain,
            downlink_gain=fading.downlink_gain,
            time_s=1.8 * step,
            topology_changed=step == 5,
        )


def stored(state):
    """The state after a checkpoint, which holds nothing but JSON and arrays."""
    arrays = []

    def put(array):
        assert isinstance(array, np.ndarray)
        assert array.dtype != object
        arrays.append(array.copy())
        return {"__array__": len(arrays) - 1}

    text = json.dumps(state, default=put)
    return json.loads(text, object_hook=lambda d: arrays[d["__array__"]] if "__array__" in d else d)


def test_degenerate_snapshots(policy):
    seasoned = orchestrator(policy)
    for name, snapshot in DEGENERATE.items():
        decision = orchestrator(policy).decide(snapshot)
        assert_sound(decision, snapshot)
        assert name not in AMPLE or UNPAIRED not in decision.pairing, name
        assert_sound(seasoned.decide(replace(snapshot, topology_changed=True)), snapshot)


def test_scarce_and_wild_snapshots(policy):
    deciding = orchestrator(policy)
    for seed in range(8):
        for snapshot in (small_problem(seed), wild_snapshot(seed, 6, 3)):
            assert_sound(deciding.decide(replace(snapshot, topology_changed=True)), snapshot)


@pytest.mark.parametrize("replan", ["epoch", "topology"])
def test_a_restored_policy_goes_on_as_the_unbroken_one(policy, replan):
    unbroken, broken = orchestrator(policy, replan=replan), orchestrator(policy, replan=replan)
    for step, snapshot in enumerate(mission()):
        if step in (0, 3, 6):
            state, broken = stored(broken.state()), orchestrator(policy, replan=replan)
            broken.restore(state)
        assert_same(unbroken.decide(snapshot), broken.decide(snapshot))


def test_a_change_of_settings_keeps_what_was_learned(policy):
    steady, changed = orchestrator(policy), orchestrator(policy)
    for step, snapshot in enumerate(mission()):
        if step == 3:
            changed.reconfigure(OrchestratorSettings(policy=policy, lower_bound=False))
        expected = steady.decide(snapshot)
        expected = replace(expected, lower_bound=math.nan) if step >= 3 else expected
        assert_same(changed.decide(snapshot), expected)


def test_the_snapshot_is_left_as_it_was(policy):
    snapshot, copy = small_problem(2), small_problem(2)
    orchestrator(policy).decide(snapshot)
    assert_same(snapshot, copy)
