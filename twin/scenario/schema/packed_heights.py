"""A grid of heights as one word of text, so that a scenario can hold the ground that it uses."""

import base64
import zlib

import numpy as np

from twin.core.arrays import Floats

_HOLE = -(2**30)
_BYTES = 4


def pack_heights(heights_m: Floats) -> str:
    """Whole centimetres, as differences and byte by byte, which is what compresses best."""
    heights_cm = np.where(np.isnan(heights_m), _HOLE, np.round(100 * heights_m)).astype(np.int32)
    steps = np.diff(heights_cm.ravel(), prepend=0).astype("<i4")
    planes = steps.view(np.uint8).reshape(-1, _BYTES).T.tobytes()
    return base64.urlsafe_b64encode(zlib.compress(planes)).decode().rstrip("=")


def unpack_heights(text: str, rows: int, columns: int) -> Floats:
    """The grid that `pack_heights` was given, with NaN in its holes. Raises ValueError."""
    size, unpacker = _BYTES * rows * columns, zlib.decompressobj()
    try:
        planes = unpacker.decompress(base64.urlsafe_b64decode(text + "=="), size + 1)
    except (ValueError, zlib.error):
        planes = b""
    if len(planes) != size or not unpacker.eof:
        raise ValueError("its `heights` are damaged; restore them, or name the map with `file`")
    steps = np.frombuffer(planes, np.uint8).reshape(_BYTES, -1).T.copy().view("<i4")
    heights_cm = np.cumsum(steps, dtype=np.int32).reshape(rows, columns)
    return np.where(heights_cm == _HOLE, np.nan, heights_cm / 100)
