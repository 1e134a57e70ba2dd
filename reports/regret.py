"""Scoring a policy against the best pairing, for the studies of the learning policies."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from twin.core.random_streams import stream
from twin.orchestration.decision import Decision, Policy
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.learning.topologies import faded, random_deployment
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import UNPAIRED, Snapshot

# A tenth of the default gap, so that the `optimal` policy can be scored too.
_REFERENCE = OrchestratorSettings(gap=1e-4)
# Loops, and how many deployments of that size are drawn.
DEPLOYMENTS = {4: 100, 16: 30, 64: 20}
EPOCHS = 10


@dataclass(frozen=True)
class Case:
    snapshot: Snapshot
    best: Decision


def solved(snapshots: Sequence[Snapshot]) -> list[Case]:
    return [Case(snapshot, best_decision(snapshot, _REFERENCE)) for snapshot in snapshots]


def unseen_missions(loops: int) -> list[list[Case]]:
    """Fading epochs on random deployments, from streams that no training uses."""
    missions = []
    for index in range(DEPLOYMENTS[loops]):
        rng = stream(index, "unseen deployment", loops)
        deployment = random_deployment(loops, rng)
        missions.append(solved([faded(deployment, rng) for _ in range(EPOCHS)]))
    return missions


def scores(policy: Policy, cases: Sequence[Case]) -> Iterator[dict[str, float]]:
    """A row for each decision. Regret is NaN where the policy serves fewer loops than it could."""
    previous = None
    for epoch, case in enumerate(cases):
        started = time.process_time()
        decision = policy.decide(replace(case.snapshot, previous=previous))
        cpu_s = time.process_time() - started
        previous = decision.pairing
        sheds = (decision.pairing == UNPAIRED).sum() > (case.best.pairing == UNPAIRED).sum()
        excess = decision.planned_cost / case.best.planned_cost - 1
        yield {
            "epoch": epoch,
            "regret_pct": np.nan if sheds else 100 * excess,
            "needless_shedding_pct": 100.0 * sheds,
            "best_pct": 100.0 * (not sheds and excess <= _REFERENCE.gap),
            "cpu_ms": 1e3 * cpu_s,
        }


def half_width(values: pd.Series) -> float:
    """Of the 95% interval of a mean of independent values."""
    return float(stats.t.ppf(0.975, values.count() - 1) * values.sem())


def summary(rows: pd.DataFrame, by: list[str], unit: str) -> pd.DataFrame:
    """Means over decisions, with an interval over ``unit``: the seeds or the deployments."""
    figures = ["regret_pct", "best_pct", "needless_shedding_pct", "cpu_ms"]
    groups = rows.groupby(by, sort=False)
    table = groups[figures].mean()
    units = rows.groupby([*by, unit], sort=False)["regret_pct"].mean()
    table.insert(1, "regret_half_width_pct", units.groupby(by, sort=False).agg(half_width))
    table.insert(2, "worst_regret_pct", groups["regret_pct"].max())
    table["decisions"] = groups.size()
    return table
