"""LOAC of Fang et al., arXiv:2603.23217: the best of I pairings drawn by the actor."""

import numpy as np

from twin.core.arrays import Bools, Floats
from twin.orchestration.critic import Critic
from twin.orchestration.policies.learning.learner import Choice, Learner
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.policies.learning.schedule import Pace
from twin.orchestration.snapshot import UNPAIRED, Snapshot

# A gain of zero has no logarithm; nothing counts as smaller than this part of the largest value.
_SMALLEST_RATIO = 1e-12


class Loac(Learner):
    """Algorithm 2 of the paper. It is as printed with ``actor: cold`` and ``rescue: false``.

    By default it starts from an actor that learnt from the exact search, and that search replaces
    its pairing where it would shed a loop.
    """

    name = "loac"

    def _choose(self, snapshot: Snapshot, critic: Critic, now: Pace) -> Choice:
        pairs = printed_pairs(snapshot)
        drawn = self._draw(pairs, self.actor.log_probabilities(pairs), now.candidates)
        if len(drawn):
            best = drawn[critic.evaluate(drawn).best()]
        else:
            best = np.full(len(snapshot.actuator_ids), UNPAIRED)
        pairing, rescued = self._feasible(critic, best)
        return Choice(pairing, pairs, rescued=rescued)


def printed_pairs(snapshot: Snapshot) -> Pairs:
    """The trait matrices, from (3) and (4), scaled over the nodes that have a partner in range."""
    effective, covered = (np.asarray(snapshot.in_range.any(axis=axis)) for axis in (1, 0))
    entropy = np.array([curve.min_bits for curve in snapshot.curves], dtype=float)
    sensors = [
        _log_min_max(_sensor_gains(snapshot), effective),
        _log_min_max(snapshot.cycles_per_bit, effective),
    ]
    actuators = [_log_min_max(snapshot.downlink_gain, covered), _min_max(entropy, covered)]
    actuator_of, sensor_of = map(np.ascontiguousarray, np.nonzero(snapshot.in_range.T))
    return Pairs(
        np.stack(sensors, axis=1, dtype=np.float32),
        np.stack(actuators, axis=1, dtype=np.float32),
        np.empty((len(sensor_of), 0), dtype=np.float32),
        sensor_of,
        actuator_of,
    )


def _sensor_gains(snapshot: Snapshot) -> Floats:
    """The network takes one gain a sensor: where pairs differ, their mean in decibels."""
    if snapshot.pair_uplink_gain is None:
        return snapshot.uplink_gain
    logs = np.log(np.maximum(snapshot.pair_uplink_gain, np.finfo(float).tiny))
    covered = np.maximum(snapshot.in_range.sum(axis=1), 1)
    return np.asarray(np.exp(logs.sum(axis=1, where=snapshot.in_range) / covered))


def _min_max(values: Floats, counted: Bools) -> Floats:
    """Scaled to span 0 to 1; one half where all are alike or the node does not count."""
    scaled = np.full(len(values), 0.5)
    counted = counted & np.isfinite(values)
    if counted.any() and (span := np.ptp(values[counted])) > 0:
        scaled[counted] = (values[counted] - values[counted].min()) / span
    return scaled


def _log_min_max(values: Floats, counted: Bools) -> Floats:
    smallest = max(values[counted].max(initial=0) * _SMALLEST_RATIO, np.finfo(float).tiny)
    return _min_max(np.log(np.maximum(values, smallest)), counted)
