"""Nodes, tracks, areas and perimeters from maps. GDAL writes the files that it can."""

import io
import json
import os
import select
import socket
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_EAST,
    METRES_PER_MILLIDEGREE_NORTH,
    ORIGIN,
    mission,
    refusal,
    waypoints,
    with_table,
    with_track,
    write,
)
from twin.core import limits
from twin.core.errors import InputWarning
from twin.scenario.loader import load
from twin.scenario.readers import child_process

EAST, NORTH = METRES_PER_MILLIDEGREE_EAST, METRES_PER_MILLIDEGREE_NORTH
MAST = [("Süd", pytest.approx((EAST, NORTH), abs=0.01), 800)]
# 14.001° E, 46.001° N on the spherical Mercator grid, EPSG:3857.
MERCATOR = (1558584.1906, 5780509.4727)
NORTHWARD = [(0, 0, 0), (30, 0, NORTH)]
START, LATER = "2025-06-17T10:00:00Z", "2025-06-17T10:00:30Z"
POINT = "<Point><coordinates>14.001, 46.001, 0</coordinates></Point>"


def _gis(path, shapes, crs="EPSG:4326", options=None, **fields):
    columns = [np.array(each, dtype=object) for each in fields.values()]
    wkb, kind = shapely.to_wkb(shapes), shapes[0].geom_type
    pyogrio.raw.write(
        path, wkb, columns, list(fields), geometry_type=kind, crs=crs, **options or {}
    )
    return path


def _mast(path, **options):
    point = [shapely.Point(MERCATOR)]
    return _gis(path, point, "EPSG:3857", options, name=["Süd"], range=["800"])


def _zip(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _kml(*placemarks):
    return f"<kml>{''.join(f'<Placemark>{each}</Placemark>' for each in placemarks)}</kml>"


def _ring(size):
    return [
        [14 + x / 1e3, 46 + y / 1e3]
        for x, y in ((0, 0), (size, 0), (size, size), (0, size), (0, 0))
    ]


def _polygon(size):
    corners = " ".join(f"{lon},{lat}" for lon, lat in _ring(size))
    ring = f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"
    return f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"


def _geojson(*features):
    entries = [
        {"type": "Feature", "properties": keys, "geometry": {"type": kind, "coordinates": points}}
        for kind, points, keys in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": entries})


def _nodes(path, **keys):
    return mission(origin=ORIGIN, sensors={"file": path, **keys})


def _sensors(source):
    return [(each.id, each.position, each.range) for each in load(source).sensors]


def _fire(path, **keys):
    return mission(origin=ORIGIN, hazards=[{"id": "h", "perimeters": {"file": path, **keys}}])


def _stages(source):
    """Each perimeter's time, and its area in cells of a millidegree."""
    return [
        (each.at, round(sum(shapely.Polygon(p[0]).area for p in each.polygons) / EAST / NORTH, 2))
        for each in load(source).hazards[0].perimeters
    ]


ESRI = {
    "geometryType": "esriGeometryPoint",
    "spatialReference": {"wkid": 102100},
    "features": [
        {
            "attributes": {"name": "Süd", "range": 800},
            "geometry": dict(zip("xy", MERCATOR, strict=True)),
        }
    ],
}
TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [0.001, 0.001], "translate": [14, 46]},
    "arcs": [[[0, 0], [2, 0], [0, 2], [-2, 0], [0, -2]]],
    "objects": {
        "masts": {
            "type": "GeometryCollection",
            "geometries": [
                {
                    "type": "Point",
                    "coordinates": [1, 1],
                    "properties": {"name": "Süd", "range": 800},
                }
            ],
        },
        "fire": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "arcs": [[0]]}]},
    },
}
RANGE = "<ExtendedData><Data name='range'><value>0.8 km</value></Data></ExtendedData>"
CALTOPO = [
    {"id": "f", "type": "Feature", "properties": {"class": "Folder", "title": "Masts"}},
    {"id": "g", "geometry": None, "properties": {"class": "Folder", "title": "Teams"}},
    {
        "id": "00000000-1111-2222-3333-444444444444",
        "properties": {"class": "Marker", "title": "Süd", "range": 800, "folderId": "f"},
        "geometry": {"type": "Point", "coordinates": [14.001, 46.001, 0, 0]},
    },
]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (_kml(f"<name>Süd</name>{RANGE}{POINT}"), {}),
        (_kml(f"<name>Süd</name>{RANGE}{POINT}").encode("utf-16"), {}),
        (_kml(f"<name>Süd</name>{RANGE}{POINT}").encode("utf-32-be"), {"encoding": "utf-32-be"}),
        (
            _kml(
                f"<name>Süd</name><description><![CDATA[<td>range</td><td>800</td>]]></description>{POINT}"
            ),
            {},
        ),
        (
            _zip({"doc.kml": _kml(f"<name>Süd</name>{RANGE}{POINT}"), "__MACOSX/._doc.kml": "\0"}),
            {},
        ),
        (json.dumps(ESRI), {}),
        (json.dumps(TOPOLOGY), {"layer": "Masts"}),
        (json.dumps({"features": CALTOPO}), {}),
        (json.dumps({"features": CALTOPO}), {"layer": "masts"}),
    ],
    ids=range(9),
)
def test_nodes_from_text_maps(tmp_path, content, keys):
    assert _sensors(with_table(tmp_path, content, **keys)) == MAST


