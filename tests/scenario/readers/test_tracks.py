import gzip
import json

import numpy as np
import pytest

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_NORTH,
    mission,
    refusal,
    waypoints,
    with_track,
    write,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load
from twin.scenario.loading.dump import to_dict, to_yaml

EXPECTED = ((0, 0, 0), (30, 100, 0), (150, 100, 500))
NORTHWARD = [(0, 0, 0), (30, 0, METRES_PER_MILLIDEGREE_NORTH)]


def _table(heading, *times):
    rows = (f"{time},{x},{y}\n" for time, (_, x, y) in zip(times, EXPECTED, strict=True))
    return f"{heading},x,y\n" + "".join(rows)


def _gpx(*times):
    points = (
        f'<trkpt lat="{46 + n / 1000}" lon="14"><time>{time}</time></trkpt>'
        for n, time in enumerate(times)
    )
    track = f"<trk><trkseg>{''.join(points)}</trkseg></trk>"
    return f'<?xml version="1.0"?><gpx version="1.1">{track}</gpx>'


@pytest.mark.parametrize(
    "content",
    [
        _table("t", 0, 30, 150),
        _table("Time (min)", 0, 0.5, 2.5),
        _table("time_ms", 0, 30000, 150000),
        _table("time", "00:00", "00:30", "02:30"),
        _table("time", "23:59:00", "23:59:30", "00:01:30"),
        _table("time", "2025-03-04T10:00:00Z", "2025-03-04T11:00:30+01:00", "2025-03-04T10:02:30Z"),
        _table("time", "04.03.2025 23:59:00", "04.03.2025 23:59:30", "05.03.2025 00:01:30"),
        _table("time", "3/4/2025 11:59:00 AM", "3/4/2025 11:59:30 AM", "3/4/2025 12:01:30 PM"),
        _table("Date,Time", "2025-03-04,23:59:00", "2025-03-04,23:59:30", "2025-03-05,00:01:30"),
        _table("timestamp", 1741082400.1, 1741082430.1, 1741082550.1),
        _table("timestamp", 1741082400000, 1741082430000, 1741082550000),
        _table("%time", *(f"{1741082400 + s}000000000" for s in (0, 30, 150))),
        _table("timestamp,eph", "17000000,nan", "47000000,1", "167000000,nan"),
        "t;x;y\n0;0;0\n30;100,0;0\n30;100;0\n150,0;100;500",
        "name,t,x,y\nstart,0,0,0\ngate,30,100,0\nend,150,100,500",
        "id,t,x,y\nother,0,9,9\ns,0,0,0\ns,30,100,0\nother,9,9,9\ns,150,100,500",
        "timestamp,x,y,xy_valid\n5000000,0,0,1\n35000000,0,100,1\n155000000,500,100,1",
        "0 0 0 30 100 0 150 100 500",
        "#3D\n0 0 0 5 30 100 0 5 150 100 500 5",
        gzip.compress(b"0\n0\n0\n0\n30\n100\n0\n1\n150\n100\n500\n0\n"),
    ],
)
def test_a_track_reads_the_same_in_every_form(tmp_path, content):
    assert waypoints(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "key", "settles"),
    [
        (_table("time", 0, 30000, 150000), "time_unit", "ms"),
        (
            _table("t", "04/03/2025 23:59:00", "04/03/2025 23:59:30", "05/03/2025 00:01:30"),
            "day_first",
            True,
        ),
        ("9 9 9 10 8 8\n0 0 0 30 100 0 150 100 500", "node", 1),
        ("0 0 0\n30 100 0\n150 100 500", "columns", ["t", "x", "y"]),
    ],
)
def test_an_ambiguous_track_names_the_key_that_settles_it(tmp_path, content, key, settles):
    assert f"`{key}" in refusal(with_track(tmp_path, content))
    assert waypoints(tmp_path, content, **{key: settles}) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        _gpx("2025-03-04T10:00:00Z", "2025-03-04T10:00:30Z"),
        _gpx("2025-03-04T10:00:00Z", "2025-03-04T10:00:30Z").encode("utf-16"),
        "timestamp,time_utc_usec,lat,lon\n5000000,0,460000000,140000000\n35000000,0,460010000,140000000",
        "timestamp,timestamp_sample,lat,lon\n5000000,0,46,14\n35000000,0,46.001,14",
        json.dumps(
            {
                "type": "Feature",
                "properties": {"coordTimes": ["2025-03-04T10:00:00Z", "2025-03-04T10:00:30Z"]},
                "geometry": {"type": "LineString", "coordinates": [[14, 46], [14, 46.001]]},
            }
        ),
    ],
)
def test_logs_in_degrees(tmp_path, content):
    np.testing.assert_allclose(waypoints(tmp_path, content), NORTHWARD, atol=0.001)


