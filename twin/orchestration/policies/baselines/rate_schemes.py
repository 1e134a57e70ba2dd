"""``max-sum-rate``, ``max-min-rate`` and ``max-min-margin``: comm-first pairing, then rates.

If the solver of ``max-sum-rate`` fails, what is left after the margin Δ raises all loops equally.
With Δ = 0, that scheme leaves the dearest loops barely stable, at an enormous cost.
"""

from abc import abstractmethod

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.allocation.margin import shares_with_margin
from twin.orchestration.allocation.packed_pairs import Pairs
from twin.orchestration.critic import Critic
from twin.orchestration.decision import Decision
from twin.orchestration.decisions import from_allocation
from twin.orchestration.policies.baselines.conic import Program
from twin.orchestration.policies.baselines.hub_model import Hub, link_rate
from twin.orchestration.policies.baselines.levels import ceilings, highest, levelled
from twin.orchestration.policies.baselines.utility import CommFirst
from twin.orchestration.shedding import shed_within

# Even under a margin of zero, a loop gets this part more than its need, so rounding cannot shed it.
_CLEARANCE = 1e-7
_SUM_RATE_TOLERANCE = 1e-9


class _RateScheme(CommFirst):
    """Every loop is owed the margin Δ or, if that is too much, the greatest that all can have."""

    def allocate(self, critic: Critic, pairing: Ints) -> Decision:
        kept = shed_within(critic, pairing)
        places = critic.places(kept)
        loops = critic.pairs[places[places >= 0]]
        need, entropy, most = loops["need_bits"].copy(), loops["min_bits"].copy(), ceilings(loops)
        wanted = np.maximum(entropy + self._settings.margin, need * (1 + _CLEARANCE))
        owed = levelled(loops, need, np.minimum(wanted, most), entropy)
        shares = np.zeros((3, critic.actuators))
        bits = self._rates(loops, owed, most)
        shares[:, places >= 0] = shares_with_margin(loops, bits, np.ones(len(loops)))
        return from_allocation(critic, kept, *(shares * critic.budgets[:, None]))

    @abstractmethod
    def _rates(self, loops: Pairs, owed: Floats, most: Floats) -> Floats:
        """The best CNERs that fit, between these two."""


class MaxMinRate(_RateScheme):
    """The paper's max-min rate scheme: the least CNER is as high as it can be."""

    def _rates(self, loops: Pairs, owed: Floats, most: Floats) -> Floats:
        return levelled(loops, owed, most, np.zeros(len(loops)))


class MaxMinMargin(_RateScheme):
    """The paper's max-min margin rate scheme: likewise for the CNER less the entropy."""

    def _rates(self, loops: Pairs, owed: Floats, most: Floats) -> Floats:
        return levelled(loops, owed, most, loops["min_bits"])


class MaxSumRate(_RateScheme):
    """The paper's max-sum rate scheme: the CNERs' sum is as high as it can be."""

    def _rates(self, loops: Pairs, owed: Floats, most: Floats) -> Floats:
        """The solver's answer is right only to a tolerance, so it is drawn in until it fits."""
        bits, live = owed.copy(), loops["alone_bits"] > 0
        if live.any():
            bits[live] = _greatest_sum(loops[live], owed[live])
        fitted = highest(loops, owed, most, owed, np.maximum(bits - owed, 0))
        # Hands out what the tolerance left over, and is the whole answer if the solver failed.
        return levelled(loops, fitted, most, fitted)


def _greatest_sum(loops: Pairs, owed: Floats) -> Floats:
    """The CNERs of greatest sum, none under what it is owed; ``owed`` if the solver fails."""
    program, unit = Program(), loops["alone_bits"] / len(loops)
    hub = Hub(program, loops, unit)
    carried = link_rate(program, loops, "uplink", hub, hub.bandwidth, loops["alone_bits"])
    program.at_least_zero(carried - hub.bits)
    program.at_least_zero(hub.cpu - hub.bits * (loops["cpu_per_bit"] * loops["alone_bits"]))
    program.at_least_zero(hub.bits - owed / unit)
    program.at_least_zero(ceilings(loops) / unit - hub.bits)
    solution = program.minimise(hub.bits * (-unit / unit.sum()), _SUM_RATE_TOLERANCE)
    return owed if solution is None else hub.bits.at(solution) * unit
