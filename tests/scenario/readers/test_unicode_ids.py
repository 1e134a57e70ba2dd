"""An id is the same id whether its accents are one character each or two."""

import json

import openpyxl
import pytest

import twin

ONE, TWO = "Tesava\u00e9", "Tesavae\u0301"


def load(*, node=None, overrides=None, **keys):
    sensors = [{"id": ONE, "tags": [TWO], **(node or {"position": [50, 0]})}]
    actuators = [{"id": "a", "position": [0, 0], "plant": {"states": 2, "entropy": 1}}]
    return twin.load({"duration": 9, "sensors": sensors, "actuators": actuators, **keys}, overrides)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return str(path)


@pytest.mark.parametrize(
    "text",
    [
        f"time,node,gain_db\n0,{ONE},-90\n1,{TWO},-100\n2,{ONE},-110\n",
        f"time,{ONE},{TWO}\n0,-90,\n1,,-100\n2,-110,\n",
    ],
)
def test_gains_keep_every_row(tmp_path, text):
    gains = load(channel={"gains": {"file": written(tmp_path / "g.csv", text)}}).channel.gains
    assert dict(gains[ONE]) == pytest.approx({0: 1e-9, 1: 1e-10, 2: 1e-11})


def test_gains_given_twice_in_the_scenario_are_refused():
    with pytest.raises(twin.InputError, match="two spellings"):
        load(channel={"gains": {ONE: [[0, 1e-9]], TWO: [[1, 1e-10]]}})


def test_a_track_keeps_every_row(tmp_path):
    text = f"id,t,x,y\n{ONE},0,0,0\nb,0,5,5\n{TWO},1,3,0\nb,1,5,6\n{ONE},2,3,3\n"
    scenario = load(node={"track": {"file": written(tmp_path / "t.csv", text)}})
    assert scenario.sensors[0].waypoints == ((0, 0, 0), (1, 3, 0), (2, 3, 3))


def test_a_feature_is_found_by_its_name(tmp_path):
    def square(name, side):
        ring = [[0, 0], [side, 0], [side, side], [0, side], [0, 0]]
        return {
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }

    text = json.dumps({"features": [square("other", 0.002), square(TWO, 0.001)]})
    perimeters = {"file": written(tmp_path / "p.geojson", text), "feature": ONE}
    scenario = load(
        origin={"lat": 0, "lon": 0},
        hub={"position": [0, 0]},
        hazards=[{"id": "f", "perimeters": perimeters}],
    )
    assert max(scenario.hazards[0].perimeters[0].polygons[0][0])[0] == pytest.approx(111.3, abs=0.1)


def test_a_sheet_is_found_by_its_name(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet(TWO)
    for row in (["time", "node", "gain_db"], [0, TWO, -90], [1, ONE, -100]):
        sheet.append(row)
    book.save(tmp_path / "g.xlsx")
    gains = load(channel={"gains": {"file": str(tmp_path / "g.xlsx"), "sheet": ONE}}).channel.gains
    assert len(gains[ONE]) == 2


@pytest.mark.parametrize("selector", [TWO, f"@{ONE}", f"@{TWO}"])
def test_an_override_finds_its_node(selector):
    assert load(overrides={f"sensors.{selector}.range": 7}).sensors[0].range == 7
