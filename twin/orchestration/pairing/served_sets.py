"""Which loops an overloaded hub should serve, as a knapsack problem.

At fixed prices the three budgets merge into one, and each loop weighs at least the priced need of
its best pair. A set of loops that is too heavy even so cannot be served. Of the sets that would
serve more priority than the best pairing so far, few pass that test. They are listed, and tried
from the best down.
"""

import math

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.chains import combine_chains
from twin.orchestration.pairing.goals import LeastCost, LeastShed
from twin.orchestration.pairing.lagrangian_bound import Node, relax
from twin.orchestration.pairing.near_best import EASING, FIRST_ROOM, GROWTH, pairings_within
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import Assignment, PricedOptions
from twin.orchestration.pairing.work import LOOKS_A_STEP, extra_steps

_MOST_SETS = 2048
# The part of the work left that one set may take.
_SET_SHARE = 0.25


def try_best_sets(goal: LeastShed, node: Node, most_work: int) -> int:
    """Tries the node's sets of loops in order of priority, raising its bound. Returns the work."""
    critic, work = goal.critic, relax(goal, node, most_work // 2, thorough=True).work
    if node.bound >= goal.cutoff() or work >= most_work:
        return work
    market = PricedOptions(critic, node.options, goal.extra, bare=True)
    cheapest = market.at(node.prices)
    bound, work = cheapest.bound(0.0), work + cheapest.work
    # Every set that sheds up to `done` has been tried, and that of `undecided` without an answer.
    done, undecided, room = -math.inf, math.inf, FIRST_ROOM * (goal.cutoff() - bound)
    while done < goal.cutoff() and work < most_work:
        reach = min(bound + room, goal.cutoff())
        sets, more = _light_sets(critic, node.options, cheapest, reach, most_work - work)
        work += more
        if sets is None:
            break
        sheds = sets @ critic.priority
        for n in np.argsort(sheds, kind="stable").tolist():
            if work >= most_work and sheds[n] > done:
                undecided = min(undecided, sheds[n])
            elif done < sheds[n] < goal.cutoff():
                kept = (node.options.place < 0) == sets[n][node.options.actuator]
                kept &= cheapest.reduced <= sheds[n] - bound + critic.priority_tolerance
                share = max(int((most_work - work) * _SET_SHARE), 1)
                is_decided, more = _try_set(goal, market.only(kept), node.prices, sheds[n], share)
                undecided, work = undecided if is_decided else min(undecided, sheds[n]), work + more
        done, room = reach, room * GROWTH
    node.bound = max(node.bound, min(done, undecided))
    return work


def serving_as_much(
    goal: LeastCost, options: Options, prices: Floats, most_work: int
) -> tuple[Options, int]:
    """Drops options that no pairing can take which serves as much priority as the goal's.

    With priorities that are real numbers, that usually leaves just the pairs of the same loops.

    Args:
        goal: Its pairing is proven to serve the most priority.
        options: What each actuator may be given.
        prices: Those of that proof.
        most_work: The steps that listing sets may take.

    Returns:
        The options that are left, and the work.
    """
    critic = goal.critic
    cheapest = PricedOptions(critic, options, np.zeros(len(goal.extra)), bare=True).at(prices)
    kept = cheapest.reduced <= goal.most_shed() - cheapest.bound(0.0)
    sets, work = None, 0
    # Where priorities repeat, countless sets serve as much, and no list of them would end.
    if 2 * len(np.unique(critic.priority)) > critic.actuators:
        sets, work = _light_sets(critic, options, cheapest, goal.most_shed(), most_work)
    if sets is not None:
        sets = sets[sets @ critic.priority >= goal.allowance - 2 * critic.priority_tolerance]
        may_shed, may_serve = sets.any(axis=0), ~sets.all(axis=0)
        kept &= np.where(options.place < 0, may_shed[options.actuator], may_serve[options.actuator])
    kept |= options.place == goal.places[options.actuator]
    return options.only(kept), cheapest.work + work


def _light_sets(
    critic: Critic, options: Options, cheapest: Assignment, most_shed: float, most_work: int
) -> tuple[Bools | None, int]:
    """The sets that shed no more than ``most_shed`` and pass the test of weight, and the work.

    A set is a row that marks the loops shed. There are None if they are too many to list.
    """
    bound, each = cheapest.bound(0.0), np.arange(critic.actuators)
    easing = EASING * (cheapest.paid(0.0) + critic.priority.sum())
    room, is_shed = most_shed - bound + easing, options.place[cheapest.taken] < 0
    # To shed a loop that is served, or the reverse, adds at least this to the priced value.
    is_opposite = (options.place < 0) != is_shed[options.actuator]
    added = np.minimum.reduceat(
        np.where(is_opposite, cheapest.reduced, np.inf), options.first()[:-1]
    )
    added = np.maximum(added, easing / (2 * critic.actuators))
    order = np.argsort(-critic.priority / added, kind="stable")
    order = order[added[order] < room]
    more_shed, shed = (
        np.where(is_shed, -critic.priority, critic.priority),
        is_shed @ critic.priority,
    )
    # Each loop has two options here: to stay as it is, and K places on, to change.
    rows, looks, is_complete = combine_chains(
        order + len(each),
        np.arange(len(order))[:, None] + np.arange(2),
        np.column_stack([added, more_shed, added - more_shed])[order],
        np.array([room, most_shed - shed + easing, shed - bound + easing]),
        np.tile(each, 2),
        np.arange(2 * len(each)),
        each,
        2 * len(each),
        _MOST_SETS,
        most_work * LOOKS_A_STEP,
    )
    work = 1 + extra_steps(critic, looks=looks + len(options.place) + rows.size)
    return (is_shed ^ (rows != each)) if is_complete else None, work


def _try_set(
    goal: LeastShed, market: PricedOptions, prices: Floats, shed: float, most_work: int
) -> tuple[bool, int]:
    """Looks for a feasible pairing of one set. Returns whether that was decided, and the work."""
    cheapest = market.cheapest(prices)
    spare, work = shed - cheapest.bound(0.0), cheapest.work
    if spare < 0:
        return True, work
    most_shed = shed + goal.critic.priority_tolerance
    for room in spare * np.array([1 / 16, 1 / 4, 1 / 2, 1]):
        listed = pairings_within(goal.critic, market.options, cheapest, room, most_shed, most_work)
        work += listed.work + goal.sift(listed.rows) - 1
        if goal.value <= most_shed or not listed.is_complete:
            return goal.value <= most_shed, work
    return True, work