def test_useless_times_need_a_speed(tmp_path):
    content = _gpx(*["1901-12-13T20:45:52.2073437Z"] * 4)
    assert "`speed`" in refusal(with_track(tmp_path, content))
    end = waypoints(tmp_path, content, speed=2, start=10, offset=[5, 0])[-1]
    length_m = 3 * METRES_PER_MILLIDEGREE_NORTH
    assert end == pytest.approx((10 + length_m / 2, 5, length_m), abs=0.001)


def test_points_without_a_fix_are_left_out_aloud(tmp_path):
    content = "t,lat,lon,fix_type\n0,46,14,3\n1,0,0,3\n2,nan,nan,3\n3,12,12,0\n30,46.001,14,3"
    with pytest.warns(InputWarning, match="3 of 5"):
        np.testing.assert_allclose(waypoints(tmp_path, content), NORTHWARD, atol=0.001)


def test_ns2_commands_turn_a_node_on_its_way(tmp_path):
    content = """\
        set god_ [God instance]
        $ns_ at 20.0 "$node_(1) setdest 50 40 4"
        $ns_ at 10.0 "$node_(1) setdest 100 0 5"
        # $ns_ at 15.0 "$node_(1) setdest 0 0 9"
        $god_ set-dist 0 1 1
        $node_(1) set Z_ 0
        $node_(1) set Y_ 0
        $node_(1) set X_ 0
        $node_(0) set X_ 7
        $ns_ at 40 "$node_(1) setdest 50 100 1"
        $ns_ at 45 "$node_(1) setdest 50 100 0"
        """
    expected = ((0, 0, 0), (10, 0, 0), (20, 50, 0), (30, 50, 40), (40, 50, 40), (45, 50, 45))
    assert waypoints(tmp_path, content, node=1) == expected
    assert "set Y_" in refusal(with_track(tmp_path, content, node=0))
    assert "no such track" in refusal(with_track(tmp_path, content, node=2))


def test_disaster_area_nodes_start_where_time_returns(tmp_path):
    content = "0 1 1 0 9 2 2 0 0 3 3 2 5 4 4 1".replace(" ", "\n")
    assert waypoints(tmp_path, content, node=0) == ((0, 1, 1), (9, 2, 2))
    with pytest.warns(InputWarning, match="radio"):
        assert waypoints(tmp_path, content, node=1) == ((0, 3, 3), (5, 4, 4))


def test_the_hub_and_a_move_follow_tracks_that_outlive_their_file(tmp_path):
    file = write(tmp_path, "late.movements", "10 100 100 20 200 100")
    move = {"at": 5, "move": {"id": "a", "track": {"file": file}}}
    scenario = load(mission(hub={"track": file}, events=[move]))
    file.unlink()
    hub = to_dict(load(to_yaml(scenario)))["hub"]
    assert (hub["position"], hub["waypoints"]) == ([100, 100], [[10, 100, 100], [20, 200, 100]])
    assert scenario.events[0].move.waypoints == scenario.hub.waypoints


def test_a_position_that_a_track_overrules_is_mentioned():
    with pytest.warns(InputWarning, match="first waypoint"):
        hub = load(mission(hub={"position": [5, 5], "waypoints": [[0, 1, 2]]})).hub
    assert hub.position == (1, 2)
