"""``comm-first``, ``compute-first`` and ``cca``: pair by a score, then solve (P3)."""

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.critic import Critic, cheapest_pairing
from twin.orchestration.policies.baselines.scheme import Scheme, entropy_weights

# Data that takes no computing has no reciprocal load; it counts as this many cycles a bit.
_LEAST_CYCLES_PER_BIT = 1e-9


class CommFirst(Scheme):
    """Communication-first pairing: sensors are scored by their uplink's gain, (33)."""

    def pair(self, critic: Critic) -> Ints:
        return utility_pairing(critic, omega=1.0)


class ComputeFirst(Scheme):
    """Computing-first pairing: sensors are scored by how little CPU their bits take, (34)."""

    def pair(self, critic: Critic) -> Ints:
        return utility_pairing(critic, omega=0.0)


class Cca(Scheme):
    """CCA pairing: the two scores are blended by ``orchestrator.omega``, (35)."""

    def pair(self, critic: Critic) -> Ints:
        return utility_pairing(critic, self._settings.omega)


def utility_pairing(critic: Critic, omega: float) -> Ints:
    """The matching of greatest utility, (36), with ω on the channel and 1 − ω on the CPU's load.

    Pairs that the whole hub could not serve are left out. That changes no answer that
    was feasible, and saves some that were not.
    """
    snapshot = critic.snapshot
    gains = snapshot.uplink_gains(np.arange(critic.sensors)[:, None], np.arange(critic.actuators))
    channel = _parts(gains, snapshot.in_range)
    speed = 1 / np.maximum(snapshot.cycles_per_bit[:, None], _LEAST_CYCLES_PER_BIT)
    score = omega * channel + (1 - omega) * _parts(speed, snapshot.in_range)
    utility = score * entropy_weights(snapshot)
    return cheapest_pairing(np.where(critic.usable, -utility, np.inf), critic.priority)


def _parts(scores: Floats, in_range: Bools) -> Floats:
    """S by K: each sensor's part of the total over those that cover the actuator."""
    covering = scores * in_range
    total = covering.sum(axis=0)
    return np.asarray(covering / np.where(total > 0, total, 1.0))
