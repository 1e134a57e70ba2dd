"""Elevation models are read right, or refused with the cause."""

import gzip
import os
import subprocess
import sys

import numpy as np
import pytest
from pyproj import CRS, Geod, Transformer
from rasterio.transform import Affine

import twin
from tests.scenario.terrain_files import ORIGIN, ascii_grid, slope, write_tiff
from twin.core import limits
from twin.scenario.loading.dump import to_dict, to_yaml
from twin.scenario.readers.summaries import gathering_summaries

pytestmark = pytest.mark.filterwarnings("error::twin.core.errors.InputWarning")

PLACES_M = np.array([[0, 0], [600, 0], [0, -450], [-333, 417]])
SLOPE_M = 1000 + 0.9996 * PLACES_M @ [3 / 30, 1 / 30]


def load(file, more=None, **keys):
    sensors = [{"id": f"s{n}", "position": at} for n, at in enumerate(PLACES_M.tolist())]
    base = {"origin": ORIGIN, "hub": {"position": [0, 0]}, "sensors": sensors}
    return twin.load(base | {"terrain": {"file": file, **keys}} | (more or {}))


def altitudes_m(file, **keys):
    return load(file, **keys).terrain.build().altitudes_m(PLACES_M)


def refusal(file, more=None, **keys):
    with pytest.raises(twin.InputError) as caught:
        load(file, more, **keys)
    return str(caught.value)


@pytest.mark.parametrize(
    ("heights", "stated", "keys"),
    [
        (slope(), {}, {}),
        (
            slope(),
            {"tiled": True, "compress": "deflate", "bigtiff": "yes", "endianness": "big"},
            {},
        ),
        (slope(), {"crs": None}, {"crs": "EPSG:32633"}),
        (slope(), {"crs": "EPSG:32634"}, {"crs": 32633}),
        (slope() / 0.3048, {"units": "ft"}, {}),
        (slope() * 3937 / 1200, {"crs": "EPSG:32633+6360"}, {}),
        (slope() / 0.3048, {"units": "metre"}, {"vertical_unit": "feet"}),
        (slope() * 10, {"dtype": "int16"}, {"vertical_unit": "0.1 m"}),
        ((slope() - 500) * 4, {"dtype": "uint16", "scales": 0.25, "offsets": 500}, {}),
        (slope()[::-1], {"transform": Affine(30, 0, 498_485, 0, 30, 5_098_485)}, {}),
        (slope().T, {"transform": Affine(0, 30, 498_485, -30, 0, 5_101_515)}, {}),
    ],
)
def test_a_geotiff_however_it_counts(tmp_path, heights, stated, keys):
    file = write_tiff(tmp_path / "a #1?.tif", heights, **stated)
    assert altitudes_m(file, **keys) == pytest.approx(SLOPE_M, abs=0.02)


@pytest.mark.parametrize(
    ("crs", "cell", "origin", "turn"),
    [
        ("EPSG:4326", 0.001, {"lat": 68, "lon": -150}, 0),
        ("EPSG:4326", 0.001, {"lat": -17, "lon": -179.999}, 360),
        ("EPSG:3857", 40, ORIGIN, 0),
        ("EPSG:2227", 100, {"lat": 37.8, "lon": -122.2}, 0),
        ("EPSG:3031", 30, {"lat": -89.999, "lon": 70}, 0),
    ],
)
def test_any_coordinate_system(tmp_path, crs, cell, origin, turn):
    to_grid = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    x, y = to_grid(origin["lon"], origin["lat"])
    frame = Affine(cell, 0, x + turn - 50.5 * cell, 0, -cell, y + 50.5 * cell)
    file = write_tiff(tmp_path / "a.tif", slope(), frame, crs)
    terrain = load(file, {"origin": origin}, vertical_unit="m").terrain.build()
    lon, lat, _ = Geod(ellps="WGS84").fwd(origin["lon"], origin["lat"], 90, 600)
    there_x, there_y = to_grid(lon, lat)
    expected_m = 1000 + (3 * (there_x - x) + there_y - y) / cell
    assert terrain.altitudes_m([600, 0])[0] == pytest.approx(expected_m, abs=0.02)


@pytest.mark.parametrize("name", ["N46E015.hgt", "n46e015.SRTMGL3.hgt.gz"])
def test_an_srtm_tile(tmp_path, name):
    rows, columns = np.mgrid[:1201, :1201]
    data = (200 + rows + 2 * columns).astype(">i2").tobytes()
    (tmp_path / name).write_bytes(gzip.compress(data, 1) if name.endswith("gz") else data)
    scenario = load(tmp_path / name, {"origin": {"lat": 46.75, "lon": 15.5}})
    assert scenario.terrain.build().altitudes_m([0, 0])[0] == pytest.approx(1700, abs=0.01)


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").upper().encode("utf-16"),
        lambda text: text.replace(".", ",").replace(" ", "\t").encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_an_ascii_grid_with_its_projection(tmp_path, saved):
    (file := tmp_path / "a.asc").write_bytes(saved(ascii_grid(slope())))
    assert "states no coordinate system (nor does a .prj" in refusal(file)
    file.with_suffix(".prj").write_bytes(CRS(32633).to_wkt("WKT1_ESRI").encode("utf-8-sig"))
    assert altitudes_m(file) == pytest.approx(SLOPE_M, abs=0.02)


