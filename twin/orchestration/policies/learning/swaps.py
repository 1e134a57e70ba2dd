"""The polish of ``loac-plus``: local search that also changes two loops at once.

One loop moving to a sensor that needs less CPU often pays only if another spends what it frees,
and taking a neighbour's sensor only if the neighbour moves on to a third.
"""

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.orchestration.critic import Critic
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.policies.learning.price_features import switched_costs
from twin.orchestration.search import improve
from twin.orchestration.snapshot import UNPAIRED

_ROUNDS = 8
_FIRST_CHANGES = 24
_TRIALS_A_ROUND = 128


def polished(critic: Critic, pairs: Pairs, pairing: Ints) -> Ints:
    """From a feasible pairing, one that serves as much and costs no more, switch costs included."""
    for _ in range(_ROUNDS):
        pairing = improve(critic, pairing)
        trials = np.vstack([pairing, _double_changes(critic, pairs, pairing)])
        best = _totals(critic, trials).argmin()
        if best == 0:
            break
        pairing = trials[best]
    return pairing


def _totals(critic: Critic, pairings: Ints) -> Floats:
    return critic.costs(critic.places(pairings)) + critic.switch_costs(pairings)


def _double_changes(critic: Critic, pairs: Pairs, pairing: Ints) -> Ints:
    """The most promising pairings that give two served loops other sensors among ``pairs``.

    By duality, a change can lower the cost only if it saves at the present pairing's own prices.
    """
    held = pairing[pairs.actuator_of]
    other = (held != UNPAIRED) & (held != pairs.sensor_of)
    sensor, actuator = pairs.sensor_of[other], pairs.actuator_of[other]
    prices = critic.evaluate(pairing).prices[0]
    change = switched_costs(critic, critic.place_of(sensor, actuator), prices)
    change -= switched_costs(critic, critic.place_of(held[other], actuator), prices)
    holder = np.full(critic.sensors + 1, UNPAIRED)
    holder[pairing] = np.arange(len(pairing))

    def may_take(mover: Ints, partner: Ints) -> Bools:
        taken_from = holder[sensor[mover]]
        return np.asarray((taken_from == UNPAIRED) | (taken_from == actuator[partner]))

    order = np.argsort(change, kind="stable")
    first, second = (order[side] for side in np.triu_indices(_FIRST_CHANGES, 1, len(order)))
    saving = -change[first] - change[second]
    apart = (actuator[first] != actuator[second]) & (sensor[first] != sensor[second])
    kept = np.flatnonzero((saving > 0) & apart & may_take(first, second) & may_take(second, first))
    kept = kept[np.argsort(-saving[kept], kind="stable")[:_TRIALS_A_ROUND]]
    trials = np.tile(pairing, (len(kept), 1))
    for changed in (first[kept], second[kept]):
        trials[np.arange(len(kept)), actuator[changed]] = sensor[changed]
    return trials
