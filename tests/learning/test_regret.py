"""How near the learning policies come to exhaustive search."""

import numpy as np
import pytest

from tests.learning.builders import draws, frozen
from tests.orchestration.builders import random_snapshot
from twin.engine.snapshots import snapshot_at_start
from twin.orchestration.exhaustive import Exhaustive
from twin.orchestration.learning.loac import Loac
from twin.orchestration.learning.loac_plus import LoacPlus
from twin.orchestration.learning.schedule import WARM_START_EPOCH
from twin.orchestration.optimal import Optimal
from twin.orchestration.settings import OrchestratorSettings
from twin.scenario.loader import load

pytestmark = pytest.mark.slow


def regret(policy, reference, snapshots):
    excess = []
    for snapshot in snapshots:
        made, best = policy.decide(snapshot), reference(frozen(), 0).decide(snapshot)
        assert (made.pairing >= 0).sum() >= (best.pairing >= 0).sum()
        excess.append(made.planned_cost / best.planned_cost - 1)
    return np.mean(excess)


def test_warm_loac_on_the_paper_scenario():
    scenario = load("paper")
    snapshots = [snapshot_at_start(scenario, epoch) for epoch in range(100)]
    untrained = OrchestratorSettings(actor="cold", learning={"start_epoch": WARM_START_EPOCH})
    warm = regret(Loac(scenario.orchestrator, scenario.seed), Exhaustive, snapshots)
    assert 0 <= warm < 0.02
    assert warm < regret(Loac(untrained, scenario.seed), Exhaustive, snapshots) / 10


@pytest.mark.parametrize(
    ("loops", "count", "reference", "most"), [(4, 400, Exhaustive, 0.001), (64, 20, Optimal, 0.005)]
)
def test_loac_plus_on_topologies_that_it_was_not_trained_on(loops, count, reference, most):
    of_another_kind = [random_snapshot(seed, 5 * loops, loops) for seed in range(count)]
    for snapshots in (draws(count, loops), of_another_kind):
        assert regret(LoacPlus(OrchestratorSettings(), 0), reference, snapshots) < most
