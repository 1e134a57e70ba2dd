"""How near the learning policies come to the best pairing.

A few barely stable pairings make most of a mean regret, so these count decisions instead. Each
threshold is more than five standard errors from the share that is usual.
"""

import numpy as np
import pytest

from tests.orchestration.builders import random_snapshot
from tests.orchestration.policies.learning.builders import belief, draws, frozen
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.learning.loac import Loac
from twin.orchestration.policies.learning.loac_plus import LoacPlus
from twin.orchestration.policies.learning.schedule import WARM_START_EPOCH
from twin.orchestration.settings import OrchestratorSettings
from twin.scenario.loader import load

pytestmark = pytest.mark.slow


def near_best(policy, snapshots, within):
    """The part of the decisions that serve as many loops as the best, at about its cost."""
    near = []
    for snapshot in snapshots:
        made, best = policy.decide(snapshot), best_decision(snapshot)
        serves = (made.pairing >= 0).sum() >= (best.pairing >= 0).sum()
        near.append(serves and made.planned_cost <= best.planned_cost * (1 + within))
    return np.mean(near)


def test_warm_loac_on_the_paper_scenario():
    scenario = load("paper")
    snapshots = [snapshot_at_start(scenario, epoch) for epoch in range(100)]
    warm = OrchestratorSettings(rescue=False)
    untrained = frozen("cold", start_epoch=WARM_START_EPOCH).model_copy(update={"rescue": False})
    assert near_best(Loac(warm, scenario.seed), snapshots, 0.02) > 0.65
    assert near_best(Loac(untrained, scenario.seed), snapshots, 0.02) < 0.35


@pytest.mark.parametrize(("loops", "count", "least"), [(4, 400, 0.96), (64, 20, 0.7)])
def test_loac_plus_on_topologies_that_it_was_not_trained_on(loops, count, least):
    of_another_kind = [random_snapshot(seed, 5 * loops, loops) for seed in range(count)]
    for snapshots in (draws(count, loops), of_another_kind):
        policy = LoacPlus(OrchestratorSettings(), 0)
        # The polish comes near the best from any start, so the actor is also judged without it.
        assert belief(policy.actor, snapshots) > 0.6
        assert near_best(policy, snapshots, 0.005) >= least
