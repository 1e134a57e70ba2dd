"""Readings gathered by place, so that a halt counts no more than a passing visit."""

from dataclasses import dataclass

import numpy as np

from twin.core.arrays import Bools, Floats, Ints
from twin.core.random_streams import stream
from twin.studies.channel_fit.readings import Readings
from twin.studies.channel_fit.receiver_floor import Floor

MOST_PLACES = 20_000
PLACE_M = 2.0
"""About as far as a satellite fix wanders."""


@dataclass(frozen=True, eq=False)
class Places:
    """The mean of the readings in each small cube that has some."""

    from_station_m: Floats
    distance_m: Floats
    signals_db: Floats
    """The mean level; the floor's where it hides the signal."""
    is_hidden: Bools
    counts: Ints
    """The readings at each place."""
    repeat_db: float
    """The standard deviation among the readings at one place, or less where few show it."""

    @property
    def noise_db2(self) -> Floats:
        """The variance that the scatter within a place leaves in its mean."""
        return self.repeat_db**2 / self.counts


def cell_numbers(positions_m: Floats, size_m: float) -> Ints:
    """For each row, the number from 0 of its square or cube, among those that are occupied."""
    cells = np.floor(positions_m / size_m).astype(np.int64)
    cells -= cells.min(axis=0)
    flat = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
    return np.asarray(np.unique(flat, return_inverse=True)[1], dtype=np.int64)


def place_numbers(readings: Readings) -> Ints:
    """For each reading, the number of its place."""
    return cell_numbers(np.column_stack([readings.from_station_m, readings.rise_m]), PLACE_M)


def thinned(readings: Readings) -> Readings:
    """The readings of at most MOST_PLACES places, drawn at random but always alike."""
    numbers = place_numbers(readings)
    ranks = stream(0, "survey places").permutation(numbers.max() + 1)
    return readings.where(ranks[numbers] < MOST_PLACES)


def gathered(readings: Readings, floor: Floor) -> Places:
    """The places of some readings. One is hidden if the floor hides most of its readings."""
    numbers = place_numbers(readings)
    counts = np.bincount(numbers)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(numbers, values) / counts)

    signals_db = floor.signal_db(readings.levels_db)
    means_db = mean(signals_db)
    is_hidden = mean(floor.hides(readings.levels_db).astype(float)) > 0.5
    repeated = (counts > 1) & ~is_hidden
    squares_db2 = np.bincount(numbers, (signals_db - means_db[numbers]) ** 2)
    return Places(
        np.column_stack([mean(axis_m) for axis_m in readings.from_station_m.T]),
        mean(readings.distance_m),
        np.where(is_hidden, floor.level_db, means_db),
        is_hidden,
        counts,
        _repeat_db(np.asarray(squares_db2[repeated], dtype=float), counts[repeated] - 1),
    )


def _repeat_db(squares_db2: Floats, freedoms: Ints) -> float:
    """Two standard errors low, since the nugget can make up for too little but not for too much."""
    if not len(freedoms):
        return 0.0
    relative_error = np.sqrt((2 / freedoms).sum()) / len(freedoms)
    return float(np.sqrt((squares_db2 / freedoms).mean() * max(1 - 2 * relative_error, 0)))
