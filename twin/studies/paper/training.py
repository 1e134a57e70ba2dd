"""Algorithm 2 from an untrained network, on the paper's layout at one bandwidth."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from twin.orchestration.learning import actor_file
from twin.orchestration.learning.loac import Loac
from twin.orchestration.learning.settings import COLD
from twin.orchestration.settings import OrchestratorSettings
from twin.studies.paper.setup import FIRST_TRAINING_DRAW, Setup


def train(
    setup: Setup, bandwidth_mhz: float, actor_path: Path, show: Callable[[float], None]
) -> pd.DataFrame:
    """Save the trained actor and return a row for each epoch."""
    settings = OrchestratorSettings(actor=COLD, rescue=False, learning=setup.learning)
    policy = Loac(settings, setup.scenario.seed)
    rows = []
    for epoch in range(setup.epochs):
        decision = policy.decide(setup.snapshot(FIRST_TRAINING_DRAW + epoch, bandwidth_mhz))
        rows.append((bandwidth_mhz, epoch + 1, decision.candidates, decision.loss))
        show(epoch + 1)
    actor_file.save(policy.actor.stored(), actor_path)
    return pd.DataFrame(rows, columns=["bandwidth_mhz", "epoch", "candidates", "loss"])
