"""The geometry of equation (5): which actuator is within which sensor's range, and until when."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.scenario.geometry.footprints import Footprint

# These bound the memory: of pairs at one time, and of pairs followed through a window.
_CANDIDATES_AT_ONCE = 2**20
_FOLLOWED_AT_ONCE = 2048
_ROUNDING_M = 1e-6


class Ways(NamedTuple):
    """Where N nodes are through T times, without T copies of each node that stands still."""

    start_m: Floats
    """Each node at the first time: N rows of east and north."""
    movers: Ints
    """The M nodes that may move, in rising order."""
    movers_m: Floats
    """Where those are at each time: M × T × 2."""

    def of(self, nodes: Ints) -> Floats:
        """Where some of the nodes are at each time."""
        row = np.full(len(self.start_m), -1)
        row[self.movers] = np.arange(len(self.movers))
        positions_m = np.repeat(self.start_m[nodes, None], self.movers_m.shape[1], axis=1)
        moves = row[nodes] >= 0
        positions_m[moves] = self.movers_m[row[nodes[moves]]]
        return positions_m

    def travel_m(self) -> Floats:
        """The farthest that each node gets from its start."""
        travel_m = np.zeros(len(self.start_m))
        travel_m[self.movers] = _length(self.movers_m - self.movers_m[:, :1]).max(axis=1)
        return travel_m


def shortened_m(
    ranges_m: Floats, positions_m: Floats, times_s: Floats, hazards: Collection[Footprint]
) -> Floats:
    """S sensors' ranges at T times, as shortened by the hazards over their S × T × 2 positions."""
    shortened = np.repeat(ranges_m[:, None], len(times_s), axis=1)
    for shape in hazards:
        if shape.hazard.range_factor < 1:
            shortened[shape.covers(positions_m, times_s)] *= shape.hazard.range_factor
    return shortened


def within_range(sensor_m: Floats, ranges_m: Floats, actuator_m: Floats) -> Bools:
    """‖q_s − q_k‖ ≤ r_s, for S sensors and K actuators at one time, as S × K flags."""
    inside = np.zeros((len(sensor_m), len(actuator_m)), bool)
    for sensor, actuator, distance_m in _nearby(sensor_m, ranges_m, actuator_m):
        inside[sensor, actuator] = distance_m <= ranges_m[sensor]
    return inside


def crossings(ways: Ways, ranges_m: Floats, actuators: Ints) -> Iterator[tuple[int, int, int]]:
    """Every time that a pair is in range on just one side of a step between two times.

    Args:
        ways: Of the S sensors, and then of the actuators.
        ranges_m: The sensors' ranges at each time, S × T.
        actuators: The indices in ``ways`` of those actuators that count.

    Yields:
        The index of the time after the step, and the sensor's and the actuator's in ``ways``.
    """
    count, travel_m = len(ranges_m), ways.travel_m()
    longest_m, shortest_m = ranges_m.max(axis=1), ranges_m.min(axis=1)
    reach_m = longest_m + travel_m[:count] + travel_m[count:].max(initial=0)
    for sensor, among, distance_m in _nearby(
        ways.start_m[:count], reach_m, ways.start_m[actuators]
    ):
        actuator = actuators[among]
        slack_m = travel_m[sensor] + travel_m[actuator] + _ROUNDING_M
        can_be_in = distance_m - slack_m <= longest_m[sensor]
        at_edge = (can_be_in & (distance_m + slack_m >= shortest_m[sensor])).nonzero()[0]
        for start in range(0, len(at_edge), _FOLLOWED_AT_ONCE):
            s, k = (each[at_edge[start : start + _FOLLOWED_AT_ONCE]] for each in (sensor, actuator))
            pair, step = np.diff(_length(ways.of(s) - ways.of(k)) <= ranges_m[s]).nonzero()
            yield from zip((step + 1).tolist(), s[pair].tolist(), k[pair].tolist(), strict=True)


def _nearby(
    sensor_m: Floats, reach_m: Floats, actuator_m: Floats
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Batches of sensors, actuators and distances that take in every pair within reach.

    The index is a sort of the actuators along the axis over which they spread most. Two bisections
    then give each sensor the strip that it can reach, whatever its range.
    """
    if not (len(sensor_m) and len(actuator_m)):
        return
    axis = int(np.ptp(actuator_m, axis=0).argmax())
    order = actuator_m[:, axis].argsort()
    along_m, reach_m = actuator_m[order, axis], reach_m + _ROUNDING_M
    first = along_m.searchsorted(sensor_m[:, axis] - reach_m)
    counts = along_m.searchsorted(sensor_m[:, axis] + reach_m, "right") - first
    at_once = max(_CANDIDATES_AT_ONCE // max(counts.max(), 1), 1)
    for start in range(0, len(counts), at_once):
        own = counts[start : start + at_once]
        sensor = np.repeat(np.arange(start, start + len(own)), own)
        rank = np.arange(len(sensor)) - np.repeat(own.cumsum() - own, own)
        actuator = order[first[sensor] + rank]
        yield sensor, actuator, _length(sensor_m.take(sensor, 0) - actuator_m.take(actuator, 0))


def _length(vectors_m: Floats) -> Floats:
    return np.sqrt(vectors_m[..., 0] ** 2 + vectors_m[..., 1] ** 2)