@pytest.mark.parametrize("name", ["m.shp", "m.gpkg", "m.kml", "m.shp.zip"])
def test_nodes_from_what_gdal_writes(tmp_path, name):
    driver = {"m.shp.zip": "ESRI Shapefile", "m.kml": "KML"}.get(name)
    assert _sensors(_nodes(_mast(tmp_path / name, driver=driver))) == MAST


def test_a_shapefile_that_lost_its_sidecars(tmp_path):
    path = _mast(tmp_path / "m.shp")
    for suffix in (".cpg", ".shx", ".prj"):
        path.with_suffix(suffix).unlink()
    assert _sensors(_nodes(path, crs=3857)) == MAST
    assert "name the .shp" in refusal(_nodes(path.with_suffix(".dbf")))
    path.write_bytes(path.read_bytes()[:-4])
    assert "m.shp is damaged or cut short" in refusal(_nodes(path))


def test_several_layers_need_a_choice(tmp_path):
    path = _mast(tmp_path / "m.gpkg", layer="masts")
    _gis(path, [shapely.Point(14, 46)], options={"layer": "pumps"}, name=["p"])
    assert "masts, pumps could each be meant" in refusal(_nodes(path))
    assert _sensors(_nodes(path, layer=["pumps", "masts"])) == [*MAST, ("p", (0, 0), 1000)]


LINE = [[14, 46], [14, 46.001]]
COORDS = "<gx:coord>14 46 9</gx:coord><gx:coord>14 46.001 9</gx:coord>"


@pytest.mark.parametrize(
    "content",
    [
        _kml(f"<gx:Track><when>{START}</when><when>{LATER}</when>{COORDS}</gx:Track>", POINT),
        _kml(
            f"<gx:MultiTrack><gx:Track><when>{START}</when><gx:coord>14 46 9</gx:coord></gx:Track>"
            f"<gx:Track><when>{LATER}</when><gx:coord>14 46.001 9</gx:coord></gx:Track>"
            "</gx:MultiTrack>"
        ),
        _kml(
            "<LineString><coordinates>14,46 14,46.001</coordinates></LineString>",
            *(
                f"<TimeStamp><when>{time}</when></TimeStamp>"
                f"<Point><coordinates>14,{lat}</coordinates></Point>"
                for time, lat in ((START, 46), (LATER, 46.001))
            ),
        ),
        _geojson(("LineString", [[14, 46, 9, 1750000000000], [14, 46.001, 9, 1750000030000]], {})),
        _geojson(("LineString", LINE, {"coordinateProperties": {"times": [START, LATER]}})),
        _geojson(("LineString", LINE, {"time": START, "ele": [1, 2], "fixes": [START, LATER]})),
        _geojson(("Point", LINE[0], {"seen": START}), ("Point", LINE[1], {"seen": LATER})),
    ],
    ids=range(7),
)
def test_tracks_from_maps(tmp_path, content):
    np.testing.assert_allclose(waypoints(tmp_path, content), NORTHWARD, atol=0.001)


def test_a_line_without_usable_times_needs_a_speed(tmp_path):
    drawn = _geojson(("LineString", [[14, 46, 0, 0], [14, 46.001, 0, 0]], {}))
    assert "no times; add a `speed`" in refusal(with_track(tmp_path, drawn))
    marks = [("Point", [14.01, lat], {"time": time}) for lat, time in ((46, START), (47, LATER))]
    assert "no times" in refusal(with_track(tmp_path, _geojson(("LineString", LINE, {}), *marks)))
    short = _geojson(("LineString", LINE, {"coordTimes": [START]}))
    assert "2 points but 1 times" in refusal(with_track(tmp_path, short))
    path = _gis(tmp_path / "way.shp", [shapely.LineString(LINE)], name=["way"])
    source = mission(origin=ORIGIN, hub={"track": {"file": path, "speed": NORTH / 30}})
    np.testing.assert_allclose(load(source).hub.waypoints, NORTHWARD, atol=0.001)


