"""The two things that a search minimises, one after the other: priority shed, and then cost.

A goal keeps the best pairing met so far, as places among the critic's pairs. Its four prices are
those of the whole bandwidth, power and CPU, and that of a unit of shed priority.
"""

import math
from typing import Protocol

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.feasibility import loads
from twin.orchestration.allocation.pricing import pack
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.screening import COST_TOLERANCE, sift
from twin.orchestration.pairing.work import extra_steps

_PRIORITY_DECIMALS = 6
# Where power is short, a test takes as long as this many others.
_TESTS_OF_POWER = 4


class Goal(Protocol):
    """What branch and bound needs to know of the thing that it minimises."""

    critic: Critic
    bare: bool
    """Whether loops have no cost and buy only their stability."""
    allowance: float
    """The priority that may be shed free of charge."""
    extra: Floats
    """What each pair adds to the objective, with a last 0 for shedding."""
    value: float
    """The objective of the best pairing."""
    places: Ints
    """The best pairing."""
    prices: Floats
    """Prices that suit the best pairing."""

    def cutoff(self) -> float:
        """Pairings that are proven no lower than this are of no interest."""

    def consider(self, places: Ints, wanted: Ints, value: Floats) -> int:
        """Looks for a better pairing near an assignment, given the priced values of some pairs.

        Returns the work beyond that of an ordinary step.
        """

    def sift(self, rows: Ints) -> int:
        """Takes the best of these pairings if it is better. Returns the work that it took."""


def shed_priority(critic: Critic, rows: Ints) -> Floats:
    """The priority that each row of places sheds."""
    return np.asarray((rows < 0) @ critic.priority)


class LeastShed:
    """Shed as little priority as the budgets allow."""

    bare = True
    allowance = 0.0

    def __init__(self, critic: Critic, places: Ints) -> None:
        self.critic = critic
        self.extra = np.zeros(len(critic.pairs) + 1)
        self.places = places
        self.value = float(shed_priority(critic, places))
        third = critic.priority.sum() / 3
        self.prices = np.array([third, third * COST_TOLERANCE, third, 1.0])
        self._step = _common_divisor(critic.priority)

    def cutoff(self) -> float:
        tolerance = self.critic.priority_tolerance
        return self.value - max(self._step - tolerance, tolerance)

    def consider(self, places: Ints, wanted: Ints, value: Floats) -> int:
        critic = self.critic
        actuator = critic.index.actuator[wanted]
        dearness = value / np.maximum(critic.priority[actuator], critic.priority_tolerance)
        order = np.lexsort((dearness, places[actuator] != wanted))
        packed, tests = pack(critic.pairs, wanted[order], critic.sensors, critic.actuators)
        self._take(packed[None])
        # Sorting a pair takes about half as long as pricing it.
        return extra_steps(critic, priced=len(wanted) // 2, tested=_TESTS_OF_POWER * tests)

    def sift(self, rows: Ints) -> int:
        rows = rows[shed_priority(self.critic, rows) < self.cutoff()]
        self._take(rows[loads(self.critic.pairs, rows)[0] <= 1])
        return 1 + extra_steps(self.critic, tested=len(rows))

    def _take(self, rows: Ints) -> None:
        shed = shed_priority(self.critic, rows)
        if len(rows) and shed.min() < self.cutoff():
            self.places, self.value = rows[shed.argmin()], float(shed.min())


def _common_divisor(priority: Floats) -> float:
    """The step in which sums of priorities move, or 0 if they have none."""
    scaled = priority * 10**_PRIORITY_DECIMALS
    whole = np.round(scaled)
    if whole.max(initial=0) > 2**53 or np.abs(scaled - whole).sum() > 1e-12 * scaled.sum():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64)) / 10**_PRIORITY_DECIMALS)


class LeastCost:
    """Cost as little as possible while shedding no more than a given feasible pairing does."""

    bare = False

    def __init__(self, critic: Critic, places: Ints, *, gap: float, switching: bool) -> None:
        self.critic = critic
        self.allowance = float(shed_priority(critic, places))
        self.extra = critic.switch_by_place if switching else np.zeros(len(critic.pairs) + 1)
        self.places, self.value = places, math.inf
        self.prices = np.zeros(4)
        self._gap = max(gap, COST_TOLERANCE)
        self._tried: set[bytes] = set()
        self.unsolved_bound = math.inf
        """On the pairings, if any, that were passed over because the solver failed on them."""
        self.sift(places[None])

    def cutoff(self) -> float:
        return self.value / (1 + self._gap)

    def most_shed(self) -> float:
        """Pairings that shed more priority than this are of no interest."""
        return self.allowance + self.critic.priority_tolerance

    def consider(self, places: Ints, wanted: Ints, value: Floats) -> int:
        if places.tobytes() in self._tried:
            return 0
        self._tried.add(places.tobytes())
        self.sift(places[None])
        return extra_steps(self.critic, solved=1)

    def sift(self, rows: Ints) -> int:
        critic = self.critic
        rows = rows[shed_priority(critic, rows) <= self.most_shed()]
        best, self.value, solution, unsolved, solves = sift(
            critic.pairs, critic.terms, rows, self.extra, self.prices, critic.free_price, self.value
        )
        self.unsolved_bound = min(self.unsolved_bound, unsolved)
        if best >= 0:
            self.places = rows[best].copy()
            critic.keep(self.places, solution)
        return 1 + solves + extra_steps(critic, solved=solves, tested=len(rows))
