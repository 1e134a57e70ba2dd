import contextlib
import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from scipy import sparse

from tests.scenario.readers.plant_files import PLANT, A, B, element, mat, npz, ss_object
from twin.core.errors import InputError
from twin.scenario.problems import Place
from twin.scenario.readers.array_files import Arrays
from twin.scenario.readers.input_files import File
from twin.scenario.readers.matrices import StoredPlant
from twin.scenario.readers.plant_doubts import doubts


def zipped(name, data, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        archive.writestr(name, data)
    return stream.getvalue()


def big_endian_mat():
    """As MATLAB writes it: whole numbers of class double are stored as bytes."""

    def variable(name, matrix):
        body = struct.pack(">4I 2I2i", 6, 8, 6, 0, 5, 8, *matrix.shape)
        body += struct.pack(">2H4s", 1, 1, name.encode())
        body += struct.pack(">2H4s", matrix.size, 2, np.uint8(matrix).tobytes("F"))
        return struct.pack(">2I", 14, len(body)) + body

    return b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + variable("A", A) + variable("B", B)


def mat_bomb():
    packed = zlib.compress(struct.pack("<2I", 14, 2**26) + bytes(2**26), 1)
    return mat({})[:128] + struct.pack("<2I", 15, len(packed)) + packed


def nested(depth):
    return PLANT if depth == 0 else {"s": nested(depth - 1)}


def claiming(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return zipped("A.npy", stream.getvalue())


def matlab_logical_sparse():
    """B = sparse([false; true]), whose one byte MATLAB labels as a double."""
    parts = [(6, [0x205, 1]), (5, [2, 1]), (1, b"B"), (5, [1]), (5, [0, 1]), (9, b"\x01")]
    body = (element(k, v if isinstance(v, bytes) else np.int32(v).tobytes()) for k, v in parts)
    return mat({"A": A}) + element(14, b"".join(body))


def read(data):
    plant = StoredPlant(Arrays(File(data, Place("plant.mat"))), (), {}, ())
    doubts(plant, (), None)
    return plant.as_keys()


SAME_PLANT = {
    "plain": mat(PLANT),
    "compressed": mat(PLANT, do_compression=True),
    "level 4": mat(PLANT, format="4"),
    "level 4 sparse": mat({"A": sparse.csc_array(A), "B": B}, format="4"),
    "big-endian": big_endian_mat(),
    "in a struct": mat({"sys": PLANT}),
    "deep in a struct": mat(nested(3)),
    "small letters": mat({"sys": {"a": A, "b": B, "e": np.eye(2)}}),
    "uint8 and single": mat({"A": np.uint8(A), "B": np.float32(B)}),
    "sparse": mat({"A": sparse.csc_array(A), "B": sparse.csc_array(B)}),
    "logical": mat({"A": A, "B": sparse.csc_array(B > 0)}),
    "logical, from MATLAB": matlab_logical_sparse(),
    "loose and in a struct": mat(PLANT | {"sys": {"A": np.float32(A), "B": B.T}}),
    "beside an area called A": mat({"A": 0.3, "sys": PLANT}),
    "npz with an E that is no descriptor": npz(PLANT | {"E": B}),
    "complex with no imaginary part": mat({"A": A + 0j, "B": B}),
    "among other things": mat(
        PLANT | {"w": np.ones(900), "note": "hi", "cells": np.array([1, "x"], dtype=object)}
    ),
    "npz": npz(PLANT),
    "npz compressed": npz({"A": np.asfortranarray(A), "B": np.int16(B)}, np.savez_compressed),
    "npz with a pickle beside": npz(PLANT | {"meta": np.array({"x": 1})}),
}


@pytest.mark.parametrize("form", SAME_PLANT)
def test_every_way_of_saving_reads_the_same(form):
    assert read(SAME_PLANT[form]) == {"A": A.tolist(), "B": B.tolist()}


@pytest.mark.parametrize("kind", [np.int8, np.int16, np.int64, np.float32])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_negative_numbers_keep_their_sign_in_every_type(form, kind):
    assert read(mat({"A": form(kind(-A)), "B": B}))["A"] == (-A).tolist()


def test_an_entry_that_is_stored_in_parts_is_their_sum():
    parts = sparse.csc_array(([0.25, 0.75], [1, 1], [0, 2]), shape=(2, 1))
    assert read(mat({"A": A, "B": parts}))["B"] == B.tolist()


def test_a_flipped_bit_in_an_archive_or_a_compressed_file_never_changes_the_plant():
    plant = PLANT | {"Q": 2 * np.eye(2), "R": 3.0}
    for data in (npz(plant), mat(plant, do_compression=True)):
        whole = read(data)
        for at in range(len(data)):
            with contextlib.suppress(InputError):
                assert read(data[:at] + bytes([data[at] ^ 64]) + data[at + 1 :]) == whole, at


REFUSED = {
    "no matrix named A .it holds Ad": lambda: mat({"Ad": A}),
    r"several plants \(one.A, two.A\)": lambda: mat({"one": PLANT, "two": {"A": 2 * A, "B": B}}),
    r"several plants \(A, s.A\)": lambda: mat(PLANT | {"s": {"A": A, "B": 2 * B}}),
    "Q and s.Q differ": lambda: mat(PLANT | {"Q": 1, "s": PLANT | {"Q": 2}}),
    "no matrix named B beside A": lambda: mat({"A": A, "other": {"B": B}}),
    r"sys is a MATLAB ss object.*ssdata\(sys\)": lambda: mat({}) + ss_object("sys"),
    "Ts is not a sample time": lambda: mat(PLANT | {"Ts": [1, 2]}),
    "R is complex.*`R: 1` beside `file` overrides it": lambda: mat(PLANT | {"R": 1j}),
    "is damaged or": lambda: b"",
    "or cut short": lambda: mat(PLANT)[:60],
    "descriptor": lambda: mat(PLANT | {"E": 2 * np.eye(2)}),
    "A is complex": lambda: mat({"A": A * 1j}),
    "not finite": lambda: mat({"A": A * np.nan}),
    "A holds text": lambda: mat({"A": "[1 2]"}),
    "which are not loaded": lambda: npz({"A": np.array([print])}),
    "A is 2×2×2": lambda: mat({"A": np.ones((2, 2, 2))}),
    "A is 0×0": lambda: mat({"A": np.zeros((0, 0))}),
    "A is 100000×100000, beyond": lambda: mat({"A": sparse.csc_array((10**5, 10**5))}),
    "1000000×1000000, beyond": lambda: claiming((10**6, 10**6)),
    "damaged": lambda: claiming((5, 5)),
    "cut short": lambda: mat(PLANT)[:-9],
    "passes the limit of 32 MB": mat_bomb,
    "unpacked": lambda: zipped("A.npy", bytes(2**25 + 1)),
    "too many": lambda: mat(nested(40)),
    "not one that NumPy wrote": lambda: zipped("A.npy", b"x", zipfile.ZIP_BZIP2),
    "version 7.3": lambda: b"MATLAB 7.3 MAT-file".ljust(600),
    "not a binary MAT": lambda: b"# Created by Octave 9\n# name: A\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(cause):
    with pytest.raises(InputError, match=f"plant.mat: .*{cause}"):
        read(REFUSED[cause]())


@pytest.mark.parametrize("form", ["in a struct", "compressed", "sparse", "level 4 sparse", "npz"])
def test_a_damaged_file_gives_matrices_or_a_refusal(form):
    rng, refusals = np.random.default_rng(0), 0
    for _ in range(300):
        data = bytearray(SAME_PLANT[form])
        for at in rng.integers(len(data), size=rng.integers(1, 4)):
            data[at] = rng.choice([0, 1, 14, 127, 128, 255, rng.integers(256)])
        try:
            found = read(bytes(data[: rng.integers(len(data))] if rng.random() < 0.1 else data))
        except InputError:
            refusals += 1
        else:
            assert all(np.isfinite(matrix).all() for matrix in found.values())
    assert refusals > 30
