"""Small scenarios and files for the tests of reading."""

import textwrap

import pytest

from twin.core.errors import InputError
from twin.scenario.loader import load

ORIGIN = {"lat": 46.0, "lon": 14.0}
# On WGS 84 at 46° N, from the meridional and prime-vertical radii of curvature.
METRES_PER_MILLIDEGREE_NORTH = 111.1513
METRES_PER_MILLIDEGREE_EAST = 77.4633
PLANT = {"states": 4, "entropy": 2}


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).encode())
    return path


def mission(**keys):
    return {
        "hub": {"position": [0, 0]},
        "sensors": [{"id": "s", "position": [0, 0], "tags": ["north"]}],
        "actuators": [{"id": "a", "position": [10, 0], "plant": PLANT}],
    } | keys


def refusal(source, overrides=None):
    with pytest.raises(InputError) as caught:
        load(source, overrides)
    return str(caught.value)


def with_table(folder, content, root="sensors", **keys):
    file = write(folder, "nodes.dat", content)
    return mission(origin=ORIGIN, **{root: {"file": file, **keys}})


def with_track(folder, content, **keys):
    file = write(folder, "track.dat", content)
    return mission(origin=ORIGIN, sensors=[{"id": "s", "track": {"file": file, **keys}}])


def waypoints(folder, content, **keys):
    return load(with_track(folder, content, **keys)).sensors[0].waypoints
