"""The priced-assignment bound on a set of options, maximised over the prices.

At any prices, the cheapest assignment of priced pairs, less the price of the whole budgets, is at
most the objective of every feasible pairing. Each assignment met is also a plane above that
function of the prices, and the planes say where to look next.

Proof: in a feasible pairing the shares r of each budget add up to at most 1. So at prices y ≥ 0 its
cost Σ C is at least Σ (C + y·r) − Σ y, and each C + y·r is at least that pair's priced value. Poor
prices can loosen the bound, but cannot make it wrong.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.pricing import price_pairs
from twin.orchestration.assignment import assign
from twin.orchestration.pairing.cuts import best_prices
from twin.orchestration.pairing.goals import Goal
from twin.orchestration.pairing.options import Options

_MOST_STEPS = 40
# Prices are raised until this part, or less, of the way to the cutoff is left to gain.
_WORTH_GAINING = 0.15
# A step may multiply a price by this, or add this part of all the prices to it.
_TRUST_FACTOR, _TRUST_SHARE = 2.0, 0.05
# No price is tried below this part of their sum: demand for a free resource can be astronomical.
_LEAST_SHARE = 1e-9
_WORTH_DROPPING = 500
_ROUNDING = 1e-13


@dataclass(eq=False)
class Node:
    """A part of the search: the options left in it and what is known of its bound."""

    options: Options
    prices: Floats
    bound: float = -math.inf
    planes: list[Floats] = field(default_factory=list)
    """Of assignments met: the objective, then the excess over each of the four budgets."""
    assignments: list[Ints] = field(default_factory=list)
    """The places behind each plane."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A node's best prices: what they say of each of its options, and the work it took."""

    work: int
    bounds: Floats
    """On every pairing that takes the option."""
    parts: Floats
    """The priced bandwidth, power, CPU and shed priority of the option."""
    weights: Floats
    """The mixture of the node's assignments that meets the budgets at least cost."""
    thinned: bool
    """So many options were ruled out that it pays to drop them before raising the bound further."""


def relax(goal: Goal, node: Node, most_work: int) -> Relaxed:
    """Raise the node's bound, and show the goal every assignment on the way."""
    critic, options = goal.critic, node.options
    paired = options.place >= 0
    shed = np.where(paired, 0.0, critic.priority[options.actuator])
    extra = goal.extra[options.place]
    budgets = np.array([0.0, 1.0, 1.0, 1.0, goal.allowance])
    mean_priority = float(critic.priority.mean()) or 1.0
    bounds = np.full(len(shed), node.bound)
    parts = best_parts = np.zeros((len(shed), 4))
    prices, best, weights, work = node.prices, -math.inf, np.zeros(0), 0
    thinned = False

    while work < min(most_work, _MOST_STEPS):
        work += 1
        prices[:3] = np.maximum(prices[:3], max(critic.free_price, _LEAST_SHARE * prices[:3].sum()))
        guess = np.ascontiguousarray(parts[:, 1])
        priced, parts = price_pairs(
            critic.pairs, critic.terms, options.place, prices, guess, goal.bare
        )
        value = priced + extra + prices[3] * shed
        taken, reduced = assign(
            options.actuator, options.column, value, options.actuators, options.columns
        )
        if taken[0] < 0:
            node.bound = math.inf
            break
        paid = float(prices @ budgets[1:])
        bound = float(value[taken].sum()) - paid * (1 + _ROUNDING)
        np.maximum(bounds, bound + reduced, out=bounds)
        if bound > best:
            best, node.prices, best_parts = bound, prices, parts
            node.bound = max(node.bound, bound)
        if node.bound >= goal.cutoff():
            break
        places = options.place[taken]
        goal.consider(places, options.place[paired], priced[paired])
        plane = np.append(parts[taken].sum(axis=0), shed[taken].sum()) - budgets
        plane[0] += extra[taken].sum()
        node.planes.append(plane)
        node.assignments.append(places)

        to_go = min(goal.cutoff() - best, abs(best) + paid)
        low, high = _trust_region(node.prices, to_go, mean_priority * options.actuators)
        if goal.bare or paired.all():
            low[3] = high[3] = node.prices[3]
        prices, hoped, weights = best_prices(np.array(node.planes), low, high)
        cramped = ((prices >= high) & (high > low)).any()
        hopeful = int(np.count_nonzero(bounds < goal.cutoff()))
        thinned = len(bounds) - hopeful > max(hopeful, _WORTH_DROPPING)
        if thinned or to_go <= 0 or (hoped - best < _WORTH_GAINING * to_go and not cramped):
            break
    priced_parts = np.column_stack([best_parts[:, 1:], shed]) * node.prices
    return Relaxed(work, bounds, priced_parts, weights, thinned)


def _trust_region(prices: Floats, to_go: float, total_priority: float) -> tuple[Floats, Floats]:
    reach = _TRUST_SHARE * max(float(prices[:3].sum()), to_go)
    reaches = np.array([reach, reach, reach, reach / total_priority])
    return np.maximum(prices / _TRUST_FACTOR - reaches, 0.0), prices * _TRUST_FACTOR + reaches
