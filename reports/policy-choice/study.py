"""Regret and CPU time of the policies. Run as `python -m reports.policy-choice.study`."""

from pathlib import Path

import pandas as pd

from reports.regret import DEPLOYMENTS, Case, scores, summary, unseen_missions
from twin.core.errors import TwinError
from twin.engine.processes.snapshots import snapshot_at_start
from twin.orchestration.policies.exhaustive import Exhaustive
from twin.orchestration.policies.learning.learner import Learner
from twin.orchestration.policies.learning.schedule import WARM_START_EPOCH
from twin.orchestration.policies.registry import build_policy
from twin.orchestration.settings import OrchestratorSettings
from twin.scenario.loader import load

HERE = Path(__file__).parent
POLICIES = ("optimal", "exhaustive", "loac-plus", "loac", "comm-first", "compute-first", "cca")
PAPER_SEEDS, PAPER_EPOCHS = 5, 100
ON_THE_PAPER_SCENARIO = {
    "loac, warm": {},
    "loac, warm, frozen": {"learning": {"learning_rate": 0}},
    "loac, untrained": {"actor": "cold", "learning": {"start_epoch": WARM_START_EPOCH}},
    "loac, warm, I = 8": {"learning": {"start_epoch": 2 * WARM_START_EPOCH}},
    "loac-plus, warm": {"policy": "loac-plus"},
}


def settled_cpu_ms(settings: OrchestratorSettings, missions: list[list[Case]]) -> float:
    """Later in a mission the replay buffer holds deployments of its size, not the actor's own."""
    policy = build_policy(settings, 0)
    cases = [case for mission in missions for case in mission]
    if isinstance(policy, Learner):
        policy.actor.replay.clear()
        list(scores(policy, cases[: settings.learning.batch_size]))
        cases = cases[:16]
    return float(pd.DataFrame(scores(policy, cases))["cpu_ms"].mean())


def by_size() -> pd.DataFrame:
    rows, cpu_ms = [], {}
    for loops in DEPLOYMENTS:
        missions = unseen_missions(loops)
        for name in POLICIES:
            settings = OrchestratorSettings(policy=name)
            try:
                build_policy(settings, 0).decide(missions[0][0].snapshot)  # loads the kernels
            except TwinError as refusal:
                print(refusal)
                continue
            for index, cases in enumerate(missions):
                for row in scores(build_policy(settings, index), cases):
                    rows.append({"loops": loops, "policy": name, "deployment": index} | row)
            cpu_ms[loops, name] = settled_cpu_ms(settings, missions)
    table = summary(pd.DataFrame(rows), ["loops", "policy"], "deployment")
    return table.assign(cpu_ms=[cpu_ms[key] for key in table.index])


def on_the_paper_scenario() -> pd.DataFrame:
    rows = []
    for seed in range(1, PAPER_SEEDS + 1):
        scenario = load("paper", overrides={"seed": seed})
        snapshots = [snapshot_at_start(scenario, epoch) for epoch in range(PAPER_EPOCHS)]
        search = Exhaustive(scenario.orchestrator, seed)
        cases = [Case(snapshot, search.decide(snapshot)) for snapshot in snapshots]
        for name, keys in ON_THE_PAPER_SCENARIO.items():
            policy = build_policy(OrchestratorSettings(**keys), seed)
            rows += [{"policy": name, "seed": seed} | row for row in scores(policy, cases)]
    return summary(pd.DataFrame(rows), ["policy"], "seed")


if __name__ == "__main__":
    by_size().to_csv(HERE / "by_size.csv", float_format="%.4g")
    on_the_paper_scenario().to_csv(HERE / "paper.csv", float_format="%.4g")
