"""The critic against outside values, closed forms and the conditions for an optimum."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from tests.orchestration.builders import ladder, plain_snapshot, wild_snapshot
from twin.control.cost_curve import paper_curve
from twin.orchestration.critic import Critic, Status, attainable_bits
from twin.orchestration.snapshot import UNPAIRED, Budgets
from twin.radio.rates import LIMITS, Timing

RESOURCES = ("bandwidth_hz", "downlink_power_w", "cpu_hz")
CASES = [
    json.loads(line)
    for line in (Path(__file__).parent / "data" / "allocation.jsonl").read_text().splitlines()
]


def case_snapshot(case):
    loops = case["loops"]
    columns = ("uplink_gain", "downlink_gain", "uplink_power_w", "cycles_per_bit", "extraction")
    return plain_snapshot(
        [0] * len(loops),
        budgets=Budgets(*(case[name] for name in RESOURCES)),
        timing=Timing(case["uplink_s"], case["compute_s"], case["downlink_s"]),
        noise_w_per_hz=case["noise_w_per_hz"],
        sensing_bits=np.array([loop.get("sensing_bits", np.inf) for loop in loops], float),
        curves=tuple(paper_curve(loop["states"], loop["entropy"], loop["noise"]) for loop in loops),
        **{name: np.array([loop[name] for loop in loops], float) for name in columns},
    )


def solve(snapshot, solver="compiled"):
    return Critic(snapshot).evaluate(ladder(snapshot), solver=solver)


def assert_delivered(snapshot, solved):
    """The budgets hold, and the cost is that of the CNERs which the allocation really carries."""
    given = [getattr(solved, name)[0] for name in RESOURCES]
    for name, shares in zip(RESOURCES, given, strict=True):
        assert shares.min() >= 0
        assert shares.sum() <= getattr(snapshot.budgets, name) * (1 + 1e-9)
    bits = attainable_bits(snapshot, solved.pairings[0], *given).min(axis=0)
    assert solved.cner_bits[0] == pytest.approx(bits, rel=1e-11, abs=0)
    cost = sum(snapshot.curves[k].cost(bits[k]) for k in np.flatnonzero(solved.pairings[0] >= 0))
    assert solved.cost[0] == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
def test_reference_cases(solver):
    assert len(CASES) == 56
    for case in CASES:
        snapshot = case_snapshot(case)
        solved = solve(snapshot, solver)
        if case["feasible"]:
            assert solved.status[0] == Status.OPTIMAL
            assert solved.cost[0] == pytest.approx(case["least_cost"], rel=1e-5)
            assert_delivered(snapshot, solved)
        else:
            assert solved.status[0] == Status.INFEASIBLE
            assert solved.cost[0] == math.inf


def test_shortfall_is_the_missing_common_margin():
    for case in CASES:
        missing = max(0, -case["best_common_margin_bits"])
        assert solve(case_snapshot(case)).shortfall[0] == pytest.approx(missing, abs=2e-3)


def wild_problem(seed):
    loops = (1, 2, 3, 4)[seed % 4]
    snapshot = wild_snapshot(seed, loops, loops)
    return replace(snapshot, in_range=np.eye(loops, dtype=bool))


@pytest.mark.parametrize(
    "seeds", [range(120), pytest.param(range(120, 2000), marks=pytest.mark.slow)]
)
def test_agrees_with_cvxpy_over_twelve_orders_of_gain(seeds):
    verdicts = []
    for seed in seeds:
        snapshot = wild_problem(seed)
        ours, theirs = solve(snapshot), solve(snapshot, "cvxpy")
        verdicts.append(theirs.status[0])
        assert ours.status[0] != Status.FAILED
        assert theirs.status[0] in (ours.status[0], Status.FAILED), seed
        if ours.feasible[0]:
            assert_delivered(snapshot, ours)
        if theirs.feasible[0]:
            # Both costs are really delivered, so where ours is lower, CVXPY stopped short.
            assert theirs.cost[0] * (1 - 2e-4) <= ours.cost[0] <= theirs.cost[0] * (1 + 2e-8), seed
    # 54%, 42% and 4% of these problems. Each limit is passed by chance under once in a million.
    optimal, infeasible, failed = np.bincount(verdicts, minlength=3)
    assert min(optimal, infeasible) >= binom.ppf(1e-6, len(seeds), 0.38)
    assert failed <= binom.isf(1e-6, len(seeds), 0.055)


def test_solves_every_wild_pairing_that_fits():
    for seed in range(300):
        snapshot = wild_snapshot(seed, 36, 12)
        critic = Critic(snapshot)
        solved = critic.evaluate(critic.priced_pairing((0, 0, 0)))
        assert solved.status[0] != Status.FAILED
        if solved.feasible[0]:
            assert_delivered(snapshot, solved)


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
def test_prices_are_the_slopes_of_the_cost(solver):
    priced = np.zeros(3)
    faded = [plain_snapshot([10, 40], downlink_gain=np.array([1e-16, x])) for x in (1e-16, 1e-10)]
    for snapshot in [*faded, *(case_snapshot(case) for case in CASES if case["feasible"])]:
        solved = solve(snapshot, solver)
        for j, name in enumerate(RESOURCES):
            budget = getattr(snapshot.budgets, name)
            less, more = (
                solve(replace(snapshot, budgets=replace(snapshot.budgets, **{name: budget * x})))
                for x in (1 - 1e-4, 1 + 1e-4)
            )
            worth = (less.cost[0] - more.cost[0]) / 2e-4
            tolerance = 2e-5 * solved.cost[0]
            assert solved.prices[0, j] * budget == pytest.approx(worth, rel=2e-3, abs=tolerance)
            priced[j] += worth > 10 * tolerance
    assert priced.all()


def shannon(time_s, bandwidth_hz, received_w, snapshot):
    return (
        time_s * bandwidth_hz * math.log2(1 + received_w / snapshot.noise_w_per_hz / bandwidth_hz)
    )


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
@pytest.mark.parametrize(
    ("limit", "fields", "bits"),
    [
        ("uplink", {}, lambda s: 0.01 * shannon(4e-3, 5e5, 1e-11, s)),
        ("downlink", {"downlink_gain": np.full(2, 1e-16)}, lambda s: shannon(1e-3, 5e5, 2e-16, s)),
        ("cpu", {"cycles_per_bit": np.full(2, 400.0)}, lambda s: 50.0),
        ("sensing_rate", {"sensing_bits": np.full(2, 3000.0)}, lambda s: 30.0),
    ],
)
def test_two_equal_loops_halve_what_binds(solver, limit, fields, bits):
    snapshot = plain_snapshot([10, 10], **({"cycles_per_bit": np.full(2, 10.0)} | fields))
    solved = solve(snapshot, solver)
    assert solved.cner_bits[0] == pytest.approx([bits(snapshot)] * 2, rel=1e-3)
    assert [LIMITS[j] for j in solved.bottleneck[0]] == [limit] * 2


@pytest.mark.parametrize("spare", [1e-2, 1e-4, 1e-6, 1e-8])
def test_the_edge_of_feasibility(spare):
    # 200 bits at 100 cycles a raw bit and 1% extraction take 0.5 GHz for 4 ms.
    inside, outside = (
        solve(plain_snapshot([100, 100], budgets=Budgets(1e6, 4, 5e8 * (1 + x))))
        for x in (spare, -spare)
    )
    assert outside.status[0] == Status.INFEASIBLE
    assert inside.cost[0] == pytest.approx(
        2 * paper_curve(100, 0, 0.01).cost(100 * spare), rel=1e-5
    )


@pytest.mark.parametrize("solver", ["compiled", "cvxpy"])
@pytest.mark.parametrize(
    "fields",
    [
        {"budgets": Budgets(0, 4, 1e9)},
        {"budgets": Budgets(1e6, 0, 1e9)},
        {"budgets": Budgets(1e6, 4, 0)},
        {"uplink_gain": np.zeros(1)},
        {"downlink_gain": np.zeros(1)},
        {"sensing_bits": np.zeros(1)},
        {"extraction": np.zeros(1)},
    ],
)
def test_with_nothing_only_a_stable_plant_is_served(solver, fields):
    for entropy in (0, 10):
        solved = solve(plain_snapshot([entropy], **fields), solver)
        assert solved.status[0] == Status.INFEASIBLE
        assert solved.shortfall[0] == pytest.approx(entropy, abs=1e-3)
        assert solved.shortfall[0] > 0
    solved = solve(plain_snapshot([-50], **fields), solver)
    assert solved.cner_bits[0, 0] == 0
    assert solved.cost[0] == pytest.approx(2.0)


def test_a_very_stable_plant_gets_nothing_when_bits_are_dear():
    solved = solve(plain_snapshot([-200, 100], budgets=Budgets(1e6, 4, 3e8)))
    assert solved.cner_bits[0] == pytest.approx([0, 120])


def test_flat_curves_still_get_the_whole_hub():
    snapshot = plain_snapshot([0], curves=(paper_curve(1, 1, 1.0),), budgets=Budgets(1e8, 4, 1e12))
    solved = solve(snapshot)
    assert solved.cost[0] == 1
    assert solved.cner_bits[0, 0] == pytest.approx(0.01 * shannon(4e-3, 1e8, 1e-11, snapshot))


def test_a_batch_is_its_rows_one_by_one_and_ranks_them():
    snapshot = plain_snapshot(
        [100, 100],
        5,
        cycles_per_bit=np.array([50.0, 100, 150, 400, 900]),
        budgets=Budgets(2e6, 4, 1e9),
    )
    snapshot.in_range[4, 1] = False
    best_first = [[0, 1], [1, 2], [0, UNPAIRED], [UNPAIRED] * 2, [3, 0], [4, 0], [0, 4]]
    shuffled = [4, 2, 6, 0, 5, 3, 1]
    critic = Critic(snapshot)
    solved = critic.evaluate(np.array(best_first)[shuffled])
    assert solved.pairings[solved.ranking()].tolist() == best_first
    assert solved.pairings[solved.best()].tolist() == [0, 1]
    assert solved.cost.tolist() == [critic.evaluate(row).cost[0] for row in solved.pairings]
