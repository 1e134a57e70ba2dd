"""The first half of a search: a feasible pairing that sheds the least priority."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.allocation.feasibility import least_shares
from twin.orchestration.allocation.pricing import pack
from twin.orchestration.assignment import assign
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.branching import branch_and_bound
from twin.orchestration.pairing.goals import LeastShed, shed_priority
from twin.orchestration.pairing.lagrangian_bound import Node
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.served_sets import try_best_sets
from twin.orchestration.pairing.work import is_large


@dataclass(frozen=True, eq=False)
class Served:
    """A feasible pairing, and what is proven of the priority that it serves."""

    places: Ints
    work: int = 0
    gap: float = 0.0
    """At most this part of the priority that could be served is missed."""
    prices: Floats | None = None
    """Those that proved that a large, overloaded hub can serve no more; otherwise None."""


def most_served(critic: Critic, places: Ints | None, among: Ints) -> Served:
    """Searches, with half the work limit, for the pairing that serves the most priority.

    Args:
        critic: The critic of the snapshot.
        places: A feasible pairing to begin from, or None.
        among: The places of the usable pairs that may be used.
    """
    if places is None:
        places = _least_needy_first(critic, among)
    if not (reached(critic, among) & (places < 0)).any():
        return Served(places)
    goal = LeastShed(critic, places)
    root = Node(Options.of(critic, among, np.ones(critic.actuators, bool)), goal.prices.copy())
    if is_large(critic):
        root.bound = _shed_for_want_of_sensors(critic, root.options)
    unavoidable = root.bound
    limit = max(critic.settings.work_limit // 2, 1)
    searched = branch_and_bound(goal, root, limit, partial(try_best_sets, goal))
    least = max(searched.bound, 0.0)
    gap = 0.0 if searched.is_finished else (goal.value - least) / (critic.priority.sum() - least)
    is_overloaded = is_large(critic) and searched.is_finished and unavoidable < goal.cutoff()
    return Served(
        goal.places, searched.work, float(gap), searched.prices if is_overloaded else None
    )


def reached(critic: Critic, among: Ints) -> Bools:
    """By actuator, whether it has a pair among these places."""
    return np.bincount(critic.index.actuator[among], minlength=critic.actuators) > 0


def _least_needy_first(critic: Critic, among: Ints) -> Ints:
    """A feasible pairing that takes up the pairs in the order of what they need."""
    bandwidth, cpu = least_shares(critic.pairs, among)
    order = np.argsort(bandwidth + cpu, kind="stable")
    return pack(critic.pairs, among[order], critic.sensors, critic.actuators)[0]


def _shed_for_want_of_sensors(critic: Critic, options: Options) -> float:
    """The priority that must be shed even if the budgets had no limit."""
    shed = np.where(options.place < 0, critic.priority[options.actuator], 0.0)
    taken = assign(options.actuator, options.column, shed, options.actuators, options.columns)[0]
    return float(shed_priority(critic, options.place[taken]))
