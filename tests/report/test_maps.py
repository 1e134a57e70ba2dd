"""The KML and GeoJSON exports, as GDAL reads them."""

import html
import json
import re
import shutil
from datetime import datetime, timedelta, timezone
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
from pyproj import Geod, Transformer
from typer.testing import CliRunner

import twin
from tests.engine.builders import actuator, play, sensor
from tests.engine.random_missions import random_mission
from tests.report import builders
from twin.cli.main import app
from twin.report.exports.maps import thinning

pytestmark = pytest.mark.filterwarnings("error::twin.InputWarning")
both = pytest.mark.parametrize("format", ["kml", "geojson"])

ALPS, FIJI = (46.05, 14.51), (-16.8, 179.9995)
START = pd.Timestamp("2026-08-14T13:30:00.250Z")
KML = "{http://www.opengis.net/kml/2.2}"
STORED = Path(__file__).parents[1] / "fixtures" / "format1"


def read_back(path, origin, start=START):
    """A row for each feature, with its clock times as mission seconds and its shape in metres."""
    if path.suffix == ".kml" and "LIBKML" not in pyogrio.list_drivers():
        pytest.skip("this GDAL reads no times from KML")
    local = f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +ellps=WGS84"
    project = Transformer.from_crs("EPSG:4326", local, always_xy=True).transform
    frames = []
    for layer, _ in pyogrio.list_layers(path):
        meta, _, shapes, columns = pyogrio.raw.read(path, layer=layer, datetime_as_string=True)
        frame = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
        frames.append(frame.assign(degrees=shapely.from_wkb(shapes)))
    found = pd.concat(frames, ignore_index=True)
    if path.suffix == ".kml":
        found["start"], found["end"] = (found[k].fillna(found.timestamp) for k in ("begin", "end"))
    for name, column in (("from_s", "start"), ("until_s", "end")):
        since = pd.to_datetime(found[column], format="ISO8601") - start
        found[name] = since.dt.total_seconds().round(6)
    found["metres"] = shapely.transform(
        found.degrees.to_numpy(), lambda xy: np.column_stack(project(*xy.T.tolist()))
    )
    return found


def mapped(result, folder, format, origin=ALPS):
    return read_back(result.report(folder, format, origin=origin, start=START), origin)


def corners(shapes, **options):
    return shapely.get_coordinates(np.array(shapes, dtype=object), **options)


def spans(features, *columns):
    return features[[*columns, "from_s", "until_s"]].to_numpy().tolist()


def assert_nodes_are_where_recorded(found, result):
    points = found[
        found.layer.isin(["nodes", "positions"]) & ~found.kind.isin(["lost_sensor", "wreck"])
    ]
    for node in result.nodes.itertuples():
        own = points[points.subject == node.id]
        (point,) = own.metres[(own.from_s <= node.time_s) & (node.time_s < own.until_s)]
        assert (point.x, point.y) == pytest.approx((node.x_m, node.y_m), abs=2e-3)


@both
@pytest.mark.parametrize("origin", [ALPS, FIJI, (-89.999, 0)])
def test_gdal_reads_back_the_positions_and_times_of_the_records(eventful, tmp_path, format, origin):
    found = mapped(eventful, tmp_path, format, origin)
    assert_nodes_are_where_recorded(found, eventful)
    assert found.from_s.tolist() == pytest.approx(found.start_s.tolist(), abs=5e-4)
    assert found.until_s.tolist() == pytest.approx(found.end_s.tolist(), abs=5e-4)
    events = found[found.layer == "events"]
    assert spans(events, "kind") == eventful.events[["kind", "time_s", "time_s"]].values.tolist()
    assert np.abs(corners(found.degrees)[:, 0]).max() <= 180


@pytest.mark.parametrize(
    "seed", [0, 3, 4, 5, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))]
)
def test_in_any_mission_links_and_outages_add_up_to_the_loops_table(tmp_path, seed):
    result = twin.run(random_mission(seed, "optimal"))
    found = mapped(result, tmp_path, ("kml", "geojson")[seed % 2], FIJI)
    assert_nodes_are_where_recorded(found, result)
    served = result.loops.state == "served"
    for layer, rows in (("links", result.loops[served]), ("outages", result.loops[~served])):
        drawn = found[found.layer == layer]
        assert sum(drawn.end_s - drawn.start_s) == pytest.approx(sum(rows.end_s - rows.start_s))


