"""A plant's matrices from a MAT or npz file. Nothing in a file is ever unpickled or run."""

import io
import struct
import tokenize
import warnings
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from twin.core import limits
from twin.core.arrays import Floats
from twin.core.errors import InputError
from twin.scenario.problems import Place
from twin.scenario.readers.input_files import Files
from twin.scenario.readers.mat5 import HEADER_BYTES, Mat5, TooLarge, Variable

_NAMES = "ABQRW"
_MAX_VARIABLES = 10_000
_LISTED = 8
_SAVE_AGAIN = "in MATLAB or Octave, run save('plant.mat', 'A', 'B', '-v7')"
# What zipfile, NumPy and the MAT readers raise on bytes that are not what they claim to be.
_DAMAGE = (
    ValueError, LookupError, TypeError, EOFError, OSError, OverflowError, RuntimeError, SyntaxError,
    MemoryError, struct.error, zlib.error, zipfile.BadZipFile, tokenize.TokenError,
)  # fmt: skip


def read_matrices(path: Path) -> dict[str, list[list[float]]]:
    """Those of A, B, Q, R and W that the file holds, loose or in a struct."""
    file = Files().open(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = _variables(file.data, file.place)
            names = _choose(variables, file.place)
            found = {key: _matrix(name, variables[name], file.place) for key, name in names.items()}
    except InputError:
        raise
    except TooLarge:
        raise file.place.error(
            f"unpacked, it passes the limit of {limits.MAX_FILE_BYTES >> 20} MB or holds too many "
            "variables; save only A, B, Q, R and W"
        ) from None
    except _DAMAGE:
        raise file.place.error("the file is damaged or cut short; save or copy it again") from None
    if (E := found.pop("E", None)) is not None and not np.array_equal(E, np.eye(len(E))):
        raise file.place.error(
            "E makes this a descriptor system; save E\\A and E\\B as A and B, without E"
        )
    return {key: matrix.tolist() for key, matrix in found.items()}


def _variables(data: bytes, place: Place) -> dict[str, Variable]:
    if data.startswith(b"PK"):
        return _npz(data, place)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise place.error(f"this is a version 7.3 (HDF5) MAT file; {_SAVE_AGAIN}")
    if data[HEADER_BYTES - 2 : HEADER_BYTES] in (b"IM", b"MI") and 0 not in data[:4]:
        return Mat5(data).variables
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

    def read(member: zipfile.ZipInfo) -> NDArray[Any]:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise place.error("the archive is not one that NumPy wrote; use numpy.savez")
        if member.file_size > limits.MAX_FILE_BYTES:
            raise TooLarge
        with archive.open(member) as packed:
            stream = io.BytesIO(packed.read(member.file_size + 1))
        is_old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(
            stream
        )
        _check(member.filename.removesuffix(".npy"), shape, dtype.kind in "biufc", place)
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)

    return {
        member.filename.removesuffix(".npy").replace("/", "."): Variable((), partial(read, member))
        for member in archive.infolist()
    }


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


def _choose(variables: dict[str, Variable], place: Place) -> dict[str, str]:
    """The variable for each matrix. Small letters count only beside a small ``a``."""
    homes = {
        case: [name[:-1] for name in variables if name.rpartition(".")[2] == case] for case in "Aa"
    }
    spell = str.upper if homes["A"] else str.lower
    found = homes["A"] or homes["a"]
    if not found:
        held = ", ".join(list(variables)[:_LISTED]) or "nothing"
        raise place.error(
            f"it has no matrix named A (it holds {held}); save the matrices as A, B, Q, R and W. "
            "For a MATLAB ss object, [A, B] = ssdata(sys) gives them"
        )
    if len(found) > 1:
        several = ", ".join(home + spell("A") for home in found[:_LISTED])
        raise place.error(f"it holds several plants ({several}); save one to a file of its own")
    chosen: dict[str, str] = {}
    for key in _NAMES:
        beside = found[0] + spell(key)
        elsewhere = [name for name in variables if name.rpartition(".")[2] == key]
        names = [beside] if beside in variables else elsewhere
        if len(names) > 1:
            raise place.error(f"{names[0]} and {names[1]} could each be {key}; keep one")
        if names:
            chosen[key] = names[0]
    descriptor = variables.get(found[0] + spell("E"))
    if descriptor and descriptor.read and descriptor.shape == variables[chosen["A"]].shape:
        chosen["E"] = found[0] + spell("E")
    return chosen


def _matrix(name: str, variable: Variable, place: Place) -> Floats:
    _check(name, variable.shape, variable.read is not None, place)
    assert variable.read is not None
    array = variable.read()
    _check(name, array.shape, array.dtype.kind in "biufc", place)
    if not np.isfinite(array).all():
        raise place.error(f"{name} has an entry that is not finite; replace it with a number")
    if array.imag.any():
        raise place.error(f"{name} is complex; give a real state-space form")
    return np.atleast_2d(array.real.squeeze() if array.ndim > 2 else array.real).astype(float)


def _check(name: str, shape: tuple[int, ...], is_numeric: bool, place: Place) -> None:
    size = "×".join(map(str, shape))
    if not is_numeric:
        raise place.error(
            f"{name} holds text, cells or objects, which are not loaded; save it as plain numbers"
        )
    if sum(side != 1 for side in shape) > 2 or min(shape, default=1) < 1:
        raise place.error(f"{name} is {size}; it must be a matrix with rows and columns")
    if max(shape, default=0) > limits.MAX_STATES:
        raise place.error(
            f"{name} is {size}, beyond the limit of {limits.MAX_STATES} states; reduce the model"
        )
