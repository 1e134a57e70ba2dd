"""Short missions and quick settings for the learning policies."""

from dataclasses import replace

import numpy as np

from twin.core.random_streams import stream
from twin.orchestration.critic import Critic
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.learning.loac import Loac, printed_pairs
from twin.orchestration.policies.learning.loac_plus import LoacPlus
from twin.orchestration.policies.learning.price_features import shortlist
from twin.orchestration.policies.learning.topologies import faded, random_deployment
from twin.orchestration.settings import OrchestratorSettings

LEARNERS = [Loac, LoacPlus]


def settings(actor="cold", rollback=True, **learning):
    """A small batch and buffer, so that updates begin and the buffer wraps within a short test."""
    learning = {"batch_size": 4, "replay_size": 10} | learning
    return OrchestratorSettings(actor=actor, rollback=rollback, learning=learning)


def frozen(actor="warm", **learning):
    return OrchestratorSettings(actor=actor, learning={"learning_rate": 0} | learning)


def draws(count, loops=4, seed=0):
    """Each on a deployment of its own."""
    rng = stream(seed, "test draws", loops)
    return [faded(random_deployment(loops, rng), rng) for _ in range(count)]


def mission(loops_by_phase=(4, 2, 6), epochs=7):
    """Fading epochs on one deployment after another."""
    rng = stream(0, "test mission")
    snapshots = []
    for loops in loops_by_phase:
        deployment = random_deployment(loops, rng)
        for epoch in range(epochs):
            changed = epoch == 0 and bool(snapshots)
            snapshots.append(replace(faded(deployment, rng), topology_changed=changed))
    return snapshots


def belief(actor, snapshots):
    """The mean probability that the actor gives a loop's best sensor: about 0.35 if untrained.

    Its first choice would say less: random weights often happen to rank the sensors by price.
    """
    chances = []
    for snapshot in snapshots:
        pairs = (
            printed_pairs(snapshot) if actor.policy == "loac" else shortlist(Critic(snapshot)).pairs
        )
        best = best_decision(snapshot).pairing[pairs.actuator_of] == pairs.sensor_of
        chances += np.exp(actor.log_probabilities(pairs))[best].tolist()
    return np.mean(chances)


def outcome(decision):
    """Comparable to the last bit, with NaN equal to NaN."""
    figures = (decision.planned_cost, decision.loss, decision.learning_rate, decision.candidates)
    return repr((decision.pairing.tolist(), figures, decision.rollback, decision.rescued))
