"""``sca``: relax the pairing, solve by successive convex approximation, round, then solve (P3).

What it loses, it loses in rounding: a blend of a strong, costly sensor and a weak, cheap one can be
better than either alone.
"""

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.policies.baselines.sca_relaxation import Relaxation
from twin.orchestration.policies.baselines.scheme import Scheme
from twin.orchestration.policies.capacity import Size, check_capacity
from twin.orchestration.snapshot import UNPAIRED


class Sca(Scheme):
    """The optimization-based scheme: (P1), equation (19), with (19s) relaxed and then rounded."""

    def pair(self, critic: Critic) -> Ints:
        check_capacity("sca", self._settings, Size.of(critic.snapshot), decisions=1)
        return rounded(relaxed_weights(critic), critic.usable)


def relaxed_weights(critic: Critic) -> Floats:
    """S by K. Where sensors are too few, only loops that a matching can cover get any weight."""
    pairs = critic.pairs[critic.usable_places]
    pairs = pairs[pairs["alone_bits"] > 0]
    weights = np.zeros(critic.usable.shape)
    merit = np.full(weights.shape, np.inf)
    merit[pairs["sensor"], pairs["actuator"]] = pairs["need_bits"] / pairs["alone_bits"]
    covered = cheapest_pairing(merit, critic.priority) != UNPAIRED
    pairs = pairs[covered[pairs["actuator"]]]
    if len(pairs):
        weights[pairs["sensor"], pairs["actuator"]] = Relaxation(pairs, critic.terms).weights()
    return weights


def rounded(weights: Floats, usable: Bools) -> Ints:
    """In index order, each actuator takes its free sensor of greatest weight.

    Those without any weight choose last. One that finds all its sensors taken stays unpaired.
    """
    pairing, free = np.full(weights.shape[1], UNPAIRED), np.ones(len(weights), bool)
    for k in np.argsort(~weights.any(axis=0), kind="stable"):
        offered = np.flatnonzero(free & usable[:, k])
        if len(offered):
            pairing[k] = offered[weights[offered, k].argmax()]
            free[pairing[k]] = False
    return pairing
