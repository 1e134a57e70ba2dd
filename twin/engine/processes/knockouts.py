"""Keeps the nodes under a scenario's `knockouts` out of action.

A knocked-out sensor spends no energy, while a knocked-out hub flies on and drains its battery. A
dropped sensor is out from its landing.
"""

from typing import Any

from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import EventRecord, World
from twin.engine.world.node import KNOCKOUT, Node
from twin.scenario.schema.knockouts import Knockout


class Knockouts:
    """Acts after all that can bring a node back, and before the hub decides.

    A knockout lies over a node's own faults, which come and go beneath it as they would without
    it. So the script, the random failures and the reliefs stay those of the intact mission. The
    only state is each node's ``is_knocked_out``.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._periods = [(each, self._cycles(each)) for each in world.scenario.knockouts]

    def _cycles(self, knockout: Knockout) -> range:
        cycle_at, lasting_s = self._world.clock.cycle_at, knockout.lasting
        end = NEVER if lasting_s is None else cycle_at(knockout.at + lasting_s)
        return range(cycle_at(knockout.at), end)

    def next_cycle(self, earliest: int) -> int:
        """At once if a node is not as it should be; otherwise when a knockout begins or ends."""
        if self._to_change(earliest):
            return earliest
        edges = (edge for _, cycles in self._periods for edge in (cycles.start, cycles.stop))
        return min((edge for edge in edges if edge > earliest), default=NEVER)

    def _to_change(self, cycle: int) -> list[tuple[Node[Any], bool]]:
        """Each node that needs attention, and whether it is to be out."""
        world = self._world
        in_force = [each for each, cycles in self._periods if cycle in cycles]
        names = {each.id for each in in_force}
        if tags := {each.tag for each in in_force if each.tag is not None}:
            names |= {name for name, s in world.sensors.items() if tags.intersection(s.spec.tags)}
        nodes: list[Node[Any]] = [world.hub, *world.sensors.values()]
        return [
            (node, is_out)
            for node in nodes
            if (is_out := node.id in names) != node.is_knocked_out or (is_out and not node.down)
        ]

    def act(self, cycle: int) -> None:
        """Takes out the nodes that would be working, and lets go of those whose time is up."""
        world = self._world
        for node, is_out in self._to_change(cycle):
            if is_out and not node.down and node.is_knocked_out:
                # Mended at this very boundary, so its time down goes on unbroken.
                node.down = KNOCKOUT
                world.changed()
                self._log(cycle, "fail", node, "stays knocked out")
            elif is_out and not node.down:
                world.take_down(node, KNOCKOUT, cycle)
                self._log(cycle, "fail", node, "is knocked out")
            elif not is_out and node.down == KNOCKOUT:
                world.bring_back(node)
                self._log(cycle, "restore", node, "works again")
            node.is_knocked_out = is_out

    def _log(self, cycle: int, kind: str, node: Node[Any], detail: str) -> None:
        self._world.pending_events.append(EventRecord(cycle, kind, node.id, detail, scripted=True))
