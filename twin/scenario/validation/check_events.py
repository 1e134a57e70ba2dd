"""A rehearsal of the events, which finds faults before a run would."""

import math
from collections.abc import Iterator

from twin.scenario.loading.changes import EVERY
from twin.scenario.loading.node_lists import repeated_id
from twin.scenario.loading.resolver import Resolver
from twin.scenario.loading.sources import NODE_LISTS
from twin.scenario.problems import listed, suggest
from twin.scenario.schema.actions import Group
from twin.scenario.schema.events import ANY_NODE, Event
from twin.scenario.schema.nodes import HUB_ID
from twin.scenario.schema.scenario import Scenario
from twin.scenario.tree import Route, locate
from twin.scenario.validation.check_changes import ChangeChecker
from twin.scenario.validation.check_goals import check_goals, warn_of_foregone_goals
from twin.scenario.validation.node_lifetimes import Member, NodeLifetimes, added_by

_KINDS = {"fail": "sensors", "restore": "sensors", "disturb": "actuators"}
_TAKES_THE_HUB = ("move", "halt", "drop_sensor", "fail", "restore")
_WATCHED = {"loop_down": "actuators", "loop_up": "actuators", "sensor_down": "sensors"}


def rehearse(scenario: Scenario, resolver: Resolver) -> Scenario:
    """The scenario with the values of its `set` and `ramp` events in SI. Faults are noted."""
    scenario = _Rehearsal(scenario, resolver).run()
    if resolver.for_running and not resolver.has_failed(()):
        warn_of_foregone_goals(scenario, resolver)
        _warn_of_no_battery(scenario, resolver)
    return scenario


def _warn_of_no_battery(scenario: Scenario, resolver: Resolver) -> None:
    hub = scenario.hub
    if hub.battery is None and "hub.battery" not in scenario.scripted_keys:
        for key in ("airframe", "relief"):
            if getattr(hub, key) is not None:
                resolver.warn(("hub", key), "not used, since the hub has no `battery`; give it one")


