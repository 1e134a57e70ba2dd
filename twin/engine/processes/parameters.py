"""The `set` and `ramp` actions: changing keys while the mission runs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from twin.core.arrays import State
from twin.core.errors import InputError
from twin.core.section import Section
from twin.engine.processes.agenda import Agenda, Entry
from twin.engine.processes.event_firing import EventFiring
from twin.engine.processes.loops import Loops
from twin.engine.processes.sensor_failures import SensorFailures
from twin.engine.world.deployment import PARAMETER, SETTINGS, World
from twin.engine.world.node import Node
from twin.scenario.geometry.paths import Polyline
from twin.scenario.loading.changes import (
    EVERY,
    LISTED_ROOTS,
    TAG_MARK,
    split_key,
    value_at,
    with_value,
)
from twin.scenario.schema.actions import Ramp
from twin.scenario.schema.movement import MOVEMENTS
from twin.scenario.schema.nodes import HUB_ID

_LONGEST_VALUE_SHOWN = 60
_WHEREABOUTS = ("position", *MOVEMENTS)
_PACE = ("speed", "max_speed", "pause")


class _Key(NamedTuple):
    """One key of one thing, with any `*` or `@tag` spelled out."""

    root: str
    name: str
    path: tuple[str, ...]

    @classmethod
    def ramped_by(cls, step: Entry) -> "_Key":
        root, name, path = step.details["key"]
        return cls(root, name, tuple(path))

    @property
    def is_of_node(self) -> bool:
        return self.root not in (*SETTINGS, "hazards")

    @property
    def owner(self) -> tuple[str, str]:
        """Whose key it is. Nodes of all kinds share one set of names."""
        return "" if self.is_of_node else self.root, self.name


class Parameters:
    """Changes keys in mid-mission: things as they now stand, and never their past.

    A change that leaves a value as it was is no event, and calls for no decision.
    """

    def __init__(
        self, world: World, loops: Loops, failures: SensorFailures, agenda: Agenda
    ) -> None:
        self._world, self._loops, self._failures, self._agenda = world, loops, failures, agenda
        # The next step of each ramp under way, by the owner of its key.
        self._next_steps: dict[tuple[str, str], list[Entry]] = defaultdict(list)

    def find_ramps(self) -> None:
        """Takes up the ramps of an agenda that has just been restored."""
        self._next_steps.clear()
        for step in self._agenda:
            if step.step == "ramp":
                self._next_steps[_Key.ramped_by(step).owner].append(step)

    def set(self, values: Mapping[str, Any], now: EventFiring) -> None:
        """Gives dotted keys new values, and ends any ramp of those keys."""
        for dotted, value in values.items():
            for key in self._keys(dotted):
                self._end_ramps(key)
                if self._assign(key, value, now):
                    self._log_set(key, now)

    def ramp(self, ramp: Ramp, now: EventFiring) -> None:
        """Starts to take a number from its present value to another, in equal steps."""
        for key in self._keys(ramp.key):
            start = value_at(self._as_it_stands(key, now.time_s), key.path)
            if isinstance(start, bool) or not isinstance(start, int | float):
                raise InputError(
                    f"event {now.index + 1}: {_dotted(key)} has no number to ramp from at "
                    f"{now.time_s:g} s; give it a value first"
                )
            self._end_ramps(key)
            detail = f"{_dotted(key)} goes from {start:g} to {ramp.to:g} in {ramp.over:g} s"
            facts = {"value": float(ramp.to), "start_value": float(start), "ramp_s": ramp.over}
            now.log("ramp", key.name, detail, key=_dotted(key), **facts)
            self._schedule(ramp, now, {"key": key, "from": start, "start_s": now.time_s, "step": 0})

    def continue_ramp(self, step: Entry, now: EventFiring) -> None:
        """Takes one step of a ramp, and schedules the next."""
        ramp, key, progress = now.event.ramp, _Key.ramped_by(step), step.details
        assert ramp is not None
        self._next_steps[key.owner].remove(step)
        # Its node may have left, or a rival key, such as another shape, have taken its place.
        section = self._section_if_present(key)
        if section is None or value_at(section, key.path) is None:
            return
        done = progress["step"] / self._steps(ramp)
        value = (1 - done) * progress["from"] + done * float(ramp.to)
        self._assign(key, round(value) if isinstance(progress["from"], int) else value, now)
        if done < 1:
            self._schedule(ramp, now, progress)

    def end_movement_ramps(self, node_id: str) -> None:
        """A new movement, or a halt, overrides whatever was changing the old one."""
        for name in _WHEREABOUTS:
            self._end_ramps(_Key("", node_id, (name,)))

    def _end_ramps(self, key: _Key) -> None:
        """Ends the ramps of a key, and of the keys within it."""
        steps = self._next_steps[key.owner]
        for step in [s for s in steps if _Key.ramped_by(s).path[: len(key.path)] == key.path]:
            steps.remove(step)
            self._agenda.cancel(step)

    def _steps(self, ramp: Ramp) -> int:
        return max(math.ceil(round(ramp.over / (ramp.step or self._world.channel.epoch), 9)), 1)

    def _schedule(self, ramp: Ramp, now: EventFiring, progress: State) -> None:
        step = progress["step"] + 1
        time_s = progress["start_s"] + ramp.over * step / self._steps(ramp)
        entry = self._agenda.add(time_s, now.index, "ramp", progress | {"step": step})
        self._next_steps[_Key.ramped_by(entry).owner].append(entry)

    def _keys(self, dotted: str) -> list[_Key]:
        """The keys that a dotted one stands for, among the things that are in the mission now."""
        root = dotted.partition(".")[0]
        members = getattr(self._world, root) if root in LISTED_ROOTS else {}
        root, selector, path = split_key(dotted, members)
        if selector is None:
            names = [HUB_ID if root == "hub" else ""]
        elif selector == EVERY:
            names = list(members)
        elif selector.startswith(TAG_MARK) and root != "hazards":
            tag = selector.removeprefix(TAG_MARK)
            names = [name for name, node in members.items() if tag in node.spec.tags]
        else:
            names = [selector] if selector in members else []
        return [_Key(root, name, path) for name in names]

    def _section_if_present(self, key: _Key) -> Section | None:
        world = self._world
        if key.root in SETTINGS:
            section: Section = getattr(world, key.root)
            return section
        if key.root == "hazards":
            return world.hazards[key.name].hazard
        node = world.find(key.name)
        return None if node is None else node.spec

    def _section(self, key: _Key) -> Section:
        section = self._section_if_present(key)
        assert section is not None
        return section

    def _log_set(self, key: _Key, now: EventFiring) -> None:
        value = value_at(self._section(key), key.path)
        if isinstance(value, Section):
            value = value.model_dump(mode="json", exclude_defaults=True)
        text = f"{value:g}" if isinstance(value, float) else str(value)
        shown = text if len(text) <= _LONGEST_VALUE_SHOWN else text[:_LONGEST_VALUE_SHOWN] + "…"
        number = float(value) if type(value) in (int, float) else None
        now.log("set", key.name, f"{_dotted(key)} = {shown}", key=_dotted(key), value=number)

    def _as_it_stands(self, key: _Key, time_s: float) -> Section:
        """The section that a change of this key starts from: where things are by now."""
        if key.root == "hazards":
            return self._world.hazards[key.name].as_at(time_s).hazard
        node = self._world.find(key.name) if key.is_of_node else None
        if node is not None and key.path[0] in _WHEREABOUTS and not _is_pace(node, key):
            return _set_off_afresh(node, key.path[0], time_s)
        return self._section(key)

    def _assign(self, key: _Key, value: object, now: EventFiring) -> bool:
        world, before = self._world, self._as_it_stands(key, now.time_s)
        try:
            after: Any = with_value(before, key.path, value)
        except InputError as error:
            raise InputError(f"event {now.index + 1}, at {now.time_s:g} s: {error}") from error
        if after == before:
            return False
        self._loops.step_to(now.cycle)
        node = world.find(key.name) if key.is_of_node else None
        if key.root in SETTINGS:
            world.change_settings(key.root, after, now.cycle)
        elif node is None:
            present = world.hazards[key.name].as_at(now.time_s)
            world.hazards[key.name] = present.changed_to(after, key.path)
        elif _is_pace(node, key):
            world.change_pace(node, after, now.time_s)
        elif key.path[0] in _WHEREABOUTS:
            world.set_moving(node, after, now.time_s)
        else:
            node.spec = after
            if key.path[0] == "reliability":
                self._failures.renew(node, now.cycle)
        world.changed(PARAMETER)
        return True


def _is_pace(node: Node[Any], key: _Key) -> bool:
    """Whether the key says only how fast the node goes along the legs that it is on."""
    is_under_way = key.path[0] in MOVEMENTS and getattr(node.spec, key.path[0]) is not None
    return is_under_way and key.path[-1] in _PACE and isinstance(node.path, Polyline)


def _set_off_afresh(node: Node[Any], changing: str, time_s: float) -> Section:
    """The node's keys as they stand here and now, less the movements that the change ends."""
    ended = ["waypoints"] if changing == "position" else set(MOVEMENTS) - {changing}
    keys = dict.fromkeys(ended) | {"position": node.position_m(time_s)}
    spec: Section = node.spec.model_copy(update=keys)
    return spec


def _dotted(key: _Key) -> str:
    return ".".join(filter(None, (key.root, "" if key.root == "hub" else key.name, *key.path)))
