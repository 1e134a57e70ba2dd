"""What following a rescue to the cycle costs, against the same mission without its keys."""

import time

import twin
from benchmarks.results import Row, table

BASE = {"orchestrator.policy": "optimal", "duration": "2 min"}
ADDED = {
    "a hub with a battery": {"hub.battery": "100 Wh"},
    "every robot needs its control": {"actuators.*.needs_control": True},
}


def run_s(changes: dict[str, object]) -> float:
    scenario, taken_s = twin.load("paper", BASE | changes), []
    for _ in range(3):
        started_s = time.process_time()
        twin.Simulation(scenario, threads=1).finish()
        taken_s.append(time.process_time() - started_s)
    return min(taken_s)


def measure() -> list[Row]:
    plain_s = run_s({})
    ratios = {what: run_s(changes) / plain_s for what, changes in ADDED.items()}
    return [
        Row(f"paper under `optimal`: {what}", f"{ratio:.2f} times as long", "at most 2", ratio <= 2)
        for what, ratio in ratios.items()
    ]


if __name__ == "__main__":
    print(table(measure()))
