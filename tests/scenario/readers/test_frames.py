import numpy as np
import pandas as pd
import pytest

import twin

PLANT = {"states": 4, "entropy": 2}
ROBOT = {"id": "a", "position": [0, 0], "plant": PLANT}


def sensors_of(frame, **keys):
    return twin.load({"sensors": frame, "actuators": [ROBOT], **keys}).sensors


def test_a_frame_gives_the_nodes_that_a_list_does():
    frame = pd.DataFrame(
        {
            "name": ["n", "s"],
            "x": [0.1, 1 / 3],
            "y (km)": [1, -2],
            "range": ["0.5 km", None],
            "battery": [np.nan, 90.0],
            "tags": [["mast", "old"], "mast"],
        }
    )
    listed = [
        {"id": "n", "position": [0.1, 1000], "range": 500, "tags": ["mast", "old"]},
        {"id": "s", "position": [1 / 3, -2000], "battery": 90, "tags": ["mast"]},
    ]
    defaults = {"sensor_defaults": {"range": 70}}
    assert sensors_of(frame, **defaults) == sensors_of(listed, **defaults)
    assert twin.load({"actuators": [ROBOT]}, {"sensors": frame}).sensors == sensors_of(listed)


def test_a_frame_of_scenario_entries_keeps_their_nested_keys():
    robots = [ROBOT, ROBOT | {"id": "b", "route": {"via": [[5, 5]], "speed": 2}, "priority": 3}]
    assert twin.load({"actuators": pd.DataFrame(robots)}) == twin.load({"actuators": robots})


def test_a_frame_may_stand_among_entries_or_for_a_file():
    frame = pd.DataFrame({"Rechts": [1, 2], "Hoch": [3, 4]}, index=["p", "q"])
    entry = {"file": frame, "columns": {"x": "Rechts", "y": "Hoch"}, "range": 9}
    found = sensors_of([entry, pd.DataFrame({"x": [5], "y": [6]}), {"id": "q", "range": 8}])
    assert [(s.id, s.position, s.range) for s in found] == [
        ("p", (1, 3), 9),
        ("q", (2, 4), 8),
        ("s1", (5, 6), 1000),
    ]


def test_degrees_become_metres():
    keys = {"origin": {"lat": 0, "lon": 0}, "hub": {"position": [0, 0]}}
    (found,) = sensors_of(pd.DataFrame({"lat": [0.0], "lon": [0.001]}), **keys)
    assert found.position == pytest.approx((111.32, 0), abs=0.01)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": [1, np.nan], "y": [2, 3]}, "DataFrame of sensors, row 1: this row has no position"),
        ({"x": [1], "y": [2], "range": ["3 W"]}, "row 0.*not a unit of a length"),
        ({"east_west": [1]}, "no columns give the positions"),
    ],
)
def test_a_fault_names_its_row(columns, message):
    with pytest.raises(twin.InputError, match=message):
        sensors_of(pd.DataFrame(columns))
