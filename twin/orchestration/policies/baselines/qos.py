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


class Qos(Scheme):
    """The paper's QoS-based scheme, whose shares of each budget are the scores of (32)."""

    def pair(self, critic: Critic) -> Ints:
        return _best_plan(critic, critic.usable)

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        offered = np.arange(critic.sensors)[:, None] == pairing
        kept = _best_plan(critic, critic.usable & offered)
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


def _best_plan(critic: Critic, allowed: Bools) -> Ints:
    """While some loop is not stable on its share, drop the one whose going helps most."""
    weights = entropy_weights(critic.snapshot)
    by_claim = np.lexsort((-weights, critic.priority))
    plan = _plan(critic, allowed, weights, np.asarray(allowed.any(axis=0)))
    while plan.failing.any():
        tried = np.union1d(
            *(by_claim[group[by_claim]][:_DROPS_TRIED] for group in (plan.failing, plan.admitted))
        )
        rest = plan.admitted & (np.arange(critic.actuators) != tried[:, None])
        plan = min((_plan(critic, allowed, weights, loops) for loops in rest), key=lambda p: p.rank)
    return plan.pairing


def _plan(critic: Critic, allowed: Bools, weights: Floats, admitted: Bools) -> _Plan:
    """With the shares fixed no loop's cost depends on another's, so an assignment is exhaustive."""
    costs = np.full(allowed.shape, np.inf)
    by_pair = _costs(critic.pairs, critic.terms, _shares(weights, admitted))
    costs[critic.pairs["sensor"], critic.pairs["actuator"]] = by_pair
    costs[~(allowed & admitted)] = np.inf
    pairing = cheapest_pairing(costs, critic.priority)
    served = np.flatnonzero(pairing != UNPAIRED)
    priority = math.fsum(critic.priority[served])
    return _Plan(admitted, pairing, (-priority, float(costs[pairing[served], served].sum())))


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
