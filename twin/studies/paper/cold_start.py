"""Algorithm 2 from an untrained network, on one layout at one bandwidth."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from twin.orchestration.policies.learning import actor_file
from twin.orchestration.policies.learning.loac import Loac
from twin.studies.paper.setup import FIRST_TRAINING_DRAW, Setup


def train(
    setup: Setup, bandwidth_mhz: float, actor_path: Path, show: Callable[[float], None]
) -> pd.DataFrame:
    """Save the trained actor and return a row for each epoch."""
    policy = Loac(setup.as_printed, setup.scenario.seed)
    rows = []
    for epoch in range(setup.epochs):
        decision = policy.decide(setup.snapshot(FIRST_TRAINING_DRAW + epoch, bandwidth_mhz))
        served = not any(decision.cause)
        rows.append((bandwidth_mhz, epoch + 1, decision.candidates, decision.loss, served))
        show(epoch + 1)
    actor_file.save(policy.actor.stored(), actor_path)
    return pd.DataFrame(rows, columns=["bandwidth_mhz", "epoch", "candidates", "loss", "served"])
