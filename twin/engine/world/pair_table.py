"""A flag for each pair of a sensor and an actuator, which outlasts nodes that come and go."""

from collections.abc import Iterable, Sequence

import numpy as np

from twin.core.arrays import Bools, Ints

Pair = tuple[str, str]


class PairTable:
    """S × K flags, read and written by the ids of a sensor and an actuator."""

    def __init__(self, sensor_ids: Sequence[str], actuator_ids: Sequence[str], flags: Bools):
        self.sensor_ids, self.actuator_ids = tuple(sensor_ids), tuple(actuator_ids)
        self.flags = flags
        self._rows, self._columns = _index(sensor_ids), _index(actuator_ids)

    def __contains__(self, pair: Pair) -> bool:
        return pair[0] in self._rows and pair[1] in self._columns

    def __getitem__(self, pair: Pair) -> bool:
        return bool(self.flags[self._rows[pair[0]], self._columns[pair[1]]])

    def __setitem__(self, pair: Pair, flag: bool) -> None:
        self.flags[self._rows[pair[0]], self._columns[pair[1]]] = flag

    def in_order(
        self,
        sensor_ids: tuple[str, ...],
        actuator_ids: tuple[str, ...],
        without: Iterable[Pair] = (),
    ) -> Bools:
        """A copy of the flags for other lists of nodes.

        Pairs that the table lacks are False, and so are those of its own that ``without`` names.
        """
        flags = self.flags.copy()
        for sensor, actuator in without:
            flags[self._rows[sensor], self._columns[actuator]] = False
        if (sensor_ids, actuator_ids) == (self.sensor_ids, self.actuator_ids):
            return flags
        # The place -1 then finds a row or a column of False.
        flags = np.pad(flags, (0, 1)).take(_places(self._rows, sensor_ids), axis=0)
        return flags.take(_places(self._columns, actuator_ids), axis=1)

    def changes_since(self, before: "PairTable") -> list[Pair]:
        """The pairs that both tables have, and in which they differ."""
        differs = before.in_order(self.sensor_ids, self.actuator_ids) != self.flags
        differs[_places(before._rows, self.sensor_ids) < 0] = False
        differs[:, _places(before._columns, self.actuator_ids) < 0] = False
        places = (divmod(place, differs.shape[1]) for place in np.flatnonzero(differs).tolist())
        return [(self.sensor_ids[row], self.actuator_ids[column]) for row, column in places]


def _index(names: Sequence[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def _places(index: dict[str, int], names: Sequence[str]) -> Ints:
    return np.array([index.get(name, -1) for name in names], np.int64)
