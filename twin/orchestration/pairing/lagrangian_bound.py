"""Raising the priced-assignment bound on a set of options, by cutting planes over the prices.

The bound is a concave function of the prices. Each assignment met is a plane above that function,
and the planes say where to look next.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.pairing.cuts import best_prices
from twin.orchestration.pairing.goals import Goal
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import PricedOptions
from twin.orchestration.pairing.work import is_large

_MOST_STEPS = 40
# Prices are raised until this part, or less, of the way to the cutoff is left to gain.
_WORTH_GAINING = 0.15
# The same two figures where the prices themselves are wanted, and not just a bound.
_MOST_THOROUGH_STEPS, _WORTH_GAINING_THOROUGHLY = 100, 0.005
# A full stride may double a price, and add this part of all the prices to it.
_TRUST_SHARE = 0.05
_WORTH_DROPPING = 500


@dataclass(eq=False)
class Node:
    """A part of the search: the options left in it and what is known of its bound."""

    options: Options
    prices: Floats
    bound: float = -math.inf
    """On those of its pairings that the goal has not yet been shown."""
    planes: list[Floats] = field(default_factory=list)
    """Of assignments met: the objective, then the excess over each of the four budgets."""
    assignments: list[Ints] = field(default_factory=list)
    """The places behind each plane."""

    def only(self, kept: Bools) -> "Node":
        """The node with fewer options. It inherits the planes of assignments that it allows."""
        options = self.options.only(kept)
        still = [
            n
            for n, places in enumerate(self.assignments)
            if np.count_nonzero(places[options.actuator] == options.place) == options.actuators
        ]
        planes, assignments = [self.planes[n] for n in still], [self.assignments[n] for n in still]
        return Node(options, self.prices.copy(), self.bound, planes, assignments)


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


def relax(
    goal: Goal, node: Node, most_work: int, *, thorough: bool = False, stride: float = 1.0
) -> Relaxed:
    """Raises the node's bound, and shows the goal every assignment on the way.

    Args:
        goal: What is minimised.
        node: Its bound, prices and planes are updated.
        most_work: No step is begun beyond this.
        thorough: Go on to nearly the best prices, even if worse ones would settle the node.
        stride: How far the first step may go, up to 1. Less is quicker from prices that are near.
    """
    critic, options = goal.critic, node.options
    market = PricedOptions(critic, options, goal.extra, goal.bare)
    paired = options.place >= 0
    budgets = np.array([0.0, 1.0, 1.0, 1.0, goal.allowance])
    total_priority = (float(critic.priority.mean()) or 1.0) * options.actuators
    worth_gaining = _WORTH_GAINING_THOROUGHLY if thorough else _WORTH_GAINING
    bounds, best_parts = np.full(len(paired), node.bound), market.parts
    prices, best, weights, work = node.prices, -math.inf, np.zeros(0), 0
    thinned = cramped = False
    sheds_vary = not is_large(critic) or any(
        abs(plane[4]) > critic.priority_tolerance for plane in node.planes
    )

    for _ in range(_MOST_THOROUGH_STEPS if thorough else _MOST_STEPS):
        if work >= most_work:
            break
        cheapest = market.at(prices)
        work += cheapest.work
        if cheapest.taken[0] < 0:
            node.bound = math.inf
            break
        bound, taken = cheapest.bound(goal.allowance), cheapest.taken
        np.maximum(bounds, bound + cheapest.reduced, out=bounds)
        if bound > best:
            best, node.prices, best_parts = bound, prices, market.parts
            node.bound = max(node.bound, bound)
            stride = min(2 * stride, 1.0) if cramped else stride
        if node.bound >= _aim(goal, thorough):
            break
        places = options.place[taken]
        work += goal.consider(places, options.place[paired], market.priced[paired])
        plane = np.append(market.parts[taken].sum(axis=0), market.shed[taken].sum()) - budgets
        plane[0] += market.extra[taken].sum()
        node.planes.append(plane)
        node.assignments.append(places)

        to_go = min(_aim(goal, thorough) - best, abs(best) + cheapest.paid(goal.allowance))
        low, high = _trust_region(node.prices, to_go, total_priority, stride)
        # While every assignment sheds just what it may, the price of shedding would only drift.
        sheds_vary = sheds_vary or abs(plane[4]) > critic.priority_tolerance
        if goal.bare or paired.all() or not sheds_vary:
            low[3] = high[3] = node.prices[3]
        prices, hoped, weights = best_prices(np.array(node.planes), low, high)
        cramped = bool(((prices >= high) & (high > low)).any())
        if stride < 1:
            cramped |= bool(((prices <= low) & (low > 0))[:3].any())
        hopeful = int(np.count_nonzero(bounds < goal.cutoff()))
        thinned = not thorough and len(bounds) - hopeful > max(hopeful, _WORTH_DROPPING)
        if thinned or to_go <= 0 or (hoped - best < worth_gaining * to_go and not cramped):
            break
    priced_parts = np.column_stack([best_parts[:, 1:], market.shed]) * node.prices
    return Relaxed(work, bounds, priced_parts, weights, thinned)


def _aim(goal: Goal, thorough: bool) -> float:
    """The bound that is good enough: the cutoff, or most of the way from there to the value."""
    return (goal.cutoff() + 3 * goal.value) / 4 if thorough else goal.cutoff()


def _trust_region(
    prices: Floats, to_go: float, total_priority: float, stride: float
) -> tuple[Floats, Floats]:
    reach = stride * _TRUST_SHARE * max(float(prices[:3].sum()), to_go)
    reaches = np.array([reach, reach, reach, reach / total_priority])
    return np.maximum(prices / (1 + stride) - reaches, 0.0), prices * (1 + stride) + reaches
