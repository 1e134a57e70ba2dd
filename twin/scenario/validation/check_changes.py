"""Trying out the changes that `set` and `ramp` events make, and putting their values in SI."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from twin.core.section import Section
from twin.scenario.loading.changes import (
    EVERY,
    LISTED_ROOTS,
    SINGLE_ROOTS,
    TAG_MARK,
    RefusedChange,
    section_under,
    split_key,
    value_at,
    with_value,
)
from twin.scenario.loading.dump import plain
from twin.scenario.loading.resolver import Resolver
from twin.scenario.problems import suggest
from twin.scenario.schema.events import Event
from twin.scenario.schema.nodes import Actuator, Sensor
from twin.scenario.schema.scenario import Scenario
from twin.scenario.schema.shapes import Shape, attributes_of
from twin.scenario.tree import Keys, Route, locate
from twin.scenario.validation.node_lifetimes import Member, NodeLifetimes

# What a change to a whole group is tried on when the group has nobody in it.
_STAND_INS: dict[str, dict[str, Any]] = {
    "sensors": {"id": "any", "position": (0, 0)},
    "actuators": {"id": "any", "position": (0, 0), "plant": {"states": 100, "entropy": 0}},
}


class ChangeChecker:
    """The sections of a scenario as the script changes them."""

    def __init__(self, scenario: Scenario, lifetimes: NodeLifetimes, resolver: Resolver) -> None:
        self._scenario = scenario
        self._lifetimes = lifetimes
        self._resolver = resolver
        self._sections: dict[tuple[str, str], Section] = {
            **{(root, ""): getattr(scenario, root) for root in SINGLE_ROOTS},
            **{("hazards", hazard.id): hazard for hazard in scenario.hazards},
        }
        self._hazard_ids = dict.fromkeys(hazard.id for hazard in scenario.hazards)
        self.tagged: dict[tuple[str, str], dict[str, None]] = {}
        """By root and tag, the nodes that have had that tag so far."""
        self.tags_used: list[tuple[Route, str, str | None]] = []
        self.states: dict[str, set[int]] = defaultdict(set)
        """The numbers of states that each actuator's plant may have by now."""
        self.states_ever: dict[str, set[int]] = defaultdict(set)

    def note(self, member: Member, route: Route) -> None:
        """Take in a node as it is first given."""
        self._sections[member.root, member.node.id] = member.node
        with self._resolver.blaming((*route, "plant")):
            self._inspect(member.node, is_certain=False)

    def play(self, event: Event, route: Route, time_s: float | None, is_certain: bool) -> Event:
        """The event with its values in SI."""
        if event.set is not None:
            values = {}
            for key, where in _flattened(locate(self._resolver.tree, route)[2], route):
                with self._resolver.blaming(where):
                    if key in values:
                        raise ValueError("repeated key; keep one")
                    values[key] = self._change(key, where, time_s, is_certain)
            return event.model_copy(update={"set": values})
        if event.ramp is not None:
            key, to = event.ramp.key.strip(), None
            with self._resolver.blaming((*route, "key")):
                self._check_is_gradual(key, route, time_s)
                with self._resolver.blaming((*route, "to")):
                    to = self._change(key, (*route, "to"), time_s, is_certain)
            ramp = event.ramp.model_copy(update={"key": key, "to": to})
            return event.model_copy(update={"ramp": ramp})
        return event

    def _check_is_gradual(self, key: str, route: Route, time_s: float | None) -> None:
        root, selector, path = self._split(key)
        if Shape(section=section_under(root)).at(path).scalar is not float:
            raise ValueError("only a number that can take any value can ramp; use `set`")
        for name in self._targets(root, selector, (*route, "key"), time_s):
            if not isinstance(value_at(self._sections[root, name], path), float):
                owner = f" for `{name}`" if name else ""
                raise ValueError(f"this has no value{owner} to start from; give it one first")

    def _split(self, key: str) -> tuple[str, str | None, tuple[str, ...]]:
        is_hazard = key.startswith("hazards.")
        return split_key(key, self._hazard_ids if is_hazard else self._lifetimes)

    def _change(self, key: str, route: Route, time_s: float | None, is_certain: bool) -> Any:
        root, selector, path = self._split(key)
        if path[0] == "track":
            raise ValueError("start a track with a `move` event")
        shape = Shape(section=section_under(root)).at(path)
        value = self._resolver.value(locate(self._resolver.tree, route)[2], shape, route)
        if self._resolver.has_failed(route):
            return None
        names = self._targets(root, selector, route, time_s)
        if not names:
            stand_in = section_under(root).model_validate(_STAND_INS[root])
            return plain(value_at(_changed(stand_in, path, value, ""), path))
        if len(path) == 1 and path[0] not in ("plant", "tags"):
            # One node shows whether the value is valid. The rest matter only to a later ramp.
            key = attributes_of(section_under(root))[path[0]]
            names[1:] = [n for n in names[1:] if getattr(self._sections[root, n], key) is None]
        for name in names:
            owner = name if name != selector and len(path) > 1 else ""
            changed = self._sections[root, name] = _changed(
                self._sections[root, name], path, value, owner
            )
            self._inspect(changed, is_certain)
        return plain(value_at(changed, path))

    def _targets(
        self, root: str, selector: str | None, route: Route, time_s: float | None
    ) -> list[str]:
        if selector is None:
            return [""]
        if root == "hazards":
            ids = self._hazard_ids
            if selector not in ids and not (ids and selector == EVERY):
                raise ValueError(f"no hazard has the id `{selector}`; {suggest(selector, ids)}")
            return [selector] if selector in ids else list(ids)
        if selector != EVERY and not selector.startswith(TAG_MARK):
            return [self._lifetimes.find(selector, root, time_s).node.id]
        if selector == EVERY:
            members = self._lifetimes.of_kind(root)
        else:
            tag = selector.removeprefix(TAG_MARK)
            self.tags_used.append((route, tag, root))
            members = [
                self._lifetimes.members[name]
                for name in self.tagged.get((root, tag), ())
                if tag in getattr(self._sections[root, name], "tags", ())
            ]
        return [member.node.id for member in members if member.is_present or time_s is None]

    def _inspect(self, section: Section, is_certain: bool) -> None:
        """Notes a node's tags, and builds an actuator's plant, which shows whether it is sound."""
        if isinstance(section, Sensor | Actuator):
            root = "sensors" if isinstance(section, Sensor) else "actuators"
            for tag in section.tags:
                self.tagged.setdefault((root, tag), {})[section.id] = None
        if isinstance(section, Actuator):
            plant = section.plant.build(
                self._scenario.cycle.length_s, self._scenario.seed, section.id
            )
            if is_certain:
                self.states[section.id] = set()
            self.states[section.id].add(plant.states)
            self.states_ever[section.id].add(plant.states)


def _changed(section: Section, path: tuple[str, ...], value: Any, owner: str) -> Section:
    try:
        return with_value(section, path, value)
    except RefusedChange as error:
        raise ValueError(f"for `{owner}`, {error.cause}" if owner else error.cause) from None


def _flattened(values: Keys, route: Route, prefix: str = "") -> Iterator[tuple[str, Route]]:
    """Dotted keys: `hub: {cpu: 1 GHz}` means `hub.cpu`, and leaves the rest of the hub alone."""
    for name, value in values.items():
        key = prefix + unicodedata.normalize("NFC", name.strip())
        root, *steps = key.split(".")
        if isinstance(value, Keys) and len(steps) <= (root in LISTED_ROOTS):
            yield from _flattened(value, (*route, name), f"{key}.")
        else:
            yield key, (*route, name)