@both
def test_the_story_is_on_the_map(eventful, tmp_path, format):
    found = mapped(eventful, tmp_path, format)
    assert spans(found[found.layer == "outages"], "subject", "cause") == [
        ["pump", "no_sensor", 6, 9]
    ]
    links = found[(found.layer == "links") & (found.subject == "pump")]
    assert spans(links, "sensor") == [["far", 0, 6], ["air", 9, 20]]
    assert corners(links.metres[:1]) == pytest.approx(
        np.array([[1000, 100], [0, 0], [1000, 0]]), abs=2e-3
    )
    assert spans(found[found.kind == "lost_sensor"], "subject") == [["far", 6, 20]]
    (track,) = found.metres[found.layer == "tracks"]
    assert track.length == pytest.approx(150, abs=0.01)
    assert corners(found.metres[found.kind == "fail"])[0] == pytest.approx([1000, 100], abs=2e-3)
    smoke = found[found.layer == "hazards"]
    assert smoke.until_s.tolist() == [*smoke.from_s[1:], 20]
    areas = [np.pi * (5 * time_s) ** 2 for time_s in smoke.from_s]
    assert shapely.area(smoke.metres.to_numpy()) == pytest.approx(areas, rel=0.01)


def test_each_point_of_a_track_has_its_time(eventful, tmp_path):
    kml = ElementTree.parse(eventful.report(tmp_path, "kml", origin=FIJI, start=START))
    tracks = kml.findall(".//{*}MultiTrack/{*}Track")
    in_kml = [[when.text for when in track.iter(f"{KML}when")] for track in tracks]
    text = eventful.report(tmp_path, "geojson", origin=FIJI, start=START).read_text("utf-8")
    (track,) = (f for f in json.loads(text)["features"] if f["properties"]["layer"] == "tracks")
    assert track["properties"]["coordinateProperties"]["times"] == in_kml
    west, east = track["geometry"]["coordinates"]
    assert (west[-1][0], east[0][0]) == (180, -180)
    for (lon, lat), time in zip(west + east, in_kml[0] + in_kml[1], strict=True):
        driven_m = np.clip(10 * ((pd.Timestamp(time) - START).total_seconds() - 2), 0, 150)
        assert Geod(ellps="WGS84").inv(*FIJI[::-1], lon, lat)[2] == pytest.approx(
            driven_m, abs=0.01
        )


@both
@pytest.mark.parametrize("origin", [ALPS, FIJI, (0, 180), (89.9999, 30)])
def test_a_hazard_keeps_its_area_and_its_hole_anywhere_on_earth(tmp_path, format, origin):
    def ring(radius_m):
        return shapely.get_coordinates(shapely.Point(0, 0).buffer(radius_m, 64)).round(1)

    perimeters = [{"at": 0, "polygons": [[ring(900).tolist(), ring(300).tolist()]]}]
    hazard = {"id": "flood", "perimeters": perimeters, "attenuation": 1, "start": 1, "until": 2}
    found = mapped(play(duration=3, hazards=[hazard]), tmp_path, format, origin)
    (flood,) = found[found.layer == "hazards"].itertuples()
    assert (flood.from_s, flood.until_s) == (1, 2)
    assert flood.degrees.is_valid
    # Positive only if the outer rings run anticlockwise and the holes clockwise.
    area_m2, _ = Geod(ellps="WGS84").geometry_area_perimeter(flood.degrees)
    assert area_m2 == pytest.approx(np.pi * (900**2 - 300**2), rel=2e-3)


@both
def test_an_outage_follows_a_robot_that_drives_out_of_range(tmp_path, format):
    rover = actuator("a", route={"via": [[1000, 0]], "speed": 10})
    result = play(sensors=[sensor("s", 0, 0, range=35.05)], actuators=[rover])
    found = mapped(result, tmp_path, format)
    (outage,) = found[found.layer == "outages"].itertuples()
    assert (outage.from_s, outage.until_s) == pytest.approx((3.51, 10))
    assert corners([outage.metres])[0] == pytest.approx([35.1, 0], abs=2e-3)
    links = found[found.layer == "links"]
    assert links.from_s.tolist() == [0, 1, 2, 3]
    assert links.until_s.tolist() == pytest.approx([1, 2, 3, 3.51])


