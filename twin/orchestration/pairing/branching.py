"""Best-first branch and bound."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.orchestration.pairing.goals import Goal
from twin.orchestration.pairing.lagrangian_bound import Node, Relaxed, relax
from twin.orchestration.pairing.option_assignment import is_crowded
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.shortlist import relax_by_shortlist
from twin.orchestration.pairing.work import is_large

# A node whose pairings fill no more table cells than this is settled by listing them.
LISTED_CELLS = 20_000
# The part of the work left that ``close`` may take before the first split.
_CLOSING_SHARE = 0.9


class Searched(NamedTuple):
    """What a search has proven."""

    bound: float
    """On the objective of every pairing that the options allow."""
    work: int
    is_finished: bool
    """False if it reached its work limit first."""
    prices: Floats
    """Those of the best bound before any split, from which a like problem can start."""


def branch_and_bound(
    goal: Goal,
    root: Node,
    work_limit: int,
    close: Callable[[Node, int], int],
    polish: Callable[[Options, int], int] | None = None,
) -> Searched:
    """Improves the goal's pairing until it is proven good enough, or the work is used up.

    Args:
        goal: What is minimised, with a feasible pairing.
        root: The options, the prices to start from, and any bound that is known already.
        work_limit: No step is begun beyond this.
        close: Another way to raise a node's bound, given a work limit. In a large problem it is
            tried once, before the first split.
        polish: A local search, given options and a work limit. It is run once, on the options that
            the first bound leaves.
    """
    dismissed, work = math.inf, 0
    is_whole, may_close = True, is_large(goal.critic)
    if root.bound < goal.cutoff() and is_crowded(root.options):
        bounds, work = relax_by_shortlist(goal, root, work_limit)
        if root.bound < goal.cutoff() and work < work_limit:
            dismissed = bounds.min(initial=math.inf, where=bounds >= goal.cutoff())
            root = root.only(bounds < goal.cutoff())
    prices, arrival = root.prices, itertools.count()
    waiting = [(root.bound, next(arrival), root)]
    while waiting and waiting[0][0] < goal.cutoff() and work < work_limit:
        node = heapq.heappop(waiting)[2]
        listed = node.options.pairings(LISTED_CELLS + 1) if _is_small(node.options) else None
        if listed is not None:
            work += goal.sift(listed)
            continue
        relaxed = relax(goal, node, work_limit - work)
        work += relaxed.work
        prices = node.prices if is_whole else prices
        if polish is not None and node.bound < goal.cutoff():
            work += polish(node.options.only(relaxed.bounds < goal.cutoff()), work_limit - work)
            polish = None
        if node.bound >= goal.cutoff():
            dismissed = min(dismissed, node.bound)
            continue
        hopeful = relaxed.bounds < goal.cutoff()
        dismissed = min(dismissed, relaxed.bounds[~hopeful].min(initial=math.inf))
        children = [node.only(hopeful)]
        if not (relaxed.thinned or _is_small(children[0].options)):
            if may_close:
                work += close(children[0], int((work_limit - work) * _CLOSING_SHARE))
                prices, may_close = children[0].prices, False
            elif work < work_limit:
                children, is_whole = list(map(node.only, _halves(node, relaxed, hopeful))), False
        for child in children:
            heapq.heappush(waiting, (child.bound, next(arrival), child))
    unsettled = waiting[0][0] if waiting else math.inf
    return Searched(min(goal.value, dismissed, unsettled), work, unsettled >= goal.cutoff(), prices)


def _is_small(options: Options) -> bool:
    return options.combinations() <= max(LISTED_CELLS / max(options.actuators, 1), 1)


def _halves(node: Node, relaxed: Relaxed, hopeful: Bools) -> list[Bools]:
    """Splits the options of the actuator on which the mixture of assignments disagrees most."""
    options = node.options
    open_choice = hopeful & (options.only(hopeful).counts() > 1)[options.actuator]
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
