"""What a caller may pass as a pairing: for each actuator, a sensor of its own or UNPAIRED."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from twin.core.arrays import Bools, Ints
from twin.core.errors import InputError
from twin.core.jit import kernel
from twin.orchestration.snapshot import UNPAIRED, Snapshot


def index_rows(values: ArrayLike, actuators: int, count: int, kind: str) -> Ints:
    """One row or several as rows of int64, each entry -1 or an index below ``count``."""
    try:
        rows = np.atleast_2d(np.asarray(values))
    except ValueError:
        raise _misshapen(actuators, "rows of unequal length") from None
    if rows.ndim != 2 or rows.shape[1] != actuators:
        raise _misshapen(actuators, f"an array of shape {np.shape(values)}")
    if rows.size and rows.dtype.kind not in "iu":
        raise _misshapen(actuators, f"values of type {rows.dtype}")
    # The greatest unsigned number would become -1.
    plain = np.array(rows, np.int64, order="C")
    if not _within(plain, 0 if rows.dtype.kind == "u" else UNPAIRED, count):
        stray = rows.max() if rows.max() >= count else rows.min()
        raise InputError(
            f"A pairing holds {kind} indices below {count}, or UNPAIRED ({UNPAIRED}); got {stray}."
        )
    return plain


@kernel
def _within(rows: Ints, least: int, count: int) -> bool:
    inside = True
    for index in rows.flat:
        inside &= bool(least <= index < count)
    return inside


def sensor_rows(snapshot: Snapshot, pairings: ArrayLike) -> Ints:
    """One pairing or several as rows of sensor indices. A sensor may still appear twice."""
    return index_rows(pairings, len(snapshot.actuator_ids), len(snapshot.sensor_ids), "sensor")


@kernel
def shares_a_sensor(rows: Ints, sensors: int) -> Bools:
    """For each of some ``sensor_rows``, whether it gives one sensor to two actuators."""
    shared, last_row = np.zeros(len(rows), np.bool_), np.zeros(sensors, np.int64)
    for row in range(len(rows)):
        for sensor in rows[row]:
            if sensor >= 0:
                shared[row] |= last_row[sensor] == row + 1
                last_row[sensor] = row + 1
    return shared


def one_to_one(snapshot: Snapshot, pairings: ArrayLike) -> Ints:
    """One pairing, (10), or several as rows; InputError unless each is one to one, (11)."""
    rows = sensor_rows(snapshot, pairings)
    if (shared := shares_a_sensor(rows, len(snapshot.sensor_ids))).any():
        row = rows[shared.argmax()]
        sensor = np.bincount(row[row != UNPAIRED]).argmax()
        first, second = (snapshot.actuator_ids[k] for k in np.flatnonzero(row == sensor)[:2])
        raise InputError(
            f"A pairing gives sensor {snapshot.sensor_ids[sensor]} to both {first} and {second}. "
            "A sensor serves one actuator: give the other its own, or UNPAIRED."
        )
    return rows


def one_pairing(snapshot: Snapshot, pairing: ArrayLike) -> Ints:
    """A single one-to-one pairing. Its sensors may be out of range."""
    if (row := plainly_legal(snapshot, pairing, needs_range=False)) is not None:
        return row
    rows = one_to_one(snapshot, pairing)
    if len(rows) != 1:
        raise InputError(
            f"A pairing is wanted, but {len(rows)} were given. Critic.evaluate compares several."
        )
    return np.asarray(rows[0])


def plainly_legal(snapshot: Snapshot, pairing: ArrayLike, needs_range: bool) -> Ints | None:
    """A copy of an int64 row that is legal, or else None. One decision checks several such rows."""
    shape = (len(snapshot.sensor_ids), len(snapshot.actuator_ids))
    if type(pairing) is np.ndarray and pairing.dtype == np.int64 and pairing.shape == shape[1:]:
        row, in_range = pairing.copy(), np.ascontiguousarray(snapshot.in_range, bool)
        if in_range.shape == shape and _is_legal(row, in_range, needs_range):
            return row
    return None


@kernel
def _is_legal(row: Ints, in_range: Bools, needs_range: bool) -> bool:
    taken = np.zeros(len(in_range), np.bool_)
    for k, sensor in enumerate(row):
        if sensor == UNPAIRED:
            continue
        if not 0 <= sensor < len(taken) or taken[sensor]:
            return False
        if needs_range and not in_range[sensor, k]:
            return False
        taken[sensor] = True
    return True


def pairing_by_id(snapshot: Snapshot, sensor_of: Mapping[str, str | None]) -> Ints:
    """Indices from ids. An actuator that is left out, or is given None or "", is UNPAIRED."""
    pairing = np.full(len(snapshot.actuator_ids), UNPAIRED)
    for actuator, sensor in sensor_of.items():
        k = _index_of(actuator, snapshot.actuator_ids, "actuator")
        if sensor:
            pairing[k] = _index_of(sensor, snapshot.sensor_ids, "live sensor")
    return pairing


def _index_of(name: str, ids: tuple[str, ...], noun: str) -> int:
    if name not in ids:
        raise InputError(f"A pairing names {name!r}, which is no {noun}. Use one of {ids}.")
    return ids.index(name)


def covered(snapshot: Snapshot, pairing: Ints) -> Ints:
    """The actuators whose sensors have them in range."""
    paired = np.flatnonzero(pairing != UNPAIRED)
    return paired[snapshot.in_range[pairing[paired], paired]]


def pairing_in_range(snapshot: Snapshot, pairing: ArrayLike) -> Ints:
    """A single one-to-one pairing whose sensors all cover their actuators."""
    if (row := plainly_legal(snapshot, pairing, needs_range=True)) is not None:
        return row
    row = one_pairing(snapshot, pairing)
    beyond = row != UNPAIRED
    beyond[covered(snapshot, row)] = False
    if beyond.any():
        k = beyond.argmax()
        raise InputError(
            f"A pairing gives {snapshot.actuator_ids[k]} sensor {snapshot.sensor_ids[row[k]]}, "
            "which is out of range. Make it feasible first, with shedding.shed_within."
        )
    return row


def _misshapen(actuators: int, got: str) -> InputError:
    return InputError(f"A pairing is {actuators} whole numbers, one for each actuator; got {got}.")
