"""Regret of `loac` after a topology change. Run as `python -m reports.rollback.study`."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from reports.regret import scores, solved
from twin.core.random_streams import stream
from twin.orchestration.policies.learning.loac import Loac
from twin.orchestration.policies.learning.schedule import pace
from twin.orchestration.policies.learning.topologies import faded, random_deployment
from twin.orchestration.settings import OrchestratorSettings

HERE = Path(__file__).parent
SEEDS, LOOPS, EPOCHS_AFTER = 10, 4, 64
EPOCHS_BEFORE = {"cold": 1024, "warm": 128}
# The actor, and the epoch at which its schedule is taken to have started.
STARTS = {"cold": ("cold", 0), "warm": ("warm", 512), "warm, late": ("warm", 2048)}
ROLLBACKS = {
    "off": "off",
    "partial, 16": {"depth": 0.5, "recovery": 16},
    "full, 16": {"depth": 1, "recovery": 16},
    "full, 64": {"depth": 1, "recovery": 64},
    "full, 64, I only": {"depth": 1, "recovery": 64},
}


def variant(start: str, rollback: str) -> OrchestratorSettings:
    actor, epoch = STARTS[start]
    learning = {"start_epoch": epoch}
    if rollback.endswith("I only"):
        usual = pace(OrchestratorSettings(learning=learning), EPOCHS_BEFORE[actor], None)
        learning |= {"learning_rate": usual.learning_rate, "decay": 1}
    return OrchestratorSettings(actor=actor, rollback=ROLLBACKS[rollback], learning=learning)


def one_seed(seed: int) -> Iterator[dict[str, object]]:
    """Every variant goes on from the same actor and meets the same fading."""
    rng = stream(seed, "rollback study")
    old = random_deployment(LOOPS, rng)
    new = replace(random_deployment(LOOPS, rng), budgets=old.budgets, curves=old.curves)
    after = solved([replace(faded(new, rng), topology_changed=e == 0) for e in range(EPOCHS_AFTER)])
    settled = {}
    for actor, epochs in EPOCHS_BEFORE.items():
        policy = Loac(OrchestratorSettings(actor=actor), seed)
        for _ in range(epochs):
            policy.decide(faded(old, rng))
        settled[actor] = policy.state()
    for start, (actor, _) in STARTS.items():
        for rollback in ROLLBACKS:
            policy = Loac(variant(start, rollback), seed)
            policy.restore(settled[actor])
            for row in scores(policy, after):
                yield {"start": start, "rollback": rollback, "seed": seed} | row


if __name__ == "__main__":
    rows: list[dict[str, object]] = []
    for seed in range(SEEDS):
        rows += one_seed(seed)
        pd.DataFrame(rows).to_csv(HERE / "decisions.csv", index=False, float_format="%.4g")
