"""Calls for a decision when a link that is in use starts or stops moving."""

from collections.abc import Callable, Iterable

import numpy as np

from twin.engine.processes.loop_allocation import LinkBudget
from twin.engine.processes.loops import Loops
from twin.engine.world.clock import NEVER
from twin.engine.world.deployment import MOTION, World
from twin.engine.world.motion import steps_if_served_m

_LOOK_AHEAD_CYCLES = 1024


class MotionWatch:
    """With ``channel.doppler``, a plan for a link at rest is wrong once it moves, and the reverse.

    Args:
        world: The nodes.
        loops: Their revision tells when the plans have changed.
        planned_links: Gives the links of the plan in force, and of those that wait.
    """

    def __init__(
        self, world: World, loops: Loops, planned_links: Callable[[], Iterable[LinkBudget]]
    ) -> None:
        self._world, self._loops, self._planned_links = world, loops, planned_links
        self._due, self._has_changed = NEVER, False
        self._foreseen_for: tuple[int, int] | None = None

    def next_cycle(self, earliest: int) -> int:
        """The first cycle in which a link is not as planned, or the end of the look ahead."""
        if not self._world.channel.doppler:
            return NEVER
        premises = self._world.revision, self._loops.revision
        if premises != self._foreseen_for or self._due < earliest:
            self._foreseen_for = premises
            self._look_ahead(earliest)
        return self._due

    def act(self, cycle: int) -> None:
        """Calls for a decision, unless this is only the end of the look ahead."""
        if not self._has_changed:
            self._look_ahead(cycle)
        if self._has_changed and self._due == cycle:
            self._world.triggers.add(MOTION)

    def _look_ahead(self, cycle: int) -> None:
        world, clock = self._world, self._world.clock
        cycles = min(clock.next_epoch(cycle + 1) - cycle, _LOOK_AHEAD_CYCLES)
        hub_moves = steps_if_served_m(world.hub, clock, cycle, cycles) > 0
        differs = np.zeros(cycles, bool)
        for link in self._planned_links():
            if link.mean_w is not None and (node := world.find(link.node_id)) is not None:
                moves = hub_moves
                if not hub_moves.all():
                    moves = moves | (steps_if_served_m(node, clock, cycle, cycles) > 0)
                differs |= moves != link.moves
        self._has_changed = bool(differs.any())
        self._due = cycle + (int(differs.argmax()) if self._has_changed else cycles)
