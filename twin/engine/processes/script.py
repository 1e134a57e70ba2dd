"""Runs the scenario's events: works out when each is due and hands it to its action."""

from collections import Counter

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.limits import MAX_EVENT_FIRINGS
from twin.core.random_streams import stream
from twin.engine.processes.agenda import Agenda, Entry
from twin.engine.processes.conditional_events import ConditionalEvents
from twin.engine.processes.conditions import Conditions
from twin.engine.processes.event_firing import EventFiring
from twin.engine.processes.hub_endurance import HubEndurance
from twin.engine.processes.loops import Loops
from twin.engine.processes.node_actions import Actions
from twin.engine.processes.parameters import Parameters
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import World
from twin.scenario.schema.events import Event


class Script:
    """Events happen in order of time, and at one time in the order of the file."""

    def __init__(
        self,
        world: World,
        loops: Loops,
        failures: SensorFailures,
        endurance: HubEndurance,
        conditions: Conditions,
    ) -> None:
        self._world, self._loops = world, loops
        self._events: list[Event] = []
        self._labels: list[str] = []
        self._kinds_seen: Counter[str] = Counter()
        self._agenda = Agenda(world.clock)
        self._conditions = conditions
        self._conditional = ConditionalEvents(world.clock, loops, conditions)
        self._parameters = Parameters(world, loops, failures, self._agenda)
        self._actions = Actions(world, loops, failures, endurance, self._agenda, self._parameters)
        # By event: how often it was due, and how often chance then let it happen.
        self._times_due: list[int] = []
        self._times_done: list[int] = []
        self._firings = 0
        self.take_up_new_events()

    def take_up_new_events(self) -> None:
        """Schedules the events at the end of the scenario's list that are not scheduled yet."""
        for event in self._world.scenario.events[len(self._events) :]:
            self._events.append(event)
            self._labels.append(self._label(event))
        for index in range(len(self._times_due), len(self._events)):
            self._times_due.append(0)
            self._times_done.append(0)
            self._schedule(index, self._events[index].at or 0.0)
            self._await_condition(index)

    def _await_condition(self, index: int) -> None:
        if self._events[index].when is not None and not self._is_spent(index):
            self._conditional.add(index, self._events[index])

    def _label(self, event: Event) -> str:
        """Names an event by what it does and to whom, numbering those that are alike."""
        target = getattr(event, event.action)
        who = [getattr(target, key, None) for key in ("id", "ids", "tag", "key")]
        self._kinds_seen[kind := f"{event.action} {who}"] += 1
        return f"{kind} {self._kinds_seen[kind]}"

    def _schedule(self, index: int, last_s: float) -> None:
        event, count = self._events[index], self._times_due[index]
        if event.every is not None:
            time_s = (event.every if event.at is None else event.at) + count * event.every
        elif event.rate is not None:
            rng = stream(self._world.scenario.seed, "arrival", self._labels[index], count)
            time_s = last_s + rng.exponential(1 / event.rate)
        elif event.when is None and count == 0:
            time_s = last_s
        else:
            return
        # Rounded, so that the third of `every: 0.1` is at the same instant as `at: 0.3`.
        if event.until is None or round(time_s, 9) <= event.until:
            self._agenda.add(round(time_s, 9), index, "due", {})

    def _is_spent(self, index: int) -> bool:
        return self._times_done[index] == self._events[index].times

    def next_cycle(self, earliest: int) -> int:
        """The next boundary at which an event is due or a condition must be looked at."""
        return min(self._agenda.next_cycle(), self._conditional.next_cycle(earliest))

    def act(self, cycle: int) -> None:
        """Carries out all that is due at a boundary.

        Raises:
            InputError: An event cannot be carried out, or events have happened too often.
        """
        for index, subject in self._conditional.newly_met(cycle):
            self._agenda.add(self._world.clock.time_s(cycle), index, "due", {"for": subject})
        while self._agenda.next_cycle() <= cycle:
            revision, entries = self._world.revision, self._agenda.pop()
            self._count_firing(entries[0])
            for entry in entries:
                self._perform(entry, cycle)
            if self._world.revision != revision:
                self._loops.advance_to(cycle)
                self._loops.follow_world()

    def _count_firing(self, entry: Entry) -> None:
        self._firings += 1
        if self._firings > MAX_EVENT_FIRINGS:
            raise InputError(
                f"events have happened more than {MAX_EVENT_FIRINGS:,} times by "
                f"{entry.time_s:g} s, last event {entry.event + 1}; if conditions set each other "
                "off, give one of them a longer `for`, or `times`"
            )

    def _perform(self, entry: Entry, cycle: int) -> None:
        index = entry.event
        event, label, done = self._events[index], self._labels[index], self._times_done[index]
        now = EventFiring(self._world, event, index, label, done, entry.time_s, cycle)
        if entry.step == "land":
            self._actions.land(entry.details, now)
        elif entry.step == "ramp":
            self._parameters.continue_ramp(entry, now)
        elif not self._is_spent(index):
            seed, due = self._world.scenario.seed, self._times_due[index]
            self._times_due[index] += 1
            if event.chance == 1 or stream(seed, "chance", label, due).random() < event.chance:
                self._times_done[index] += 1
                now.subject, now.note = entry.details.get("for", ""), event.note or ""
                self._happen(now)
            if self._is_spent(index):
                self._conditional.discard(index)
            self._schedule(index, entry.time_s)

    def _happen(self, now: EventFiring) -> None:
        if (action := now.event.action) != "note":
            doer = self._parameters if action in ("set", "ramp") else self._actions
            getattr(doer, action)(getattr(now.event, action), now)
        if now.note:
            now.log("note", now.subject, now.note)

    def state(self) -> State:
        """What a checkpoint must hold, as plain values."""
        return {
            "agenda": self._agenda.state(),
            "conditions": self._conditions.state(),
            "times_due": self._times_due,
            "times_done": self._times_done,
            "firings": self._firings,
        }

    def restore(self, state: State) -> None:
        """The scenario may have gained events at its end since, as a branch's does."""
        self._agenda.restore(state["agenda"])
        self._parameters.find_ramps()
        self._conditions.restore(state["conditions"])
        self._times_due, self._times_done = state["times_due"], state["times_done"]
        self._firings = state["firings"]
        self._conditional = ConditionalEvents(self._world.clock, self._loops, self._conditions)
        for index in range(len(self._times_due)):
            self._await_condition(index)
        self.take_up_new_events()
