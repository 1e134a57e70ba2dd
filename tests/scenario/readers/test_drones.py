"""Flight plans as routes, and flight logs as tracks."""

import importlib.util
import json
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_NORTH,
    ORIGIN,
    mission,
    refusal,
    waypoints,
    with_track,
    write,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load

LEG = METRES_PER_MILLIDEGREE_NORTH
WAYPOINT, RETURN, LAND, TAKEOFF, JUMP, CHANGE_SPEED, AIM_CAMERA = 16, 20, 21, 22, 177, 178, 195


def _item(command, first=0, second=0, legs=None):
    lat, lon = (0, 0) if legs is None else (46 + legs / 1000, 14)
    return {"command": command, "frame": 3, "params": [first, second, 0, None, lat, lon, 50]}


def _plan(*items, **keys):
    numbered = [item | {"doJumpId": n} for n, item in enumerate(items, 1)]
    flight = {"items": numbered, "plannedHomePosition": [46, 14, 0], "vehicleType": 2}
    return json.dumps({"fileType": "Plan", "mission": flight | {"hoverSpeed": LEG / 10}} | keys)


def _list(*items):
    rows = (
        [n, 0, item["frame"], item["command"], *(each or 0 for each in item["params"]), 1]
        for n, item in enumerate([_item(WAYPOINT, legs=0), *items])
    )
    return "QGC WPL 110\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def _northings(folder, content, **keys):
    """Rows of (t, legs north)."""
    rows = np.array(waypoints(folder, content, **keys))
    return (rows[:, [0, 2]] / (1, LEG)).round(2).tolist()


@pytest.mark.parametrize("form", [_plan, _list])
def test_a_mission_is_flown_with_its_speeds_holds_jumps_and_return(tmp_path, form):
    content = form(
        _item(TAKEOFF, 15),
        _item(CHANGE_SPEED, 1, LEG / 5),
        _item(AIM_CAMERA, legs=9),
        _item(WAYPOINT, legs=1),
        _item(WAYPOINT, 7, legs=2),
        _item(JUMP, 4, 1),
        _item(RETURN),
    )
    flown = [[0, 0], [5, 1], [10, 2], [17, 2], [22, 1], [27, 2], [34, 2], [44, 0]]
    assert _northings(tmp_path, content) == flown
    assert _northings(tmp_path, content, speed=LEG, start=1)[-1] == [21, 0]


def test_a_plan_states_its_speed_and_a_list_does_not(tmp_path):
    items = (_item(WAYPOINT, legs=1), _item(LAND))
    assert _northings(tmp_path, _plan(*items)) == [[0, 0], [10, 1]]
    assert "add a `speed`" in refusal(with_track(tmp_path, _list(*items)))


def test_the_patterns_of_a_plan(tmp_path):
    survey = {"TransectStyleComplexItem": {"Items": [_item(WAYPOINT, legs=n) for n in (1, 3)]}}
    with pytest.warns(InputWarning, match="StructureScan"):
        flown = _northings(tmp_path, _plan(survey, {"complexItemType": "StructureScan"}))
    assert flown == [[0, 0], [10, 1], [30, 3]]


def test_a_plan_s_fence_is_an_area(tmp_path):
    fence = {"polygons": [{"inclusion": True, "polygon": [[46, 14], [46.001, 14], [46, 14.001]]}]}
    path = write(tmp_path, "a.plan", _plan(geoFence=fence))
    hazard = load(mission(origin=ORIGIN, hazards=[{"id": "h", "polygon": path}])).hazards[0]
    assert hazard.polygon[1] == pytest.approx((0, LEG), abs=0.001)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (_list(_item(WAYPOINT, legs=1))[:-9], "track.dat:3"),
        (_list(_item(WAYPOINT, legs=1) | {"frame": 1}), "local frame"),
        (_list(_item(WAYPOINT, legs=1), _item(JUMP, 1, 1e9)), "limit"),
        (_list(_item(JUMP, 7, 1)), "item 7, which is missing"),
        (_plan({"command": 16}), "damaged"),
    ],
    ids=range(5),
)
def test_a_faulty_mission(tmp_path, content, said):
    assert said in refusal(with_track(tmp_path, content, speed=1))


def _tlog(*fixes, old=False):
    """From rows of (system, t, legs north). The clock on board starts again at every packet."""
    log = b""
    for system, time_s, legs in fixes:
        link = common.MAVLink(None, system)
        lat = 460_000_000 + 10_000 * legs
        position = link.global_position_int_encode(0, lat, 140_000_000, 0, 0, 0, 0, 0, 0)
        for packet in (link.heartbeat_encode(2, 3, 0, 0, 0), position):
            log += struct.pack(">Q", (1_750_000_000 + time_s) * 10**6) + packet.pack(link, old)
    return log


@pytest.mark.parametrize("old", [False, True])
def test_a_tlog_holds_a_track_for_each_system(tmp_path, old):
    log = _tlog((1, 0, 0), (2, 1, 5), (1, 10, 1), (2, 11, 4), old=old)
    assert "2 tracks (1, 2)" in refusal(with_track(tmp_path, log))
    assert _northings(tmp_path, log, node=2) == [[1, 5], [11, 4]]


def test_damage_to_a_tlog_costs_only_its_packets(tmp_path):
    log = _tlog((1, 0, 0), (1, 5, 9))[:-1] + b"\x00\x11junk" + _tlog((1, 10, 1))
    with pytest.warns(InputWarning, match="1 damaged position"):
        assert _northings(tmp_path, log) == [[0, 0], [10, 1]]
    assert "no position" in refusal(with_track(tmp_path, log[:35]))


def _ulog(topic, fields, layout, *rows):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    log = b"ULog\x01\x12\x35\x01" + bytes(8)
    log += message("F", f"{topic}:uint64_t timestamp;{fields}".encode())
    log += message("A", bytes(3) + topic.encode())
    return log + b"".join(message("D", bytes(2) + struct.pack(f"<Q{layout}", *row)) for row in rows)


GLOBAL = ("vehicle_global_position", "double lat;double lon;", "dd")


def test_a_ulog_s_estimate_or_else_its_fixes(tmp_path):
    estimate = _ulog(*GLOBAL, (5_000_000, 46, 14), (15_000_000, 46.001, 14))
    assert _northings(tmp_path, estimate) == [[0, 0], [10, 1]]
    rows = [(n * 10**7, 460_000_000 + 10_000 * n, 140_000_000, 3 * bool(n)) for n in range(4)]
    fixes = _ulog("sensor_gps", "int32_t lat;int32_t lon;uint8_t fix_type;", "iiB", *rows)
    with pytest.warns(InputWarning, match="1 of 3"), pytest.warns(InputWarning, match="cut short"):
        assert _northings(tmp_path, fixes[:-2]) == [[0, 1], [10, 2]]
    assert "damaged" in refusal(with_track(tmp_path, estimate[:12]))


def test_a_log_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    for log in (_ulog(*GLOBAL), _tlog((1, 0, 0))):
        assert "sc3-twin[drones]" in refusal(with_track(tmp_path, log))
