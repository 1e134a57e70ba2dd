"""What an actor sees: lists of permitted pairs, never a whole S by K grid."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Bools, Floats, Ints

Singles = NDArray[np.float32]
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Traits by sensor, by actuator and by pair. Each actuator's pairs stand together."""

    sensors: Singles
    actuators: Singles
    traits: Singles
    sensor_of: Ints
    """Each pair's row in ``sensors``."""
    actuator_of: Ints
    """Each pair's row in ``actuators``."""

    def __len__(self) -> int:
        return len(self.sensor_of)

    def at(self, rows: Ints) -> "Pairs":
        """Some of the pairs, among the same nodes."""
        of_nodes = self.sensor_of[rows], self.actuator_of[rows]
        return Pairs(self.sensors, self.actuators, self.traits[rows], *of_nodes)

    def only(self, kept: Bools) -> "Pairs":
        """Some of the pairs, without the nodes that none of them needs."""
        sensors, sensor_of = np.unique(self.sensor_of[kept], return_inverse=True)
        actuators, actuator_of = np.unique(self.actuator_of[kept], return_inverse=True)
        nodes = self.sensors[sensors], self.actuators[actuators]
        return Pairs(*nodes, self.traits[kept], sensor_of, actuator_of)

    def inputs(self) -> Singles:
        """A row for each pair: its sensor's traits, its actuator's, and its own."""
        sensors = self.sensors.take(self.sensor_of, axis=0)
        return np.hstack([sensors, self.actuators.take(self.actuator_of, axis=0), self.traits])

    def parts(self, size: int) -> list[Ints]:
        """The pairs' row numbers in even parts of up to about ``size``, with no actuator split.

        Where actuators have traits, those alike in the last one share a part: the more alike its
        pairs are, the less work the network has with it.
        """
        rows, count = np.arange(len(self)), math.ceil(len(self) / size)
        if count <= 1:
            return [rows] * count
        if self.actuators.shape[1]:
            rows = np.argsort(self.actuators[self.actuator_of, -1], kind="stable")
        starts = np.flatnonzero(_changes(self.actuator_of[rows]))
        even = np.arange(1, count) * len(rows) // count
        cuts = np.unique(starts[np.searchsorted(starts, even, side="right") - 1])
        return np.split(rows, cuts[cuts > 0])

    def log_softmax(self, scores: Singles) -> Floats:
        """ln y of (31): each pair's log probability among the pairs of its actuator."""
        opens = _changes(self.actuator_of)
        starts, column = np.flatnonzero(opens), np.cumsum(opens) - 1
        shifted = np.nan_to_num(scores).astype(float)
        shifted -= np.maximum.reduceat(shifted, starts)[column]
        shifted -= np.log(np.add.reduceat(np.exp(shifted), starts))[column]
        return shifted


def _changes(values: Ints) -> Bools:
    """Where a run of equal values begins."""
    changes = np.ones(len(values), bool)
    changes[1:] = values[1:] != values[:-1]
    return changes
