"""How soon ``optimal`` proves a gap of 0.1%, and what the other searches cost a decision."""

import statistics
import time
from collections.abc import Callable

from benchmarks.results import Row, table
from benchmarks.snapshots import deployment
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import decide
from twin.orchestration.optimal import best_decision
from twin.orchestration.policies.exhaustive import Exhaustive
from twin.orchestration.search import lower_bound
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Snapshot

GAP = 1e-3
# Loops: the problems drawn, and the target for their median in seconds.
SIZES = {4: (101, 0.005), 16: (41, 0.3), 64: (21, 0.5), 256: (7, 3.0)}
OVERLOADED_PLENTY = 0.25


def gap(decision: Decision) -> float:
    cost = decision.planned_cost
    return (cost - decision.lower_bound) / cost if cost else 0.0


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.999 else f"{seconds:.3g} s"


def timed(snapshot: Snapshot) -> tuple[float, Decision]:
    """Seconds for a whole decision, from the snapshot on."""
    start = time.perf_counter()
    decision = best_decision(snapshot)
    return time.perf_counter() - start, decision


def warm_up() -> None:
    for loops in (4, 16):
        best_decision(deployment(0, loops, plenty=OVERLOADED_PLENTY))


def proof_row(what: str, snapshots: list[Snapshot], target_s: float | None) -> Row:
    """A problem whose gap is left open counts as taking for ever."""
    runs = [timed(snapshot) for snapshot in snapshots]
    proven = [gap(decision) <= GAP for _, decision in runs]
    median_s = statistics.median(
        s if ok else float("inf") for (s, _), ok in zip(runs, proven, strict=True)
    )
    shedding = sum(any(decision.cause) for _, decision in runs)
    measured = (
        f"median {duration(median_s)}, longest {duration(max(s for s, _ in runs))}; "
        f"{sum(proven)} of {len(runs)} proven, {shedding} shed a loop"
    )
    if target_s is None:
        return Row(what, measured)
    return Row(what, measured, f"{target_s:g} s", median_s <= target_s)


def median_time(call: Callable[[Snapshot], object], snapshots: list[Snapshot]) -> str:
    times = []
    for snapshot in snapshots:
        start = time.perf_counter()
        call(snapshot)
        times.append(time.perf_counter() - start)
    return f"median {duration(statistics.median(times))}"


def measure() -> list[Row]:
    warm_up()
    drawn = {k: [deployment(seed, k) for seed in range(count)] for k, (count, _) in SIZES.items()}
    rows = [proof_row(f"`optimal` to 0.1%, {k} loops", drawn[k], SIZES[k][1]) for k in SIZES]
    overloaded = [deployment(seed, 64, plenty=OVERLOADED_PLENTY) for seed in range(11)]
    rows.append(proof_row("the same, 64 loops on a quarter of the budgets", overloaded, None))
    exhaustive = Exhaustive(OrchestratorSettings(), 0)
    rows.append(Row("`exhaustive`, 4 loops", median_time(exhaustive.decide, drawn[4])))
    for loops in (4, 64):
        # The cheapest pairing at no prices stands for another policy's decision.
        theirs = {s: decide(c := Critic(s), c.priced_pairing((0, 0, 0))) for s in drawn[loops]}
        rows.append(Row(f"`lower_bound` for another policy, {loops} loops", bound_time(theirs)))
    return rows


def bound_time(decisions: dict[Snapshot, Decision]) -> str:
    return median_time(lambda s: lower_bound(Critic(s), decisions[s].pairing), list(decisions))


if __name__ == "__main__":
    print(table(measure()))
