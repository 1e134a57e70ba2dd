"""The script's events that wait for a condition, and when each must next be looked at."""

import heapq
from collections.abc import Iterator, Mapping

from twin.engine.processes.conditions import Conditions
from twin.engine.processes.loops import Loops
from twin.engine.world.clock import NEVER, Clock
from twin.scenario.schema.events import ANY_NODE, Event


class ConditionalEvents:
    """Looks at an event only when its time has come, or what it watches has changed.

    So thousands of them cost no more at a boundary than the few that it concerns. All that is kept
    here follows from the state of the mission, and a checkpoint holds none of it.
    """

    def __init__(self, clock: Clock, loops: Loops, conditions: Conditions) -> None:
        self._clock, self._loops, self._conditions = clock, loops, conditions
        # By place in the script.
        self._events: dict[int, Event] = {}
        # By the key of a condition: the events that name each id, and its cases as last seen.
        self._watchers: dict[str, dict[str, set[int]]] = {}
        self._cases: dict[str, Mapping[str, int]] = {}
        # Each event is either booked for a cycle, or still has to be. The heap may hold old pairs.
        self._booked: dict[int, int] = {}
        self._heap: list[tuple[int, int]] = []
        self._unbooked: set[int] = set()

    def add(self, index: int, event: Event) -> None:
        """Begins to wait with the event at this place in the script."""
        self._events[index] = event
        self._unbooked.add(index)

    def discard(self, index: int) -> None:
        """Ceases to wait with an event, if it was waiting."""
        if (event := self._events.pop(index, None)) is not None:
            self._watchers_like(event).discard(index)
            self._booked.pop(index, None)
            self._unbooked.discard(index)

    def next_cycle(self, earliest: int) -> int:
        """The first boundary, from ``earliest`` on, at which a condition may be met."""
        self._unbook(before=earliest)
        while self._unbooked:
            self._book(self._unbooked.pop(), earliest)
        while self._heap and self._booked.get(self._heap[0][1]) != self._heap[0][0]:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else NEVER

    def newly_met(self, cycle: int) -> Iterator[tuple[int, str]]:
        """Each event whose condition is met at a boundary, with the node that meets it."""
        if not (due := self._due_at(cycle)):
            return
        # This may reveal safety stops. Events above the first that was due see them a cycle later.
        self._loops.advance_to(cycle)
        for index in (due[0], *(later for later in self._due_at(cycle) if later > due[0])):
            event = self._events[index]
            for subject in self._conditions.newly_met(index, event, cycle, self._cases_for(event)):
                yield index, subject

    def _due_at(self, cycle: int) -> list[int]:
        self._unbook(before=cycle + 1)
        return sorted(index for index in self._unbooked if self._next_look(index, cycle) == cycle)

    def _unbook(self, before: int) -> None:
        """Takes back the bookings before a cycle, and those of events whose cases have changed."""
        for key, old in self._cases.items():
            new = self._cases[key] = self._conditions.cases(key)
            if changed := {name for name, _ in old.items() ^ new.items()}:
                for name in (*changed, ANY_NODE):
                    self._unbooked.update(self._watchers[key].get(name, ()))
        while self._heap and self._heap[0][0] < before:
            cycle, index = heapq.heappop(self._heap)
            if self._booked.get(index) == cycle:
                del self._booked[index]
                self._unbooked.add(index)

    def _book(self, index: int, earliest: int) -> None:
        event, cycle_at = self._events[index], self._clock.cycle_at
        if event.until is not None and cycle_at(event.until) < earliest:
            self.discard(index)
            return
        # Until its own time, nothing that happens concerns it.
        if (cycle := cycle_at(event.at or 0.0)) <= earliest:
            self._watchers_like(event).add(index)
            cycle = self._next_look(index, earliest)
        if cycle != self._booked.get(index):
            self._booked[index] = cycle
            if cycle != NEVER:
                heapq.heappush(self._heap, (cycle, index))

    def _next_look(self, index: int, earliest: int) -> int:
        event = self._events[index]
        return self._conditions.next_cycle(index, event, earliest, self._cases_for(event))

    def _watchers_like(self, event: Event) -> set[int]:
        assert event.when is not None
        key, name = event.when.watched
        return self._watchers.setdefault(key, {}).setdefault(name, set())

    def _cases_for(self, event: Event) -> Mapping[str, int]:
        assert event.when is not None
        if (key := event.when.watched[0]) not in self._cases:
            self._cases[key] = self._conditions.cases(key)
            self._watchers.setdefault(key, {})
        return self._cases[key]
