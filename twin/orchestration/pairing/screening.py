"""The cheapest of a list of pairings. Each one solved gives prices that bound all the others."""

import math

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import EXACT, demand
from twin.orchestration.allocation.dual_newton import FAILED, allocate
from twin.orchestration.allocation.feasibility import load
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.allocation.pricing import Solution

# Costs that differ by less than this part are equal; the critic is accurate to about as much.
COST_TOLERANCE = 1e-8


@kernel
def sift(
    pairs: Pairs, terms: Floats, rows: Ints, extra: Floats, prices: Floats, free: float, cost: float
) -> tuple[int, float, Solution, float, int]:
    """Finds the row of places, if any, whose cost with ``extra`` is least and is below ``cost``.

    ``prices`` start as a guess and end as that row's. Returns the row or -1, the least cost, that
    row's solution, a bound on any rows on which the solver failed, and the number of rows solved.
    """
    best, unsolved, solves = -1, math.inf, 0
    solution = allocate(pairs, terms, rows[:0])
    bounds = np.full(len(rows), -math.inf)
    priced = np.empty(len(pairs))
    if len(rows) > 1:
        _raise_bounds(pairs, terms, rows, extra, prices, free, cost, priced, bounds)
    for row in range(len(rows)):
        if bounds[row] < cost and load(pairs, rows[row])[0] > 1:
            bounds[row] = math.inf
    for _ in range(len(rows)):
        row = 0
        for other in range(len(rows)):
            row = other if bounds[other] < bounds[row] else row
        if not bounds[row] < cost * (1 - COST_TOLERANCE):
            break
        solved = allocate(pairs, terms, rows[row : row + 1])
        status, costs, its_prices, _, _ = solved
        if status[0] == FAILED:
            unsolved = min(unsolved, bounds[row])
        bounds[row] = math.inf
        solves += 1
        value = costs[0]
        for i in rows[row]:
            value += extra[i]
        if value < cost * (1 - COST_TOLERANCE):
            best, cost, solution = row, value, solved
            for j in range(3):
                prices[j] = its_prices[0, j]
        _raise_bounds(pairs, terms, rows, extra, its_prices[0], free, cost, priced, bounds)
    return best, cost, solution, unsolved, solves


@kernel
def _raise_bounds(
    pairs: Pairs,
    terms: Floats,
    rows: Ints,
    extra: Floats,
    prices: Floats,
    free: float,
    cost: float,
    priced: Floats,
    bounds: Floats,
) -> None:
    """Bounds the rows that could still beat ``cost``, pricing each of their pairs once."""
    asked = (max(prices[0], free), max(prices[1], free), max(prices[2], free))
    for i in rows.flat:
        if i >= 0:
            priced[i] = math.nan
    for row in range(len(rows)):
        if bounds[row] >= cost:
            continue
        bound = -sum(asked)
        for k in range(rows.shape[1]):
            i = rows[row, k]
            if i < 0:
                continue
            if math.isnan(priced[i]):
                got = demand(pairs[i], terms, asked, 0.0, EXACT)
                paid = asked[0] * got.bandwidth + asked[1] * got.power + asked[2] * got.cpu
                priced[i] = got.cost + paid + extra[i]
            bound += priced[i]
        bounds[row] = max(bounds[row], bound)
