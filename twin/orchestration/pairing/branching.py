"""Best-first branch and bound. Work is counted in steps, never in time, so results repeat."""

import heapq
import itertools
import math
from collections.abc import Callable

import numpy as np

from twin.core.arrays import Bools
from twin.orchestration.pairing.goals import Goal
from twin.orchestration.pairing.lagrangian_bound import Node, Relaxed, relax
from twin.orchestration.pairing.options import Options

# A node whose pairings fill no more table cells than this is settled by listing them.
LISTED_CELLS = 20_000


def branch_and_bound(
    goal: Goal, options: Options, work_limit: int, polish: Callable[[Options], int] | None = None
) -> tuple[float, int]:
    """Improve the goal's pairing. Returns a bound on all that the options allow, and the work.

    ``polish`` is a local search to run once, on the options that the first bound leaves.
    """
    arrival = itertools.count()
    waiting = [(-math.inf, next(arrival), Node(options, goal.prices.copy()))]
    dismissed, work = math.inf, 0
    while waiting and waiting[0][0] < goal.cutoff() and work < work_limit:
        node = heapq.heappop(waiting)[2]
        listed = node.options.pairings(LISTED_CELLS + 1) if _is_small(node.options) else None
        if listed is not None:
            work += goal.sift(listed)
            continue
        relaxed = relax(goal, node, work_limit - work)
        work += relaxed.work
        if polish is not None and node.bound < goal.cutoff():
            work += polish(node.options.only(relaxed.bounds < goal.cutoff()))
            polish = None
        if node.bound >= goal.cutoff():
            dismissed = min(dismissed, node.bound)
            continue
        hopeful = relaxed.bounds < goal.cutoff()
        dismissed = min(dismissed, relaxed.bounds[~hopeful].min(initial=math.inf))
        for kept in _halves(node, relaxed, hopeful):
            heapq.heappush(waiting, (node.bound, next(arrival), _child(node, kept)))
    return min(goal.value, dismissed, waiting[0][0] if waiting else math.inf), work


def _is_small(options: Options) -> bool:
    return options.combinations() <= max(LISTED_CELLS / max(options.actuators, 1), 1)


def _halves(node: Node, relaxed: Relaxed, hopeful: Bools) -> list[Bools]:
    """Split the options of the actuator on which the mixture of assignments disagrees most."""
    options = node.options
    left = options.only(hopeful)
    if relaxed.thinned or _is_small(left):
        return [hopeful]
    open_choice = hopeful & (left.counts() > 1)[options.actuator]
    taken = np.array(node.assignments)[:, options.actuator] == options.place
    share = relaxed.weights @ taken
    mean = np.zeros((options.actuators, 4))
    np.add.at(mean, options.actuator, share[:, None] * relaxed.parts)
    offset = relaxed.parts - mean[options.actuator]
    spread = np.where(open_choice, share * np.abs(offset).sum(axis=1), -1.0)
    pivot = int(spread.argmax())

    # Options that lean the same way as the pivot go with it, or they would just take its place.
    own = open_choice & (options.actuator == options.actuator[pivot])
    side = own & (offset @ offset[pivot] > 0)
    if options.place[own].min() < 0 and 0 < share[own & (options.place < 0)].sum() < 1:
        side = own & (options.place < 0)
    if not side.any() or (side == own).all():
        side = np.arange(len(own)) == pivot
    return [hopeful & (side | ~own), hopeful & ~side]


def _child(node: Node, kept: Bools) -> Node:
    """The node with fewer options. It inherits the planes of assignments that it still allows."""
    options = node.options.only(kept)
    matches = np.array(node.assignments)[:, options.actuator] == options.place
    still = np.flatnonzero(matches.sum(axis=1) == options.actuators)
    return Node(
        options,
        node.prices.copy(),
        node.bound,
        [node.planes[n] for n in still],
        [node.assignments[n] for n in still],
    )
