"""What an actor sees and learns from: lists of permitted pairs, never a whole S by K grid."""

import math
from collections.abc import Mapping, Sequence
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
    actuator_of: Ints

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
        # Copies, since one view would keep the whole of the stored buffer in memory.
        pairs = Pairs(
            arrays["sensors"][sensors].copy(),
            arrays["actuators"][actuators].copy(),
            *(arrays[name][rows].copy() for name in ("traits", "sensor_of", "actuator_of")),
        )
        entries.append(Experience(pairs, arrays["chosen"][rows].copy(), size[3]))
    return entries