def test_perimeters_from_maps(tmp_path):
    spans = (f"<TimeSpan><begin>{time}</begin></TimeSpan>" for time in (START, LATER))
    kml = _kml(*(span + _polygon(size) for size, span in enumerate(spans, 1)))
    squares = [shapely.Polygon(_ring(size)) for size in (1, 2)]
    times = {"acq_date": ["2025-06-17"] * 2, "acq_time": ["0959", "1001"]}
    assert _stages(_fire(write(tmp_path, "f.kml", kml))) == [(0, 1), (30, 4)]
    assert _stages(_fire(_gis(tmp_path / "f.shp", squares, **times))) == [(0, 1), (120, 4)]
    assert _stages(_fire(write(tmp_path, "f.json", json.dumps(TOPOLOGY)))) == [(0, 4)]


def _outlines(folder, **properties):
    features = [
        ("Polygon", [_ring(n + 1)], {key: each[n] for key, each in properties.items()})
        for n in range(2)
    ]
    return write(folder, "f.json", _geojson(*features))


@pytest.mark.parametrize(
    "properties",
    [
        {"perDatTime": ["6/17/2025 2:00:00 PM", "6/17/2025 3:00:00 PM"]},
        {"flown": [1750000000000, 1750003600000]},
        {"name": ["17 Jun 2025 14:00", "17 Jun 2025 15:00"]},
        {"date": ["2025-06-17"] * 2, "MapTime": ["0900", "1000"]},
        {"IR_day": ["2025-06-17"] * 2, "IR_hour": ["14:00", "15:00"]},
    ],
)
def test_a_perimeter_s_time_may_have_any_name(tmp_path, properties):
    path = _outlines(tmp_path, **properties)
    with pytest.warns(InputWarning, match="taken as the time"):
        assert _stages(_fire(path)) == [(0, 1), (3600, 4)]
    assert _stages(_fire(path, time="none")) == [(0, 5)]


@pytest.mark.parametrize(
    "properties",
    [
        {"title": ["Flight of 6/17/2025 1400", "Flight of 6/17/2025 1500"]},
        {"updated": [1750000000000, 1750003600000]},
        {"time": [START, START], "mapped": [START, LATER]},
    ],
)
def test_dates_that_were_not_used_are_mentioned(tmp_path, properties):
    with pytest.warns(InputWarning, match="holds dates that were not used"):
        assert _stages(_fire(_outlines(tmp_path, **properties))) == [(0, 5)]


def test_an_outline_does_not_borrow_the_date_of_another(tmp_path):
    path = _outlines(tmp_path, date=["2025-06-17", None], time=["10:00:00", "11:00:00"])
    assert "feature 2: date = (empty): this time has no date" in refusal(_fire(path))


def test_areas_from_maps(tmp_path):
    both = write(tmp_path, "a.kml", _kml(*(f"<name>z{n}</name>{_polygon(n)}" for n in (1, 2))))
    path = write(tmp_path, "path.json", _geojson(("LineString", _ring(2), {})))
    field = {"id": "f", "count": 20, "area": {"box": [[0, 0], [1, 1]]}}
    source = mission(origin=ORIGIN, sensor_fields=[field], hazards=[{"id": "h", "polygon": path}])
    scenario = load(source, {"sensor_fields.f.area": {"file": both, "feature": "z1"}})
    assert shapely.Polygon(scenario.hazards[0].polygon).area == pytest.approx(
        4 * EAST * NORTH, 1e-4
    )
    places = np.array([each.position for each in scenario.sensors[1:]])
    assert (places >= 0).all() and (places <= (EAST, NORTH)).all() and places.max() > 50
    assert "(z1, z2), and an area is one" in refusal(source, {"hazards.h.polygon": both})


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (_zip({"doc.kml": bytes(limits.MAX_FILE_BYTES + 1)}), "unpacked, it is larger"),
        (_zip({"a.shp": b"", "a.dbf": bytes(limits.MAX_FILE_BYTES + 1)}), "unpacked, it is larger"),
        (_zip({"doc.kml": _kml(POINT)}, zipfile.ZIP_BZIP2), "unusual compression"),
        (_zip({"doc.kml": _kml(POINT)})[:-30], "damaged or cut short"),
        (_zip({"masts.csv": "x,y"}), "unpack it first"),
        ("<kml>" + "<a/>" * (limits.MAX_VALUES + 1), "limit"),
        ("<kml>" + "<Folder>" * 5000 + "</Folder>" * 5000 + "</kml>", "nested deeper"),
        ('<!DOCTYPE kml [<!ENTITY a "b">]><kml/>', "entities"),
        (_kml(POINT)[:-9], "nodes.dat:1: not valid KML"),
        (_kml("<Point><coordinates>14,5,46,5</coordinates></Point>"), "decimal mark"),
        (b"SQLite format 3\x00" + bytes(52) + b"GPKG" + bytes(200), "GeoPackage is damaged"),
        (json.dumps(TOPOLOGY | {"objects": {"a": {"arcs": [-1] * 110_000}}}), "limit"),
    ],
    ids=range(12),
)
def test_damaged_and_oversized_maps(tmp_path, content, said):
    assert said in refusal(with_table(tmp_path, content))


