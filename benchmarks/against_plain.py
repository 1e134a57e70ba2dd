"""The paper scenario, whole: the twin beside the plain build."""

import time
from collections.abc import Callable

import twin
from benchmarks import plain
from benchmarks.results import Row, table

TARGETS = {"loac": 10, "exhaustive": 50}


def timed(run: Callable[[twin.Scenario], float], policy: str) -> tuple[float, float]:
    """Seconds and realized cost, after a short run has paid for imports and set-up."""
    run(twin.load("paper", {"orchestrator.policy": policy, "duration": 2}))
    scenario = twin.load("paper", {"orchestrator.policy": policy})
    started_s = time.perf_counter()
    cost = run(scenario)
    return time.perf_counter() - started_s, cost


def measure() -> list[Row]:
    rows = []
    for policy, target in TARGETS.items():
        ours_s, ours = timed(lambda s: twin.run(s).summary["realized_cost"], policy)
        plain_s, theirs = timed(plain.run, policy)
        rows += [
            Row(
                f"paper scenario under `{policy}`, against the plain build",
                f"{plain_s / ours_s:.1f} times faster ({ours_s:.2f} s against {plain_s:.1f} s)",
                f"at least {target}",
                plain_s / ours_s >= target,
            ),
            Row("their realized costs", f"{ours:.3f} and {theirs:.3f}"),
        ]
    return rows


if __name__ == "__main__":
    print(table(measure()))
