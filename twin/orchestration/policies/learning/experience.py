"""The entries of the replay buffer: making one, joining them into a batch, and storing them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.core.arrays import Bools, Ints
from twin.orchestration.policies.learning.pair_lists import Arrays, Pairs


@dataclass(frozen=True, eq=False)
class Experience:
    """One entry of the replay buffer, with its own nodes and its own range mask."""

    pairs: Pairs
    chosen: Bools
    """Whether each pair was in the best pairing."""
    loops: int
    """The served loops, counting those with one choice, whose loss is zero and is left out."""


def experience(pairs: Pairs, pairing: Ints) -> Experience:
    """The record that ``pairing`` was the best, less the loops that were shed or had no choice."""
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
