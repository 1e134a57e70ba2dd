"""Damaged input gives a scenario that survives being written out, or an InputError."""

import copy
import json
import os
import re
import warnings

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.scenario.builders import ORIGIN, mission, write
from twin.core.errors import InputError, InputWarning
from twin.scenario.loader import load
from twin.scenario.loading import library
from twin.scenario.loading.dump import to_yaml

FUZZ = settings(
    max_examples=int(os.environ.get("TWIN_FUZZ_EXAMPLES", 40)),
    derandomize="TWIN_TEST_SEED_SHIFT" not in os.environ,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = [
    *("", " ", "\n", ",", ";", "\t", '"', "'", "#", ":", "-", "[", "]", "{", "}", "*", "&a ", "<<"),
    *(
        "0",
        "-1",
        "1e308",
        "1e-320",
        "1e999",
        "9" * 30,
        "nan",
        "inf",
        "NA",
        "null",
        "1,500",
        "٣",
        "²",
    ),
    *("02:30", "0001-01-01T00:00:00+23:00", "31/12/2025", "1 km", "\x00", "\x85", "é", "true"),
    *("t", "x", "id", "lat", "file", "hub", "any", "s", "a", "@north", "off", "date", "[]", "{}"),
]
SQUARE = [[[14, 46], [14.01, 46], [14, 46.01], [14, 46]]]


def _features(kind, coordinates):
    geometry = {"type": kind, "coordinates": coordinates}
    features = [
        {"properties": {"name": name, "time": time, "range": 5}, "geometry": geometry}
        for name, time in (("p", "2025-01-01"), ("q", "2025-01-02"))
    ]
    return json.dumps({"features": features})


SAMPLES = [
    ("nodes", "Title\nid;x (m);y;range;tags\np;1,5;2;3 km;a\nq;4;5;;b\n"),
    ("nodes", "name lat lon\np 46.001 14\nq 46 14.002\n"),
    ("nodes", _features("Point", [14, 46])),
    ("track", "t,id,x,y\n0,p,1,2\n5,p,3,4\n0,q,1,1\n9,p,5,5\n"),
    ("track", "date,time,lat,lon\n1/2/2025,10:00:00,46,14\n1/2/2025,10:00:09,46.001,14\n"),
    (
        "track",
        "timestamp,lat,lon,eph,fix_type\n1000000,460000000,140000000,1,3\n2000000,460000100,140000000,1,3",
    ),
    (
        "track",
        '<gpx><trk><trkseg><trkpt lat="46" lon="14">'
        "<time>2025-01-01T00:00:00Z</time></trkpt></trkseg></trk></gpx>",
    ),
    (
        "track",
        "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n"
        '$ns_ at 1 "$node_(0) setdest 30 4 5"\n$ns_ at 2 "$node_(0) set X_ 9"',
    ),
    ("track", "0 1 2 3 4 5 6 7 8\n0 1 1 9 2 2\n"),
    ("track", "0\n1\n2\n0\n5\n3\n4\n1\n"),
    ("track", _features("LineString", SQUARE[0])),
    ("perimeters", _features("Polygon", SQUARE)),
    ("track", "DATE,TIME,LAT,N/S,LON,E/W\n250617,135959,46,N,14,E\n250617,140000,46.0001,N,14,E"),
    ("track", "when,x,y\n1 May 2025 10:00 CET,1,2\n45778.5,3,4\n1 May 2025 13:00 CEST,5,6"),
    ("track", "time,nsec,x,y\n23:59,5,1,2\n0.000116,6,3,4\n00:01,7,5,6"),
    ("track", '$node_(0) set X_ 1\n$time 0 "$node_(0) 1 2 0"\n$time 5 "$node_(0) 3 4 0"'),
    (
        "track",
        "QGC WPL 110\n0 1 0 16 0 0 0 0 46 14 9 1\n1 0 3 178 1 5 0 0 0 0 0 1\n"
        "2 0 3 16 3 0 0 0 46.001 14 9 1\n3 0 3 177 1 2 0 0 0 0 0 1\n4 0 3 20 0 0 0 0 0 0 0 1",
    ),
    (
        "track",
        '{"fileType": "Plan", "mission": {"hoverSpeed": 5, "plannedHomePosition": [46, 14], '
        '"items": [{"command": 16, "params": [1, 0, 0, null, 46.001, 14, 5]}]}}',
    ),
    (
        "track",
        "<kml><Placemark><gx:Track><when>2025-01-01T00:00:00Z</when><when>2025-01-01T00:00:09Z"
        "</when><gx:coord>14 46 0</gx:coord><gx:coord>14 46.001 0</gx:coord></gx:Track>"
        "</Placemark></kml>",
    ),
    (
        "perimeters",
        "<kml><Folder><TimeStamp><when>2025</when></TimeStamp><Placemark><Polygon><outerBoundaryIs>"
        "<LinearRing><coordinates>14,46 14.01,46 14,46.01</coordinates></LinearRing>"
        "</outerBoundaryIs></Polygon></Placemark></Folder></kml>",
    ),
    ("gains", "t,id,gain_db\n0,s,-90\n1,s,-95.5\n0,a,-80\n"),
    ("gains", "t,s,a\n0,1e-9,1e-8\n1,,1e-7\n"),
]
SCRIPT = mission(
    origin=ORIGIN,
    sensor_defaults={"range": "1 km", "reliability": {"mtbf": 9, "mttr": 1}},
    sensor_fields=[
        {"id": "f", "count": 2, "layout": "grid", "area": {"center": ORIGIN, "radius": 9}}
        | {
            "power": {"between": [1, 2]},
            "patrol": {"via": [[0, 0], ORIGIN | {"lat": 46.01}], "speed": 1},
        }
    ],
    hazards=[{"id": "h", "polygon": [[0, 0], [1, 0], [0, 1]], "velocity": [1, 1]}],
    channel={"environment": "urban", "gains": {"s": [[0, 0.5]]}},
    link={"loss": {"probability": 0.1, "burst": 2}},
    events=[
        {"every": 9, "drop_sensor": {"id": "d", "near": "a", "count": 2}},
        {"at": 1, "set": {"hub": {"cpu": 1e9}, "sensors.@north.range": 1, "hazards.h.until": 9}},
        {
            "at": 1,
            "set": {"actuators.a.plant": {"states": 2, "entropy": 1}, "hub.position": ORIGIN},
        },
        {"at": 2, "ramp": {"key": "sensors.*.power", "to": 1, "over": 5}},
        {"when": {"loop_down": "a", "for": 1}, "disturb": {"kick": [1, 2]}},
        {"at": 3, "move": {"group": {"tag": "north"}, "waypoints": [[0, 1, 2], [1, ORIGIN]]}},
        {"rate": 0.1, "fail": ["s", "d-1"]},
    ],
)

words = st.sampled_from(WORDS)
keys = st.sampled_from(
    [*WORDS[-14:], "track", "between", "one_of", "position", "plant", "waypoints"]
)
values = st.recursive(
    words | st.none() | st.booleans() | st.integers(-2, 3) | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2),
    max_leaves=5,
)


