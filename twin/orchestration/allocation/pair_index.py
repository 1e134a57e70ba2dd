"""The pairs in range, numbered by actuator and then by sensor. A pair's number is its *place*."""

import numpy as np

from twin.core.arrays import Bools, Ints
from twin.orchestration.snapshot import UNPAIRED

_PAST_THE_END = np.array([np.iinfo(np.int64).max])


class PairIndex:
    """Finds places without a table of S by K, which in a large deployment is nearly empty.

    Args:
        in_range: S by K, as in a snapshot.
    """

    def __init__(self, in_range: Bools) -> None:
        sensors, actuators = in_range.shape
        # The one number to spare is that of UNPAIRED, so it is no pair's key.
        self._stride = sensors + 1
        sensor, actuator = np.divmod(np.flatnonzero(in_range), max(actuators, 1))
        keys = np.concatenate((actuator * self._stride + sensor, _PAST_THE_END))
        keys.sort()
        self._keys = keys
        actuator, self._sensor_or_unpaired = np.divmod(keys, self._stride)
        self._sensor_or_unpaired[-1] = UNPAIRED
        self.sensor: Ints = self._sensor_or_unpaired[:-1]
        """By place."""
        self.actuator: Ints = actuator[:-1]
        """By place."""

    def places(self, sensor: Ints, actuator: Ints) -> Ints:
        """The places of some pairs; -1 for a sensor that is out of range or UNPAIRED."""
        keys = np.multiply(actuator, self._stride, dtype=np.int64) + sensor
        nearest = self._keys.searchsorted(keys)
        return np.ascontiguousarray(np.where(self._keys[nearest] == keys, nearest, -1))

    def sensors(self, places: Ints) -> Ints:
        """The sensors at some places; UNPAIRED for -1."""
        return np.asarray(self._sensor_or_unpaired[places])
