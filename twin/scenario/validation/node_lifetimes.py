"""Who is in the mission at each point of the script, as far as can be known before it runs."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

from twin.scenario.problems import suggest
from twin.scenario.schema.events import Event
from twin.scenario.schema.nodes import Actuator, Sensor

Node = Sensor | Actuator
_NUMBERED = re.compile(r"(.+)-([1-9][0-9]{0,17})")
_NOUNS = {"sensors": "a sensor", "actuators": "an actuator"}


@dataclass
class Member:
    """A node, or the numbered nodes that one event adds."""

    node: Node
    arrives_s: float = 0.0
    copies: float = 0
    """The most numbered nodes, or 0 if this is one node under its own id."""
    is_present: bool = True
    """False where it is certainly absent."""
    left_s: float | None = None

    @cached_property
    def root(self) -> str:
        return "sensors" if isinstance(self.node, Sensor) else "actuators"


def added_by(event: Event, time_s: float) -> Member | None:
    """What the event adds, not yet present."""
    drop = event.drop_sensor
    node = drop or event.add_actuator
    if node is None:
        return None
    copies = (drop.count if drop else 1) * ((event.times or math.inf) if event.repeats else 1)
    arrives_s = time_s + (drop.descent if drop else 0)
    return Member(node, arrives_s, copies if copies > 1 else 0, is_present=False)


class NodeLifetimes:
    """Every node that the mission ever has, by id. Its methods raise ValueError."""

    def __init__(self) -> None:
        self.members: dict[str, Member] = {}

    def __contains__(self, node_id: object) -> bool:
        return isinstance(node_id, str) and self.lookup(node_id) is not None

    def lookup(self, node_id: str) -> Member | None:
        member = self.members.get(node_id)
        return member if member and not member.copies else self.family_of(node_id)

    def family_of(self, node_id: str) -> Member | None:
        """The event's member that would generate this id."""
        numbered = _NUMBERED.fullmatch(node_id)
        member = self.members.get(numbered[1]) if numbered else None
        return member if numbered and member and int(numbered[2]) <= member.copies else None

    def of_kind(self, root: str) -> list[Member]:
        return [member for member in self.members.values() if member.root == root]

    def find(self, node_id: str, root: str | None, time_s: float | None) -> Member:
        """The node, which must be of the kind and present at the time, where these are given."""
        member = self.lookup(node_id)
        if member is None:
            if node_id in self.members:
                raise ValueError(
                    f"its event adds several nodes, named {node_id}-1, {node_id}-2 and so on; "
                    "name one, or give them a tag"
                )
            ids = [name for name, each in self.members.items() if root in (None, each.root)]
            noun = root.removesuffix("s") if root else "node"
            raise ValueError(f"no {noun} has the id `{node_id}`; {suggest(node_id, ids)}")
        if root not in (None, member.root):
            raise ValueError(f"`{node_id}` is {_NOUNS[member.root]}; name {_NOUNS[str(root)]}")
        if time_s is not None and not member.is_present:
            why = f"it arrives at {member.arrives_s:g} s; move this event after that"
            if member.left_s is not None:
                why = f"it is removed at {member.left_s:g} s; move this event before that"
            raise ValueError(f"`{node_id}` does not exist at {time_s:g} s: {why}")
        return member
