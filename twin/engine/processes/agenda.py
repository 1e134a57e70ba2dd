"""What the script has still to do at known times."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

from twin.core.arrays import State
from twin.engine.world.clock import NEVER, Clock


class Entry(NamedTuple):
    """One step of a scripted event. Entries sort by time, then by place in the script."""

    time_s: float
    """When it is due."""
    event: int
    """The event's place in the script, from 0."""
    serial: int
    """Keeps entries that are otherwise equal in the order in which they were added."""
    step: str
    """``due`` for the event itself, or a later part of it: ``land`` or ``ramp``."""
    details: State
    """What that step needs, such as the keys of the sensor that lands."""


class Agenda:
    """The script's coming steps, earliest first, in a form that a checkpoint can hold."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._entries: list[Entry] = []
        self._serial = 0
        # Their entries stay in the heap until they come to its top.
        self._cancelled: set[int] = set()

    def add(self, time_s: float, event: int, step: str, details: State) -> Entry:
        """Schedules a step of the event at this place in the script, and returns its entry."""
        self._serial += 1
        heapq.heappush(self._entries, entry := Entry(time_s, event, self._serial, step, details))
        return entry

    def cancel(self, entry: Entry) -> None:
        """Takes back an entry that is still to come."""
        self._cancelled.add(entry.serial)
        self._drop_cancelled()

    def _drop_cancelled(self) -> None:
        while self._entries and self._entries[0].serial in self._cancelled:
            self._cancelled.remove(heapq.heappop(self._entries).serial)

    def __iter__(self) -> Iterator[Entry]:
        return (entry for entry in self._entries if entry.serial not in self._cancelled)

    def next_cycle(self) -> int:
        """The boundary at which the first entry is due; NEVER if there is none."""
        return self._clock.cycle_at(self._entries[0].time_s) if self._entries else NEVER

    def pop(self) -> list[Entry]:
        """Removes and returns the first entry; for a ramp's step, that of each of its nodes."""
        popped = [first := self._pop_one()]
        while first.step == "ramp" and self._entries:
            other = self._entries[0]
            if (other.time_s, other.event, other.step) != (first.time_s, first.event, first.step):
                break
            popped.append(self._pop_one())
        return popped

    def _pop_one(self) -> Entry:
        entry = heapq.heappop(self._entries)
        self._drop_cancelled()
        return entry

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {"entries": sorted(self), "serial": self._serial}

    def restore(self, state: State) -> None:
        """Goes on from what `state` gave."""
        self._entries = [Entry(*entry) for entry in state["entries"]]
        self._serial, self._cancelled = state["serial"], set()
