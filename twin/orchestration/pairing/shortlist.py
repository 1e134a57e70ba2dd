"""Finding good prices on a shortlist, where each loop has hundreds of sensors in range.

A step over all the pairs is then dear, and most pairs never matter. So prices and pairings are
sought among a few pairs for each loop. A bound comes only from a step over all the pairs, at those
prices. That step also adds to the shortlist.
"""

import math

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.pairing.goals import Goal
from twin.orchestration.pairing.lagrangian_bound import Node, relax
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import PricedOptions

# The options that join the shortlist in each round.
_FOR_EACH_ACTUATOR, _FOR_EACH_SENSOR = 8, 2
# The shortlist is complete once it hides less than this part of the way to the cutoff.
_WORTH_GAINING = 0.15
# The shortlist's own steps may take this part of the work that is left.
_WORK_SHARE = 0.25


def relax_by_shortlist(goal: Goal, node: Node, most_work: int) -> tuple[Floats, int]:
    """Raises the bound of a node with crowded options, and improves the goal's pairing.

    Returns:
        By option, a bound on every pairing that takes it; and the work.
    """
    options, prices, work = node.options, node.prices, 0
    market = PricedOptions(goal.critic, options, goal.extra, goal.bare)
    listed, bounds = _sample(options), np.full(len(options.place), node.bound)
    while True:
        listed |= options.place == goal.places[options.actuator]
        # Its planes hold for the node too, but its bound does not.
        short = Node(options.only(listed), prices.copy(), -math.inf, node.planes, node.assignments)
        share = max(int((most_work - work) * _WORK_SHARE), 1)
        work += relax(goal, short, share, thorough=True).work
        if node.bound >= goal.cutoff():
            return bounds, work
        prices = short.prices
        cheapest = market.at(prices)
        bound = cheapest.bound(goal.allowance)
        np.maximum(bounds, bound + cheapest.reduced, out=bounds)
        if bound > node.bound:
            node.bound, node.prices = bound, prices
        _mark_least(
            options.actuator, options.actuators, cheapest.reduced, _FOR_EACH_ACTUATOR, listed
        )
        _mark_least(options.column, options.columns, cheapest.reduced, _FOR_EACH_SENSOR, listed)
        listed[cheapest.taken] = True
        places, wanted = options.place[cheapest.taken], listed & (options.place >= 0)
        work += cheapest.work + goal.consider(places, options.place[wanted], market.priced[wanted])
        to_go = goal.cutoff() - node.bound
        if to_go <= 0 or short.bound - bound < _WORTH_GAINING * to_go or work >= most_work:
            return bounds, work


def _sample(options: Options) -> Bools:
    """Shedding, and a few pairs for each actuator that are spread evenly over its sensors."""
    first, counts = options.first()[:-1, None], options.counts()[:, None]
    # Multiples of the golden ratio keep the actuators from all choosing the same ones.
    offset = np.arange(options.actuators)[:, None] * (math.sqrt(5) - 1) / 2 % 1
    spread = (np.arange(_FOR_EACH_ACTUATOR) + offset) / _FOR_EACH_ACTUATOR
    listed = options.place < 0
    listed[(first + (spread * counts).astype(np.int64))] = True
    return listed


@kernel
def _mark_least(group: Ints, groups: int, value: Floats, count: int, marked: Bools) -> None:
    """Marks the ``count`` least values in each group."""
    least, where = np.full((groups, count), math.inf), np.full((groups, count), -1)
    for i in range(len(group)):
        g, n = group[i], count - 1
        if value[i] < least[g, n]:
            while n > 0 and value[i] < least[g, n - 1]:
                least[g, n], where[g, n] = least[g, n - 1], where[g, n - 1]
                n -= 1
            least[g, n], where[g, n] = value[i], i
    for i in where.flat:
        if i >= 0:
            marked[i] = True
