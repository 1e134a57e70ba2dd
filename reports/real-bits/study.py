"""What real bits cost at 0.5 MHz. Run as `python -m reports.real-bits.study`."""

import math
from functools import cache
from pathlib import Path

import pandas as pd
from scipy.optimize import brentq

import twin

HERE = Path(__file__).parent
BANDWIDTH_HZ, CPU_HZ = 0.5e6, 1e9
SEEDS, DURATION_S = range(1, 11), 180
SEARCH_SEEDS, SEARCH_DURATION_S = range(101, 104), 36
REAL_CODERS = ("trellis", "scalar")
# Which of the bandwidth and the CPU a factor multiplies.
WAYS = {"both": (1, 1), "bandwidth": (1, 0), "cpu": (0, 1)}
LARGEST_FACTOR = 10


def run(coder: str, objective: str, way: str, factor: float, seed: int, duration_s: int) -> dict:
    on_bandwidth, on_cpu = WAYS[way]
    overrides = {
        "seed": seed,
        "duration": duration_s,
        "hub.bandwidth": BANDWIDTH_HZ * factor**on_bandwidth,
        "hub.cpu": CPU_HZ * factor**on_cpu,
        "link.coder": coder,
        "orchestrator.policy": "exhaustive",
        "orchestrator.objective": objective,
    }
    summary = twin.run(twin.load("paper", overrides=overrides)).summary
    figures = ("availability", "incidents", "mission_cost", "realized_cost", "bound_cost")
    keys = {"coder": coder, "objective": objective, "way": way, "factor": factor, "seed": seed}
    return keys | {name: summary[name] for name in figures}


@cache
def search_cost(coder: str, way: str, factor: float) -> float:
    runs = [run(coder, "auto", way, factor, seed, SEARCH_DURATION_S) for seed in SEARCH_SEEDS]
    return sum(each["mission_cost"] for each in runs) / len(runs)


def matching_factor(coder: str, way: str) -> float | None:
    """By how much the budgets must grow for this coder to cost what the ideal one does."""

    def gap(log_factor: float) -> float:
        ideal = search_cost("ideal", "both", 1)
        return 1 - ideal / search_cost(coder, way, math.exp(log_factor))

    if gap(math.log(LARGEST_FACTOR)) > 0:
        return None
    return round(math.exp(brentq(gap, 0, math.log(LARGEST_FACTOR), xtol=0.003)), 2)


def main() -> None:
    variants = [("ideal", "auto", "both", 1.0)]
    for coder in REAL_CODERS:
        variants += [(coder, objective, "both", 1.0) for objective in ("bound", "auto")]
        factors = {way: matching_factor(coder, way) for way in WAYS}
        variants += [(coder, "auto", way, factor) for way, factor in factors.items() if factor]
    rows = [run(*variant, seed, DURATION_S) for variant in variants for seed in SEEDS]
    pd.DataFrame(rows).to_csv(HERE / "runs.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
