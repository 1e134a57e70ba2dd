"""``qos``: every budget in proportion to the plants' entropies, and the best pairing for that."""

import math
from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.allocation.demand import curve
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import from_allocation
from twin.orchestration.policies.baselines.scheme import Scheme, entropy_weights
from twin.orchestration.snapshot import UNPAIRED
from twin.radio.scaled_limits import limits

# Before each loop is dropped, this many of the failing and of the least important ones are tried.
_DROPS_TRIED = 4
# That takes a few seconds where the failing loops times the pairs come to this.
_MOST_WORK = 4_000_000
# With more work, this part of the failing loops is dropped at once, the least important first.
_PART_DROPPED_UNTRIED = 0.125


class Qos(Scheme):
    """The paper's QoS-based scheme, whose shares of each budget are the scores of (32)."""

    def pair(self, critic: Critic) -> Ints:
        return _best_plan(critic, critic.usable_places)

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        kept = _best_plan(critic, np.intersect1d(critic.usable_places, critic.places(pairing)))
        shares = _shares(entropy_weights(critic.snapshot), kept != UNPAIRED)
        return from_allocation(critic, kept, *np.outer(critic.budgets, shares))


@dataclass(frozen=True, eq=False)
class _Plan:
    """The best pairing when the ``admitted`` loops divide the budgets."""

    admitted: Bools
    pairing: Ints
    rank: tuple[float, float]

    @property
    def failing(self) -> Bools:
        return np.asarray(self.admitted & (self.pairing == UNPAIRED))


def _best_plan(critic: Critic, places: Ints) -> Ints:
    """While some loop is not stable on its share, drop the one whose going helps most."""
    pairs, weights = critic.pairs[places], entropy_weights(critic.snapshot)
    by_claim, loops = np.lexsort((-weights, critic.priority)), np.arange(critic.actuators)
    plan = _plan(critic, pairs, weights, np.isin(loops, pairs["actuator"]))
    while plan.failing.any():
        failing, admitted = (by_claim[group[by_claim]] for group in (plan.failing, plan.admitted))
        if len(failing) * len(pairs) > _MOST_WORK:
            choices = [failing[: math.ceil(_PART_DROPPED_UNTRIED * len(failing))]]
        else:
            choices = list(np.union1d(failing[:_DROPS_TRIED], admitted[:_DROPS_TRIED]))
        rests = (plan.admitted & ~np.isin(loops, dropped) for dropped in choices)
        plan = min((_plan(critic, pairs, weights, rest) for rest in rests), key=lambda p: p.rank)
    return plan.pairing


def _plan(critic: Critic, pairs: Pairs, weights: Floats, admitted: Bools) -> _Plan:
    """With the shares fixed no loop's cost depends on another's, so an assignment is exhaustive."""
    by_pair = _costs(pairs, critic.terms, _shares(weights, admitted))
    stable = np.flatnonzero(np.isfinite(by_pair))
    # A table of only the nodes in those pairs, which are few where many loops fail.
    sensors, row = np.unique(pairs["sensor"][stable], return_inverse=True)
    loops, column = np.unique(pairs["actuator"][stable], return_inverse=True)
    costs = np.full((len(sensors), len(loops)), np.inf)
    costs[row, column] = by_pair[stable]
    taken = cheapest_pairing(costs, critic.priority[loops])
    served = np.flatnonzero(taken != UNPAIRED)
    pairing = np.full(critic.actuators, UNPAIRED)
    pairing[loops[served]] = sensors[taken[served]]
    priority = math.fsum(critic.priority[loops[served]])
    return _Plan(admitted, pairing, (-priority, float(costs[taken[served], served].sum())))


def _shares(weights: Floats, admitted: Bools) -> Floats:
    return np.asarray(weights * admitted / (weights @ admitted or 1.0))


@kernel
def _costs(pairs: Pairs, terms: Floats, shares: Floats) -> Floats:
    """Each pair's cost on its actuator's share of all three budgets; infinite if too little."""
    costs = np.full(len(pairs), math.inf)
    for i in range(len(pairs)):
        pair = pairs[i]
        share = shares[pair.actuator]
        if share > 0:
            bits = min(limits(pair, share, share, share))
            if bits >= pair.need_bits:
                costs[i] = curve(pair, terms, bits)[0]
    return costs
