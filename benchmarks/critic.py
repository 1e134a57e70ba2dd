"""One solve of the allocation problem: the compiled critic against parametrised CVXPY."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.results import Row, table
from benchmarks.snapshots import deployment
from twin.core.arrays import Ints
from twin.core.random_streams import stream
from twin.orchestration.critic import Critic
from twin.orchestration.policies.exhaustive import every_pairing

PROBLEMS = 40
BATCH = 32  # LOAC's first candidate count
TARGET = 200


def batches() -> Iterator[tuple[Critic, Ints]]:
    """Feasible pairings of four loops. Infeasible ones would flatter the compiled critic."""
    seed = found = 0
    while found < PROBLEMS:
        critic = Critic(deployment(seed, 4))
        rows = every_pairing(critic, shedding=False)
        rows = rows[critic.fits(rows) & (rows >= 0).all(axis=1)]
        if len(rows):
            yield critic, critic.pairings(stream(seed, "batch").choice(rows, BATCH))
            found += 1
        seed += 1


def timed(critic: Critic, pairings: Ints, solver: str) -> tuple[float, np.ndarray]:
    """Seconds a solve, and the costs."""
    start = time.perf_counter()
    costs = critic.evaluate(pairings, solver=solver).cost
    return (time.perf_counter() - start) / len(pairings), costs


def measure() -> list[Row]:
    problems = list(batches())
    for solver in ("compiled", "cvxpy"):
        timed(*problems[0], solver)
    ours = [timed(*problem, "compiled") for problem in problems]
    single_s = statistics.median(timed(c, rows[:1], "compiled")[0] for c, rows in problems)
    theirs = [timed(*problem, "cvxpy") for problem in problems]
    ours_s, theirs_s = (statistics.median(s for s, _ in runs) for runs in (ours, theirs))
    our_costs, their_costs = (np.concatenate([c for _, c in runs]) for runs in (ours, theirs))
    both = np.isfinite(our_costs) & np.isfinite(their_costs)
    apart = np.abs(their_costs[both] / our_costs[both] - 1).max()
    return [
        Row(f"compiled critic, 4 loops, in batches of {BATCH}", f"{ours_s * 1e6:.1f} µs a solve"),
        Row("compiled critic, one pairing a call", f"{single_s * 1e6:.0f} µs"),
        Row("parametrised CVXPY, 4 loops", f"{theirs_s * 1e3:.2f} ms a solve"),
        Row(
            "compiled critic against CVXPY",
            f"{theirs_s / ours_s:.0f} times faster",
            f"at least {TARGET}",
            theirs_s / ours_s >= TARGET,
        ),
        Row(
            f"their costs on {len(both):,} pairings",
            f"within {apart:.0e}; unsolved: compiled {np.isinf(our_costs).sum()}, "
            f"CVXPY {np.isinf(their_costs).sum()}",
        ),
    ]


if __name__ == "__main__":
    print(table(measure()))
