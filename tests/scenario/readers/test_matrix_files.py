import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from twin.core.errors import InputError
from twin.scenario.readers.matrices import read_matrices

A, B = np.array([[1.0, 2], [0, 3]]), np.array([[0.0], [1]])
PLANT = {"A": A, "B": B}


def mat(contents, **options):
    stream = io.BytesIO()
    savemat(stream, contents, **options)
    return stream.getvalue()


def npz(contents, save=np.savez):
    stream = io.BytesIO()
    save(stream, **contents)
    return stream.getvalue()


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


@pytest.fixture
def read(tmp_path):
    def read_bytes(data):
        (tmp_path / "plant.mat").write_bytes(data)
        return read_matrices(tmp_path / "plant.mat")

    return read_bytes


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
    "complex with no imaginary part": mat({"A": A + 0j, "B": B}),
    "among other things": mat(
        PLANT | {"w": np.ones(900), "note": "hi", "cells": np.array([1, "x"], dtype=object)}
    ),
    "npz": npz(PLANT),
    "npz compressed": npz({"A": np.asfortranarray(A), "B": np.int16(B)}, np.savez_compressed),
    "npz with a pickle beside": npz(PLANT | {"meta": np.array({"x": 1})}),
}


@pytest.mark.parametrize("form", SAME_PLANT)
def test_every_way_of_saving_reads_the_same(read, form):
    assert read(SAME_PLANT[form]) == {"A": A.tolist(), "B": B.tolist()}


def test_weights_may_lie_outside_the_struct_and_vectors_stay_rows(read):
    found = read(mat({"sys": {"A": A, "B": B.ravel()}, "Q": np.eye(2), "cost": {"R": 2}}))
    assert (found["B"], found["Q"], found["R"]) == ([[0, 1]], [[1, 0], [0, 1]], [[2]])


REFUSED = {
    "no matrix named A .it holds Ad": lambda: mat({"Ad": A}),
    r"several plants \(one.A, two.A\)": lambda: mat({"one": PLANT, "two": PLANT}),
    "could each be Q": lambda: mat(PLANT | {"x": {"Q": 1}, "y": {"Q": 2}}),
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
def test_refusals_name_the_file_and_the_cause(read, cause):
    with pytest.raises(InputError, match=f"plant.mat: .*{cause}"):
        read(REFUSED[cause]())


@pytest.mark.parametrize("form", ["in a struct", "compressed", "sparse", "level 4 sparse", "npz"])
def test_a_damaged_file_gives_matrices_or_a_refusal(read, form):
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
