"""The second half of a search: the least cost at which a given priority can be served."""

import math
from functools import partial
from statistics import median

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.branching import Searched, branch_and_bound
from twin.orchestration.pairing.goals import LeastCost
from twin.orchestration.pairing.lagrangian_bound import Node, relax
from twin.orchestration.pairing.moves import polish
from twin.orchestration.pairing.near_best import close_gap
from twin.orchestration.pairing.option_assignment import is_crowded
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import Assignment, PricedOptions
from twin.orchestration.pairing.screening import COST_TOLERANCE
from twin.orchestration.pairing.served_sets import serving_as_much
from twin.orchestration.pairing.whom_to_serve import reached
from twin.orchestration.pairing.work import is_large

# Rounds of local search before the first bound: enough to bring the prices near.
_FIRST_ROUNDS = 2
# Earlier prices whose bound comes within this part of the cost are moved on by this stride.
_NEAR, _SHORT_STRIDE = 0.05, 0.03
# At earlier prices, shedding costs this many times as much as serving through the dearest pair.
_DEARER = 16
# The part of the work that may go into listing the sets of loops that serve as much priority.
_LISTING_SHARE = 0.1


def at_earlier_prices(
    critic: Critic, among: Ints, extra: Floats, prices: Floats
) -> tuple[Ints, Assignment] | None:
    """The cheapest pairing at the prices of an earlier search, shedding as little as it can.

    If little has changed since, it is feasible and its own bound proves it.

    Args:
        critic: The critic of the snapshot.
        among: The places of the usable pairs that may be used.
        extra: By place, what a pair adds to the cost, with a last 0.
        prices: Of the whole bandwidth, power and CPU.

    Returns:
        Its places, and the assignment; None if these prices give no finite values.
    """
    options = Options.of(critic, among, np.ones(critic.actuators, bool))
    market, prices = PricedOptions(critic, options, extra, bare=False), np.append(prices, 0.0)
    market.price_from_below(prices)
    least_priority = critic.priority.min(initial=math.inf, where=critic.priority > 0)
    prices[3] = _DEARER * np.abs(market.priced + market.extra).max() / least_priority
    if not np.isfinite(prices[3]):
        return None
    cheapest = market.cheapest(prices)
    return options.place[cheapest.taken], cheapest


def proven_by(earlier: Assignment | None, goal: LeastCost) -> Searched | None:
    """The end of the search, if the bound at earlier prices already proves the goal's pairing."""
    if earlier is None or (bound := earlier.bound(goal.allowance)) < goal.cutoff():
        return None
    return _safe(goal, Searched(min(bound, goal.value), 0, True, earlier.prices))


def options_for(goal: LeastCost, among: Ints) -> Options:
    """These pairs, and shedding for the loops whose priority fits in what may be shed."""
    critic = goal.critic
    has_pair = reached(critic, among)
    room = goal.allowance - critic.priority[~has_pair].sum() + critic.priority_tolerance
    return Options.of(critic, among, ~has_pair | (critic.priority <= room))


def least_cost(
    goal: LeastCost,
    options: Options,
    work_limit: int,
    earlier: Assignment | None = None,
    priority_prices: Floats | None = None,
) -> Searched:
    """Improves the goal's pairing, and bounds the cost of all that serve as much priority.

    Args:
        goal: With a feasible pairing.
        options: What each actuator may be given.
        work_limit: No step is begun beyond this.
        earlier: From `at_earlier_prices`, for the same pairs.
        priority_prices: Those that proved that an overloaded hub can serve no more priority.
    """
    bound = -math.inf if earlier is None else earlier.bound(goal.allowance)
    root, work = Node(options, goal.prices.copy(), bound), 0
    if priority_prices is not None:
        most_work = max(int(work_limit * _LISTING_SHARE), 1)
        root.options, work = serving_as_much(goal, root.options, priority_prices, most_work)
    if earlier is not None and bound >= goal.value * (1 - _NEAR):
        root.prices = earlier.prices.copy()
        if not is_crowded(root.options):
            # With prices that only just prove this pairing, the next snapshot would need more.
            work += relax(goal, root, work_limit // 2, thorough=True, stride=_SHORT_STRIDE).work
    else:
        if is_large(goal.critic) and not is_crowded(root.options):
            work += polish(goal, root.options, rounds=_FIRST_ROUNDS)
        root.prices = _own_prices(goal)
    searched = branch_and_bound(
        goal, root, max(work_limit - work, 1), partial(close_gap, goal), partial(polish, goal)
    )
    return _safe(goal, searched._replace(work=work + searched.work))


def _own_prices(goal: LeastCost) -> Floats:
    """Those of the goal's pairing, with shedding so dear that half its loops would just stay."""
    critic, served = goal.critic, goal.places >= 0
    if served.any() and goal.allowance > 0:
        priced = critic.priced(goal.places[served], goal.prices[:3])
        priority = critic.priority[served] + critic.priority_tolerance
        goal.prices[3] = median((priced / priority).tolist())
    return goal.prices.copy()


def _safe(goal: LeastCost, searched: Searched) -> Searched:
    """Allows for the solver's accuracy, and for any pairings on which it failed."""
    bound = min(searched.bound, goal.unsolved_bound) * (1 - COST_TOLERANCE)
    return searched._replace(bound=max(0.0, bound))
