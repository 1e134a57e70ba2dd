"""The cheapest pairing when each pair has a fixed cost and there are no budgets."""

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.orchestration.assignment import assign
from twin.orchestration.snapshot import UNPAIRED


def cheapest_pairing(costs: Floats, priority: Floats) -> Ints:
    """Solves the assignment problem: pairs the most priority that it can, at the least total cost.

    Args:
        costs: S by K: the cost of each pair, which is infinite where the pair is not allowed.
        priority: What pairing each actuator counts for.

    Returns:
        Each actuator's sensor, or UNPAIRED.
    """
    actuator, sensor = np.nonzero(np.isfinite(costs).T)
    return cheapest_of_pairs(sensor, actuator, costs[sensor, actuator], priority)


def cheapest_of_pairs(sensor: Ints, actuator: Ints, costs: Floats, priority: Floats) -> Ints:
    """As `cheapest_pairing`, from a list of the pairs that are allowed and their finite costs."""
    sensors, actuators = int(sensor.max(initial=-1)) + 1, len(priority)
    least, spread = (costs.min(), np.ptp(costs)) if len(costs) else (0.0, 0.0)
    # Sets of pairable actuators form a matroid, so only the order of the priorities matters.
    rank = np.unique(priority, return_inverse=True)[1] + 1
    # To stay unpaired is to take a column of one's own, past the sensors.
    each = np.arange(actuators)
    row, column = np.append(actuator, each), np.append(sensor, sensors + each)
    value = np.append((costs - least) / (spread or 1.0), rank * (actuators + 1.0))
    order = np.argsort(row, kind="stable")
    taken = assign(row[order], column[order], value[order], actuators, sensors + actuators)[0]
    chosen = column[order[taken]]
    return np.where(chosen < sensors, chosen, UNPAIRED)