def test_the_hub_flies_at_the_height_that_the_script_gives_it(tmp_path):
    events = [
        {"at": 2, "set": {"hub.height": 100}},
        {"at": 4, "ramp": {"key": "hub.height", "to": 200, "over": 4}},
    ]
    path = play(events=events).report(tmp_path, "kml", origin=ALPS, start=START)
    hub = read_back(path, ALPS).query("layer == 'positions'")
    heights_m = dict(zip(hub.from_s, corners(hub.degrees, include_z=True)[:, 2], strict=True))
    assert heights_m == {0: 300, 2: 100, 5: 125, 6: 150, 7: 175, 8: 200}
    assert set(re.findall("<altitudeMode>(.*?)<", path.read_text("utf-8"))) == {"relativeToGround"}


@both
@pytest.mark.parametrize("terrain", ["file: hills.tif", "ridges: [{height: 50}]"])
def test_only_altitudes_over_real_ground_are_heights_on_the_map(tmp_path, format, terrain):
    result = play(duration=2)
    nodes = result.tables["nodes"]
    altitudes_m = pa.array([{"hub": 1300.0}.get(kind, 1001.5) for kind in result.nodes.kind])
    column = nodes.column_names.index("altitude_m")
    stored = twin.run(result.scenario, tmp_path)
    pq.write_table(nodes.set_column(column, "altitude_m", altitudes_m), tmp_path / "nodes.parquet")
    keys = f"origin: {{lat: 46.05, lon: 14.51}}\nhub: {{height: 300}}\nterrain: {{{terrain}}}"
    (tmp_path / "scenario.yaml").write_text(keys)
    found = read_back(stored.report(format=format, start=START), ALPS)
    assert found.altitude_m[found.layer == "nodes"].tolist() == [1300, 1001.5, 1001.5]
    heights_m = corners(found.degrees[found.layer == "links"], include_z=True)[:, 2]
    above_ground_m = [0, 300, 0] if format == "kml" else [np.nan] * 3
    expected_m = [1001.5, 1300, 1001.5] if "file" in terrain else above_ground_m
    np.testing.assert_array_equal(heights_m, expected_m)


@both
def test_users_text_comes_back_as_it_was_and_is_never_markup(tmp_path, format):
    name, note = "<b>$[name]</b> &lt; ]]> 山", builders.MARKUP + " $[description]"
    result = play(
        name=name, description=note, actuators=[actuator(name)], events=[{"at": 1, "note": note}]
    )
    found = mapped(result, tmp_path, format)
    assert name in set(found.subject) and note in set(found.note)
    if format == "kml":
        kml = ElementTree.parse(tmp_path / "mission.kml")
        assert not any(re.search(r"<|\$\[", each.text) for each in kml.iter(f"{KML}name"))
        pages = [re.sub("</?b>|<br>", " ", each.text) for each in kml.iter(f"{KML}description")]
        assert not any(re.search("[<$]", page) for page in pages)
        assert sum(note in html.unescape(page) for page in pages) == 2
        balloons = [
            style.findtext(".//{*}BalloonStyle/{*}text") for style in kml.iter(f"{KML}Style")
        ]
        assert set(balloons) == {"$[description]"}


@both
def test_kinds_and_causes_from_a_later_version_are_shown_as_they_are(tmp_path, format):
    result = play(events=[{"at": 3, "fail": "s"}])
    for name, column, value in (("events", "kind", "eclipse"), ("loops", "cause", "sunspots")):
        table = result.tables[name]
        values = pa.array([value] * len(table))
        result.tables[name] = table.set_column(table.column_names.index(column), column, values)
    found = mapped(result, tmp_path, format)
    assert set(found.kind[found.layer == "events"]) == {"eclipse"}
    assert found.cause[found.layer == "outages"].tolist() == ["sunspots"]