def test_an_old_projection_file_that_counts_in_feet(tmp_path):
    (file := tmp_path / "a.asc").write_text(ascii_grid(slope() / 0.3048))
    old = "Projection UTM\nZone 33\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n"
    file.with_suffix(".prj").write_text(old)
    assert altitudes_m(file) == pytest.approx(SLOPE_M, abs=0.03)


def test_a_map_in_the_scenarios_own_metres(tmp_path):
    file = write_tiff(tmp_path / "a.tif", slope(), crs=None)
    here = {"origin": None, "hub": {"position": [500_300, 5_100_000]}, "sensors": []}
    assert load(file, here, crs="local").terrain.build().altitudes_m([500_300, 5.1e6]) == 1030


@pytest.mark.parametrize(
    ("heights", "stated", "more", "words"),
    [
        (slope(), {"crs": None}, {}, "states no coordinate system"),
        (slope(), {"transform": None}, {}, "does not say where its cells lie"),
        (slope(), {"crs": "EPSG:2227"}, {"origin": {"lat": 38, "lon": -122}}, "off the map"),
        (slope(), {}, {"origin": None}, "origin: {lat: 46.0536, lon: 15.0000}"),
        (slope(), {}, {"origin": {"lat": 15, "lon": 46}}, "the file covers latitude 46.0"),
        (slope() * 10, {}, {}, "above any mountain; set `vertical_unit`"),
        ([slope()] * 3, {}, {}, "several bands"),
        (slope(), {}, {"hub": {"position": [0, 0], "height": -5}}, "on or below the ground"),
        (slope(), {}, {"hub": {"position": [1600, 0]}}, "hub: [1600, 0] is off the terrain's map"),
    ],
)
def test_what_cannot_be_read_right_is_refused(tmp_path, heights, stated, more, words):
    assert words in refusal(write_tiff(tmp_path / "a.tif", heights, **stated), more)


