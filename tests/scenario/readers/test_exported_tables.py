"""Tables as loggers, robots, simulators and spreadsheets write them."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.cli.builders import twin_command
from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_EAST,
    METRES_PER_MILLIDEGREE_NORTH,
    mission,
    refusal,
    waypoints,
    with_table,
    with_track,
    write,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load

SOUTH_WEST = {"lat": -46.0, "lon": -14.0}


@pytest.mark.parametrize(
    "content",
    [
        "%time,field.header.seq,field.pose.pose.position.x,field.pose.pose.position.y,"
        "field.twist.twist.linear.x\n1700000000000000000,1,1,2,9\n1700000002000000000,2,3,4,9",
        "__time,/odom/pose/pose/position/x,/odom/pose/pose/position/y\n0,1,2\n2,3,4",
        "header.stamp.sec,header.stamp.nanosec,transform.translation.x,transform.translation.y\n"
        "1700000000,5,1,2\n1700000002,5,3,4",
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n"
        "1305031098.5 1 2 0 0 0 0 1\n1305031100.5 3 4 0 0 0 0 1",
        "0 1 2 0 0 0 0 1\n2 3 4 0 0.6 0 0 0.8",
        "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], v_RS_R_x [m s^-1]\n"
        "1403636580000000000,1,2,9\n1403636582000000000,3,4,9",
        "timestep_time;vehicle_id;vehicle_x;vehicle_y\n0.00;veh0;1.00;2.00\n2.00;veh0;3.00;4.00",
        "0 2 0 100 0 100\n0 s 1 2\n0 p1 9 9\n2 s 3 4\n2 p1 8 8",
        '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$time 2.0 "$node_(0) 3 4 0"',
        "t,x,y\x00\x00\n0\x00\x00,1\x00,2\x00\x00\n\x00\x00\x002,3,4\x00\n\x00\x00",
    ],
)
def test_the_usual_exports(tmp_path, content):
    assert waypoints(tmp_path, content) == ((0, 1, 2), (2, 3, 4))


@pytest.mark.parametrize(
    "content",
    [
        "CUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime,OSD.flyTime [s],OSD.latitude,"
        "OSD.longitude,HOME.latitude,HOME.longitude\n"
        "6/17/2025,4:00:00.00 PM,0m 0.0s,0.0,46,14,1,1\n"
        "6/17/2025,4:00:09.00 PM,0m 9.0s,9.0,46.001,14,1,1",
        "CUSTOM.updateTime,OSD.latitude,OSD.longitude,HOME.latitude,HOME.longitude\n"
        "2019/06/17 16:00:00.000,46,14,1,1\n2019/06/17 16:00:09.000,46.001,14,1,1",
        "time(millisecond),datetime(utc),latitude,longitude\n0,,46,14\n9000,,46.001,14",
        "offsetTime,GPS(0):Long,GPS(0):Lat,IMU_ATTI(0):Longitude\n0,14,46,1\n9,14,46.001,1",
    ],
)
def test_dji_exports(tmp_path, content):
    expected = [(0, 0, 0), (9, 0, METRES_PER_MILLIDEGREE_NORTH)]
    np.testing.assert_allclose(waypoints(tmp_path, content), expected, atol=0.001)


def test_an_id_that_counts_packets_is_not_a_node(tmp_path):
    content = "t,id,x,y\n0,0,0,0\n8,1,5,0\n8,1,5,0\n16,2,9,0"
    assert waypoints(tmp_path, content) == ((0, 0, 0), (8, 5, 0), (16, 9, 0))
    wrapping = "t,id,x,y\n0,0,0,0\n1,1,1,0\n2,2,2,0\n3,0,3,0\n4,1,4,0"
    assert "`columns: {id: none}`" in refusal(with_track(tmp_path, wrapping))
    still = "t,id,x,y\n" + "".join(f"{t},{n},{n},0\n" for n in range(3) for t in (0, 9))
    assert "3 tracks" in refusal(with_track(tmp_path, still))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (
            "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns at 1 $node_(0) goto 5 5\n",
            ":3: .*not unders",
        ),
        (
            '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_($i) setdest 5 5 1"',
            "not unders",
        ),
        ("t,a/position/x,a/position/y,b/position/x,b/position/y\n0,1,2,3,4", "b/position/x"),
    ],
)
def test_what_was_not_used_is_mentioned(tmp_path, content, said):
    with pytest.warns(InputWarning, match="one point"), pytest.warns(InputWarning, match=said):
        assert waypoints(tmp_path, content) == ((0, 1, 2),)


@pytest.mark.parametrize(
    "content",
    [
        "LATITUDE,N/S,LONGITUDE,E/W\n46.001,S,14.001,W",
        "lat,lon,NS,EW\n-46.001,-14.001,s,w",
        "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n46.001,South,14.001,West",
        "site_lat,site_lat_dir,site_lon,site_lon_dir\n46.001,S,14.001,W",
        "lat,,lon,\n46.001,S,14.001,W",
        "lat,lon,hemisphere\n46.001,14.001,SW",
        "lat,N/S,lon,E/W\n4600.06,S,01400.06,W",
        "LATITUDE N/S,LONGITUDE E/W\n46.001S,14.001W",
        "lat,lon,wind\n-46.001,-14.001,E",
    ],
)
def test_hemispheres(tmp_path, content):
    source = with_table(tmp_path, content) | {"origin": SOUTH_WEST}
    expected = (-METRES_PER_MILLIDEGREE_EAST, -METRES_PER_MILLIDEGREE_NORTH)
    assert load(source).sensors[0].position == pytest.approx(expected, abs=0.01)


def test_hemispheres_in_a_dataframe():
    frame = pd.DataFrame({"lat": [46], "N/S": ["S"], "lon": [14], "E/W": ["W"]})
    assert load(mission(origin=SOUTH_WEST, sensors=frame)).sensors[0].position == (0, 0)


def test_doubtful_hemispheres(tmp_path):
    assert ":2: N/S = N" in refusal(with_table(tmp_path, "lat,N/S,lon,E/W\n-46,N,14,E"))
    with pytest.warns(InputWarning, match="heading: not read, but may hold hemispheres"):
        assert load(with_table(tmp_path, "lat,lon,heading\n46,14,W")).sensors[0].position == (0, 0)


def _workbook(rows, *merged):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(packed)
    return packed.getvalue()


def test_merged_cells_hold_for_their_rows(tmp_path):
    rows = [["Masts"], ["Name", "Place", None, "Range (km)", "Tags"], [None, "x", "y"]]
    rows += [["m", 1, 2, 1.5, "north"], ["b", 3, None], [], ["c", 5, 6]]
    merged = ("A1:E1", "A2:A3", "B2:C2", "D2:D3", "E2:E3", "D4:D6", "E4:E5", "B5:C5")
    sensors = load(with_table(tmp_path, _workbook(rows, *merged))).sensors
    assert [(each.position, each.range, each.tags) for each in sensors] == [
        ((1, 2), 1500, ("north",)),
        ((3, 3), 1500, ("north",)),
        ((5, 6), 1000, ()),
    ]


def test_a_formula_that_was_never_calculated_is_mentioned(tmp_path):
    with pytest.warns(InputWarning, match="Sheet!C2: a formula"):
        load(with_table(tmp_path, _workbook([["x", "y", "range"], [1, 2, "=2*400"]])))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PAR1\x15\x04\x00", "Parquet"),
        (b"#ROSBAG V2.0\n\x45\x00\x00", "ROS bag"),
        (b"SQLite format 3\x00" + bytes(90), "SQLite"),
        (b"\xa3\x95\x80\x80YFMT\x00", "DataFlash"),
        (b"\x0e\x10\x00\x00\x01\x00\x00\x00.FIT", "FIT"),
        (b"%PDF-1.7", "PDF"),
        ("$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47", "NMEA"),
        ("<?xml version='1.0'?><!-- <kml> --><fcd-export></fcd-export>", "xml2csv"),
        ("<OGRVRTDataSource></OGRVRTDataSource>", "virtual file"),
        ('{"type": "Feature"}\n{"type": "Feature"}', "JSON Lines"),
        ("t,x,y\n0,1,2\n1,3\x00\x005,6,7", "track.dat:3: NUL"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, content, name):
    assert name in refusal(with_track(tmp_path, content))


def test_check_gives_a_line_for_each_file(tmp_path):
    write(tmp_path, "masts.csv", "Name,x,y\na,0,5\nb,30,40")
    write(tmp_path, "robots.csv", "id,Time,x,y\np,0,0,0\np,9,8,6\nq,2,1,1\nq,12,-4,1")
    robots = [{"id": n, "track": "robots.csv", "plant": {"states": 2, "entropy": 2}} for n in "pq"]
    keys = mission(sensors={"file": "masts.csv"}, actuators=robots)
    path = write(tmp_path, "site.yaml", json.dumps(keys | {"orchestrator": {"policy": "optimal"}}))
    said = twin_command("check", path, "--json").out
    masts, tracks = json.loads(said)["files_read"]
    assert masts["line"].endswith(
        "masts.csv: CSV; 2 sensors from x, y, Name as id; 0 to 30 m east, 5 to 40 m north"
    )
    assert (tracks["count"], tracks["columns"]["t"]) == (4, "Time")
    assert (tracks["time_span_s"], tracks["extent_m"]) == ([0, 12], [[-4, 0], [8, 6]])
    assert tracks["line"] in twin_command("check", path).out.splitlines()
    assert load(write(tmp_path, "site.json", said)) == load(path)