@both
def test_a_long_run_is_thinned_and_says_so_but_no_link_bridges_an_outage(
    tmp_path, format, monkeypatch
):
    monkeypatch.setattr(thinning, "MOST", dict.fromkeys(thinning.MOST, 4))
    breaks = [(3, 1), (6, 3), (11, 1), (14, 2), (18, 4), (24, 2)]
    events = [{"at": at, "fail": "s"} for at, _ in breaks]
    events += [{"at": at + length, "restore": "s"} for at, length in breaks]
    rover = actuator("a", route={"via": [[100, 0]], "speed": 1})
    smoke = {
        "id": "smoke",
        "circle": {"center": [0, 0], "radius": 9, "growth": 1},
        "attenuation": 1,
    }
    result = play(duration=30, actuators=[rover], events=events, hazards=[smoke])
    with pytest.warns(twin.InputWarning, match="4 of 30 track points.*the longest 4 of 6 outages"):
        found = mapped(result, tmp_path, format)
    assert "4 of 30 track points" in (tmp_path / f"mission.{format}").read_text("utf-8")
    assert found.from_s[found.layer == "outages"].round().tolist() == [6, 14, 18, 24]
    assert found.layer.value_counts()[["positions", "links", "hazards", "events"]].eq(4).all()
    down = result.loops[result.loops.state != "served"]
    for link in found[found.layer == "links"].itertuples():
        assert not ((down.start_s < link.end_s) & (link.start_s < down.end_s)).any()
    assert found.until_s[found.layer == "hazards"].max() == 30


@both
@pytest.mark.parametrize("name", ["run", "stopped-run"])
def test_the_command_maps_a_run_of_format_1(tmp_path, format, name):
    arguments = ["--format", format, "--origin", "-33.9,18.4", "--out", str(tmp_path)]
    done = CliRunner().invoke(app, ["report", str(STORED / name), *arguments])
    path = tmp_path / f"mission.{format}"
    assert str(path) in done.output
    found = read_back(path, (-33.9, 18.4), pd.Timestamp("2000-01-01T00:00Z"))
    assert_nodes_are_where_recorded(found, twin.read(STORED / name))


@both
def test_a_run_without_loops_or_without_its_scenario_has_a_map(eventful, tmp_path, format):
    assert len(mapped(play(actuators=[], sensors=[]), tmp_path / "empty", format)) == 1
    bare = shutil.copytree(eventful.folder, tmp_path / "run")
    (bare / "scenario.yaml").unlink()
    with pytest.raises(twin.InputError, match=r"lost its scenario\.yaml.*--origin"):
        twin.read(bare).report(format=format)
    assert_nodes_are_where_recorded(mapped(twin.read(bare), bare, format), eventful)


def test_the_origin_is_the_scenarios_unless_another_is_given(tmp_path):
    result = play(duration=1, origin={"lat": 46.05, "lon": 14.51})
    at_home = result.report(tmp_path, "geojson").read_bytes()
    assert b"[14.51,46.05]" in at_home and b"2000-01-01T00:00:00.000Z" in at_home
    for spelling in (
        "46.05, 14.51",
        "46,05 14,51",
        "46,05; 14,51",
        "14.51E,46.05N",
        "46°3'N 14.51",
    ):
        assert result.report(tmp_path, "geojson", origin=spelling).read_bytes() == at_home
    with pytest.warns(twin.InputWarning, match="moved away"):
        assert b"[2.0,1.0]" in result.report(tmp_path, "geojson", origin=(1, 2)).read_bytes()


def test_a_start_may_be_in_any_zone_and_one_without_is_said_to_be_utc(eventful, tmp_path):
    def text(start):
        return eventful.report(tmp_path, "geojson", origin=ALPS, start=start).read_text("utf-8")

    in_utc = text("2026-08-14T13:30Z")
    assert text(datetime(2026, 8, 14, 15, 30, tzinfo=timezone(timedelta(hours=2)))) == in_utc
    with pytest.warns(twin.InputWarning, match="read as UTC"):
        assert text("2026-08-14 13:30") == in_utc


REFUSED = [
    ("has no `origin`.*--origin", {}),
    ("origin = 114,46: give the latitude", {"origin": "114,46"}),
    ("origin = Paris: give the latitude", {"origin": "Paris"}),
    ("start = 01/02/2026: give a date", {"origin": ALPS, "start": "01/02/2026"}),
    ("give a date", {"origin": ALPS, "start": "9999-12-31T23:59:59Z"}),
    ("only for a map", {"origin": ALPS, "format": "csv"}),
]


@pytest.mark.parametrize(("message", "options"), REFUSED)
def test_bad_requests_say_what_to_do_and_write_nothing(eventful, tmp_path, message, options):
    with pytest.raises(twin.InputError, match=message):
        eventful.report(tmp_path, **{"format": "kml"} | options)
    assert not list(tmp_path.iterdir())
