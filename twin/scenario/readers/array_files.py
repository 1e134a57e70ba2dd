"""The named arrays of a MAT or npz file. Nothing in a file is ever unpickled or run."""

import io
import struct
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from twin.core import limits
from twin.core.errors import InputError
from twin.scenario.problems import Place, shown
from twin.scenario.readers.input_files import File
from twin.scenario.readers.mat5 import HEADER_BYTES, Mat5, TooLarge, Variable

_MAX_VARIABLES = 10_000
_SAVE_AGAIN = "in MATLAB or Octave, run save('plant.mat', 'A', 'B', '-v7')"
# What zipfile, NumPy and the MAT readers raise on bytes that are not what they claim to be.
_DAMAGE = (
    ValueError, LookupError, TypeError, EOFError, OSError, OverflowError, RuntimeError, SyntaxError,
    MemoryError, struct.error, zlib.error, zipfile.BadZipFile, tokenize.TokenError,
)  # fmt: skip


class NoMatrix(Exception):
    """A variable is sound, but is not a small matrix of real numbers. The text says why."""


class Arrays:
    """A file's variables, each read when it is first asked for.

    Raises:
        InputError: The file is of another kind, damaged or too large. Its methods may too.
    """

    def __init__(self, file: File) -> None:
        self.place = file.place
        with self._refusing_damage():
            found = _variables(file.data, file.place)
        # MATLAB keeps the insides of its objects in a variable without a name.
        self.variables = {name: variable for name, variable in found.items() if name}
        """By name; the fields of a struct are named like ``sys.A``."""
        self._read: dict[str, NDArray[Any]] = {}

    def matrix(self, name: str) -> NDArray[Any]:
        """A variable in two dimensions, in the type in which it is stored. Raises NoMatrix."""
        if name not in self._read:
            with self._refusing_damage():
                self._read[name] = _matrix(name, self.variables[name])
        return self._read[name]

    def matrix_or_none(self, name: str) -> NDArray[Any] | None:
        try:
            return self.matrix(name)
        except NoMatrix:
            return None

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except TooLarge:
            raise self.place.error(
                f"unpacked, it passes the limit of {limits.MAX_FILE_BYTES >> 20} MB or holds too "
                "many variables; save only A, B, Q, R and W"
            ) from None
        except _DAMAGE:
            cause = "the file is damaged or cut short; save or copy it again"
            raise self.place.error(cause) from None


def _variables(data: bytes, place: Place) -> dict[str, Variable]:
    if data.startswith(b"PK"):
        return _npz(data, place)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise place.error(f"this is a version 7.3 (HDF5) MAT file; {_SAVE_AGAIN}")
    if data[HEADER_BYTES - 2 : HEADER_BYTES] in (b"IM", b"MI") and 0 not in data[:4]:
        return Mat5(data).variables
    if not data or data.startswith(b"MATLAB 5"):
        raise EOFError
    if data[:4].count(0) >= 2:
        return _mat4(data)
    if data.startswith(npy.MAGIC_PREFIX):
        raise place.error("this is one unnamed array; use numpy.savez('plant.npz', A=A, B=B)")
    raise place.error(
        f"this is not a binary MAT or npz file; {_SAVE_AGAIN}, or use numpy.savez in Python"
    )


def _npz(data: bytes, place: Place) -> dict[str, Variable]:
    if data.count(b"PK\x01\x02") > _MAX_VARIABLES:
        raise TooLarge
    archive = zipfile.ZipFile(io.BytesIO(data))
    # zipfile passes over the rest of a damaged directory, and the weights would become defaults.
    (count,) = struct.unpack_from("<H", data, data.rindex(b"PK\x05\x06") + 10)
    if count != len(archive.infolist()):
        raise ValueError("members are missing")

    def read(name: str, member: zipfile.ZipInfo) -> NDArray[Any]:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise place.error("the archive is not one that NumPy wrote; use numpy.savez")
        if member.file_size > limits.MAX_FILE_BYTES:
            raise TooLarge
        with archive.open(member) as stream:
            is_old = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0
            shape, _, dtype = read_header(stream)
            _check(name, shape, dtype.kind in "biufc")
            stream.seek(0)
            array: NDArray[Any] = npy.read_array(stream, allow_pickle=False)
            # The checksum is tested only at a member's end.
            if stream.read(1):
                raise ValueError("longer than its header says")
        return array

    variables = {}
    for member in archive.infolist():
        # A name is stored twice. Opening compares the two, so damage cannot hide a variable.
        if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            archive.open(member).close()
        name = member.filename.removesuffix(".npy").replace("/", ".")
        variables[name] = Variable((), partial(read, name, member))
    return variables


def _mat4(data: bytes) -> dict[str, Variable]:
    # Level 4 is uncompressed, and SciPy reads it in plain Python.
    from scipy.io.matlab import MatReadError, loadmat

    stream: Any = io.BytesIO(data)
    try:
        arrays: dict[str, Any] = loadmat(stream, chars_as_strings=False)
    except MatReadError as error:
        raise ValueError from error
    return {
        name: Variable(array.shape, getattr(array, "toarray", None) or array.copy)
        for name, array in arrays.items()
    }


def _matrix(name: str, variable: Variable) -> NDArray[Any]:
    _check(name, variable.shape, variable.read is not None)
    assert variable.read is not None
    array = variable.read()
    _check(name, array.shape, array.dtype.kind in "biufc")
    if not np.isfinite(array).all():
        raise NoMatrix(f"{shown(name)} has an entry that is not finite; replace it with a number")
    if array.imag.any():
        raise NoMatrix(f"{shown(name)} is complex; give a real state-space form")
    return np.atleast_2d(array.real.squeeze() if array.ndim > 2 else array.real)


def _check(name: str, shape: tuple[int, ...], is_numeric: bool) -> None:
    name, size = shown(name), "×".join(map(str, shape))
    if not is_numeric:
        raise NoMatrix(
            f"{name} holds text, cells or objects, which are not loaded; save it as plain numbers"
        )
    if sum(side != 1 for side in shape) > 2 or min(shape, default=1) < 1:
        raise NoMatrix(f"{name} is {size}; it must be a matrix with rows and columns")
    if max(shape, default=0) > limits.MAX_STATES:
        raise NoMatrix(
            f"{name} is {size}, beyond the limit of {limits.MAX_STATES} states; reduce the model"
        )
