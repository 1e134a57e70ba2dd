"""The numeric arrays of a level 5 MAT file: what MATLAB's ``save -v6`` and ``-v7`` write.

SciPy's compiled reader trusts the sizes and type codes in a file, so a damaged one can exhaust
memory or crash the interpreter, and a child process to contain it would cost about 0.4 s a file.
Here every size is checked against the bytes that are present.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.core import limits

HEADER_BYTES = 128
_NUMBERS = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_BYTES, _DOUBLES, _MATRIX, _COMPRESSED = 2, 9, 14, 15
_STRUCT, _OBJECT, _SPARSE, _OPAQUE = 2, 3, 5, 17
_NUMERIC = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_MODEL_CLASSES = ("ss", "tf", "zpk", "idss", "idtf", "genss", "uss", "sparss")
_MAX_ELEMENTS = 100_000


@dataclass(frozen=True)
class Variable:
    """An array that has been found but not yet read."""

    shape: tuple[int, ...]
    read: Callable[[], NDArray[Any]] | None
    """None if it does not hold numbers."""
    model_class: str = ""
    """Such as ``ss``, for a model object of MATLAB's, whose layout is not published."""


class TooLarge(Exception):
    """Unpacked, the file passes a limit."""


class Mat5:
    """Raises ValueError, IndexError, struct.error or zlib.error on a damaged file."""

    def __init__(self, data: bytes) -> None:
        self._order = "<" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">"
        self._room, self._elements = limits.MAX_FILE_BYTES, 0
        self.variables: dict[str, Variable] = {}
        """By name; the fields of a struct are named like ``sys.A``."""
        for kind, body in self._split(memoryview(data)[HEADER_BYTES:]):
            if kind == _COMPRESSED:
                kind, body = next(self._split(self._inflate(body)), (0, body))
            if kind != _MATRIX:
                raise ValueError("not a variable")
            self._collect(body, "", 0)

    def _split(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            self._elements += 1
            if self._elements > _MAX_ELEMENTS:
                raise TooLarge
            kind, size = struct.unpack_from(self._order + "II", data, at)
            if kind >> 16:  # Up to four bytes are packed into the tag itself.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(end, len(data)):
                raise ValueError("cut short")
            yield kind, data[start : start + size]
            at = end

    def _inflate(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, self._room + 1)
        self._room -= len(data)
        if self._room < 0:
            raise TooLarge
        if not stream.eof:
            raise ValueError("cut short")
        return memoryview(data)

    def _collect(self, body: memoryview, name: str, depth: int) -> None:
        if depth > limits.MAX_DEPTH:
            raise TooLarge
        parts = list(self._split(body))
        if not parts:
            return
        flags = int(self._numbers(parts[0])[0])
        kind = flags & 0xFF
        if kind == _OPAQUE:
            own_name, _, class_name = (_text(text) for _, text in parts[1:4])
            model_class = class_name if class_name in _MODEL_CLASSES else ""
            self.variables[name or own_name] = Variable((), None, model_class)
            return
        shape = tuple(int(size) for size in self._numbers(parts[1])[:32])
        name, rest = name or _text(parts[2][1]), parts[3:]
        if kind in (_STRUCT, _OBJECT) and math.prod(shape) == 1:
            width, (_, names), *fields = rest[kind == _OBJECT :]
            step = int(self._numbers(width)[0])
            for index, (_, field) in enumerate(fields):
                key = _text(names[index * step : (index + 1) * step])
                self._collect(field, f"{name}.{key}", depth + 1)
            return
        reader = self._sparse if kind == _SPARSE else self._dense if kind in _NUMERIC else None
        self.variables[name] = Variable(shape, reader and partial(reader, shape, rest, flags))

    def _dense(
        self, shape: tuple[int, ...], parts: list[tuple[int, memoryview]], flags: int
    ) -> NDArray[Any]:
        if min(shape) < 0:
            raise ValueError("negative size")
        is_complex = bool(flags & _COMPLEX_FLAG)
        real, *imaginary = (
            self._numbers(parts[k]).reshape(shape, order="F") for k in range(1 + is_complex)
        )
        if flags & _LOGICAL_FLAG:
            return real.astype(bool)
        return real + 1j * imaginary[0] if imaginary else real

    def _sparse(
        self, shape: tuple[int, ...], parts: list[tuple[int, memoryview]], flags: int
    ) -> NDArray[Any]:
        matrix = np.zeros(shape, dtype=complex)
        rows, starts = self._numbers(parts[0]), self._numbers(parts[1]).astype(np.int64)
        count = int(starts[-1])
        if len(starts) != shape[1] + 1 or starts[0] or not 0 <= count <= matrix.size:
            raise ValueError("bad columns")
        if (np.diff(starts) < 0).any() or (starts > count).any() or (rows[:count] < 0).any():
            raise ValueError("bad indices")
        # MATLAB labels a logical matrix's bytes as doubles.
        kind, data = parts[2]
        is_mislabelled = flags & _LOGICAL_FLAG and kind == _DOUBLES and len(data) < 8 * count
        values = self._numbers((_BYTES if is_mislabelled else kind, data))[:count]
        imaginary = self._numbers(parts[3])[:count] if flags & _COMPLEX_FLAG else 0
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        # SciPy may store an entry in several parts, which add up.
        np.add.at(matrix, (rows[:count], columns), values.reshape(count) + 1j * imaginary)
        return matrix

    def _numbers(self, part: tuple[int, memoryview]) -> NDArray[Any]:
        if part[0] not in _NUMBERS:
            raise ValueError("unknown type")
        return np.frombuffer(part[1], self._order + _NUMBERS[part[0]])


def _text(data: memoryview) -> str:
    return bytes(data[: limits.MAX_NAME_LENGTH]).split(b"\0")[0].decode("latin-1")
