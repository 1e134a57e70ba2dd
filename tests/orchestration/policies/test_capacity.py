"""Missions too large for their policy are refused with a fix that works."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from tests.orchestration.policies.learning.builders import draws
from twin.core.errors import InputError
from twin.engine.review.policy_capacity import check_policy_capacity
from twin.orchestration.critic import Critic
from twin.orchestration.policies import capacity
from twin.orchestration.policies.capacity import Size, refusal
from twin.orchestration.policies.learning.actor_file import starting_actor
from twin.orchestration.policies.learning.experience import experience, packed
from twin.orchestration.policies.learning.loac import printed_pairs
from twin.orchestration.policies.learning.price_features import shortlist
from twin.orchestration.policies.learning.warm_start import Training
from twin.orchestration.policies.registry import build_policy
from twin.orchestration.settings import OrchestratorSettings
from twin.scenario.loader import load

DENSE = Size(sensors=3200, actuators=640, pairs=700_000)
USUAL = OrchestratorSettings()


@pytest.mark.parametrize("policy", ["loac", "loac-plus"])
def test_a_short_mission_passes_and_a_long_one_is_told_what_would(policy):
    assert refusal(policy, USUAL, DENSE, decisions=4) is None
    reason = refusal(policy, USUAL, DENSE, decisions=10_000)
    assert "700,000 pairs in range" in reason
    assert "replay buffer" in reason
    fixed = OrchestratorSettings(learning=yaml.safe_load(re.search(r"\{.*\}", reason)[0]))
    assert refusal(policy, fixed, DENSE, decisions=10_000) is None


def test_only_an_actor_that_learns_is_limited_by_its_updates():
    assert "at every update" in refusal("loac", USUAL, DENSE, decisions=10)
    for keys in ({"learning": {"learning_rate": 0}}, {"actor": "cold"}):
        assert refusal("loac", OrchestratorSettings(**keys), DENSE, decisions=10) is None


@pytest.mark.parametrize("policy", ["loac", "loac-plus"])
def test_the_estimate_of_memory_is_not_too_low(policy, monkeypatch):
    (snapshot,) = draws(1, loops=30)
    snapshot = replace(snapshot, in_range=np.ones_like(snapshot.in_range))
    seen = shortlist(Critic(snapshot))
    pairs = printed_pairs(snapshot) if policy == "loac" else seen.pairs
    held = sum(array.nbytes for array in packed([experience(pairs, seen.assignment)]).values())
    monkeypatch.setattr(capacity, "MOST_REPLAY_BYTES", 10 * held)
    assert refusal(policy, USUAL, Size.of(snapshot), decisions=11)
    assert not refusal(policy, USUAL, Size.of(snapshot), decisions=5)


@pytest.mark.parametrize("policy", ["loac", "loac-plus", "sca"])
def test_too_many_pairs_are_refused_before_a_run_and_within_one(policy, monkeypatch):
    scenario = load("paper", {"orchestrator.policy": policy})
    # The paper's layout has 80 pairs, of which under 30 are in range.
    monkeypatch.setitem(capacity.MOST_PAIRS, policy, 30)
    check_policy_capacity(scenario)
    monkeypatch.setitem(capacity.MOST_PAIRS, policy, 3)
    with pytest.raises(InputError, match=rf"{policy} accepts at most 3, .* to optimal"):
        check_policy_capacity(scenario)
    with pytest.raises(InputError, match="accepts at most 3"):
        build_policy(scenario.orchestrator, 0).decide(draws(1)[0])
    check_policy_capacity(load("paper", {"orchestrator.policy": "optimal"}))


def test_the_check_counts_the_decisions_that_a_mission_can_take(monkeypatch):
    monkeypatch.setattr(capacity, "MOST_PAIRS_AN_UPDATE", 200)
    check_policy_capacity(load("paper", {"duration": 5}))
    check_policy_capacity(load("paper", {"orchestrator.replan": "topology"}))
    short, events = load("paper", {"duration": 5}), [{"at": 1, "set": {"hub.cpu": 2e9}}] * 30
    walker = short.actuators[0].model_copy(update={"waypoints": ((0, 0, 0), (5, 9, 9))})
    for scenario in (
        load("paper"),
        load("paper", {"duration": 5, "events": events}),
        short.model_copy(update={"actuators": (walker, *short.actuators[1:])}),
    ):
        with pytest.raises(InputError, match="at every update"):
            check_policy_capacity(scenario)


def test_training_refuses_a_scenario_that_is_too_large(monkeypatch):
    monkeypatch.setattr(capacity, "MOST_PAIRS_AN_UPDATE", 200)
    with pytest.raises(InputError, match="without --scenario"):
        Training(starting_actor("cold", "loac", 0), 10, 0, lambda _: draws(1)[0])
