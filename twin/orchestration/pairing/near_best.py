"""Closing the last of a gap by listing the pairings that come near the bound.

A pairing's objective is at least the bound plus what its chains add, see `chains`. With good prices
few chains add less than the gap, and few sets of them also keep within the budgets. Branching would
need an assignment for each; here each takes a few additions.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.feasibility import least_shares
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.chains import combine_chains, list_chains
from twin.orchestration.pairing.goals import LeastCost
from twin.orchestration.pairing.lagrangian_bound import Node, relax
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import Assignment, PricedOptions
from twin.orchestration.pairing.work import LOOKS_A_STEP, extra_steps

# The room starts at this part of the way to the cutoff, and grows by this factor.
FIRST_ROOM, GROWTH = 1 / 64, 1.4
_MOST_ROWS = 256
_MOST_CHAIN_LOOKS = 10_000_000
# Limits are eased by this part, so that rounding never hides a pairing.
EASING = 1e-10


class Listed(NamedTuple):
    """Rows of places, whether they are all that were asked for, and the work that it took."""

    rows: Ints
    is_complete: bool
    work: int


def close_gap(goal: LeastCost, node: Node, most_work: int) -> int:
    """Shows the goal ever more of the node's pairings, raising its bound. Returns the work."""
    work = relax(goal, node, most_work, thorough=True).work
    if not node.bound < goal.cutoff() < math.inf or work >= most_work:
        return work
    market = PricedOptions(goal.critic, node.options, goal.extra, goal.bare)
    cheapest = market.at(node.prices)
    bound, work = cheapest.bound(goal.allowance), work + cheapest.work
    room = FIRST_ROOM * (goal.cutoff() - bound)
    while work < most_work and node.bound < goal.cutoff():
        before, reach = goal.value, min(bound + room, goal.cutoff())
        listed = pairings_within(
            goal.critic, node.options, cheapest, reach - bound, goal.most_shed(), most_work - work
        )
        work += listed.work + goal.sift(listed.rows)
        if listed.is_complete:
            node.bound, room = max(node.bound, reach), room * GROWTH
        elif goal.value >= before:
            break
    return work


def pairings_within(
    critic: Critic,
    options: Options,
    cheapest: Assignment,
    room: float,
    most_shed: float,
    most_work: int,
) -> Listed:
    """Lists the feasible pairings whose priced value is less than ``room`` above the least.

    It may list more, since of the budgets it tests only what the uplinks and the CPU need.

    Args:
        critic: The critic of the snapshot.
        options: What each actuator may be given.
        cheapest: Their cheapest assignment at some prices.
        room: See above. It is positive.
        most_shed: The priority that a pairing may shed.
        most_work: The steps after which it gives up.
    """
    room += EASING * max(room, cheapest.paid(0.0))
    near = cheapest.reduced < room
    near[cheapest.taken] = True
    options, taken = options.only(near), np.cumsum(near)[cheapest.taken] - 1
    most_looks = most_work * LOOKS_A_STEP
    most = min(most_looks, _MOST_CHAIN_LOOKS)
    links, starts, added, looks = list_chains(
        options.first(), options.column, cheapest.reduced[near], taken, cheapest.rents, room, most
    )
    needs = _needs(critic, options)
    changes = np.add.reduceat(needs[links] - needs[taken[options.actuator[links]]], starts[:-1])
    # No chain may be free. What this adds to a pairing is less than the room was eased by.
    added = np.maximum(added, EASING * room / (2 * critic.actuators))
    order = np.argsort(-(np.abs(changes) @ cheapest.prices[[0, 2, 3]]) / added, kind="stable")
    limits = np.array([1 + EASING, 1 + EASING, most_shed])
    rows, more_looks, is_complete = combine_chains(
        links,
        np.column_stack([starts[:-1], starts[1:]])[order],
        np.column_stack([added, changes])[order],
        np.append(room, limits - needs[taken].sum(axis=0)),
        options.actuator,
        options.column,
        taken,
        options.columns,
        _MOST_ROWS,
        most_looks,
    )
    work = 1 + extra_steps(critic, tested=len(rows), looks=looks + more_looks + len(near))
    return Listed(options.place[rows], is_complete and looks < most, work)


def _needs(critic: Critic, options: Options) -> Floats:
    """By option: the least shares of the band and the CPU that it needs, and what it sheds."""
    paired, needs = options.place >= 0, np.zeros((len(options.place), 3))
    needs[paired, 0], needs[paired, 1] = least_shares(critic.pairs, options.place[paired])
    needs[~paired, 2] = critic.priority[options.actuator[~paired]]
    return needs
