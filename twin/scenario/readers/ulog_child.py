"""The positions in a ULog, through pyulog. This runs in a child process."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from twin.core import limits
from twin.core.errors import InputError

# The estimate first, then the receiver's own fixes, then metres from where the estimator began.
_TOPICS = (
    "vehicle_global_position",
    "vehicle_gps_position",
    "sensor_gps",
    "vehicle_local_position",
)
# In PX4's local frame x is north.
_EAST_AND_NORTH = (("lon", "lat"), ("longitude_deg", "latitude_deg"), ("y", "x"))
_LEAST_VALID = {"fix_type": 2, "lat_lon_valid": 1, "xy_valid": 1}
_HEADER_BYTES = 16


def read() -> dict[str, Any]:
    """The first topic with a valid position, and its rows of (t, east, north)."""
    log = ULog("log.ulg", list(_TOPICS))
    is_damaged = bool(log.file_corruption) or (not log.has_data_appended and _is_cut_short())
    for topic in sorted(log.data_list, key=lambda each: (_TOPICS.index(each.name), each.multi_id)):
        fields = topic.data
        keys = next((pair for pair in _EAST_AND_NORTH if set(pair) <= fields.keys()), None)
        if keys is None:
            continue
        points = np.column_stack([fields[key] for key in keys])
        points = points / 1e7 if points.dtype.kind == "i" else points.astype(float)
        for key, least in _LEAST_VALID.items():
            if key in fields:
                points[fields[key] < least] = np.nan
        if len(points) > limits.MAX_TABLE_ROWS:
            cause = f"more than the limit of {limits.MAX_TABLE_ROWS:,} positions"
            raise InputError(f"{cause}; convert it with `ulog2csv`, and thin it out")
        if np.nan_to_num(points).any():
            return {
                "topic": topic.name,
                "rows": np.column_stack([fields["timestamp"] / 1e6, points]).tolist(),
                "geographic": keys != ("y", "x"),
                "is_damaged": is_damaged,
            }
    fix = "it is damaged or cut short" if is_damaged else "see what it holds with `ulog_info`"
    raise InputError(f"this ULog holds no valid position; {fix}")


def _is_cut_short() -> bool:
    """Whether the last message passes the end, which pyulog does not mention."""
    data, end = Path("log.ulg").read_bytes(), _HEADER_BYTES
    while end + 3 <= len(data):
        end += 3 + struct.unpack_from("<H", data, end)[0]
    return end != len(data)
