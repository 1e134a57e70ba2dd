"""The best pairing and a proof of how good it is: most priority served, then least cost."""

from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Ints
from twin.core.errors import InputError
from twin.orchestration.allocation.feasibility import loads
from twin.orchestration.allocation.pricing import pack
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.branching import branch_and_bound
from twin.orchestration.pairing.goals import LeastCost, LeastShed
from twin.orchestration.pairing.moves import polish
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.screening import COST_TOLERANCE
from twin.orchestration.pairing_checks import one_pairing, pairing_in_range
from twin.orchestration.settings import EXACT_LOOPS

# Bounding another policy's decision gets this part of the work limit.
_BOUND_WORK_SHARE = 0.1
# Of local search before the first bound: enough to bring the prices near.
_FIRST_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class Found:
    """The result of a search for the best pairing."""

    pairing: Ints
    """The best that was found, which is feasible: each actuator's sensor, or UNPAIRED."""
    cost: float
    """Its least cost, (26), with switch costs."""
    lower_bound: float
    """No pairing that serves as much priority costs less, with switch costs."""
    work: int
    """The steps taken, which count against ``orchestrator.work_limit``."""


def best_pairing(critic: Critic, start: Ints | None = None, among: Ints | None = None) -> Found:
    """Searches for the pairing of (P1) by branch and bound: most priority served, then least cost.

    Args:
        critic: The critic of the snapshot. Its settings give ``gap`` and ``work_limit``.
        start: A pairing to begin from. It is passed over if the budgets cannot hold it.
        among: The places (see `Critic`) of the pairs that may be used; by default, all.

    Returns:
        The pairing, with its cost and a bound on the best.

    Raises:
        InputError: ``start`` is not one pairing or uses a sensor twice, or ``among`` is not places.
    """
    among = critic.usable_places if among is None else _usable(critic, among)
    limit = critic.settings.work_limit
    places, work = most_priority(critic, start, among)
    goal = LeastCost(critic, places, gap=_gap(critic), switching=True)
    if (first := feasible_places(critic, start)) is not None:
        goal.sift(first[None])
    bound, more = _least_cost(goal, _options(goal, among), max(limit - work, 1))
    return Found(critic.pairings(goal.places), goal.value, bound, work + more)


def feasible_places(critic: Critic, pairing: ArrayLike | None) -> Ints | None:
    """Tests whether the budgets can keep a pairing's loops stable, (18).

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED. Pairs out of range are left out.

    Returns:
        Its places; None if they do not fit, or if the pairing is None.

    Raises:
        InputError: It is not one pairing, or uses a sensor twice.
    """
    if pairing is None:
        return None
    places = critic.place_of(one_pairing(critic.snapshot, pairing), np.arange(critic.actuators))
    return places if loads(critic.pairs, places[None])[0][0] <= 1 else None


def _usable(critic: Critic, among: Ints) -> Ints:
    """Those of these places that could be served. The kernels take that on trust."""
    if among is critic.usable_places:
        return among
    among = np.asarray(among)
    whole = among.ndim == 1 and (among.dtype.kind in "iu" or among.size == 0)
    if not whole or ((among < 0) | (among >= len(critic.pairs))).any():
        raise InputError(
            f"among must list places from 0 to {len(critic.pairs) - 1}, as in "
            f"Critic.usable_places; got {among}."
        )
    is_listed = np.zeros(len(critic.pairs), bool)
    is_listed[among.astype(np.int64)] = True
    return np.asarray(critic.usable_places[is_listed[critic.usable_places]])


