"""How far nodes move in each cycle, which decides whether their links fade within an epoch."""

from typing import Any

import numpy as np

from twin.core.arrays import Floats
from twin.engine.world.clock import Clock
from twin.engine.world.node import Node

# Less than this is rounding in a position, and not movement.
_AT_REST_M = 1e-8


def boundaries_s(clock: Clock, cycle: int, cycles: int) -> Floats:
    """The times at which so many cycles begin, and that at which the last ends."""
    return np.arange(cycle, cycle + cycles + 1, dtype=np.float64) * clock.cycle_ns / 1e9


def steps_m(places_m: Floats) -> Floats:
    """The distance from each of some places to the next; exactly 0 for a node at rest."""
    lengths_m = np.hypot(*(places_m[1:] - places_m[:-1]).T)
    return np.where(lengths_m > _AT_REST_M, lengths_m, 0.0)


def steps_if_served_m(node: Node[Any], clock: Clock, cycle: int, cycles: int) -> Floats:
    """How far a node goes in each of so many cycles from this one on.

    A robot that stands for want of control counts with the step that it would take first, since a
    plan that serves it has to allow for that.
    """
    if not node.has_way_left(now_s := clock.time_s(cycle)):
        return np.zeros(cycles)
    times_s = boundaries_s(clock, cycle, 1 if node.is_held else cycles)
    return np.broadcast_to(steps_m(node.positions_if_served_m(now_s, times_s)), cycles)