class _Rehearsal:
    def __init__(self, scenario: Scenario, resolver: Resolver) -> None:
        self._scenario = scenario
        self._resolver = resolver
        self._lifetimes = NodeLifetimes()
        self._changes = ChangeChecker(scenario, self._lifetimes, resolver)
        self._routes: dict[str, Route] = {}
        self._tags_used: list[tuple[Route, str, str | None]] = []
        # By actuator and length of a kick: the first such kick, and the states it may meet.
        self._kicks: dict[tuple[str, int, bool], tuple[Route, set[int]]] = {}

    def run(self) -> Scenario:
        events = list(self._scenario.events)
        arrivals = {
            index: member
            for index, event in enumerate(events)
            if (member := added_by(event, event.first_time_s))
        }
        self._enrol_all(arrivals)
        steps = [(self._cycle(event.first_time_s), i, False) for i, event in enumerate(events)]
        steps += [(self._cycle(each.arrives_s), i, True) for i, each in arrivals.items()]
        for _, index, is_arrival in sorted(steps):
            route = ("events", index, events[index].action)
            if is_arrival:
                self._arrive(arrivals[index], route)
            else:
                events[index] = self._play(events[index], route)
        self._check_knockouts()
        self._check_afterwards()
        check_goals(self._scenario, self._lifetimes, self._resolver)
        return self._scenario.model_copy(update={"events": tuple(events)})

    def _cycle(self, time_s: float) -> int:
        return math.ceil(round(time_s / self._scenario.cycle.length_s, 6))

    def _enrol_all(self, arrivals: dict[int, Member]) -> None:
        for root in NODE_LISTS:
            for index, node in enumerate(getattr(self._scenario, root)):
                self._enrol(Member(node), (root, index))
        for index, member in sorted(arrivals.items(), key=lambda each: each[1].arrives_s):
            if member.node.id not in self._lifetimes.members:
                self._enrol(member, ("events", index, self._scenario.events[index].action))
        for name, member in self._lifetimes.members.items():
            if not member.copies and (family := self._lifetimes.family_of(name)):
                cause = f"the event that adds `{family.node.id}` gives out this id; rename one"
                self._resolver.fail((*self._routes[name], "id"), cause)
        hazards: dict[str, int] = {}
        for index, hazard in enumerate(self._scenario.hazards):
            if (first := hazards.setdefault(hazard.id, index)) != index:
                self._repeated(("hazards", index), ("hazards", first))

    def _enrol(self, member: Member, route: Route) -> None:
        name = member.node.id
        if name in (HUB_ID, ANY_NODE, EVERY):
            self._resolver.fail((*route, "id"), "this id is reserved; choose another")
        if name in self._lifetimes.members:
            self._repeated(route, self._routes[name])
        else:
            self._lifetimes.members[name], self._routes[name] = member, route
            self._changes.note(member, route)

    def _repeated(self, route: Route, first: Route) -> None:
        place = locate(self._resolver.tree, (*first, "id"))[0]
        self._resolver.fail((*route, "id"), repeated_id(place))

    def _arrive(self, member: Member, route: Route) -> None:
        name = member.node.id
        old = self._lifetimes.members[name]
        if old is not member:
            if old.left_s is None or old.root != member.root or old.copies or member.copies:
                self._repeated(route, self._routes[name])
                return
            self._lifetimes.members[name] = member
            self._changes.note(member, route)
        member.is_present = True

    def _play(self, event: Event, route: Route) -> Event:
        time_s = event.first_time_s if event.is_on_time else None
        for key, root in _WATCHED.items():
            if (watched := getattr(event.when, key, None)) not in (None, ANY_NODE):
                with self._resolver.blaming((*route[:2], "when", key)):
                    self._lifetimes.find(str(watched), root, None)
        members = list(self._addressed(event, route, time_s))
        if event.disturb and event.disturb.kick is not None:
            self._note_kick(event, route, members)
        group = event.remove
        if group and event.is_certain and group == Group(ids=group.ids):
            for member in members:
                if not member.copies:
                    member.is_present, member.left_s = False, time_s
        return self._changes.play(event, route, time_s, event.is_certain)

    def _addressed(self, event: Event, route: Route, time_s: float | None) -> Iterator[Member]:
        """The nodes that the action names by id. Tags are noted, to be checked at the end."""
        action, root = getattr(event, event.action), _KINDS.get(event.action)
        named: list[tuple[Route, str]] = []
        key = "near" if event.drop_sensor else "id"
        if (event.drop_sensor or event.move or event.disturb) and getattr(action, key):
            named.append(((*route, key), getattr(action, key)))
        group = action if isinstance(action, Group) else getattr(action, "group", None)
        if group is not None:
            route = route if group is action else (*route, "group")
            named += [((*route, "ids", i), name) for i, name in enumerate(group.ids or ())]
            if group.tag is not None:
                self._tags_used.append(((*route, "tag"), group.tag, root))
        for where, name in named:
            with self._resolver.blaming(where):
                if name != HUB_ID:
                    yield self._lifetimes.find(name, root, time_s)
                elif event.action not in _TAKES_THE_HUB:
                    raise ValueError(f"`{event.action}` does not apply to the hub; use `set`")

    def _note_kick(self, event: Event, route: Route, named: list[Member]) -> None:
        assert event.disturb and event.disturb.kick is not None
        group, watched = (
            event.disturb.group,
            event.when and (event.when.loop_down or event.when.loop_up),
        )
        if group is None and event.disturb.id is None and watched != ANY_NODE:
            named = list(filter(None, [self._lifetimes.lookup(str(watched))]))
        elif event.disturb.id is None and (group is None or group.ids is None):
            tag = group.tag if group else None
            loops = self._lifetimes.of_kind("actuators")
            named = [each for each in loops if tag is None or tag in each.node.tags]
            if group and group.area:
                return  # which plants it meets is not known yet
        is_on_time, length = event.is_on_time, len(event.disturb.kick)
        # A kick whose time is not known is judged against a set that grows until the script ends.
        states = self._changes.states if is_on_time else self._changes.states_ever
        for member in named:
            if member.root == "actuators" and (member.is_present or not is_on_time):
                name = member.node.id
                if length not in (sizes := states[name]):
                    met = set(sizes) if is_on_time else sizes
                    self._kicks.setdefault((name, length, is_on_time), (route, met))

    def _check_knockouts(self) -> None:
        for index, knockout in enumerate(self._scenario.knockouts):
            if knockout.tag is not None:
                self._tags_used.append((("knockouts", index, "tag"), knockout.tag, "sensors"))
            elif knockout.id != HUB_ID:
                with self._resolver.blaming(("knockouts", index, "id")):
                    self._lifetimes.find(str(knockout.id), "sensors", None)

    def _check_afterwards(self) -> None:
        for route, tag, root in self._tags_used + self._changes.tags_used:
            tagged = self._changes.tagged
            if not any((kind, tag) in tagged for kind in ([root] if root else NODE_LISTS)):
                tags = sorted({name for kind, name in tagged if root in (None, kind)})
                noun = root.removesuffix("s") if root else "node"
                self._resolver.fail(route, f"no {noun} has the tag `{tag}`; {suggest(tag, tags)}")
        for (name, length, _), (route, sizes) in self._kicks.items():
            if sizes and length not in sizes:
                cause = f"`{name}` has {listed(map(str, sorted(sizes)))} states, not {length}"
                self._resolver.fail((*route, "kick"), f"{cause}; give one entry each, or a `size`")
        gains = self._scenario.channel.gains or {}
        if unknown := [name for name in gains if name not in self._lifetimes]:
            cause = f"no node has the id {listed(unknown, 5)}; "
            cause += suggest(unknown[0], self._lifetimes.members)
            report = self._resolver.fail if len(unknown) == len(gains) else self._resolver.warn
            report(("channel", "gains"), cause)