def most_priority(critic: Critic, start: ArrayLike | None, among: Ints) -> tuple[Ints, int]:
    """Searches for a feasible pairing that sheds the least priority, whatever it costs.

    Args:
        critic: The critic of the snapshot.
        start: A pairing to begin from, or None.
        among: The places of the pairs that may be used, such as ``critic.usable_places``.

    Returns:
        That pairing's places, and the steps that finding it took.

    Raises:
        InputError: As `best_pairing`.
    """
    among = _usable(critic, among)
    if (places := feasible_places(critic, start)) is None:
        places = _thriftiest(critic, among)
    if not (_reached(critic, among) & (places < 0)).any():
        return places, 0
    goal = LeastShed(critic, places)
    options = Options.of(critic, among, np.ones(critic.actuators, bool))
    work = branch_and_bound(goal, options, max(critic.settings.work_limit // 2, 1))[1]
    return goal.places, work


def _thriftiest(critic: Critic, among: Ints) -> Ints:
    """A feasible pairing that takes the pairs of least need first."""
    pairs = critic.pairs
    cpu = pairs["need_bits"][among] * np.minimum(pairs["cpu_per_bit"][among], np.finfo(float).max)
    order = np.argsort(pairs["need_bandwidth"][among] + cpu, kind="stable")
    return pack(pairs, among[order], critic.sensors, critic.actuators)


def improve(critic: Critic, pairing: Ints) -> Ints:
    """Local search from a feasible pairing, switch costs included.

    Args:
        critic: The critic of the snapshot.
        pairing: Each actuator's sensor, or UNPAIRED.

    Returns:
        A pairing that serves no less priority and, for the same priority, costs no more.

    Raises:
        InputError: It is not one pairing, uses a sensor twice or has one out of range; or the
            budgets can hold neither it nor any that the search reaches.
    """
    places = critic.places(pairing_in_range(critic.snapshot, pairing))
    goal = LeastCost(critic, places, gap=0.0, switching=True)
    polish(goal, _options(goal, critic.usable_places))
    if np.isinf(goal.value) and not critic.fits(goal.places)[0]:
        raise InputError(
            "A pairing that the budgets cannot hold cannot be improved. Make it feasible first, "
            "with shedding.shed_within or shedding.rescue."
        )
    return critic.pairings(goal.places)


def lower_bound(critic: Critic, pairing: Ints) -> float:
    """Bounds the optimum of (P1) from below, by pricing the budgets. This is not the bound (15).

    Args:
        critic: The critic of the snapshot.
        pairing: A feasible pairing, which says which actuators are to be served.

    Returns:
        A cost that no pairing of those actuators can beat, switch costs aside.

    Raises:
        InputError: It is not one pairing, uses a sensor twice or has one out of range.
    """
    places = critic.places(pairing_in_range(critic.snapshot, pairing))
    served = places >= 0
    if not served.any():
        return 0.0
    usable = critic.usable_places
    options = Options.of(critic, usable[served[critic.pairs["actuator"][usable]]], ~served)
    goal = LeastCost(critic, places, gap=_gap(critic), switching=False)
    limit = max(int(critic.settings.work_limit * _BOUND_WORK_SHARE), 1)
    return _least_cost(goal, options, limit)[0]


def _least_cost(goal: LeastCost, options: Options, work_limit: int) -> tuple[float, int]:
    critic = goal.critic
    work = polish(goal, options, _FIRST_ROUNDS) if critic.actuators > EXACT_LOOPS else 0
    served = goal.places[goal.places >= 0]
    if len(served) and goal.allowance > 0:
        # Shedding must be dear enough that the dearest loop now served would just stay.
        priority = critic.priority[goal.places >= 0] + critic.priority_tolerance
        goal.prices[3] = median((critic.priced(served, goal.prices[:3]) / priority).tolist())
    bound, more = branch_and_bound(goal, options, max(work_limit - work, 1), partial(polish, goal))
    return max(0.0, min(bound, goal.unsolved_bound) * (1 - COST_TOLERANCE)), work + more


def _options(goal: LeastCost, among: Ints) -> Options:
    """Shedding is an option only for loops whose priority fits in what may be shed."""
    critic = goal.critic
    reached = _reached(critic, among)
    room = goal.allowance - critic.priority[~reached].sum() + critic.priority_tolerance
    return Options.of(critic, among, ~reached | (critic.priority <= room))


def _reached(critic: Critic, among: Ints) -> Bools:
    return np.bincount(critic.pairs["actuator"][among], minlength=critic.actuators) > 0


def _gap(critic: Critic) -> float:
    return critic.settings.gap if critic.actuators > EXACT_LOOPS else 0.0