def test_a_grid_in_feet_must_say_what_its_heights_are_in(tmp_path):
    frame = Affine(100, 0, 6_065_000, 0, -100, 2_123_000)
    file = write_tiff(tmp_path / "a.tif", slope(), frame, "EPSG:2227")
    assert "set `vertical_unit: ft`" in refusal(file, {"origin": {"lat": 37.8, "lon": -122.2}})


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.asc", ascii_grid(slope()).replace("903.0", "9O3.0", 1), "`9O3.0` in line 7"),
        ("a.asc", ascii_grid(slope()).replace("903.0 ", "", 1), "10,200 heights"),
        ("a.asc", "", "not a GeoTIFF"),
        ("a.tif", "II*\0garbage", "damaged"),
        ("tile.hgt", "\0" * 2 * 1201**2, "only its name says where"),
        ("N46E015.hgt", "\0" * 5000, "not the size of an SRTM tile"),
        ("N46E015.hgt.zip", "PK\3\4", "unpack it"),
    ],
    ids=range(7),
)
def test_damaged_files(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    assert words in refusal(tmp_path / name, crs="EPSG:32633")


def test_a_geotiff_cut_short(tmp_path):
    file = write_tiff(tmp_path / "a.tif", slope())
    file.write_bytes(file.read_bytes()[:20_000])
    assert "cut short" in refusal(file)


@pytest.mark.parametrize(("mark", "stated"), [(-9999, -9999), (-32768, None), (np.nan, None)])
def test_holes_are_refused_where_they_matter_or_filled(tmp_path, mark, stated):
    heights = slope()
    heights[25, 75] = mark
    file = write_tiff(tmp_path / "a.tif", heights, nodata=stated)
    assert altitudes_m(file) == pytest.approx(SLOPE_M, abs=0.02)
    heights[50, 60] = mark
    assert "hole among the nodes" in (said := refusal(write_tiff(file, heights, nodata=stated)))
    assert "at [300, 0]" in said
    assert "hub: [300, 0] is on a hole" in refusal(file, {"hub": {"position": [300, 0]}})
    filled = load(file, fill_holes=True).terrain
    assert filled.build().altitudes_m([300.12, 0])[0] == pytest.approx(1030, abs=1.5)
    assert "no height for 2 of" in filled.grid.notes[0]


def test_zeros_are_holes_in_the_hills_and_sea_at_a_shore(tmp_path):
    hills = np.where(slope() < 900, 0, slope())
    with pytest.warns(twin.InputWarning, match="cells of 0 were taken for holes"):
        terrain = load(write_tiff(tmp_path / "hills.tif", hills)).terrain.build()
    assert np.isnan(terrain.altitudes_m([-850, -850]))
    assert load(tmp_path / "hills.tif", nodata=-9999).terrain.build().altitudes_m([-850, -850]) == 0
    shore = write_tiff(tmp_path / "shore.tif", (slope() - 1000).clip(0))
    assert altitudes_m(shore) == pytest.approx((SLOPE_M - 1000).clip(0), abs=0.02)


def test_only_a_window_is_kept_and_a_large_one_is_thinned(tmp_path, monkeypatch):
    file = write_tiff(tmp_path / "a.tif", slope())
    grid = load(file, margin=100).terrain.grid
    assert 36 <= grid.rows <= 41 and 38 <= grid.columns <= 43
    monkeypatch.setattr(limits, "MAX_TERRAIN_CELLS", 900)
    assert altitudes_m(file) == pytest.approx(SLOPE_M, abs=0.02)
    assert "one in 3 of its file's rows and columns, 90 m apart" in load(file).terrain.grid.notes[0]
    monkeypatch.setattr(limits, "MAX_TERRAIN_WINDOW_CELLS", 3000)
    assert "past the limit of 3,000" in refusal(file)


@pytest.mark.parametrize(
    "event",
    [
        {"move": {"id": "s0", "to": [0, 1700], "speed": 1}},
        {"drop_sensor": {"id": "air", "position": [0, 1700]}},
        {
            "drop_sensor": {
                "id": "air",
                "position": [0, 0],
                "orbit": {"center": [0, 900], "speed": 1},
            }
        },
        {"set": {"hub.position": [0, 1700]}},
        {"set": {"sensors.s1.patrol": {"via": [[0, 1700]], "speed": 1}}},
    ],
)
def test_a_script_that_leaves_the_map_is_refused_before_the_run(tmp_path, event):
    said = refusal(write_tiff(tmp_path / "a.tif", slope()), {"events": [{"at": 1, **event}]})
    assert said.startswith("events[0].") and "off the terrain's map" in said


def test_the_loaded_scenario_holds_its_ground(tmp_path):
    write_tiff(tmp_path / "a.tif", slope())
    text = "origin: {lat: 46.0536, lon: 15}\nhub: {position: [0, 0]}\nterrain: a.tif\n"
    (path := tmp_path / "s.yaml").write_text(text)
    scenario = twin.load(path)
    assert twin.load(path, {"terrain": "flat"}).terrain is None
    assert twin.load(path, {"terrain.ridges": "[]"}).terrain.grid is None
    assert twin.load(scenario, {"terrain.file": tmp_path / "a.tif"}) == scenario
    (tmp_path / "a.tif").unlink()
    assert twin.load(to_yaml(scenario)) == twin.load(to_dict(scenario)) == scenario
    with pytest.raises(twin.InputError, match="damaged"):
        twin.load(scenario, {"terrain.grid.heights": scenario.terrain.grid.heights[:-3]})


def test_no_file_leads_to_another(tmp_path):
    real = write_tiff(tmp_path / "real.tif", slope())
    (tmp_path / "virtual.tif").write_text(
        '<VRTDataset rasterXSize="101" rasterYSize="101"><VRTRasterBand dataType="Float32">'
        f"<SimpleSource><SourceFilename>{real}</SourceFilename></SimpleSource>"
        "</VRTRasterBand></VRTDataset>"
    )
    assert "not a GeoTIFF" in refusal(tmp_path / "virtual.tif")
    assert "no such file" in refusal(f"/vsisubfile/0,{real}")
    (tmp_path / "real.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    write_tiff(tmp_path / "real.tif.msk", 0 * slope(), dtype="uint8")
    assert altitudes_m(real) == pytest.approx(SLOPE_M, abs=0.02)

    shifted = f'EXTENSION["PROJ4","+proj=utm +zone=33 +nadgrids={real}"]]'
    (grid := tmp_path / "a.asc").write_text(ascii_grid(slope()))
    grid.with_suffix(".prj").write_text(CRS(32633).to_wkt("WKT1_GDAL")[:-1] + "," + shifted)
    assert "names another file" in refusal(grid)
    real.write_bytes(real.read_bytes().replace(b"WGS 84 / UTM zone 33N", b"+init=./real.tif:1   "))
    assert "names another file" in refusal(real)


def test_a_scenario_without_terrain_loads_neither_rasterio_nor_numba():
    code = "import sys, twin; twin.load('tour'); print({'rasterio', 'numba'} & set(sys.modules))"
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)
    assert done.stdout.strip() == "set()", done.stderr


def test_the_file_gets_a_line_that_says_what_was_taken(tmp_path):
    with gathering_summaries() as files:
        grid = load(write_tiff(tmp_path / "map.tif", np.full((101, 101), 1234.0))).terrain.grid
    cells = f"{grid.rows * grid.columns:,} cells of ground 1,234 to 1,234 m high"
    assert files[0].line().endswith(f"map.tif: GeoTIFF of 101 by 101 cells; {cells}")
