"""The best pairing and a proof of how good it is: most priority served, then least cost."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from twin.core.arrays import Floats, Ints
from twin.core.errors import InputError
from twin.orchestration.allocation.feasibility import loads
from twin.orchestration.critic import Critic
from twin.orchestration.gaps import Gaps, note
from twin.orchestration.pairing.branching import Searched
from twin.orchestration.pairing.goals import LeastCost
from twin.orchestration.pairing.least_cost import (
    at_earlier_prices,
    least_cost,
    options_for,
    proven_by,
)
from twin.orchestration.pairing.moves import polish
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.priced_options import Assignment
from twin.orchestration.pairing.whom_to_serve import most_served
from twin.orchestration.pairing.work import is_large
from twin.orchestration.pairing_checks import one_pairing, pairing_in_range

# Bounding the cost of given loops gets this part of the work limit.
_BOUND_WORK_SHARE = 0.1
# Beyond this a price could overflow.
_MOST_PRICE = 1e100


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
    priority_gap: float = 0.0
    """At most this part of the priority that could be served is missed."""
    stopped_short: bool = False
    """Whether it reached the work limit before it had proven its answer."""
    prices: Floats | None = None
    """Those of its bound, for the whole of each budget. The next search can start from them. None
    up to eight loops, where every search starts afresh."""

    @property
    def cost_gap(self) -> float:
        """At most this part of the cost could be saved while serving as much priority."""
        return max(1 - self.lower_bound / self.cost, 0.0) if self.cost > 0 else 0.0


def best_pairing(
    critic: Critic,
    start: Ints | None = None,
    among: Ints | None = None,
    prices: Floats | None = None,
) -> Found:
    """Searches for the pairing of (P1) by branch and bound: most priority served, then least cost.

    Args:
        critic: The critic of the snapshot. Its settings give ``gap`` and ``work_limit``.
        start: A pairing to begin from. It is passed over if the budgets cannot hold it.
        among: The places (see `Critic`) of the pairs that may be used; by default, all.
        prices: `Found.prices` of a like snapshot. They save work, and the proof holds whatever they
            are.

    Returns:
        The pairing, with its cost and a bound on the best.

    Raises:
        InputError: ``start`` is not one pairing or uses a sensor twice, ``among`` is not places, or
            ``prices`` is not three numbers.
    """
    among = critic.usable_places if among is None else _usable(critic, among)
    first = feasible_places(critic, start)
    cheapest, earlier = _warm_start(critic, among, critic.switch_by_place, prices)
    served = most_served(critic, first if cheapest is None else cheapest, among)
    goal = LeastCost(critic, served.places, gap=_gap(critic), switching=True)
    work, limit = served.work + (earlier.work if earlier else 0), critic.settings.work_limit
    if first is not None and proven_by(earlier, goal) is None:
        goal.sift(first[None])
    # A large step may overrun the first half by much, which is not to starve the second.
    left = max(limit - work, limit // 2 if is_large(critic) else 0, 1)
    searched = proven_by(earlier, goal) or least_cost(
        goal, options_for(goal, among), left, earlier, served.prices
    )
    found = _found(goal, searched, work, served.gap)
    note(Gaps(found.cost_gap, found.priority_gap, found.stopped_short))
    return found


def _warm_start(
    critic: Critic, among: Ints, extra: Floats, prices: ArrayLike | None
) -> tuple[Ints | None, Assignment | None]:
    """The cheapest pairing at earlier prices if it is feasible, and the assignment behind it."""
    if prices is None:
        return None, None
    prices = np.asarray(prices)
    if prices.shape != (3,) or prices.dtype.kind not in "iuf" or not _are_prices(prices):
        raise InputError(f"prices must be three numbers, as in Found.prices; got {prices}.")
    if not is_large(critic) or not (begun := at_earlier_prices(critic, among, extra, prices)):
        return None, None
    places, assignment = begun
    return places if _fits(critic, places) else None, assignment


def _are_prices(prices: NDArray[Any]) -> bool:
    return bool(((prices >= 0) & (prices < _MOST_PRICE)).all())


def _found(goal: LeastCost, searched: Searched, work: int, priority_gap: float = 0.0) -> Found:
    critic, prices = goal.critic, searched.prices[:3].copy()
    return Found(
        pairing=critic.index.sensors(goal.places),
        cost=goal.value,
        lower_bound=searched.bound,
        work=work + searched.work,
        priority_gap=priority_gap,
        stopped_short=priority_gap > 0 or not searched.is_finished,
        prices=prices if is_large(critic) and _are_prices(prices) else None,
    )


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
    return places if _fits(critic, places) else None


def _fits(critic: Critic, places: Ints) -> bool:
    return bool(loads(critic.pairs, places[None])[0][0] <= 1)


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
    served = most_served(critic, feasible_places(critic, start), among)
    note(Gaps(math.nan, served.gap, served.gap > 0))
    return served.places, served.work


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
    polish(goal, options_for(goal, critic.usable_places), critic.settings.work_limit)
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
    return best_for_same_loops(critic, pairing).lower_bound


def best_for_same_loops(critic: Critic, pairing: Ints, prices: Floats | None = None) -> Found:
    """The search behind `lower_bound`. It has a tenth of the work limit, and no switch costs.

    Args:
        critic: The critic of the snapshot.
        pairing: A feasible pairing, which says which actuators are to be served.
        prices: As for `best_pairing`.

    Returns:
        The best pairing of those actuators that it found, and a bound on all pairings of them.

    Raises:
        InputError: It is not one pairing, uses a sensor twice or has one out of range.
    """
    places = critic.places(pairing_in_range(critic.snapshot, pairing))
    served, usable = places >= 0, critic.usable_places
    if not served.any():
        return Found(critic.pairings(places), 0.0, 0.0, 0)
    among = usable[served[critic.index.actuator[usable]]]
    cheapest, earlier = _warm_start(critic, among, np.zeros(len(critic.pairs) + 1), prices)
    if cheapest is not None and np.array_equal(cheapest >= 0, served):
        places = cheapest
    goal = LeastCost(critic, places, gap=_gap(critic), switching=False)
    limit = max(int(critic.settings.work_limit * _BOUND_WORK_SHARE), 1)
    searched = proven_by(earlier, goal) or least_cost(
        goal, Options.of(critic, among, ~served), limit, earlier
    )
    return _found(goal, searched, earlier.work if earlier else 0)


def _gap(critic: Critic) -> float:
    return critic.settings.gap if is_large(critic) else 0.0
