"""One firing of a scripted event: the nodes that it picks, its draws and its log."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from twin.core.random_streams import stream
from twin.engine.world.deployment import EventRecord, World, positions_at
from twin.engine.world.node import Node
from twin.scenario.geometry.areas import in_area
from twin.scenario.schema.actions import Group
from twin.scenario.schema.events import Event


@dataclass
class EventFiring:
    """An event as it fires. One that repeats has a firing each time."""

    world: World
    """What it acts on."""
    event: Event
    """Its entry in the script."""
    index: int
    """Its place in the script, from 0."""
    label: str
    """Keys its random draws. Unlike the index, it survives edits elsewhere in the script."""
    count: int
    """How often it has fired before."""
    time_s: float
    """The scripted time, from which movement counts; all else takes effect at ``cycle``."""
    cycle: int
    """The first boundary at or after ``time_s``."""
    subject: str = ""
    """The node that met the event's condition."""
    note: str = ""
    """The event's note, until a row of the log has taken it."""

    def draws(self, purpose: str, *keys: str) -> np.random.Generator:
        """A random stream that belongs to this firing, this purpose and these keys alone."""
        return stream(self.world.scenario.seed, purpose, self.label, self.count, *keys)

    def log(self, kind: str, node_id: str, detail: str, **facts: Any) -> None:
        """Adds a row to the events table. The event's note goes on its first row only."""
        self.world.pending_events.append(
            EventRecord(self.cycle, kind, node_id, detail, self.note, True, **facts)
        )
        self.note = ""

    def pick(self, group: Group, among: Iterable[Node[Any]]) -> list[Node[Any]]:
        """The group's members. Each node draws its own lot, whoever else there is."""
        ids = None if group.ids is None else set(group.ids)
        nodes = [
            node
            for node in among
            if (ids is None or node.id in ids)
            and (group.tag is None or group.tag in getattr(node.spec, "tags", ()))
        ]
        if group.area is not None:
            inside = in_area(group.area, positions_at(nodes, self.time_s))
            nodes = [node for node, is_inside in zip(nodes, inside, strict=True) if is_inside]
        if group.chance == 1 and group.count is None:
            return nodes
        lots = {node.id: self.draws("group", node.id).random() for node in nodes}
        taken = sorted((lot, name) for name, lot in lots.items() if lot < group.chance)
        names = {name for _, name in taken[: group.count]}
        return [node for node in nodes if node.id in names]
