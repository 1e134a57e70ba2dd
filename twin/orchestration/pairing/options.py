"""What each actuator may be given: one of some pairs or, perhaps, to be shed."""

import math
from dataclasses import dataclass

import numpy as np

from twin.arrays import Bools, Ints
from twin.jit import kernel
from twin.orchestration.critic import Critic


@dataclass(frozen=True, eq=False)
class Options:
    """Ordered by actuator. To be shed is to take a column of one's own, past the sensors."""

    place: Ints
    """Among the critic's pairs, or -1 for shedding."""
    actuator: Ints
    column: Ints
    actuators: int
    columns: int

    @staticmethod
    def of(critic: Critic, places: Ints, sheddable: Bools) -> "Options":
        shed = np.flatnonzero(sheddable)
        actuator = np.concatenate([critic.pairs["actuator"][places], shed])
        column = np.concatenate([critic.pairs["sensor"][places], critic.sensors + shed])
        place = np.concatenate([places, np.full(len(shed), -1)])
        columns = critic.sensors + critic.actuators
        unordered = Options(place, actuator, column, critic.actuators, columns)
        return unordered.only(np.argsort(actuator, kind="stable"))

    def only(self, kept: Ints | Bools) -> "Options":
        return Options(
            self.place[kept], self.actuator[kept], self.column[kept], self.actuators, self.columns
        )

    def counts(self) -> Ints:
        """How many options each actuator has."""
        return np.bincount(self.actuator, minlength=self.actuators)

    def combinations(self) -> float:
        """At least the number of pairings, and equal to it if no sensor is shared."""
        return math.prod(self.counts().astype(float).tolist())

    def pairings(self, most: int) -> Ints:
        """Rows of places for every pairing, or for the first ``most`` of them."""
        first = np.concatenate([[0], np.cumsum(self.counts())])
        most = int(min(most, self.combinations()))
        return _enumerate(first, self.place, self.column, self.columns, most)


@kernel
def _enumerate(first: Ints, place: Ints, column: Ints, columns: int, most: int) -> Ints:
    actuators = len(first) - 1
    found = np.zeros((most, actuators), np.int64)
    if actuators == 0:
        return found
    busy, at = np.zeros(columns, np.int64), np.zeros(actuators, np.int64)
    count, k = 0, 0
    while count < most:
        if at[k] == first[k + 1]:
            k -= 1
            if k < 0:
                break
            busy[column[at[k]]] = 0
            at[k] += 1
        elif busy[column[at[k]]]:
            at[k] += 1
        elif k < actuators - 1:
            busy[column[at[k]]] = 1
            k += 1
            at[k] = first[k]
        else:
            for j in range(actuators):
                found[count, j] = place[at[j]]
            count += 1
            at[k] += 1
    return found[:count]
