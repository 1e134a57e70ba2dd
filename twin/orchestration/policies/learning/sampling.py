"""Algorithm 1 of the paper: distinct one-to-one pairings, drawn from the actor's probabilities."""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.core.jit import kernel
from twin.orchestration.policies.learning.pair_lists import Pairs
from twin.orchestration.snapshot import UNPAIRED


def draw_pairings(
    pairs: Pairs, log_probabilities: Floats, count: int, attempts: int, rng: np.random.Generator
) -> Ints:
    """Algorithm 1: up to ``count`` pairings, a row each, that serve every actuator in ``pairs``.

    The actuators choose in a random order, by (20), among the sensors that (21) has left. There
    are fewer where ``attempts`` tries in a row give nothing that is complete and new.
    """
    starts = np.searchsorted(pairs.actuator_of, np.arange(len(pairs.actuators) + 1))
    probabilities = np.exp(log_probabilities)
    return _draw(starts, pairs.sensor_of, probabilities, len(pairs.sensors), count, attempts, rng)


@kernel
def _draw(
    starts: Ints,
    sensor_of: Ints,
    probabilities: Floats,
    sensors: int,
    count: int,
    attempts: int,
    rng: np.random.Generator,
) -> Ints:
    pairings = np.empty((count, len(starts) - 1), dtype=np.int64)
    found = 0
    for _ in range(count):
        for _ in range(attempts):
            complete = _attempt(starts, sensor_of, probabilities, sensors, rng, pairings[found])
            if complete and _is_new(pairings, found):
                found += 1
                break
    return pairings[:found]


@kernel
def _attempt(
    starts: Ints,
    sensor_of: Ints,
    probabilities: Floats,
    sensors: int,
    rng: np.random.Generator,
    pairing: Ints,
) -> bool:
    """Let the actuators choose in a random order; false if one finds all its sensors taken."""
    free = np.ones(sensors)
    waiting = np.arange(len(pairing))
    for left in range(len(pairing), 0, -1):
        turn = int(rng.random() * left)
        actuator, waiting[turn] = waiting[turn], waiting[left - 1]
        pairing[actuator] = UNPAIRED
        first, end = starts[actuator], starts[actuator + 1]
        if first == end:
            continue
        total = 0.0
        for pair in range(first, end):
            total += probabilities[pair] * free[sensor_of[pair]]
        if total == 0:
            return False
        remaining = rng.random() * total
        for pair in range(first, end):
            weight = probabilities[pair] * free[sensor_of[pair]]
            if weight > 0 and remaining >= 0:
                pairing[actuator] = sensor_of[pair]
                remaining -= weight
        free[pairing[actuator]] = 0.0
    return True


@kernel
def _is_new(pairings: Ints, row: int) -> bool:
    for earlier in range(row):
        same = 0
        while same < pairings.shape[1] and pairings[earlier, same] == pairings[row, same]:
            same += 1
        if same == pairings.shape[1]:
            return False
    return True
