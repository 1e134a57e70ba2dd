"""The search for the best pairing, and its bounds, against plain enumeration."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from tests.orchestration.builders import plain_snapshot, small_problem, steady_snapshot
from tests.orchestration.enumeration import all_feasible, least, served_priority
from twin.core.errors import InputError
from twin.core.random_streams import stream
from twin.orchestration.assignment import assign
from twin.orchestration.critic import Critic
from twin.orchestration.optimal import best_decision
from twin.orchestration.pairing import branching
from twin.orchestration.pairing.cuts import best_prices
from twin.orchestration.policies.exhaustive import Exhaustive
from twin.orchestration.search import best_pairing, improve, lower_bound
from twin.orchestration.settings import OrchestratorSettings
from twin.orchestration.snapshot import Budgets

EXHAUSTIVE = Exhaustive(OrchestratorSettings(), 0)


@pytest.fixture
def no_listing(monkeypatch):
    """Make small problems branch as large ones do."""
    monkeypatch.setattr(branching, "LISTED_CELLS", 0)


@pytest.mark.parametrize(
    "seeds", [range(200), pytest.param(range(200, 1200), marks=pytest.mark.slow)]
)
def test_optimal_equals_enumeration(monkeypatch, seeds):
    seen = Counter()
    for seed in seeds:
        snapshot = small_problem(seed)
        priority, cost = least(*all_feasible(snapshot)[1:])
        decision = best_decision(snapshot)
        for answer in (decision, EXHAUSTIVE.decide(snapshot)):
            assert served_priority(snapshot, answer.pairing) == pytest.approx(priority), seed
            assert answer.planned_cost == pytest.approx(cost, rel=1e-7), seed
            assert answer.lower_bound == pytest.approx(cost, rel=1e-7), seed
        for cells in (branching.LISTED_CELLS, 0):
            with monkeypatch.context() as patch:
                patch.setattr(branching, "LISTED_CELLS", cells)
                found = best_pairing(Critic(snapshot))
            assert served_priority(snapshot, found.pairing) == pytest.approx(priority), seed
            assert found.cost == pytest.approx(cost, rel=1e-7), seed
            assert cost * (1 - 1e-7) <= found.lower_bound <= cost, seed
        seen.update({*decision.cause, *(f"by {limit}" for limit in decision.bottleneck)})
        seen["overlap"] += snapshot.in_range.sum(axis=1).max() > 1
    # The rarest kinds come in 9% of problems, so too few of them once in a million runs.
    for kind in ("overlap", "no_sensor", "uplink", "downlink", "cpu", "by downlink", "by cpu"):
        assert seen[kind] >= len(seeds) / 100, seen
    assert seen["policy"] == 0


@pytest.mark.parametrize("work_limit", [1, 3, 10])
def test_the_bound_holds_wherever_the_search_is_cut_short(no_listing, work_limit):
    loose = 0
    for seed in range(100):
        snapshot = small_problem(seed)
        pairings, _, costs = all_feasible(snapshot)
        decision = best_decision(snapshot, OrchestratorSettings(work_limit=work_limit))
        same_loops = ((pairings >= 0) == (decision.pairing >= 0)).all(axis=1)
        assert decision.lower_bound <= costs[same_loops].min() <= decision.planned_cost
        loose += decision.lower_bound < 0.999 * decision.planned_cost
    # 15% are loose at these limits, so none of 100 once in ten million runs.
    assert loose or work_limit == 10


def test_the_bound_on_another_pairing_is_the_least_cost_of_its_loops():
    for seed in range(150):
        snapshot = small_problem(seed)
        pairings, _, costs = all_feasible(snapshot)
        pairing = stream(seed, "pick").choice(pairings)
        best = costs[((pairings >= 0) == (pairing >= 0)).all(axis=1)].min()
        assert best * (1 - 1e-7) <= lower_bound(Critic(snapshot), pairing) <= best


def test_switch_costs_are_weighed_but_not_reported(no_listing):
    kept = moved = 0
    for seed in range(150):
        snapshot, rng = small_problem(seed), stream(seed, "switch")
        pairings, priorities, costs = all_feasible(snapshot)
        previous = rng.choice(pairings[priorities == priorities.max()])
        switch_cost = rng.uniform(0, 1, len(previous))
        totals = costs + ((pairings >= 0) & (pairings != previous)) @ switch_cost
        snapshot = replace(snapshot, previous=previous, switch_cost=switch_cost)
        for decision in (best_decision(snapshot), EXHAUSTIVE.decide(snapshot)):
            row = (pairings == decision.pairing).all(axis=1).argmax()
            assert totals[row] == pytest.approx(least(priorities, totals)[1], rel=1e-7)
            assert decision.planned_cost == pytest.approx(costs[row])
        kept += costs[row] > least(priorities, costs)[1] * (1 + 1e-6)
        moved += (decision.pairing != previous).any()
    # 36 ± 5 and 58 ± 6.
    assert min(kept, moved) > 8


def test_local_search_never_loses_and_mostly_finds_the_best():
    best = 0
    for seed in range(150):
        snapshot = small_problem(seed)
        pairings, priorities, costs = all_feasible(snapshot)
        start = stream(seed, "start").choice(np.flatnonzero(priorities == priorities.max()))
        row = (pairings == improve(Critic(snapshot), pairings[start])).all(axis=1).argmax()
        assert priorities[row] == pytest.approx(priorities[start])
        assert costs[row] <= costs[start]
        best += costs[row] < least(priorities, costs)[1] * (1 + 1e-6)
    # Of 150 it finds 133 ± 4, and 54 start there.
    assert best > 105


@pytest.mark.parametrize("plenty", [1.0, 0.3])
def test_a_gap_is_kept_to_where_enumeration_is_still_possible(plenty):
    for seed in range(4):
        snapshot = steady_snapshot(seed, 14, 9, reach=3, plenty=plenty)
        exact = EXHAUSTIVE.decide(snapshot)
        found = best_pairing(Critic(snapshot, OrchestratorSettings(gap=0.05)))
        assert (found.pairing >= 0).sum() == (exact.pairing >= 0).sum()
        assert found.lower_bound <= exact.planned_cost
        assert found.cost <= found.lower_bound * 1.0501


@pytest.mark.parametrize(("loops", "plenty"), [(16, 1), (64, 1), (64, 0.2), (256, 1)])
def test_large_problems_are_proven_within_the_gap(loops, plenty):
    budgets = Budgets(plenty * loops * 1.6e5, loops, plenty * loops * 2.5e8)
    snapshot = steady_snapshot(1, 5 * loops, loops, reach=10, budgets=budgets)
    decision = best_decision(snapshot)
    assert decision.planned_cost <= decision.lower_bound * 1.00101
    assert "policy" not in decision.cause
    assert np.array_equal(best_decision(snapshot).pairing, decision.pairing)


def test_an_overloaded_hub_of_equal_loops_needs_no_branching():
    # The CPU carries 400 bits, so 13 loops of 30 bits.
    snapshot = plain_snapshot([30] * 64, 100, budgets=Budgets(1e7, 4, 1e9))
    found = best_pairing(Critic(snapshot))
    assert (found.pairing >= 0).sum() == 13
    assert found.cost == pytest.approx(13 * snapshot.curves[0].cost(400 / 13))
    assert found.cost <= found.lower_bound * 1.00101
    assert found.work < 200


@pytest.mark.parametrize("sensors", [19, 100])
def test_exhaustive_refuses_a_large_problem(sensors):
    with pytest.raises(InputError, match=r"Set orchestrator\.policy to optimal"):
        EXHAUSTIVE.decide(plain_snapshot([1] * 20, sensors))


def test_assignment_matches_scipy_and_its_reduced_costs_are_bounds():
    for seed in range(100):
        rng = stream(seed, "assignment")
        table = np.where(rng.random((6, 8)) < 0.45, rng.normal(size=(6, 8)).round(1), np.inf)
        row, column = (np.ascontiguousarray(part) for part in np.nonzero(np.isfinite(table)))
        taken, reduced = assign(row, column, table[row, column], 6, 8)
        walled = np.minimum(table, 1e3)
        best = walled[linear_sum_assignment(walled)].sum()
        if best > 100:
            assert (taken == -1).all()
            continue
        assert len(set(column[taken])) == 6
        assert table[row[taken], column[taken]].sum() == pytest.approx(best)
        for k, j, more in zip(row, column, reduced, strict=True):
            rest = np.delete(np.delete(walled, k, 0), j, 1)
            assert table[k, j] + rest[linear_sum_assignment(rest)].sum() >= best + more - 1e-9


def test_the_top_of_the_planes_matches_a_linear_program():
    for seed in range(50):
        rng = stream(seed, "planes")
        planes, low = rng.normal(size=(1 + seed % 12, 5)), rng.random(4)
        high = low + rng.random(4) * [1, 1, 1, seed % 2]
        prices, value, weights = best_prices(planes, low, high)
        rows = np.column_stack([np.ones(len(planes)), -planes[:, 1:]])
        bounds = [(None, None), *zip(low, high, strict=True)]
        top = -linprog([-1, 0, 0, 0, 0], rows, planes[:, 0], bounds=bounds).fun
        assert value == pytest.approx(top, abs=1e-6)
        assert (planes[:, 0] + planes[:, 1:] @ prices).min() == pytest.approx(top, abs=1e-6)
        assert weights.sum() == pytest.approx(1)
