"""The plants, limits and links that the script may give each loop, found without running it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from twin.control.link_settings import LinkSettings
from twin.core.errors import InputError
from twin.scenario.loading.changes import EVERY, TAG_MARK, split_key, value_at, with_value
from twin.scenario.schema.actions import Group
from twin.scenario.schema.events import Event
from twin.scenario.schema.nodes import Actuator
from twin.scenario.schema.scenario import Scenario
from twin.scenario.validation.check_extent import first_time_s

# The keys that bear on a loop's cost, or on which later changes reach it.
_KEYS = {
    "link": ("loss", "on_loss", "delay"),
    "orchestrator": ("objective",),
    "actuators": ("plant", "safety_limit", "max_cost", "tags"),
}
_RAMP_STEPS = 8
# Each event that may or may not happen can double the versions of a section.
_MOST_VERSIONS = 16


class LoopSetting(NamedTuple):
    """What one loop may be running with from a time on."""

    time_s: float
    actuator: Actuator
    link: LinkSettings
    objective: str


class LoopHistory(NamedTuple):
    """One loop's settings in order of time, and when it leaves or the mission ends."""

    settings: list[LoopSetting]
    end_s: float


class _Change(NamedTuple):
    key: str
    value: Any
    share: float = 1.0
    """How much of the way from the present number to ``value`` it goes."""


def loop_histories(scenario: Scenario) -> list[LoopHistory]:
    """A history for each actuator, also for those that events add.

    An event that rests on chance or on a condition counts both ways, from its earliest time on. A
    ramp is looked at in a few steps, and actuators that one event adds repeatedly count as one.
    """
    steps: dict[float, list[tuple[Event, list[_Change]]]] = defaultdict(list, {0.0: []})
    for index, event in enumerate(scenario.events):
        for time_s, changes in _steps(scenario, index):
            if time_s < scenario.duration:
                steps[time_s].append((event, changes))
    walk = _Walk(scenario)
    for time_s in sorted(steps):
        walk.play(time_s, steps[time_s])
    return walk.ended + [LoopHistory(each, scenario.duration) for each in walk.present.values()]


class _Walk:
    """Keeps every version that each section may have by now."""

    def __init__(self, scenario: Scenario) -> None:
        self._link: list[Any] = [scenario.link]
        self._orchestrator: list[Any] = [scenario.orchestrator]
        self._actuators = {actuator.id: [actuator] for actuator in scenario.actuators}
        self._may_recur: list[tuple[Event, list[_Change]]] = []
        self.present: dict[str, list[LoopSetting]] = defaultdict(list)
        self.ended: list[LoopHistory] = []

    def play(self, time_s: float, steps: list[tuple[Event, list[_Change]]]) -> None:
        """Applies all that is due at one time, then notes the settings that hold from there."""
        for event, changes in steps:
            if event.add_actuator is not None:
                self._actuators.setdefault(event.add_actuator.id, [event.add_actuator])
            elif event.remove is not None:
                self._remove(event.remove, time_s)
            for change in changes:
                self._apply(change, _is_certain(event))
        self._may_recur += [step for step in steps if not _is_on_time(step[0])]
        for event, changes in self._may_recur:
            for change in changes if event.until is None or event.until >= time_s else ():
                self._apply(change, is_certain=False)
        objectives = dict.fromkeys(each.objective for each in self._orchestrator)
        for name, versions in self._actuators.items():
            for keys in product(versions, self._link, objectives):
                self.present[name].append(LoopSetting(time_s, *keys))

    def _remove(self, group: Group, time_s: float) -> None:
        for name, versions in list(self._actuators.items()):
            is_tagged = group.tag is None or all(group.tag in each.tags for each in versions)
            if is_tagged and (group.ids is None or name in group.ids):
                del self._actuators[name]
                self.ended.append(LoopHistory(self.present.pop(name, []), time_s))

    def _apply(self, change: _Change, is_certain: bool) -> None:
        root, selector, path = split_key(change.key, self._actuators)
        if selector is None:
            _revise(self._link if root == "link" else self._orchestrator, path, change, is_certain)
            return
        family, _, number = selector.rpartition("-")
        for name, versions in self._actuators.items():
            if selector in (name, EVERY, *(TAG_MARK + tag for tag in versions[-1].tags)):
                _revise(versions, path, change, is_certain)
            elif name == family and number.isdecimal() and selector not in self._actuators:
                _revise(versions, path, change, is_certain=False)


def _revise(versions: list[Any], path: tuple[str, ...], change: _Change, is_certain: bool) -> None:
    revised = [] if is_certain else list(versions)
    for version in versions:
        value, start = change.value, value_at(version, path)
        if change.share < 1 and isinstance(start, float):
            value = start + change.share * (value - start)
        # The run refuses such a change, with its time, if it ever comes to it.
        with suppress(InputError):
            if (changed := with_value(version, path, value)) not in revised:
                revised.append(changed)
    versions[:] = revised[-_MOST_VERSIONS:] or versions


def _steps(scenario: Scenario, index: int) -> Iterator[tuple[float, list[_Change]]]:
    """When an event first bears on the loops, and the keys that it changes then."""
    event = scenario.events[index]
    start_s, ramp, group = first_time_s(event), event.ramp, event.remove
    if not event.chance:
        return
    is_sure_removal = group and _is_certain(event) and group == Group(ids=group.ids, tag=group.tag)
    if changes := [_Change(*item) for item in (event.set or {}).items() if _matters(item[0])]:
        yield start_s, changes
    elif ramp is not None and _matters(ramp.key):
        yield from _ramp_steps(scenario, index)
    elif event.add_actuator is not None or is_sure_removal:
        yield start_s, []


def _ramp_steps(scenario: Scenario, index: int) -> Iterator[tuple[float, list[_Change]]]:
    event = scenario.events[index]
    ramp, start_s = event.ramp, first_time_s(event)
    assert ramp is not None
    # The end of the mission, or the next change of the same key, cuts a ramp short.
    cuts_s = [
        first_time_s(other)
        for later, other in enumerate(scenario.events)
        if (first_time_s(other), later) > (start_s, index)
        and _is_certain(other)
        and ramp.key in (other.set or [other.ramp and other.ramp.key])
    ]
    last_s = min([scenario.duration, *cuts_s]) - scenario.cycle.length_s
    if (step_s := min(ramp.over, last_s - start_s) / _RAMP_STEPS) <= 0:
        return
    for step in range(_RAMP_STEPS):
        share = step_s / (ramp.over - step * step_s)
        share = 1.0 if math.isclose(share, 1) else share
        yield start_s + (step + 1) * step_s, [_Change(ramp.key, ramp.to, share)]


def _matters(key: str) -> bool:
    root, _, path = split_key(key)
    return path[0] in _KEYS.get(root, ())


def _is_on_time(event: Event) -> bool:
    return not (event.repeats or event.rate or event.when)


def _is_certain(event: Event) -> bool:
    return _is_on_time(event) and event.chance == 1