def test_a_reader_that_does_not_finish_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(child_process, "MOST_SECONDS", 0.001)
    assert "passed the limit" in refusal(with_table(tmp_path, json.dumps(ESRI)))


@pytest.fixture
def bait(tmp_path, monkeypatch):
    """A URL on this machine that must get no call, and a pipe that would hang whoever opens it."""
    if not hasattr(os, "mkfifo"):
        pytest.skip("needs named pipes")
    monkeypatch.setattr(child_process, "MOST_SECONDS", 20)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    os.mkfifo(pipe := tmp_path / "pipe")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/map", pipe
        assert not select.select([listener], [], [], 0)[0]


def test_links_in_text_maps_are_not_followed(tmp_path, bait):
    url, pipe = bait
    links = "".join(f"<NetworkLink><Link><href>{each}</href></Link></NetworkLink>" for each in bait)
    mast = f"<Placemark><name>Süd</name><styleUrl>{url}#a</styleUrl>{RANGE}{POINT}</Placemark>"
    with pytest.warns(InputWarning, match="2 network links not followed"):
        kml = f'<!DOCTYPE kml SYSTEM "{url}"><kml><Document>{links}{mast}</Document></kml>'
        assert _sensors(with_table(tmp_path, kml)) == MAST
    linked = TOPOLOGY | {"crs": {"type": "link", "properties": {"href": url}}}
    assert _sensors(with_table(tmp_path, json.dumps(linked), layer="masts")) == MAST
    for wkt in (url, f"+init={pipe}:1"):
        source = with_table(tmp_path, json.dumps(ESRI | {"spatialReference": {"wkt": wkt}}))
        assert "coordinate system is not understood" in refusal(source)
    # Any other driver would take this for a list of files to open.
    virtual = f"<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{pipe}</SrcDataSource>"
    disguised = {"note": f"{virtual}</OGRVRTLayer></OGRVRTDataSource>"} | ESRI
    assert _sensors(with_table(tmp_path, json.dumps(disguised))) == MAST


def test_binary_maps_open_nothing_else(tmp_path, bait):
    url, pipe = bait
    path = _mast(tmp_path / "m.shp")
    grid = path.with_suffix(".prj")
    extension = f',EXTENSION["PROJ4","+proj=merc +nadgrids={pipe}"]]'
    grid.write_text(grid.read_text().removesuffix("]") + extension)
    assert "coordinate system is not understood" in refusal(_nodes(path))
    path = _mast(tmp_path / "m.gpkg", layer="masts")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript(
            f"""
            CREATE VIEW endless AS
                WITH RECURSIVE n(fid) AS (SELECT 1 UNION ALL SELECT fid + 1 FROM n)
                SELECT fid, NULL AS geom FROM n;
            INSERT INTO gpkg_contents (table_name, data_type) VALUES ('endless', 'features');
            INSERT INTO gpkg_geometry_columns VALUES ('endless', 'geom', 'POINT', 4326, 0, 0);
            UPDATE gpkg_spatial_ref_sys SET definition = '{url}';
            PRAGMA writable_schema = ON;
            INSERT INTO sqlite_master VALUES
                ('table', 'v', 'v', 0, 'CREATE VIRTUAL TABLE v USING VirtualOGR(''{pipe}'')');
            """
        )
    with pytest.warns(InputWarning, match="endless is a view"):
        assert _sensors(_nodes(path)) == MAST


def test_checking_the_paper_imports_no_library_for_maps_or_drones():
    code = (
        "import sys; from twin.cli.main import app\n"
        "app(['check', 'paper', '--json'], standalone_mode=False)\n"
        "sys.exit(len({'pyogrio', 'pyulog', 'pymavlink', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
