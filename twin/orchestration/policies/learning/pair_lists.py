"""What an actor sees and learns from: lists of permitted pairs, never a whole S by K grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Bools, Floats, Ints

Traits = NDArray[np.float32]
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Pairs:
    """Traits by sensor, by actuator and by pair. Each actuator's pairs stand together."""

    sensors: Traits
    actuators: Traits
    traits: Traits
    sensor_of: Ints
    actuator_of: Ints

    def __len__(self) -> int:
        return len(self.sensor_of)

    def only(self, kept: Bools) -> "Pairs":
        """Some of the pairs, without the nodes that none of them needs."""
        sensors, sensor_of = np.unique(self.sensor_of[kept], return_inverse=True)
        actuators, actuator_of = np.unique(self.actuator_of[kept], return_inverse=True)
        nodes = self.sensors[sensors], self.actuators[actuators]
        return Pairs(*nodes, self.traits[kept], sensor_of, actuator_of)

    def log_softmax(self, scores: Traits) -> Floats:
        """ln y of (31): each pair's log probability among the pairs of its actuator."""
        opens = np.diff(self.actuator_of, prepend=-1) != 0
        starts, column = np.flatnonzero(opens), np.cumsum(opens) - 1
        shifted = np.nan_to_num(scores).astype(float)
        shifted -= np.maximum.reduceat(shifted, starts)[column]
        shifted -= np.log(np.add.reduceat(np.exp(shifted), starts))[column]
        return shifted


@dataclass(frozen=True, eq=False)
class Experience:
    """One entry of the replay buffer, with its own nodes and its own range mask."""

    pairs: Pairs
    chosen: Bools
    loops: int
    """The served loops, counting those with one choice, whose loss is zero and is left out."""


def experience(pairs: Pairs, pairing: Ints) -> Experience:
    """The lesson that ``pairing`` was the best. A shed loop teaches nothing."""
    chosen = pairing[pairs.actuator_of] == pairs.sensor_of
    teaches = np.zeros(len(pairing), dtype=bool)
    teaches[pairs.actuator_of[chosen]] = True
    teaches &= np.bincount(pairs.actuator_of, minlength=len(pairing)) > 1
    kept = teaches[pairs.actuator_of]
    return Experience(pairs.only(kept), chosen[kept], int(chosen.sum()))


def joined(entries: Sequence[Experience]) -> Experience:
    """Several experiences side by side, as one large deployment."""
    stored = packed(entries)
    sensors, actuators, pairs, loops = stored["sizes"].T
    together = Pairs(
        stored["sensors"],
        stored["actuators"],
        stored["traits"],
        stored["sensor_of"] + np.repeat(np.cumsum(sensors) - sensors, pairs),
        stored["actuator_of"] + np.repeat(np.cumsum(actuators) - actuators, pairs),
    )
    return Experience(together, stored["chosen"], int(loops.sum()))


def packed(entries: Sequence[Experience]) -> Arrays:
    """Any number of experiences as a few arrays, for storing."""
    if not entries:
        return {}
    arrays = {
        name: np.concatenate([getattr(entry.pairs, name) for entry in entries])
        for name in ("sensors", "actuators", "traits", "sensor_of", "actuator_of")
    }
    sizes = [(len(e.pairs.sensors), len(e.pairs.actuators), len(e.pairs), e.loops) for e in entries]
    chosen = np.concatenate([entry.chosen for entry in entries])
    return arrays | {"chosen": chosen, "sizes": np.array(sizes, dtype=np.int64)}


def unpacked(arrays: Mapping[str, NDArray[Any]]) -> list[Experience]:
    """The inverse of ``packed``."""
    if not arrays:
        return []
    sizes = arrays["sizes"]
    ends = np.cumsum(sizes, axis=0)
    entries = []
    for size, end in zip(sizes.tolist(), ends.tolist(), strict=True):
        sensors, actuators, rows = (slice(end[i] - size[i], end[i]) for i in range(3))
        pairs = Pairs(
            arrays["sensors"][sensors],
            arrays["actuators"][actuators],
            arrays["traits"][rows],
            arrays["sensor_of"][rows],
            arrays["actuator_of"][rows],
        )
        entries.append(Experience(pairs, arrays["chosen"][rows], size[3]))
    return entries
