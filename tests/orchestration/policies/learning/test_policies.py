"""What both learning policies promise, and what loac-plus adds."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.checkout import ROOT
from tests.orchestration.builders import random_snapshot
from tests.orchestration.policies.learning.builders import (
    LEARNERS,
    draws,
    frozen,
    mission,
    outcome,
    settings,
)
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.critic import Critic
from twin.orchestration.legality import checked
from twin.orchestration.policies.exhaustive import Exhaustive
from twin.orchestration.policies.learning.loac import Loac
from twin.orchestration.policies.learning.loac_plus import LoacPlus
from twin.orchestration.snapshot import Budgets
from twin.scenario.loader import load

both = pytest.mark.parametrize("learner", LEARNERS)


def exhaustive(snapshot):
    return Exhaustive(frozen(), 0).decide(snapshot)


def awkward_snapshots():
    usual = random_snapshot(0, plenty=2)
    alike = {"uplink_gain": np.full(20, 1e-10), "cycles_per_bit": np.full(20, 100.0)}
    stable = tuple(replace(curve, min_bits=-3.0) for curve in usual.curves)
    return [
        usual,
        replace(usual, **alike, downlink_gain=np.full(4, 1e-10), curves=usual.curves[:1] * 4),
        replace(usual, in_range=np.zeros((20, 4), dtype=bool)),
        replace(usual, in_range=usual.in_range & [True, False, True, True]),
        replace(usual, uplink_gain=np.zeros(20)),
        replace(usual, uplink_gain=usual.uplink_gain * (np.arange(20) % 2)),
        replace(usual, cycles_per_bit=np.zeros(20)),
        replace(usual, sensing_bits=np.full(20, 5000.0)),
        replace(usual, curves=stable),
        replace(usual, budgets=Budgets(0.0, 4.0, 1e9)),
        replace(usual, budgets=Budgets(1e6, 0.0, 1e9)),
        replace(usual, budgets=Budgets(1e6, 4.0, 0.0), curves=stable),
        random_snapshot(1, sensors=0),
        random_snapshot(1, actuators=0),
        random_snapshot(1, sensors=2, actuators=5, plenty=3),
        random_snapshot(1, sensors=1, actuators=1, plenty=3),
        random_snapshot(2, sensors=30, actuators=2, reach=100),
    ]


@both
@pytest.mark.filterwarnings("error")
def test_one_actor_learns_through_any_deployments(learner):
    policy = learner(settings(), 0)
    for epoch, snapshot in enumerate(awkward_snapshots()):
        decision = checked(policy.decide(snapshot), snapshot, learner.name)
        assert (decision.pairing >= 0).sum() == (exhaustive(snapshot).pairing >= 0).sum()
        assert math.isfinite(decision.loss) == (epoch >= 3)
    assert np.isfinite(policy.state()["actor"]["weights"]).all()


@both
def test_no_loop_is_shed_that_some_pairing_would_serve(learner):
    policy = learner(frozen("cold", candidates=1), 0)
    shedding = 0
    for seed in range(60):
        priority = np.array([1.0, 3.0, 1.0, 2.0])
        snapshot = random_snapshot(seed, 10, plenty=0.7, fades_db=30, priority=priority)
        best = exhaustive(snapshot).pairing >= 0
        assert priority @ (policy.decide(snapshot).pairing >= 0) == priority @ best
        shedding += not best.all()
    assert 0 < shedding < 60  # about a fifth


@both
def test_a_decision_is_rescued_if_and_only_if_the_search_changed_it(learner):
    keys = frozen("cold", candidates=1)
    helped, alone = learner(keys, 0), learner(keys.model_copy(update={"rescue": False}), 0)
    rescues = 0
    for seed in range(120):
        snapshot = random_snapshot(seed, 10, plenty=0.7, fades_db=30)
        decision, own = helped.decide(snapshot), checked(alone.decide(snapshot), snapshot, "alone")
        assert not own.rescued
        if (decision.pairing >= 0).sum() > (own.pairing >= 0).sum():
            assert decision.rescued
        if not decision.rescued:
            assert decision.planned_cost == pytest.approx(own.planned_cost)
        elif learner is Loac:
            assert decision.pairing.tolist() != own.pairing.tolist()
        rescues += decision.rescued
    assert 0 < rescues < 120


def test_without_rescue_loac_uses_only_pairs_that_its_actor_drew(monkeypatch):
    policy = Loac(frozen("cold", candidates=1).model_copy(update={"rescue": False}), 0)
    drawn, draw = [], policy._draw
    monkeypatch.setattr(policy, "_draw", lambda *given: drawn.append(draw(*given)) or drawn[-1])
    for seed in range(60):
        pairing = policy.decide(random_snapshot(seed, 10, plenty=0.7, fades_db=30)).pairing
        served = pairing >= 0
        assert not served.any() or (pairing == drawn[-1][0])[served].all()


@both
def test_only_a_topology_change_rolls_back(learner):
    snapshots = mission(epochs=4)
    policy = learner(settings("warm", rollback={"depth": 1, "recovery": 2}), 0)
    made = [policy.decide(snapshot) for snapshot in snapshots]
    assert [d.rollback for d in made] == [s.topology_changed for s in snapshots]
    assert [d.candidates for d in made] == [16] * 4 + [32, 32, 16, 16] * 2
    assert (made[3].learning_rate, made[4].learning_rate) == pytest.approx((5e-4, 1e-3))

    policy = learner(settings("warm", rollback="off"), 0)
    assert {(d.rollback, d.candidates) for d in map(policy.decide, snapshots)} == {(False, 16)}


def stored_copy(state):
    """As a checkpoint would give it back: JSON values and read-only arrays."""
    if isinstance(state, dict):
        return {key: stored_copy(value) for key, value in state.items()}
    if isinstance(state, np.ndarray):
        return np.frombuffer(state.tobytes(), state.dtype).reshape(state.shape)
    return json.loads(json.dumps(state))


@both
@pytest.mark.parametrize("actor", ["cold", "warm"])
def test_a_restored_policy_goes_on_bit_for_bit(learner, actor):
    snapshots = mission()
    whole, states, made = learner(settings(actor), 5), [], []
    for snapshot in snapshots:
        states.append(whole.state())
        made.append(outcome(whole.decide(snapshot)))
    for stop in (0, 2, 15):
        resumed = learner(settings(actor), 5)
        resumed.restore(stored_copy(states[stop]))
        assert [outcome(resumed.decide(s)) for s in snapshots[stop:]] == made[stop:]
        np.testing.assert_equal(resumed.state(), whole.state())


def outcomes():
    policies = [learner(frozen(learning_rate=1e-3), 5) for learner in LEARNERS]
    return [outcome(policy.decide(s)) for policy in policies for s in mission(epochs=2)]


@pytest.mark.slow
def test_another_process_with_more_threads_and_no_torch_agrees_exactly():
    code = (
        "import json, sys; "
        "from tests.orchestration.policies.learning.test_policies import outcomes; "
        "print(json.dumps([outcomes(), 'torch' in sys.modules]))"
    )
    threads = {"OMP_NUM_THREADS": "4", "OPENBLAS_NUM_THREADS": "4", "PYTHONHASHSEED": "7"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ | threads
    )
    assert json.loads(printed) == [outcomes(), False]


@both
def test_a_warm_actor_learns_from_the_first_decision(learner):
    policy = learner(frozen(learning_rate=1e-3), 0)
    before = policy.state()["actor"]["weights"]
    assert policy.decide(draws(1)[0]).loss > 0
    assert not np.array_equal(policy.state()["actor"]["weights"], before)


@pytest.mark.slow
def test_a_cold_actor_learns_from_the_critic_alone():
    policy = Loac(settings(batch_size=16, replay_size=200), 0)
    scenario = load("paper")
    losses = [policy.decide(snapshot_at_start(scenario, epoch)).loss for epoch in range(150)]
    assert np.mean(losses[-20:]) < 0.7 * losses[15]


def test_new_settings_keep_what_was_learnt_unless_they_name_another_actor():
    policy = Loac(settings(), 0)
    for snapshot in mission((4,)):
        policy.decide(snapshot)
    learnt = policy.state()["actor"]["weights"]
    policy.reconfigure(settings(candidates=3, replay_size=5, learning_rate=0))
    assert policy.decide(snapshot).candidates == 3
    assert len(policy.actor.replay) == 5
    np.testing.assert_array_equal(policy.state()["actor"]["weights"], learnt)
    policy.reconfigure(settings("warm"))
    np.testing.assert_equal(policy.state(), Loac(settings("warm"), 0).state())


def test_loac_plus_changes_a_sensor_only_where_that_pays():
    policy, changed = LoacPlus(frozen(), 0), []
    for seed in range(30):
        snapshot = random_snapshot(seed, plenty=3)
        best = exhaustive(snapshot)
        previous = Loac(frozen("cold", candidates=1), seed).decide(snapshot).pairing
        gain = Critic(snapshot).evaluate(previous).cost[0] - best.planned_cost
        if gain < 1e-6:
            continue
        dear = replace(snapshot, previous=previous, switch_cost=np.full(4, 1.01 * gain))
        np.testing.assert_array_equal(policy.decide(dear).pairing, previous)
        cheap = replace(dear, switch_cost=np.full(4, 0.05 * gain))
        changed.append((policy.decide(cheap).pairing != previous).any())
    # Its search is local, and misses a gain in a few decisions of a thousand.
    assert sum(changed) >= max(len(changed) - 3, 10)


def test_loac_plus_trains_less_once_settled():
    policy = LoacPlus(settings("warm", rollback={"recovery": 3}), 0)
    updated = [math.isfinite(policy.decide(s).loss) for s in mission((4, 4), epochs=10)]
    assert np.flatnonzero(updated).tolist() == [0, 8, 10, 11, 12, 16]
