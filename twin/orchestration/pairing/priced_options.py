"""The priced-assignment bound at one set of prices.

At any prices y ≥ 0, the cheapest assignment of priced pairs, less the price of the whole budgets,
is at most the objective of every feasible pairing.

Proof: in a feasible pairing the shares r of each budget add up to at most 1. So its cost Σ C is at
least Σ (C + y·r) − Σ y, and each C + y·r is at least that pair's priced value. The priority that
may be shed is a fourth budget. Poor prices can loosen the bound, but cannot make it wrong.
"""

import copy
from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.allocation.pricing import price_pairs
from twin.orchestration.critic import Critic
from twin.orchestration.pairing.option_assignment import assign_options
from twin.orchestration.pairing.options import Options
from twin.orchestration.pairing.work import extra_steps

# No price is tried below this part of their sum: demand for a free resource can be astronomical.
_LEAST_SHARE = 1e-9
# Power whose price is below this part of the sum is as good as free.
_FREE_POWER = 1e-6
_ROUNDING = 1e-13
# Pricing a pair's bare need is this many times quicker than finding its best purchase.
_BARE_SPEED = 3


@dataclass(frozen=True, eq=False)
class Assignment:
    """The cheapest way to give each actuator one of its options, at some prices."""

    prices: Floats
    """Of the whole bandwidth, power and CPU, and of a unit of shed priority."""
    taken: Ints
    """Each actuator's option."""
    value: float
    """No assignment has a lower sum of priced values; infinite if the options allow none."""
    reduced: Floats
    """By option: the least that taking it adds to that."""
    rents: Floats
    """By column: what leaving it idle adds besides."""
    work: int

    def paid(self, allowance: float) -> float:
        """The price of the budgets, if this much priority may be shed."""
        return float(self.prices @ np.array([1.0, 1.0, 1.0, allowance]))

    def bound(self, allowance: float) -> float:
        """On every feasible pairing that sheds no more priority than this."""
        return self.value - self.paid(allowance) * (1 + _ROUNDING)


class PricedOptions:
    """Some options, with what each buys at the latest prices.

    Args:
        critic: The critic of the snapshot.
        options: The options.
        extra: By place, what a pair adds to the objective, with a last 0 for shedding.
        bare: Whether loops have no cost and buy only their stability.
    """

    def __init__(self, critic: Critic, options: Options, extra: Floats, bare: bool) -> None:
        self._critic, self._bare, self.options = critic, bare, options
        self.shed = np.where(options.place >= 0, 0.0, critic.priority[options.actuator])
        """By option, the priority that it sheds."""
        self.extra = extra[options.place]
        self.priced = np.zeros(len(self.shed))
        """By option, the cost plus the price of the resources."""
        self.parts = np.zeros((len(self.shed), 4))
        """By option, that cost and the shares of bandwidth, power and CPU."""

    def price(self, prices: Floats) -> None:
        """Prices every pair. Prices that are too low to try are raised in place."""
        critic, guess = self._critic, np.ascontiguousarray(self.parts[:, 1])
        prices[:3] = np.maximum(prices[:3], max(critic.free_price, _LEAST_SHARE * prices[:3].sum()))
        self.priced, self.parts = price_pairs(
            critic.pairs, critic.terms, self.options.place, prices, guess, self._bare
        )

    def price_from_below(self, prices: Floats) -> None:
        """As `price` without the parts. Where power is free it is left out, which is much quicker
        if these prices were tried on the last snapshot too."""
        if prices[1] > _FREE_POWER * prices[:3].sum():
            self.price(prices)
            return
        critic, place = self._critic, self.options.place
        positive = np.maximum(prices[:3], critic.free_price)
        prices[:3], self.priced = positive, np.zeros(len(place))
        self.priced[place >= 0] = critic.table.priced_without_power(place[place >= 0], positive)

    def only(self, kept: Bools) -> "PricedOptions":
        """Some of the options, as they are priced now."""
        some = copy.copy(self)
        some.options = self.options.only(kept)
        some.shed, some.extra = self.shed[kept], self.extra[kept]
        some.priced, some.parts = self.priced[kept], self.parts[kept]
        return some

    def cheapest(self, prices: Floats) -> Assignment:
        """Solves the assignment, for the first three prices as they were given to `price`."""
        options, critic = self.options, self._critic
        value = self.priced + self.extra + prices[3] * self.shed
        taken, total, reduced, rents, looks = assign_options(options, value)
        priced = len(value) // (_BARE_SPEED if self._bare else 1)
        work = 1 + extra_steps(critic, priced=priced, looks=looks)
        return Assignment(prices, taken, total, reduced, rents, work)

    def at(self, prices: Floats) -> Assignment:
        """`price`, and then `cheapest`."""
        self.price(prices)
        return self.cheapest(prices)
