"""Checksums, so that a damaged file is never read as different data.

A binary file carries the SHA-256 of all its other bytes near its end, where its format allows a
remark. It is found in the raw bytes, so damage to the format's own structure cannot hide it.
A file without one is read unchecked: it is older, or only the mark itself was hit.
"""

import hashlib
import json
import os
from typing import BinaryIO

_MARK = b"sc3-twin sha256:"
_DIGITS = 64
BLANK_SEAL = _MARK + b"0" * _DIGITS
"""To be written within a file's last megabyte, for `seal` to fill in."""

_CHUNK_BYTES = 1 << 20


def seal(file: BinaryIO) -> None:
    """Fills in the `BLANK_SEAL` of a finished file that is open for reading and writing."""
    at = _digest_offset(file)
    assert at is not None
    digest = _digest(file, at)
    file.seek(at)
    file.write(digest)


def verify(file: BinaryIO) -> None:
    """Raises ValueError if the file has changed since it was sealed, and otherwise rewinds it."""
    if (at := _digest_offset(file)) is not None:
        file.seek(at)
        if file.read(_DIGITS) != _digest(file, at):
            raise ValueError("its contents do not match its checksum")
    file.seek(0)


def checksum_of_values(value: object) -> str:
    """The SHA-256 of a JSON value, whatever the order of its keys or the spelling of a number."""
    plain = json.loads(json.dumps(value), parse_float=_number)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _number(text: str) -> float:
    return int(value) if (value := float(text)).is_integer() else value


def _digest_offset(file: BinaryIO) -> int | None:
    start = file.seek(max(file.seek(0, os.SEEK_END) - _CHUNK_BYTES, 0))
    found = file.read().rfind(_MARK)
    return None if found < 0 else start + found + len(_MARK)


def _digest(file: BinaryIO, at: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, at, _CHUNK_BYTES):
        digest.update(file.read(min(_CHUNK_BYTES, at - start)))
    file.seek(at + _DIGITS)
    digest.update(file.read())
    return digest.hexdigest().encode()
