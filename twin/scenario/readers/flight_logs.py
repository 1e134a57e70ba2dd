"""The positions in a drone's log: PX4's ULog through pyulog, and a tlog through pymavlink."""

import importlib.util
import re
from dataclasses import dataclass

import numpy as np

from twin.core import limits
from twin.core.arrays import Floats
from twin.core.wording import counted
from twin.scenario.problems import too_many
from twin.scenario.readers.child_process import read_in_child
from twin.scenario.readers.input_files import File

LEAST_FIX = 2
"""The lowest `fix_type` that has a position."""

# The better first: each MAVLink message's number, and its least length in MAVLink 1.
_POSITION_MESSAGES = {"GLOBAL_POSITION_INT": (33, 28), "GPS_RAW_INT": (24, 30)}
_STAMP_BYTES = 8


@dataclass(frozen=True)
class Flight:
    """One vehicle's positions."""

    name: str
    source: str
    """The topic or message that they came from."""
    rows: Floats
    """Of (t, lon, lat), or (t, east, north), with NaN for a position without a fix."""
    geographic: bool = True


def read_ulog(file: File) -> list[Flight]:
    _require("pyulog", file)
    module = "twin.scenario.readers.ulog_child"
    found = read_in_child(module, {}, {"log.ulg": file.data}, file.place, "ULog")
    if found["is_damaged"]:
        file.place.warn("parts of this log are damaged or cut short, and were left out")
    if not found["geographic"]:
        file.place.warn("it has no fix, so its local position is used; place it with `offset`")
    return [Flight("0", found["topic"], np.array(found["rows"]), found["geographic"])]


def read_tlog(file: File) -> list[Flight]:
    """A flight for each system id, timed by the ground station, whose clock outlasts a reboot."""
    _require("pymavlink", file)
    for message, (number, length) in _POSITION_MESSAGES.items():
        systems, damaged = _tlog_rows(file, number, length)
        flights = [Flight(str(n), message, np.array(systems[n])) for n in sorted(systems)]
        if flights := [each for each in flights if np.nan_to_num(each.rows[:, 1:]).any()]:
            if damaged:
                file.place.warn(f"{counted(damaged, 'damaged position')} left out")
            return flights
    raise file.place.error("this tlog holds no position with a fix; check that it is whole")


def _tlog_rows(file: File, number: int, length: int) -> tuple[dict[int, list[list[float]]], int]:
    """The rows of each system, and how many packets failed their checksum.

    Packets are found by their headers, so damage costs only the packets that it hits, and the
    rest of the log, which is most of it, is never decoded.
    """
    from pymavlink.dialects.v20 import common

    link, data = common.MAVLink(None), file.data
    code, size = re.escape(bytes([number])), re.escape(bytes([length]))
    header = rb"\xfe%s(?=...%s)|\xfd(?=[\x01-\x40][\x00\x01]....%s\x00\x00)" % (size, code, code)
    systems: dict[int, list[list[float]]] = {}
    damaged = 0
    for count, found in enumerate(re.finditer(header, data, re.DOTALL)):
        if count > limits.MAX_TABLE_ROWS:
            cause = too_many(limits.MAX_TABLE_ROWS, "positions")
            raise file.place.error(cause)
        start = found.start()
        # Around the payload: a header, a checksum and, in MAVLink 2, perhaps a signature.
        around = 8 if data[start] == 0xFE else 12 + 13 * data[start + 2]
        stamp_us = int.from_bytes(data[max(start - _STAMP_BYTES, 0) : start])
        if start < _STAMP_BYTES or stamp_us >= 2**52:  # a chance match inside another packet
            continue
        try:
            packet = link.decode(bytearray(data[start : start + around + data[start + 1]]))
        except common.MAVError:
            damaged += 1
            continue
        scale = 1e7 if getattr(packet, "fix_type", LEAST_FIX) >= LEAST_FIX else np.nan
        row = [stamp_us / 1e6, packet.lon / scale, packet.lat / scale]
        systems.setdefault(packet.get_srcSystem(), []).append(row)
    return systems, damaged


def _require(library: str, file: File) -> None:
    if importlib.util.find_spec(library) is None:
        raise file.place.error(f"reading it needs {library}; run `pip install 'sc3-twin[drones]'`")
