"""What the script has still to do at known times."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

from twin.core.arrays import State
from twin.engine.world.clock import NEVER, Clock


class Entry(NamedTuple):
    """Entries sort by time, then by the event's place in the file."""

    time_s: float
    event: int
    serial: int
    step: str
    """``due`` for the event itself, or a later part of it: ``land`` or ``ramp``."""
    details: State


class Agenda:
    """A queue of plain entries."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._entries: list[Entry] = []
        self._serial = 0

    def add(self, time_s: float, event: int, step: str, details: State) -> Entry:
        self._serial += 1
        heapq.heappush(self._entries, entry := Entry(time_s, event, self._serial, step, details))
        return entry

    def cancel(self, entry: Entry) -> None:
        self._entries.remove(entry)
        heapq.heapify(self._entries)

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries)

    def next_cycle(self) -> int:
        return self._clock.cycle_at(self._entries[0].time_s) if self._entries else NEVER

    def pop(self) -> Entry:
        return heapq.heappop(self._entries)

    def state(self) -> State:
        return {"entries": self._entries, "serial": self._serial}

    def restore(self, state: State) -> None:
        self._entries = [Entry(*entry) for entry in state["entries"]]
        self._serial = state["serial"]
