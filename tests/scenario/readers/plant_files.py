"""MAT and npz files as bytes, and a scenario that reads one."""

import io
import struct

import numpy as np
from scipy.io import savemat

import twin

A, B = np.array([[1.0, 2], [0, 3]]), np.array([[0.0], [1]])
PLANT = {"A": A, "B": B}
CYCLE_S = 0.009


def mat(contents, **options):
    stream = io.BytesIO()
    savemat(stream, contents, **options)
    return stream.getvalue()


def npz(contents, save=np.savez):
    stream = io.BytesIO()
    save(stream, **contents)
    return stream.getvalue()


def element(kind, data):
    """One tagged and padded part of a little-endian MAT file."""
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def ss_object(name):
    """What a MATLAB object leaves in a file: its name, its class and a pointer to its insides."""
    texts = b"".join(element(1, text) for text in (name.encode(), b"MCOS", b"ss"))
    return element(14, element(6, struct.pack("<2I", 17, 0)) + texts + element(14, b""))


def scenario(plant, **keys):
    return twin.load({"actuators": [{"id": "a", "position": [0, 0], "plant": plant}], **keys})


def plant_from(folder, data, **beside):
    (folder / "plant.mat").write_bytes(data)
    return scenario({"file": folder / "plant.mat", **beside}).actuators[0].plant
