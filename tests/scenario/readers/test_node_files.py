import gzip
import io
import json

import openpyxl
import pytest

from tests.scenario.builders import (
    METRES_PER_MILLIDEGREE_EAST,
    METRES_PER_MILLIDEGREE_NORTH,
    refusal,
    with_table,
)
from twin.core.errors import InputWarning
from twin.scenario.loader import load

CLEAN = "id,x,y,range\nPumpe Süd,1500.5,-20,800\n007,3,4,NA\nno,5,6,1200\n"
EXPECTED = [("Pumpe Süd", (1500.5, -20), 800), ("007", (3, 4), 1000), ("no", (5, 6), 1200)]
NEARBY = pytest.approx((METRES_PER_MILLIDEGREE_EAST, METRES_PER_MILLIDEGREE_NORTH), abs=0.01)


def _sensors(folder, content, **keys):
    scenario = load(with_table(folder, content, **keys))
    return [(each.id, each.position, each.range) for each in scenario.sensors]


def _workbook(*sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Site {number}")
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def _points(*spots, **members):
    features = [
        {
            "type": "Feature",
            "id": n,
            "properties": keys,
            "geometry": {"type": "Point", "coordinates": xy},
        }
        for n, (keys, xy) in enumerate(spots)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


ROWS = [["Survey"], [], ["Name", "X", "Y", "Range"], ["Pumpe Süd", "1500,5", -20, 800]]
ROWS += [["007", 3, 4], ["no", 5, 6.0, 1200]]
SAVED = {
    "clean": CLEAN,
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode("utf-8-sig")),
    "german": "sep=;\nID;X;Y;Range\nPumpe Süd;1.500,5;−20;800\n007;3;4;\n;;;\nno;5;6;1.200\n",
    "titled": 'Survey, "east side\n\n'.replace('"', "")
    + CLEAN.replace("\n007", "\n\n# moved\n007"),
    "grouped": 'id,x,y,range\nPumpe Süd,"1,500.5",-20,800\n="007",3,4\nno,5,6,"1,200"\n',
    "unit headings": "Sensor ID,Easting (m),y_km,Sensing range [km]\n"
    "Pumpe Süd,1500.5,-0.02,0.8\n007,3,0.004,\nno,5,0.006,1200 m\n",
    "unit row": CLEAN.replace("range\n", "range\n-,m,m,m\n"),
    "spaces": '# id x y range\n"Pumpe Süd" 1500,5 -20 800\n007  3 4 NA\n no 5 6 1200',
    "aligned": "id         x       y    range\nPumpe Süd  1500.5  -20  800\n"
    "007        3       4    -\nno         5       6    1200",
    "markdown": "| id | x | y | range |\n|---|---|---|---|\n| Pumpe Süd | 1500.5 | -20 | 800 |\n"
    "| 007 | 3 | 4 | |\n| no | 5 | 6 | 1200 |",
    "line break in a cell": CLEAN.replace("Pumpe Süd", '"Pumpe\nSüd"'),
    "xlsx": _workbook(ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert _sensors(tmp_path, SAVED[form]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "key", "settles", "position"),
    [
        ('x,y\n"1,500",2', "decimal", "comma", (1.5, 2)),
        ('x,y\n"1,500",2', "decimal", "point", (1500, 2)),
        ("x;y\n1.500;2", "decimal", "comma", (1500, 2)),
        ("Rechts,Hoch\n1,2", "columns", {"x": "Rechts", "y": "Hoch"}, (1, 2)),
        ("7 1 2", "columns", ["id", "x", "y"], (1, 2)),
        ("lat,lon\n14.001,46.001", "swap_lat_lon", True, NEARBY),
        ("x,y\n14.001,46.001", "crs", "EPSG:4326", NEARBY),
        ("x,y\n1558584.1906,5780509.4727", "crs", "EPSG:3857", NEARBY),
        (_workbook([["x", "y"], [1, 2]], [["x", "y"], [3, 4]]), "sheet", "site 1", (3, 4)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_ambiguous_table_names_the_key_that_settles_it(
    tmp_path, content, key, settles, position
):
    assert f"`{key}" in refusal(with_table(tmp_path, content))
    assert _sensors(tmp_path, content, **{key: settles})[0][1] == position


@pytest.mark.parametrize(
    "content",
    [
        "Station,Longitude,Latitude\np,14.001,46.001",
        "name;Lat (°);Lng\np;46,001;14,001",
        "name,lat,lon\np,46°00'03.6\"N,14°00'03.6\"E",
        "id,site_lat,LongitudeWGS84\np,46.001,14.001",
        "id,lat,lon\np,460010000,140010000",
        _points(({"name": "p"}, [14.001, 46.001, 300])),
        _points(
            ({"ID": "p"}, [1558584.1906, 5780509.4727]), crs={"name": "urn:ogc:def:crs:EPSG::3857"}
        ),
        '<gpx version="1.1"><wpt lat="46.001" lon="14.001"><name>p</name></wpt></gpx>',
    ],
)
def test_degrees_become_metres_from_the_origin(tmp_path, content):
    assert _sensors(tmp_path, content) == [("p", NEARBY, 1000)]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,x,y\na1,1,2\nb,one,2", "nodes.dat:3: x = one: give a length"),
        ("id,x,y\nb,1,5,2,5", "nodes.dat:2: this row has 5 cells"),
        ("id,x,y\nc,1,2\nb,,", "nodes.dat:3: this row has no position"),
        ("x,y\n1,2\n#DIV/0!,2", "nodes.dat:3: x = #DIV/0!"),
        ("id,x,y\nb,1,2\nb,3,4", "nodes.dat:3: sensors.id = b: repeated id"),
        ("id,x,y,range\nb,1,2,-1", "nodes.dat:2: sensors.b.range = -1.0: give a value"),
        ('id,x,y,note\nb,1,2,"oops\nc,3,4,\n', "nodes.dat:2: a quotation starts here"),
        ("id,x,y,x\nb,1,2,3", "two columns"),
        ("id,x,y\n", "no rows"),
        (b"\xd0\xcf\x11\xe0old", "save it as xlsx"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_line(tmp_path, content, expected):
    assert expected in refusal(with_table(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,x,y,rnage\nb,1,2,5", "columns: {range: rnage}"),
        ("id,x,y\nb,1,2\n\nSurveyed in May", "note under the table"),
        ("id,x,y\nb,1,2\n#c,3,4", "comment"),
    ],
)
def test_what_is_left_out_is_mentioned(tmp_path, content, expected):
    with pytest.warns(InputWarning, match=expected):
        assert _sensors(tmp_path, content) == [("b", (1, 2), 1000)]


def test_columns_win_over_the_keys_beside_the_file(tmp_path):
    content = "x,y,entropy,priority,model,tags\n1,2,3,,CAT D6,a;b\n3,4,5,2,Spot,"
    keys = {"plant": {"states": 8}, "priority": 7}
    first, second = load(with_table(tmp_path, content, "actuators", **keys)).actuators
    assert (first.id, first.priority, first.tags) == ("a1", 7, ("a", "b"))
    assert (second.priority, second.plant.states, second.plant.entropy) == (2, 8, 5)


def test_a_column_that_only_shares_a_name_can_be_ignored(tmp_path):
    content = "id,x,y,power\nb,1,2,solar"
    assert "power = solar" in refusal(with_table(tmp_path, content))
    assert _sensors(tmp_path, content, columns={"power": "none"}) == [("b", (1, 2), 1000)]
