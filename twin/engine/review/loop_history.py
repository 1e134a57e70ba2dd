"""The plants, limits and links that the script may give each loop, found without running it."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from twin.control.link_settings import LinkSettings
from twin.control.plants.plant import Plant
from twin.core.errors import InputError
from twin.engine.world.plants import plant_of
from twin.scenario.loading.changes import EVERY, TAG_MARK, split_key, value_at, with_value
from twin.scenario.schema.actions import Group
from twin.scenario.schema.events import Event
from twin.scenario.schema.nodes import Actuator
from twin.scenario.schema.scenario import Scenario

# The keys that bear on a loop's cost, or on which later changes reach it.
_KEYS = {
    "link": ("loss", "on_loss", "delay"),
    "orchestrator": ("objective",),
    "actuators": ("plant", "safety_limit", "max_cost", "tags"),
}
_RAMP_STEPS = 8
# Each event that may or may not happen can double the versions of a section.
_MOST_VERSIONS = 16
# Versions tried and settings noted. Events times loops times versions can be billions.
_MOST_WORK = 100_000


class LoopSetting(NamedTuple):
    """What one loop may be running with from a time on."""

    time_s: float
    actuator: Actuator
    link: LinkSettings
    objective: str


class LoopHistory(NamedTuple):
    """One loop's settings at each time that they change, and when it leaves or the mission ends."""

    settings: list[LoopSetting]
    end_s: float


class LoopHistories(NamedTuple):
    """A history for each actuator, also for those that events add."""

    loops: list[LoopHistory]
    cut_off_s: float | None
    """From when the script was not followed, if it holds too many changes."""


class _Change(NamedTuple):
    key: str
    value: Any
    share: float = 1.0
    """How much of the way from the present number to ``value`` it goes."""

    @property
    def root(self) -> str:
        return self.key.partition(".")[0]


_Step = tuple[Event, list[_Change]]


def loop_histories(scenario: Scenario) -> LoopHistories:
    """Follows the script, in a time that is bounded whatever its size.

    An event that rests on chance or on a condition counts both ways, from its earliest time on. A
    ramp is looked at in a few steps, and actuators that one event adds repeatedly count as one.
    """
    steps: dict[float, list[_Step]] = defaultdict(list, {0.0: []})
    for event, cut_s in zip(scenario.events, _ramp_cuts_s(scenario), strict=True):
        for time_s, changes in _steps(event, cut_s - scenario.cycle.length_s):
            if time_s < scenario.duration:
                steps[time_s].append((event, changes))
    walk, cut_off_s = _Walk(scenario), None
    for time_s in sorted(steps):
        walk.play(time_s, steps[time_s])
        if walk.is_spent:
            cut_off_s = time_s
            break
    staying = [LoopHistory(each, scenario.duration) for each in walk.present.values()]
    return LoopHistories([each for each in walk.ended + staying if each.settings], cut_off_s)


def with_plants(
    scenario: Scenario, settings: Sequence[LoopSetting]
) -> Iterator[tuple[LoopSetting, Plant]]:
    """Each of one loop's settings with its plant, which is looked up only where it changes."""
    plants: dict[int, Plant] = {}
    for setting in settings:
        if (spec := id(setting.actuator.plant)) not in plants:
            plants[spec] = plant_of(scenario, setting.actuator)
        yield setting, plants[spec]


def by_when(time_s: float) -> str:
    """What to add to a warning about a setting that the script gives at this time."""
    return f" The script can bring this about by {time_s:.4g} s." if time_s else ""


