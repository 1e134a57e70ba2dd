"""Local search: single changes to a pairing that its own prices say might pay."""

import math

import numpy as np

from twin.core.arrays import Ints
from twin.orchestration.pairing.goals import LeastCost
from twin.orchestration.pairing.option_assignment import assign_options
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.screening import COST_TOLERANCE
from twin.orchestration.pairing.work import extra_steps, is_large

_MOVES_A_ROUND = 64
_ROUNDS = 30


def polish(
    goal: LeastCost, options: Options, most_work: float = math.inf, rounds: int = _ROUNDS
) -> int:
    """Moves to the best neighbour until none is better or the prices prove it. Returns the work."""
    offered = np.zeros(len(goal.extra), bool)
    offered[options.place] = offered[goal.places] = True
    sheddable = goal.places < 0
    sheddable[options.actuator[options.place < 0]] = True
    options = Options.of(goal.critic, np.flatnonzero(offered[:-1]), sheddable)
    work = 0
    for _ in range(rounds):
        before = goal.value
        rows, looks = _neighbours(goal, options)
        work += 1 + extra_steps(goal.critic, priced=len(options.place), looks=looks)
        work += goal.sift(rows)
        if goal.value >= before or (work >= most_work and is_large(goal.critic)):
            break
    return work


def _neighbours(goal: LeastCost, options: Options) -> tuple[Ints, int]:
    """The priced assignment of the served loops, and the most promising small changes.

    A change can only lower the cost if it lowers the priced value, so no other is listed. Also
    returns the assignment's looks.
    """
    critic, now = goal.critic, goal.places
    served = now >= 0
    priced = goal.extra.copy()
    pairs = options.only(options.place >= 0)
    priced[pairs.place] += critic.priced(pairs.place, goal.prices[:3])
    same = options.only((options.place >= 0) == served[options.actuator])
    taken, *_, looks = assign_options(same, priced[same.place])
    reassigned = same.place[taken]
    saving = priced[now].sum() - priced[reassigned].sum()
    if served[pairs.actuator].all() and goal.value - saving >= goal.cutoff():
        return reassigned[None], looks

    # A move gives an actuator a new pair and another actuator, the displaced, its own new place.
    sensor_now = critic.pairings(now)
    holder = np.full(critic.sensors + 1, -1)
    holder[sensor_now] = np.arange(len(now))
    mover, place, displaced = pairs.actuator, pairs.place, holder[pairs.column]
    dearest = np.where(served, priced[now], -np.inf).argmax()
    displaced = np.where(displaced >= 0, displaced, np.where(served[mover], mover, dearest))
    swapped = critic.place_of(sensor_now[mover], displaced)
    change = priced[place] - priced[now[mover]]
    change += np.where(displaced == mover, 0.0, priced[swapped] - priced[now[displaced]])
    legal = np.where(swapped >= 0, np.isin(swapped, options.place, kind="table"), ~served[mover])
    moves = np.flatnonzero(legal & (change < -COST_TOLERANCE * goal.value))
    moves = moves[np.argsort(change[moves], kind="stable")[:_MOVES_A_ROUND]]
    rows = np.tile(now, (len(moves), 1))
    rows[np.arange(len(moves)), displaced[moves]] = swapped[moves]
    rows[np.arange(len(moves)), mover[moves]] = place[moves]
    return np.vstack([reassigned, rows]), looks