def _holds(source, overrides=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            scenario = load(source, overrides)
        except InputError as error:
            assert "Error" not in str(error) and "unpack" not in str(error)
        else:
            assert load(to_yaml(scenario)) == scenario


def _damaged(text, data):
    tokens = re.findall(r"[\w.]+|\W", text)
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(tokens)))
        end = start + data.draw(st.sampled_from([0, 1, 1, 1, 4, 999]))
        tokens[start:end] = [data.draw(words)]
    return "".join(tokens)


def _using(kind, file, **keys):
    spec = {"file": file} | keys
    return mission(
        origin=ORIGIN,
        **{
            "nodes": {"sensors": spec},
            "track": {"sensors": [{"id": "s", "track": spec | {"node": 0}}]},
            "perimeters": {"hazards": [{"id": "h", "perimeters": spec}]},
            "gains": {"channel": {"gains": spec}},
        }[kind],
    )


def _routes(value, route=()):
    if isinstance(value, dict | list):
        for step in value if isinstance(value, dict) else range(len(value)):
            yield (*route, step)
            yield from _routes(value[step], (*route, step))


def _replaced(tree, data):
    tree = copy.deepcopy(tree)
    *route, last = data.draw(st.sampled_from(list(_routes(tree))))
    parent = tree
    for step in route:
        parent = parent[step]
    is_new_key = isinstance(parent, dict) and data.draw(st.integers(0, 4)) == 0
    parent[data.draw(keys) if is_new_key else last] = data.draw(values)
    return tree


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def test_the_sample_script_is_valid():
    assert len(load(SCRIPT).sensors) == 3


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "text"), SAMPLES, ids=range(len(SAMPLES)))
@FUZZ
@given(data=st.data())
def test_damaged_data_files(folder, kind, text, data):
    if text.startswith("{") and data.draw(st.booleans()):
        text = json.dumps(_replaced(json.loads(text), data))
    else:
        text = _damaged(text, data)
    keys = {"speed": 1} if "LineString" in text and kind == "track" else {}
    _holds(_using(kind, write(folder, "data", text.encode()), **keys))


@FUZZ
@given(
    kind=st.sampled_from(["nodes", "track", "perimeters", "gains"]),
    start=st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"x,y\n", b"# coding: "]),
    rest=st.binary(max_size=40),
)
def test_arbitrary_bytes(folder, kind, start, rest):
    file = write(folder, "data", start + rest)
    _holds(_using(kind, file))
    _holds(file)


@FUZZ
@given(data=st.data(), is_script=st.booleans())
def test_damaged_yaml(folder, data, is_script):
    text = yaml.safe_dump(SCRIPT) if is_script else library.path("tour").read_text()
    _holds(write(folder, "mission.yaml", _damaged(text, data).encode()))


@settings(FUZZ, max_examples=4 * FUZZ.max_examples)
@given(data=st.data())
def test_any_value_under_any_key(data):
    _holds(_replaced(json.loads(json.dumps(SCRIPT)), data))


@FUZZ
@given(data=st.data(), value=values)
def test_any_override(data, value):
    route = data.draw(st.sampled_from(list(_routes(SCRIPT))))
    key = ".".join(map(str, route)).replace("sensors.0", "sensors.s").replace("tors.0", "tors.*")
    _holds(SCRIPT, {_damaged(key, data) if data.draw(st.booleans()) else key: value})


def test_listed_columns_replace_a_header_that_has_more_known_names(folder):
    file = write(folder, "data", "t,lat,lon,fix_type\n0,46,14,3\n1,47,14,3\n")
    scenario = load(_using("track", file, columns=["t", "x", "y", "other"]))
    assert scenario.sensors[0].waypoints == ((0, 46, 14), (1, 47, 14))
