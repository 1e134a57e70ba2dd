"""Where many nodes are, worked out for all of them at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from twin.core.arrays import Floats, Ints
from twin.engine.world.node import Node
from twin.scenario.geometry.paths import Polyline


class Tracks:
    """The positions of some nodes, for as long as none is redirected, held or released.

    It keeps the straight leg that each moving node was last on, and asks the node itself only when
    it has left that leg. The answers equal those of `Node.positions_m` to the last bit.

    Args:
        nodes: The N nodes, in the order of the answers.
    """

    def __init__(self, nodes: Sequence[Node[Any]]) -> None:
        self.movers: Ints = np.flatnonzero([node.path is not None for node in nodes])
        """The indices of the nodes that have a path."""
        self._nodes = movers = [nodes[index] for index in self.movers.tolist()]
        self._resting_m = np.array([node.spec.position for node in nodes], float).reshape(-1, 2)
        clocks = [_clock(node) for node in movers]
        self._held_since_s, self._started_s, self._skipped_s, self._lap_s = (
            np.array(clocks).reshape(-1, 4).T[:, :, None]
        )
        # Rows as `Polyline.leg_at` gives them. No time falls within a leg of NaN.
        self._legs = np.full((len(movers), 7), np.nan)

    def at(self, time_s: float) -> Floats:
        """Where all are at one time: N rows of metres east and north."""
        positions_m = self._resting_m.copy()
        if self._nodes:
            positions_m[self.movers] = self.movers_over(np.array([time_s]))[:, 0]
        return positions_m

    def movers_over(self, times_s: Floats) -> Floats:
        """Where the M `movers` are at each of T times, in metres: an array M × T × 2."""
        along_s = np.minimum(times_s, self._held_since_s) - self._started_s + self._skipped_s
        np.remainder(along_s, self._lap_s, out=along_s, where=self._lap_s > 0)
        from_s, until_s, since_s, x_m, y_m, east, north = self._legs.T[:, :, None]
        positions_m, gone_s = np.empty((*along_s.shape, 2)), along_s - since_s
        positions_m[..., 0], positions_m[..., 1] = east * gone_s + x_m, north * gone_s + y_m
        is_on_leg = ((along_s >= from_s) & (along_s < until_s)).all(axis=1)
        for index in (~is_on_leg).nonzero()[0].tolist():
            node = self._nodes[index]
            positions_m[index] = node.positions_m(times_s)
            if isinstance(node.path, Polyline):
                self._legs[index] = node.path.leg_at(along_s[index, 0])
        return positions_m


def _clock(node: Node[Any]) -> tuple[float, float, float, float]:
    """When it was held, when its path began, how much of that it skipped, and its lap (or 0)."""
    path, held_since_s = node.path, np.inf if node.held_since_s is None else node.held_since_s
    started_s = node.moving_since_s + node.waited_s
    if not isinstance(path, Polyline):
        return held_since_s, started_s, 0.0, 0.0
    return held_since_s, started_s, path.skipped_s, path.times_s.item(-1) * path.repeats
