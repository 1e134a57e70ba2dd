"""The methods for many loops, against enumeration and SciPy's solvers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

from tests.orchestration.builders import small_problem, steady_snapshot
from tests.orchestration.enumeration import all_feasible, least, served_priority
from tests.orchestration.real_links import made_real
from twin.core.random_streams import stream
from twin.orchestration import shedding
from twin.orchestration.assignment import assign_in_order
from twin.orchestration.critic import Critic
from twin.orchestration.optimal import best_decision
from twin.orchestration.pairing import option_assignment
from twin.orchestration.pairing.auction import auction
from twin.orchestration.pairing.chains import combine_chains, list_chains
from twin.orchestration.search import best_pairing
from twin.orchestration.settings import OrchestratorSettings

SEEDS = [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)]


def problem(seed):
    return made_real(small_problem(seed), seed) if seed % 4 == 3 else small_problem(seed)


@pytest.fixture(params=["sparse", "crowded"])
def either_density(request, as_if_large, monkeypatch):
    if request.param == "crowded":
        monkeypatch.setattr(option_assignment, "CROWDED_OPTIONS", 0)
        monkeypatch.setattr(option_assignment, "CROWDED_EACH", 0)


@pytest.mark.parametrize("seeds", SEEDS)
def test_what_a_search_claims_is_true_from_any_prices_and_at_any_limit(either_density, seeds):
    for seed in seeds:
        snapshot, rng = problem(seed), stream(seed, "prices")
        _, priorities, costs = all_feasible(snapshot)
        prices = 10 ** rng.uniform(-3, 3, 3) * (rng.random(3) < 0.7)
        for limit, start in itertools.product((2000, int(rng.integers(1, 20))), (None, prices)):
            critic = Critic(snapshot, OrchestratorSettings(work_limit=limit))
            found = best_pairing(critic, prices=start)
            served = served_priority(snapshot, found.pairing)
            assert served >= priorities.max() * (1 - found.priority_gap) - 1e-9, seed
            assert found.lower_bound <= costs[priorities > served - 1e-9].min(), seed
            assert found.stopped_short or (found.priority_gap == 0 and found.cost_gap < 1e-3), seed
            assert limit < 2000 or not found.stopped_short, seed


@pytest.mark.parametrize("seeds", SEEDS)
def test_without_a_gap_it_finds_the_best(as_if_large, seeds):
    for seed in seeds:
        snapshot = problem(seed)
        priority, cost = least(*all_feasible(snapshot)[1:])
        decision = best_decision(snapshot, OrchestratorSettings(gap=0))
        assert served_priority(snapshot, decision.pairing) == pytest.approx(priority), seed
        assert decision.planned_cost == pytest.approx(cost, rel=1e-7), seed


def test_causes_are_those_that_trying_every_idle_sensor_gives(monkeypatch):
    for seed in range(100):
        critic = Critic(problem(seed))
        pairing = stream(seed, "pick").choice(all_feasible(critic.snapshot)[0])
        monkeypatch.setattr(shedding, "is_large", lambda critic: False)
        expected = shedding.causes(critic, pairing)
        monkeypatch.setattr(shedding, "is_large", lambda critic: True)
        assert shedding.causes(critic, pairing) == expected, seed


def most_priority_by_milp(critic):
    """With power to spare, loops fit exactly if their uplinks' and the CPU's needs do."""
    pairs = critic.pairs[critic.usable_places]
    rows = np.vstack(
        [
            pairs["need_bandwidth"],
            pairs["need_bits"] * pairs["cpu_per_bit"],
            pairs["sensor"] == np.arange(critic.sensors)[:, None],
            pairs["actuator"] == np.arange(critic.actuators)[:, None],
        ]
    )
    gains = critic.priority[pairs["actuator"]]
    limits = LinearConstraint(rows, ub=1)
    return -milp(-gains, constraints=limits, integrality=1, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize(
    ("loops", "variants"), [(24, range(3)), pytest.param(48, range(12), marks=pytest.mark.slow)]
)
def test_an_overloaded_hub_serves_the_priority_that_a_milp_solver_finds(loops, variants):
    for variant in variants:
        priority = 1 + 9 * (np.arange(1, loops + 1) * np.sqrt(17 + 2 * variant + 0.5) % 1)
        snapshot = steady_snapshot(variant, 3 * loops, loops, plenty=0.15, priority=priority)
        snapshot = replace(snapshot, downlink_gain=np.ones(loops))
        decision = best_decision(snapshot)
        most = most_priority_by_milp(Critic(snapshot))
        assert most < 0.9 * priority.sum()
        assert served_priority(snapshot, decision.pairing) == pytest.approx(most, abs=1e-5)
        assert not decision.stopped_short
        assert decision.planned_cost <= decision.lower_bound * 1.00101


def entries(table):
    row, column = (np.ascontiguousarray(part) for part in np.nonzero(np.isfinite(table)))
    return np.searchsorted(row, np.arange(len(table) + 1)), row, column, table[row, column]


def random_table(rng, rows, columns):
    """Its diagonal is always allowed, so there is an assignment."""
    allowed = (rng.random((rows, columns)) < 0.6) | np.eye(rows, columns, dtype=bool)
    return np.where(allowed, rng.random((rows, columns)), np.inf)


def test_chains_list_each_assignment_within_the_limits_exactly_once():
    for seed in range(40):
        rng = stream(seed, "chains")
        first, row, column, value = entries(random_table(rng, 4, 4 + seed % 3))
        weight, room, columns = rng.normal(size=len(value)), rng.uniform(0.1, 1.5), 4 + seed % 3
        taken, reduced, rents, _ = assign_in_order(row, column, value, np.arange(4), columns)
        expected = [
            each
            for each in itertools.product(*map(range, first[:-1], first[1:]))
            if len(set(column[list(each)])) == 4
            and value[list(each)].sum() < value[taken].sum() + room
            and weight[list(each)].sum() <= 0
        ]
        links, starts, added, _ = list_chains(first, column, reduced, taken, rents, room, 10**6)
        heavier = np.add.reduceat(weight[links] - weight[taken[row[links]]], starts[:-1])
        spans, uses = np.column_stack([starts[:-1], starts[1:]]), np.column_stack([added, heavier])
        spare = np.array([room, -weight[taken].sum()])
        rows, _, is_complete = combine_chains(
            links, spans, uses, spare, row, column, taken, columns, 1000, 10**6
        )
        assert is_complete
        assert sorted(map(tuple, rows.tolist())) == expected, seed


def test_an_auction_comes_near_scipy_and_its_rents_prove_it():
    for seed in range(20):
        rng = stream(seed, "auction")
        table = random_table(rng, 30, 30 + 5 * (seed % 3))
        if seed % 2:
            # As with loops and sensors: all rows rank the columns alike.
            table = table / 100 + np.outer(rng.random(30), rng.random(table.shape[1]))
        first, row, column, value = entries(table)
        taken, rents, _ = auction(first, row, column, value, table.shape[1], 10**9)
        best = table[linear_sum_assignment(table)].sum()
        assert len(set(column[taken])) == 30
        assert value[taken].sum() <= best * (1 + 1e-4)
        assert rents.min() >= 0
        assert (table + rents).min(axis=1).sum() - rents.sum() >= best * (1 - 1e-4)


def test_an_auction_without_an_answer_ends():
    first, row, column, value = entries(np.array([[1.0, np.inf], [2.0, np.inf]]))
    assert auction(first, row, column, value, 2, 1000)[0] is None


def test_steps_over_many_pairs_count_for_more():
    snapshot = steady_snapshot(0, 500, 100, reach=500)
    found = best_pairing(Critic(snapshot, OrchestratorSettings(work_limit=1)))
    assert found.work > snapshot.in_range.sum() / 10_000
    assert not best_pairing(Critic(snapshot)).stopped_short