class _Walk:
    """Keeps every version that each section may have by now."""

    def __init__(self, scenario: Scenario) -> None:
        self._link: list[Any] = [scenario.link]
        self._orchestrator: list[Any] = [scenario.orchestrator]
        self._actuators = {actuator.id: [actuator] for actuator in scenario.actuators}
        # By root and key, the latest changes that may come again, each with the time up to which.
        self._may_recur: dict[str, dict[str, deque[tuple[_Change, float]]]] = {
            root: defaultdict(partial(deque, maxlen=_MOST_VERSIONS)) for root in _KEYS
        }
        # The loops whose settings have changed since they were last noted.
        self._changed = dict.fromkeys(self._actuators)
        self._is_shared_changed = False
        self._work = 0
        self.present: dict[str, list[LoopSetting]] = defaultdict(list)
        self.ended: list[LoopHistory] = []

    @property
    def is_spent(self) -> bool:
        return self._work > _MOST_WORK

    def play(self, time_s: float, steps: Sequence[_Step]) -> None:
        """Applies all that is due at one time, then notes the settings that hold from there."""
        # Where a change that comes again may now give a version that is not there yet.
        unsettled = set()
        for event, changes in steps:
            if (added := event.add_actuator) is not None:
                self._actuators.setdefault(added.id, [added])
                self._changed[added.id] = None
                unsettled.add("actuators")
            elif event.remove is not None:
                self._remove(event.remove, time_s)
            for change in changes:
                self._apply(change, event.is_certain)
                if event.is_certain or not isinstance(change.value, float):
                    unsettled.add(change.root)
                if not event.is_on_time:
                    until_s = math.inf if event.until is None else event.until
                    self._may_recur[change.root][change.key].append((change, until_s))
        for root in unsettled:
            for recurring in self._may_recur[root].values():
                self._work += 1
                for change, until_s in recurring:
                    if until_s >= time_s:
                        self._apply(change, is_certain=False)
        self._note(time_s)

    def _note(self, time_s: float) -> None:
        objectives = dict.fromkeys(each.objective for each in self._orchestrator)
        for name in self._actuators if self._is_shared_changed else self._changed:
            # Even a walk that ends here gives each loop a setting.
            versions = [self._actuators[name], self._link, list(objectives)]
            for keys in product(*(each[-1:] if self.is_spent else each for each in versions)):
                self.present[name].append(LoopSetting(time_s, *keys))
                self._work += 1
        self._changed, self._is_shared_changed = {}, False

    def _remove(self, group: Group, time_s: float) -> None:
        for name in list(self._actuators) if group.ids is None else group.ids:
            versions = self._actuators.get(name)
            if versions and (group.tag is None or all(group.tag in v.tags for v in versions)):
                del self._actuators[name]
                self._changed.pop(name, None)
                self.ended.append(LoopHistory(self.present.pop(name, []), time_s))

    def _apply(self, change: _Change, is_certain: bool) -> None:
        if self.is_spent:
            return
        root, selector, path = split_key(change.key, self._actuators)
        if selector is None:
            versions = self._link if root == "link" else self._orchestrator
            self._is_shared_changed |= self._revise(versions, path, change, is_certain)
            return
        for name, is_itself in self._addressed(selector):
            if self._revise(self._actuators[name], path, change, is_certain and is_itself):
                self._changed[name] = None

    def _addressed(self, selector: str) -> list[tuple[str, bool]]:
        """Each actuator that is meant, and False where only one of its numbered copies is."""
        actuators, tag = self._actuators, selector.removeprefix(TAG_MARK)
        if selector == EVERY or tag != selector:
            return [
                (name, True)
                for name, versions in actuators.items()
                if selector == EVERY or tag in versions[-1].tags
            ]
        if selector in actuators:
            return [(selector, True)]
        family, _, number = selector.rpartition("-")
        return [(family, False)] if family in actuators and number.isdecimal() else []

    def _revise(
        self, versions: list[Any], path: tuple[str, ...], change: _Change, is_certain: bool
    ) -> bool:
        """Changes the versions in place, and says whether they now differ."""
        self._work += len(versions)
        revised = [] if is_certain else list(versions)
        for version in versions:
            value = change.value
            if change.share < 1 and isinstance(start := value_at(version, path), float):
                value = start + change.share * (value - start)
            # The run refuses such a change, with its time, if it ever comes to it.
            with suppress(InputError):
                if (changed := with_value(version, path, value)) not in revised:
                    revised.append(changed)
        if not revised or revised == versions:
            return False
        versions[:] = revised[-_MOST_VERSIONS:]
        return True


def _steps(event: Event, last_s: float) -> Iterator[tuple[float, list[_Change]]]:
    """When an event bears on the loops, and the keys that it changes then.

    A ramp gets no further than ``last_s``.
    """
    start_s, ramp, group = event.first_time_s, event.ramp, event.remove
    if not event.chance:
        return
    is_sure_removal = group and event.is_certain and group == Group(ids=group.ids, tag=group.tag)
    if changes := [_Change(*item) for item in (event.set or {}).items() if _matters(item[0])]:
        yield start_s, changes
    elif ramp is not None and _matters(ramp.key):
        step_s = min(ramp.over, last_s - start_s) / _RAMP_STEPS
        for step in range(_RAMP_STEPS if step_s > 0 else 0):
            share = step_s / (ramp.over - step * step_s)
            share = 1.0 if math.isclose(share, 1) else share
            yield start_s + (step + 1) * step_s, [_Change(ramp.key, ramp.to, share)]
    elif event.add_actuator is not None or is_sure_removal:
        yield start_s, []


def _ramp_cuts_s(scenario: Scenario) -> list[float]:
    """For each event, when the end of the mission or the next change of its key cuts its ramp."""
    events, cuts_s = scenario.events, [scenario.duration] * len(scenario.events)
    next_change_s: dict[str, float] = {}
    for start_s, index in sorted(((e.first_time_s, n) for n, e in enumerate(events)), reverse=True):
        event = events[index]
        if event.ramp is not None:
            cuts_s[index] = min(cuts_s[index], next_change_s.get(event.ramp.key, math.inf))
        if event.is_certain:
            next_change_s.update(dict.fromkeys(event.changes, start_s))
    return cuts_s


def _matters(key: str) -> bool:
    root, _, path = split_key(key)
    return path[0] in _KEYS.get(root, ())
