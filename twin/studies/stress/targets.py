"""What can be taken out of a mission: the hub, each sensor and each tagged group of sensors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from twin.core.errors import InputError
from twin.scenario.loading.changes import TAG_MARK
from twin.scenario.problems import suggest
from twin.scenario.schema.nodes import HUB_ID, Actuator, Sensor
from twin.scenario.schema.scenario import Scenario
from twin.scenario.validation.node_lifetimes import Member, NodeLifetimes, added_by
from twin.studies.scripted import assignments

HUB, SENSOR, GROUP = "hub", "sensor", "group"


@dataclass(frozen=True)
class Target:
    """One thing to take out."""

    id: str
    """The node's id or the group's tag. A tag that is also a node's id is written @TAG."""
    kind: str
    """HUB, SENSOR or GROUP."""
    members: tuple[str, ...]
    """The nodes that it takes out, but for any that gain the tag from the script."""
    tag: str | None = None


class Roster:
    """The nodes that a scenario has or may add."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._members = [Member(node) for node in scenario.sensors]
        self._members += [Member(node) for node in scenario.actuators]
        self._members += filter(None, (added_by(event, 0.0) for event in scenario.events))
        self._lifetimes = NodeLifetimes()
        for member in self._members:
            self._lifetimes.members.setdefault(member.node.id, member)

    def priority(self, actuator_id: str) -> float:
        """The priority with which a loop begins."""
        node = self._lifetimes.find(actuator_id, "actuators", None).node
        assert isinstance(node, Actuator)
        return node.priority

    def targets(self, seen: Iterable[str], only: Sequence[str] = ()) -> list[Target]:
        """The hub, the sensors and the groups, or those of them that are named.

        Args:
            seen: The ids that the intact runs had. A repeating drop has no other list.
            only: Ids and tags; none for all.

        Raises:
            InputError: One of ``only`` is neither.
        """
        sensors = self._sensor_ids([*seen, *only])
        found = [Target(HUB_ID, HUB, (HUB_ID,)), *(Target(s, SENSOR, (s,)) for s in sensors)]
        for tag in self._tags():
            bearers = {each.id for each in self._sensors() if tag in each.tags}
            members = tuple(s for s in sensors if self._entry_of(s) in bearers)
            is_ambiguous = tag == HUB_ID or self._entry_of(tag) is not None
            found.append(Target(TAG_MARK * is_ambiguous + tag, GROUP, members, tag))
        by_name = {f"{TAG_MARK}{each.tag}": each for each in found if each.tag is not None}
        by_name |= {each.id: each for each in found}
        for name in only:
            if name not in by_name:
                raise InputError(
                    f"--only {name}: not the hub, a sensor or a sensor's tag; "
                    + suggest(name, [each.id for each in found])
                )
        return list(dict.fromkeys(by_name[name] for name in only)) or found

    def _sensors(self) -> list[Sensor]:
        return [each.node for each in self._members if isinstance(each.node, Sensor)]

    def _entry_of(self, name: str) -> str | None:
        """The id under which the scenario describes a sensor: `air` for `air-2`."""
        member = self._lifetimes.lookup(name)
        return member.node.id if member is not None and member.root == "sensors" else None

    def _sensor_ids(self, others: Iterable[str]) -> list[str]:
        """The scenario's own, the first release of each drop, and the sensors among ``others``."""
        names: list[str] = []
        for member in self._lifetimes.of_kind("sensors"):
            name, count = member.node.id, getattr(member.node, "count", 1)
            names += [f"{name}-{n + 1}" for n in range(count)] if member.copies else [name]
        return list(dict.fromkeys([*names, *filter(self._entry_of, others)]))

    def _tags(self) -> list[str]:
        tags = [tag for sensor in self._sensors() for tag in sensor.tags]
        for value in scripted_tags(self._scenario):
            tags += [value] if isinstance(value, str) else value or ()
        return list(dict.fromkeys(tags))


def scripted_tags(scenario: Scenario) -> list[str | Sequence[str] | None]:
    """The values that the script gives to sensors' `tags`."""
    steps = ((each.key.split("."), each.value) for each in assignments(scenario))
    return [value for path, value in steps if path[0] == "sensors" and "tags" in path[2:]]
