"""``optimal`` beside SCIP, a general MINLP solver, on the same problems and to the same gap.

SCIP gets the best of the formulations and settings that we tried: resources as fractions of their
budgets, only usable pairs, three nonlinear constraints a loop with their convexity declared,
tangents to each pair's uplink to tighten the relaxation, and problems in which nothing has to be
shed. Building its model is not timed, whereas ``optimal`` is timed from snapshot to decision.
"""

import itertools
import math
import statistics
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyscipopt import Expr, Model, exp, log, quicksum

from benchmarks.optimal import GAP, duration, gap, timed, warm_up
from benchmarks.results import Row, table
from benchmarks.snapshots import deployment
from twin.orchestration.critic import Critic
from twin.orchestration.snapshot import Snapshot

TARGET = 100
# Loops and problems. Beyond four loops SCIP may take its whole limit on each.
PROBLEMS = {4: 15, 16: 1, 64: 1, 256: 1}
REPEATS = 3
SETTINGS = {
    "limits/time": 60.0,
    "limits/gap": GAP,
    "constraints/nonlinear/assumeconvex": True,
    # With these left at their defaults, it spends its time at the root.
    "separating/aggregation/freq": -1,
    "separating/maxroundsroot": 20,
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
}
# Where the uplink's tangents touch, in multiples of the least bandwidth that gives stability.
TANGENTS = (1, 3, 8)
# Keeps the cost finite. At this margin a loop costs some 700 times its floor.
LEAST_MARGIN_BITS = 0.1


def problems(loops: int) -> list[Snapshot]:
    """The first seeds at which every loop can be served."""
    snapshots = (deployment(seed, loops) for seed in itertools.count())
    served = (snapshot for snapshot in snapshots if not any(timed(snapshot)[1].cause))
    return list(itertools.islice(served, PROBLEMS[loops]))


def build(snapshot: Snapshot) -> Model:
    critic, model = Critic(snapshot), Model()
    pairs = critic.pairs[critic.usable_places]
    # The terms that share each budget and each sensor.
    shared: dict[str | int, list[Expr]] = defaultdict(list)
    costs = []
    for k, curve in enumerate(snapshot.curves):
        bits = _add_loop(model, pairs[pairs["actuator"] == k], shared)
        cost, slope = model.addVar(), curve.slopes[0] * math.log(2)
        model.addCons(cost >= curve.scales[0] * (exp(slope * (bits - curve.min_bits)) - 1) ** -1)
        costs.append(curve.floor + cost)
    for terms in shared.values():
        model.addCons(quicksum(terms) <= 1)
    model.setObjective(quicksum(costs))
    return model


def _add_loop(model: Model, pairs: np.ndarray, shared: dict[str | int, list[Expr]]) -> Expr:
    """An actuator's choice of sensor and its two links. Returns its CNER."""
    least_bits, best_snr = pairs["min_bits"][0] + LEAST_MARGIN_BITS, pairs["uplink_snr"].max()
    band, power = model.addVar(lb=pairs["need_bandwidth"].min(), ub=1), model.addVar(ub=1)
    bits = model.addVar(lb=least_bits, ub=pairs["alone_bits"].max())
    signal = model.addVar(lb=pairs["uplink_snr"].min() / best_snr, ub=1)
    parts = []
    for pair in pairs:
        chosen, its_band, its_bits = _add_pair(model, pair, least_bits)
        parts.append((chosen, its_band, its_bits, pair["uplink_snr"] / best_snr * chosen))
        shared[int(pair["sensor"])].append(chosen)
        shared["cpu"].append(pair["cpu_per_bit"] * its_bits)
    for whole, part in zip((1, band, bits, signal), zip(*parts, strict=True), strict=True):
        model.addCons(quicksum(part) == whole)
    # All these sensors have one extraction ratio, so one uplink constraint serves for any of them.
    for scale, snr, level in (
        (pairs["uplink_bits"][0], best_snr, signal),
        (pairs["downlink_bits"][0], pairs["downlink_snr"][0], power),
    ):
        model.addCons(bits <= scale * band * (math.log(snr) + log(1 / snr + level / band)))
    shared["bandwidth"].append(band)
    shared["power"].append(power)
    return bits


def _add_pair(model: Model, pair: np.void, least_bits: float) -> tuple[Expr, Expr, Expr]:
    """Whether the pair is chosen, its bandwidth and its CNER."""
    chosen, band, bits = model.addVar(vtype="B"), model.addVar(ub=1), model.addVar()
    model.addCons(band <= chosen)
    model.addCons(bits <= pair["alone_bits"] * chosen)
    model.addCons(bits >= least_bits * chosen)
    for multiple in TANGENTS:
        at = min(1.0, multiple * pair["need_bandwidth"])
        snr = pair["uplink_snr"] / at
        part = snr / (1 + snr)
        nats = (math.log1p(snr) - part) * band + at * part * chosen
        model.addCons(bits <= pair["uplink_bits"] * nats)
    return chosen, band, bits


@dataclass(frozen=True)
class Race:
    ratio: float
    ours_proven: bool
    theirs_proven: bool
    story: str


def race(snapshot: Snapshot) -> Race:
    runs = [timed(snapshot) for _ in range(REPEATS)]
    ours_s, decision = statistics.median(s for s, _ in runs), runs[0][1]
    model = build(snapshot)
    model.hideOutput()
    model.setParams(SETTINGS)
    model.optimize()
    theirs_s, outcome = model.getSolvingTime(), "no pairing found"
    if model.getNSols():
        outcome = f"cost {model.getObjVal():.5g}, gap {model.getGap():.2%}"
    return Race(
        ratio=theirs_s / ours_s,
        ours_proven=gap(decision) <= GAP,
        theirs_proven=model.getStatus() in ("optimal", "gaplimit"),
        story=f"{duration(ours_s)} (cost {decision.planned_cost:.5g}, gap {gap(decision):.2%}) "
        f"against {duration(theirs_s)} ({outcome})",
    )


def compare(loops: int) -> Row:
    races = sorted(map(race, problems(loops)), key=lambda found: found.ratio)
    median = races[len(races) // 2]
    which = f"median of {len(races)} problems" if len(races) > 1 else "one problem"
    # Stopping SCIP at its limit shows only that the true ratio is larger.
    over = "" if median.theirs_proven else "over "
    decided = median.theirs_proven or median.ratio >= TARGET
    return Row(
        f"`optimal` against SCIP, {loops} loops, {which}",
        f"{over}{median.ratio:,.0f} times sooner: {median.story}",
        f"{TARGET} times",
        median.ours_proven and median.ratio >= TARGET if decided else None,
    )


def measure() -> list[Row]:
    warm_up()
    return [compare(loops) for loops in PROBLEMS]


if __name__ == "__main__":
    print(table(measure()))
