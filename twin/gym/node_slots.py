"""Fixed places in the arrays for nodes that come and go."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral
from typing import Literal

import numpy as np

from twin.core.arrays import Ints
from twin.core.errors import InputError
from twin.core.limits import MAX_NODES
from twin.scenario.schema.events import Event
from twin.scenario.schema.scenario import Scenario

Kind = Literal["sensors", "actuators"]


class Slots:
    """A slot for each sensor, or each actuator, which it keeps until it leaves the mission.

    Args:
        scenario: The mission. Its nodes take the first slots, in its order.
        kind: Which nodes these are.
        size: The number of slots. By default, enough for all that the script can add.

    Raises:
        InputError: The size is too small, or is not given and the script sets no limit.
    """

    def __init__(self, scenario: Scenario, kind: Kind, size: int | None) -> None:
        self._kind = kind
        self._at_start = [node.id for node in getattr(scenario, kind)]
        # Gymnasium has no empty spaces.
        least = max(len(self._at_start), 1)
        if size is None:
            size = min(max(len(self._at_start) + _most_added(scenario, kind), 1), MAX_NODES)
        elif not isinstance(size, Integral) or not least <= size <= MAX_NODES:
            raise InputError(
                f"max_{kind}={size!r}: give a whole number from {least} to {MAX_NODES:,}"
            )
        self.size = int(size)
        self.reset()

    def reset(self) -> None:
        """Goes back to the start of the mission."""
        self._slot_of = {name: slot for slot, name in enumerate(self._at_start)}

    @property
    def ids(self) -> tuple[str, ...]:
        """The node in each slot; "" for an empty one."""
        names = {slot: name for name, slot in self._slot_of.items()}
        return tuple(names.get(slot, "") for slot in range(self.size))

    def follow(self, present: Collection[str]) -> None:
        """Frees the slots of the nodes that have left, and gives newcomers the first free ones."""
        if self._slot_of.keys() == set(present):
            return
        if len(present) > self.size:
            raise InputError(
                f"the mission now has {len(present)} {self._kind}, but the environment has slots "
                f"for {self.size}; make it with a greater max_{self._kind}"
            )
        kept = {name: self._slot_of[name] for name in present if name in self._slot_of}
        free = sorted(set(range(self.size)) - set(kept.values()))
        newcomers = [name for name in present if name not in kept]
        self._slot_of = kept | dict(zip(newcomers, free, strict=False))

    def of(self, names: Iterable[str]) -> Ints:
        """The slots of some nodes."""
        return np.array([self._slot_of[name] for name in names], dtype=np.int64)


def _most_added(scenario: Scenario, kind: Kind) -> int:
    added = 0
    for number, event in enumerate(scenario.events, start=1):
        if (event.drop_sensor if kind == "sensors" else event.add_actuator) is None:
            continue
        if math.isinf(times := _most_times(event, scenario.duration)):
            raise InputError(
                f"event {number} can add any number of {kind}, but an observation has a fixed "
                f"shape; give the event `times`, or the environment max_{kind}"
            )
        added += int(times) * (event.drop_sensor.count if event.drop_sensor else 1)
    return added


def _most_times(event: Event, duration_s: float) -> float:
    if (span_s := event.span_s(duration_s)) < 0:
        return 0
    times = 1 if event.when is None else math.inf
    if event.every is not None:
        times = math.floor(round(span_s / event.every, 6)) + 1
    elif event.rate is not None:
        # By Bernstein's inequality, a Poisson count passes this less than once in 10⁷.
        mean = span_s * event.rate
        times = math.ceil(mean + 6 * math.sqrt(mean) + 12)
    return min(times, event.times or math.inf)
