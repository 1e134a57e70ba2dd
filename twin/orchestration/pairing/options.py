"""What each actuator may be given: one of some pairs or, perhaps, to be shed."""

import math
from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Bools, Ints
from twin.core.jit import kernel
from twin.orchestration.critic import Critic

# Where actuators compete for few sensors, dead ends can far outnumber the pairings.
_MOST_STEPS = 10**8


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
        """The pairs at these places, and shedding for the actuators that are marked."""
        shed = np.flatnonzero(sheddable)
        actuator = np.concatenate([critic.index.actuator[places], shed])
        column = np.concatenate([critic.index.sensor[places], critic.sensors + shed])
        place = np.concatenate([places, np.full(len(shed), -1)])
        columns = critic.sensors + critic.actuators
        unordered = Options(place, actuator, column, critic.actuators, columns)
        return unordered.only(np.argsort(actuator, kind="stable"))

    def only(self, kept: Ints | Bools) -> "Options":
        """Those that are marked or listed."""
        return Options(
            self.place[kept], self.actuator[kept], self.column[kept], self.actuators, self.columns
        )

    def counts(self) -> Ints:
        """How many options each actuator has."""
        return np.bincount(self.actuator, minlength=self.actuators)

    def first(self) -> Ints:
        """Where each actuator's options begin, and then how many there are."""
        return np.concatenate([[0], np.cumsum(self.counts())])

    def combinations(self) -> float:
        """At least the number of pairings, and equal to it if no sensor is shared."""
        return math.prod(self.counts().astype(float).tolist())

    def pairings(self, most: int) -> Ints | None:
        """Rows of places for every pairing; None if there are more than ``most``."""
        room = int(min(most, self.combinations())) + 1
        found, count = _enumerate(self.first(), self.place, self.column, self.columns, room)
        return found[:count] if count < room else None


@kernel
def _enumerate(first: Ints, place: Ints, column: Ints, columns: int, room: int) -> tuple[Ints, int]:
    """A table of pairings and how many rows it holds, which is ``room`` if it gave up."""
    actuators = len(first) - 1
    found = np.zeros((room, actuators), np.int64)
    if actuators == 0:
        return found, 1
    busy, at = np.zeros(columns, np.int64), np.zeros(actuators, np.int64)
    count, k = 0, 0
    for _ in range(_MOST_STEPS):
        if count == room:
            break
        if at[k] == first[k + 1]:
            k -= 1
            if k < 0:
                return found, count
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
    return found, room
